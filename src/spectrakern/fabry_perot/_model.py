"""The Fabry–Perot model."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _kernels
from .._base.checks import finite_array, integer, number, positive
from .._base.typing import FloatArray
from .._kernels.driver import Kernel, compiled_kernel
from .._reference import airy as reference
from .._reference.problem import Outcome
from ..fitting._bands import BandModel
from ..fitting._core.backend import ReferenceKernel, evaluate
from ..fitting._core.parameters import Parameter
from ..fitting._core.problem import Request
from ..fitting._core.scan import Scan
from ..fitting._results.fit import FitResult
from ..fitting._search.bands import BandSearch
from . import _source
from ._adequacy import adequacy
from ._cautions import cautions
from ._labels import Polisher, labellings
from ._lines import (
    AMPLITUDE,
    DOPPLER,
    instrument_fwhm,
    lines_of,
    with_lines,
    wrapped,
)
from ._search import FabryPerotSearch


@dataclass(frozen=True, repr=False)
class FabryPerotModel(BandModel):
    """Voigt lines seen through a scanning Fabry–Perot interferometer.

    I(x) = |1 + intensity_slope·x| · Σ A_k·[1 + 2 Σ_n (R·e^−L)ⁿ·exp(−n²D²/4)·cos nθ_k] + background,
    with θ_k = scan_rate·x + scan_curvature·x² + phase + 2π·shift_k/fsr, L = π·lorentz_fwhm_k/fsr
    and D = π·doppler_fwhm_k/(√(ln 2)·fsr).

    The parameters are, for each line k = 1…, ``amplitude_k`` (its mean over an order),
    ``lorentz_fwhm_k``, ``doppler_fwhm_k`` and from the second line on ``shift_k``; then
    ``scan_rate`` (radians per unit of x) and ``phase``; and ``background``, ``scan_curvature`` and
    ``intensity_slope``, which are held at 0. Widths and shifts are in the unit of `fsr`, and fits
    report shifts in (−fsr/2, fsr/2]. Unaided, line 1 is the strongest, the others follow in order
    of their shifts, and θ rises with x, so that a line of higher frequency peaks earlier.

    Parameters
    ----------
    lines : int
        The number of lines.
    reflectivity : float
        R of the mirrors, in (0, 1). It must be known: it acts exactly as a Lorentz width does.
    fsr : float, default 1.0
        The free spectral range, in any unit of frequency.
    mass : float or sequence of float, optional
        The emitters' mass in daltons, or one for each line.
    wavelength : float, optional
        In nm. With `mass` and `fsr_unit`, fits derive each line's Doppler temperature.
    fsr_unit : {"Hz", "kHz", "MHz", "GHz", "THz", "cm-1"}, optional
    backend : {"compiled", "numpy"}

    Examples
    --------
    >>> line = {"amplitude_1": 1, "lorentz_fwhm_1": 0, "doppler_fwhm_1": 0}
    >>> FabryPerotModel(1, 0.9).evaluate([0.0], {**line, "scan_rate": 1, "phase": 0}).round(9)
    array([19.])
    """

    lines: int
    reflectivity: float
    fsr: float = 1.0
    mass: float | tuple[float, ...] | None = field(default=None, kw_only=True)
    wavelength: float | None = field(default=None, kw_only=True)
    fsr_unit: str | None = field(default=None, kw_only=True)

    _labels = ("scan position", "intensity")
    _count_field = "lines"
    _max_bands = 6

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(lines=integer("lines", self.lines), fsr=positive("fsr", self.fsr))
        self._set(reflectivity=number("reflectivity", self.reflectivity))
        if not 0 < self.reflectivity < 1:
            raise ValueError(
                f"reflectivity must lie between 0 and 1, such as 0.85, not {self.reflectivity:g}"
            )
        self._set(**_source.checked(self.lines, self.mass, self.wavelength, self.fsr_unit))

    def width_ties(self, lorentz: bool = True) -> dict[str, tuple[str, float]]:
        """Return the `tie` for lines from one source, which resolves much smaller shifts.

        The Doppler widths follow line 1's as those of one temperature do: as 1/√mass where the
        model has a mass for each line, and else equal.

        Parameters
        ----------
        lorentz : bool
            Whether to make the Lorentz widths equal too.
        """
        masses, ties = np.broadcast_to(self.mass or 1.0, self.lines), {}
        for k in range(2, self.lines + 1):
            ties[f"doppler_fwhm_{k}"] = "doppler_fwhm_1", math.sqrt(masses[0] / masses[k - 1])
            if lorentz:
                ties[f"lorentz_fwhm_{k}"] = "lorentz_fwhm_1", 1.0
        return ties

    def source_profiles(self, frequency: ArrayLike, params: Any) -> FloatArray:
        """Return each line as the source emits it: a Voigt profile with the area ``amplitude_k``.

        Parameters
        ----------
        frequency : array_like, shape (n,)
            From the centre of line 1, in the unit of `fsr`.
        params : mapping or array_like
            As for `evaluate`, such as ``fit.values``.

        Returns
        -------
        ndarray, shape (..., lines, n)
            Their sum is the deconvolved spectrum.
        """
        lines = lines_of(self._table.pack(params))
        return _source.profiles(np.atleast_1d(finite_array("frequency", frequency)), lines)

    def _parameters(self) -> Iterator[Parameter]:
        for k in range(1, self.lines + 1):
            yield Parameter(f"amplitude_{k}", lower=0.0, y_power=1.0)
            yield Parameter(f"lorentz_fwhm_{k}", lower=0.0)
            yield Parameter(f"doppler_fwhm_{k}", lower=0.0, squared=True)
            if k > 1:
                yield Parameter(f"shift_{k}", position=True)
        yield Parameter("scan_rate")
        yield Parameter("phase", position=self.lines > 0)
        # Lines shine between their fringes too, so "no lines" has to be a free constant.
        yield Parameter("background", held=0.0 if self.lines else None, y_power=1.0)
        yield Parameter("scan_curvature", held=0.0)
        yield Parameter("intensity_slope", held=0.0)

    @cached_property
    def _settings(self) -> reference.Settings:
        return reference.Settings(self.lines, self.reflectivity, self.fsr)

    @cached_property
    def _packed(self) -> FloatArray:
        return np.array(self._settings, float)

    @property
    def _instrument_fwhm(self) -> float:
        return instrument_fwhm(self.reflectivity, self.fsr)

    def _kernel(self) -> Kernel:
        return compiled_kernel(_kernels.airy.KERNEL, self._packed, len(self._table))

    def _reference_kernel(self) -> ReferenceKernel:
        return partial(reference.evaluate, self._settings)

    def _with_bands(self, count: int) -> Self:
        if isinstance(self.mass, tuple) and count != self.lines:
            return replace(self, mass=None, wavelength=None)._with_bands(count)
        return super()._with_bands(count)

    def _search(self, request: Request, scan: Scan) -> BandSearch:
        return FabryPerotSearch(request, scan)

    @cached_property
    def _position_indices(self) -> NDArray[np.intp]:
        """The phase, which places line 1, and then the shifts."""
        return np.roll(np.flatnonzero([p.position for p in self._table.parameters]), 1)

    def _band_order(self, values: FloatArray) -> NDArray[np.intp]:
        return np.argsort(-lines_of(values)[:, AMPLITUDE], kind="stable")

    def _reordered(self, values: FloatArray, order: NDArray[np.intp]) -> FloatArray:
        return with_lines(values, lines_of(values)[order], self.fsr) if self.lines else values

    def _placed(self, values: FloatArray, targets: FloatArray) -> FloatArray:
        return labellings(values, targets, self.fsr)[0]

    def _match(self, values: FloatArray, reference: FloatArray) -> FloatArray:
        """Go by the shifts alone, since the phase drifts from scan to scan."""
        return self._placed(values, np.append(np.nan, self._positions(reference)[1:]))

    def _polished(self, request: Request, scan: Scan, starts: FloatArray) -> Outcome:
        if not self.lines:
            problem, known, _ = request
            return problem.solve_scan(scan, problem.constraints.complete(known, starts[:1]))
        return Polisher(self, request, scan).best(starts)

    def _standard_form(self, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        shifts = self._position_indices[1:]
        if not (abs(values[:, shifts]) >= self.fsr / 2).any():
            return None
        values = values.copy()
        values[:, shifts] = wrapped(values[:, shifts], self.fsr)
        return values, np.ones(values.shape)

    def _derived(self, values: FloatArray) -> dict[str, FloatArray]:
        lines, derived = lines_of(values), {}
        amplitudes = lines[..., AMPLITUDE]
        for k in range(1, self.lines):
            derived[f"abundance_ratio_{k + 1}"] = amplitudes[..., 0] / amplitudes[..., k]
        for k in range(self.lines if self.lines > 1 else 0):
            derived[f"fraction_{k + 1}"] = amplitudes[..., k] / amplitudes.sum(axis=-1)
        if self.mass and self.wavelength and self.fsr_unit:
            kelvin = _source.temperature(
                lines[..., DOPPLER], self.fsr_unit, self.mass, self.wavelength
            )
            derived |= {f"temperature_{k + 1}": kelvin[..., k] for k in range(self.lines)}
        return derived

    def _components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        """Return each line alone, on the background."""
        if self.lines < 2:
            return {}
        alone = np.array([with_lines(values, line[None], self.fsr) for line in lines_of(values)])
        curves = evaluate(self._with_bands(1), x[None], alone)
        return {f"line {k + 1}": curve for k, curve in enumerate(curves)}

    def _warnings(self, fit: FitResult) -> Iterable[str]:
        return cautions(fit)

    def _remarks(self, fit: FitResult) -> Iterable[str]:
        chi2, limit, passed = adequacy(fit)
        verdict = "passed" if passed else "failed"
        return [f"Adequacy test {verdict}: chi2 {chi2:.6g} against S_lim {limit:.6g}"]
