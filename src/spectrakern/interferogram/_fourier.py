"""The Fourier solver: apodize, transform and correct the phase, as instrument software does."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import check_backend, choice, finite_array, integer, positive
from .._base.trace import Trace
from .._base.typing import Backend, FloatArray
from ..fourier import WINDOWS
from . import _scans, _settings, _sweeps, _two_beam
from ._spectrum import Spectrum
from ._sweeps import MIN_PHASE_SAMPLES, RESOLUTION_FACTOR, Layout

# The phase comes from this many samples on each side of the burst, unless told otherwise.
_PHASE_SAMPLES = 128
# A larger factor is surely a number of points.
_MAX_ZERO_FILL = 1024
# Scans are transformed in blocks of about this many points, which stay in the cache.
_BLOCK = 1 << 17
# A scan may fall short of the resolution by this factor without a warning, as its burst wanders.
_NEARLY_RESOLVED = 1.01


@dataclass(frozen=True)
class FourierSolver:
    """Turn interferograms into spectra by Fourier transform.

    Parameters
    ----------
    step : float
        Path difference between samples, in cm.
    window : str
        One of `spectrakern.fourier.WINDOWS`, such as ``"boxcar"``, ``"triangular"``,
        ``"happ-genzel"``, ``"blackman-harris-3"`` or ``"norton-beer-medium"``.
    phase : {"mertz", "power", None}
        Mertz's correction, the modulus (double-sided scans only), or the plain cosine transform.
    zero_fill : int
        How many times finer the grid is than the resolution needs.
    resolution : float, optional
        In cm⁻¹. The window ends at path difference 0.9/resolution, or at the end of the scan.
    phase_resolution : float, optional
        In cm⁻¹. The phase comes from ±0.9/phase_resolution; by default from ±128 samples.
    sweeps : {1, 2}
        2 if a scan holds a forward and then a backward sweep. Their spectra are averaged.
    sides : {1, 2}, optional
        1 uses all of the long side, with Mertz's ramp; 2 only what has a mirror image. By default
        the place of the centre burst decides.
    center : int, optional
        The sample of zero path difference in each sweep. By default it is the one furthest from
        the mean; with ``phase=None`` it is the first, or where a trace's x is zero, unless the
        burst is plainly elsewhere.
    remove_bias : bool, optional
        Whether to subtract each sweep's mean under the window. By default yes, except for a sweep
        that starts at zero path difference, which is taken as it is.
    backend : {"compiled", "numpy"}
        Both use `scipy.fft`.
    nonlinearity : (float, float), optional
        Coefficients (a, b) that correct a nonlinear detector: each sample y becomes a·(y + b·y²).
        They belong to one measurement, so a trace from an OPUS file is corrected with its own,
        and these serve for all other scans. None corrects nothing.

    Examples
    --------
    >>> J = np.cos(2 * np.pi * 50 * 0.0025 * np.arange(401))
    >>> spectrum = FourierSolver(0.0025, window="boxcar", phase=None).solve(J)
    >>> float(spectrum.x[spectrum.y.argmax()]), round(float(spectrum.y.max()), 6)
    (50.0, 2.0)
    """

    step: float
    window: str = "happ-genzel"
    phase: Literal["mertz", "power"] | None = "mertz"
    _: KW_ONLY
    zero_fill: int = 1
    resolution: float | None = None
    phase_resolution: float | None = None
    sweeps: int = 1
    sides: int | None = None
    center: int | None = None
    remove_bias: bool | None = None
    backend: Backend = "compiled"
    nonlinearity: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        positive("step", self.step)
        choice("window", self.window, WINDOWS)
        choice("phase", self.phase, ("mertz", "power", None))
        choice("remove_bias", self.remove_bias, (True, False, None))
        choice("sweeps", integer("sweeps", self.sweeps), (1, 2))
        check_backend(self.backend)
        if integer("zero_fill", self.zero_fill) > _MAX_ZERO_FILL:
            raise ValueError(
                f"zero_fill is a factor, at most {_MAX_ZERO_FILL}: not {self.zero_fill}"
            )
        if self.sides is not None:
            choice("sides", integer("sides", self.sides), (1, 2))
        if self.center is not None:
            integer("center", self.center, 0)
        if self.nonlinearity is not None:
            pair = finite_array("nonlinearity", self.nonlinearity)
            if pair.shape != (2,) or pair[0] <= 0:
                raise ValueError(
                    f"nonlinearity must be a pair (a, b) with a above zero, not {self.nonlinearity}"
                )
            object.__setattr__(self, "nonlinearity", tuple(pair.tolist()))
        for name in ("resolution", "phase_resolution"):
            value = getattr(self, name)
            if value is not None and self._reach(positive(name, value)) < MIN_PHASE_SAMPLES:
                raise ValueError(
                    f"{name}={value:g} leaves under {MIN_PHASE_SAMPLES} samples at a step of "
                    f"{self.step:g} cm: give it in cm-1, and the step in cm"
                )

    @classmethod
    def from_metadata(cls, meta: Mapping[str, Any], **overrides: Any) -> Self:
        """Return the solver with the settings in the `meta` of an OPUS or OMNIC interferogram.

        Keywords of the constructor replace what the file states.
        """
        return cls(**_settings.from_metadata(meta, overrides))

    @classmethod
    def from_trace(cls, trace: Trace, **overrides: Any) -> Self:
        """Return the solver that suits a `trace` as `spectrakern.read` gives it.

        For an instrument's file this is `from_metadata`. Otherwise x is the path difference, in cm
        unless the trace states another unit, and the bias is removed. A scan that starts or ends
        at zero path difference gets ``phase=None``. Keywords replace any of these settings.
        """
        return cls(**_settings.from_trace(trace, overrides))

    @classmethod
    def from_axis(cls, x: ArrayLike, **settings: Any) -> Self:
        """Return the solver for path differences `x` in cm, which must be evenly spaced."""
        return cls(_scans.sampling_step(x), **settings)

    def solve(self, J: ArrayLike | Trace) -> Spectrum:
        """Return the spectrum, from zero to 1/(2·step) cm⁻¹, of scans `J` of shape (..., samples).

        Each scan of a batch is centred on its own burst. For a ratio against a background, see
        `Spectrum.transmittance` and `Spectrum.absorbance`.
        """
        scans = _scans.scans(J, self.step)
        stated = _settings.nonlinearity(J.meta if isinstance(J, Trace) else {}, self.nonlinearity)
        correction = self.nonlinearity and stated
        rows = self._split(scans)
        if correction:
            rows = correction[0] * (rows + correction[1] * rows**2)
        centers = self._centers(rows, _scans.stated_zero(J) if self.sweeps == 1 else 0)
        layouts = {int(c): self._layout(int(c), rows.shape[1]) for c in np.unique(centers)}
        length = self.zero_fill * max(layout.length() for layout in layouts.values())
        spectra = np.empty((len(rows), length // 2 + 1))
        for center, layout in layouts.items():
            self._transform(rows, np.flatnonzero(centers == center), layout, spectra)
        if self.sweeps == 2:
            spectra = (spectra[::2] + spectra[1::2]) / 2
        reach = min(layout.reach for layout in layouts.values())
        resolution = RESOLUTION_FACTOR / (reach * self.step)
        warnings = self._warnings(rows, centers, resolution)
        if stated and not correction:
            warnings.append(
                "the file asks for a correction of the detector's nonlinearity, which this solver "
                "does not make: see FourierSolver.from_metadata"
            )
        meta = {
            "method": "Fourier transform",
            "nonlinearity": correction,
            "window": self.window,
            "phase": self.phase,
            "resolution": resolution,
            "center": centers.reshape(*scans.shape[:-1], self.sweeps),
            "x_unit": "cm-1",
        }
        return Spectrum(
            _two_beam.wavenumbers(spectra.shape[1], self.step),
            spectra.reshape(*scans.shape[:-1], -1),
            meta=meta,
            warnings=tuple(warnings),
            **_scans.labels(J),
        )

    def symmetrize(self, J: ArrayLike | Trace, samples: int | None = None) -> Trace:
        """Return measured scans as `HilbertSchmidtSolver` needs them: free of bias and phase.

        The result runs from zero path difference, in cm, for `samples` points (by default as far
        as the scans and `resolution` allow). Sweeps are averaged and no window is applied.
        """
        from scipy import fft

        spectrum = replace(self, window="boxcar", zero_fill=1).solve(J)
        reach = round(self._reach(spectrum.meta["resolution"]), 6)
        # A last sample on the edge of the window has half weight, unless its mirror image falls
        # on the same point of the transform.
        available = spectrum.x.size if reach == spectrum.x.size - 1 else math.ceil(reach)
        samples = available if samples is None else integer("samples", samples, MIN_PHASE_SAMPLES)
        if samples > available:
            raise ValueError(
                f"samples is {samples}, but the scan has only {available} from its centre burst on"
            )
        scans = fft.irfft(spectrum.y)[..., :samples] / (2 * self.step)
        return Trace(
            self.step * np.arange(samples, dtype=float),
            _two_beam.without_bias(scans),
            meta={"x_unit": "cm", "y_unit": "interferogram", "warnings": spectrum.warnings},
            **_scans.labels(J),
        )

    def _reach(self, resolution: float) -> float:
        return RESOLUTION_FACTOR / (resolution * self.step)

    def _split(self, scans: FloatArray) -> FloatArray:
        """Return one sweep a row."""
        samples, odd = divmod(scans.shape[-1], self.sweeps)
        if odd:
            raise ValueError(
                f"J has {scans.shape[-1]} samples, which are not two equal sweeps: use sweeps=1"
            )
        if samples < MIN_PHASE_SAMPLES:
            raise ValueError(
                f"J needs at least {MIN_PHASE_SAMPLES} samples a sweep along its last axis, "
                f"not shape {scans.shape}"
            )
        return scans.reshape(-1, samples)

    def _centers(self, rows: FloatArray, zero: int) -> np.ndarray:
        if self.center is not None:
            if self.center >= rows.shape[1]:
                raise ValueError(
                    f"center is {self.center}, but a sweep has {rows.shape[1]} samples"
                )
            return np.full(len(rows), self.center)
        height = _scans.excursion(rows)
        centers = height.argmax(axis=1)
        if self.phase is None:
            return np.where(_scans.starts_quietly(height), centers, zero)
        # A dead scan has no burst, and must not stop its batch.
        dead = np.ptp(rows, axis=1) == 0
        centers[dead] = rows.shape[1] // 2 if dead.all() else centers[~dead][0]
        return centers

    def _layout(self, center: int, samples: int) -> Layout:
        reach = None if self.resolution is None else self._reach(self.resolution)
        layout = Layout.around(center, samples, self.sides, reach)
        if layout.short < MIN_PHASE_SAMPLES and (self.phase is not None or self.sides == 2):
            raise ValueError(
                f"the centre burst is at sample {center} of {samples}, so the scan has no second "
                "side to give a phase: use phase=None (--phase none) for a scan that starts at "
                "zero path difference, or give center"
            )
        if self.phase == "power" and layout.single_sided:
            raise ValueError(
                f"phase='power' needs a double-sided scan, but the centre burst is at sample "
                f"{center} of {samples}: use phase='mertz', or sides=2 for the symmetric part only"
            )
        return layout

    def _transform(
        self, rows: FloatArray, chosen: np.ndarray, layout: Layout, out: FloatArray
    ) -> None:
        """Write the spectra of the `chosen` rows, which share a layout, into `out`."""
        length = 2 * (out.shape[1] - 1)
        weights = 2 * self.step * layout.weights(self.window)
        if self.phase == "mertz":
            coarse = self.phase_resolution
            phase_weights = layout.phase_weights(self._reach(coarse) if coarse else _PHASE_SAMPLES)
        remove_bias = layout.short > 0 if self.remove_bias is None else self.remove_bias
        size = max(_BLOCK // length, 1)
        for start in range(0, chosen.size, size):
            where = chosen[start : start + size]
            block = rows[where]
            if remove_bias:
                block -= (block @ weights / weights.sum())[:, None]
            spectra = _sweeps.transform(block, layout, weights, length)
            if self.phase == "mertz":
                phase = _sweeps.transform(block, layout, phase_weights, length)
                out[where] = _sweeps.mertz(spectra, phase)
            else:
                out[where] = np.abs(spectra) if self.phase == "power" else spectra.real

    def _warnings(self, rows: FloatArray, centers: np.ndarray, reached: float) -> list[str]:
        warnings = []
        height = _scans.excursion(_scans.some_rows(rows))
        if self.center is None and not centers.any() and _scans.starts_before_burst(height).any():
            warnings.append(
                "the first sample is taken as zero path difference, but the centre burst comes "
                "later: give center, or correct the phase"
            )
        if self.center is None and self.phase is not None and _sweeps.lacks_burst(height):
            warnings.append(
                "no centre burst stands out, so zero path difference is a guess: "
                "give center (--center), or phase=None (--phase none) if the scan starts there"
            )
        if self.sweeps == 1 and _sweeps.has_second_burst(height):
            warnings.append(
                "the scan has a second centre burst: if it holds a forward and a backward sweep, "
                "use sweeps=2 (--sweeps 2)"
            )
        if self.resolution is not None and reached > _NEARLY_RESOLVED * self.resolution:
            warnings.append(
                f"the scan is too short for a resolution of {self.resolution:g} cm-1, "
                f"and gives {reached:.4g}"
            )
        return warnings
