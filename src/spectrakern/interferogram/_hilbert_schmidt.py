"""The Hilbert–Schmidt solver: a spectrum as the solution of an integral equation."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import check_backend, choice, finite_array, integer, number, positive
from .._base.trace import Trace
from .._base.typing import Backend, FloatArray, PathLike
from . import _instruments, _scans, _storage, _truncation, _two_beam
from ._decomposition import Decomposition, check_size
from ._instruments import Kernel, Profile
from ._response import Response
from ._spectrum import Spectrum

# Beyond this the weights leave only a handful of terms above rounding.
_MAX_POWER = 8


class HilbertSchmidtSolver:
    """Solve J(x) = ∫ K(x, σ)·B(σ) dσ for the spectrum B by a truncated eigenfunction expansion.

    The constructor takes the kernel cos(2πσx) of a two-beam interferometer, and the class methods
    take others. It is decomposed once; after that each `solve` is a matrix product. Truncation
    lowers the noise at high wavenumbers and pays with resolution there: see `response`.

    Parameters
    ----------
    samples : int
        Samples in a scan, starting at zero path difference; at most 10,000.
    step : float
        Path difference between samples, in cm.
    power : float
        The kernel is weighted by (x·σ)^−power, which orders its terms by x·σ.
    backend : {"compiled", "numpy"}
        What sets up the matrix.

    Attributes
    ----------
    x : ndarray, shape (samples,)
        The path differences, in cm.
    wavenumbers : ndarray, shape (n,)
        The axis of the spectrum, in cm⁻¹. For the cosine kernel n is ``samples - 2``.

    Examples
    --------
    >>> solver = HilbertSchmidtSolver(samples=403, step=25.312e-4)
    >>> spectrum = solver.solve(np.cos(2 * np.pi * 50 * solver.x), keep=248)
    >>> round(spectrum.x[spectrum.y.argmax()]), round(spectrum.response.full_resolution)
    (50, 54)
    """

    def __init__(
        self, samples: int, step: float, power: float = 2, *, backend: Backend = "compiled"
    ) -> None:
        samples, step, power = integer("samples", samples, 8), positive("step", step), _power(power)
        check_backend(backend)
        check_size(samples, samples, symmetric=True)
        self._adopt(
            {"kernel": "cosine", "samples": samples, "step": step, "power": power},
            step * np.arange(samples, dtype=float),
            _two_beam.wavenumbers(samples, step)[_two_beam.SKIPPED :],
            _two_beam.decompose_cosine(samples, step, power, backend),
        )

    @classmethod
    def from_axis(cls, x: ArrayLike, power: float = 2, *, backend: Backend = "compiled") -> Self:
        """Return the solver for path differences `x` in cm, which rise evenly from zero."""
        x = _scans.axis("x", x)
        step = _scans.sampling_step(x)
        if abs(x[0]) > 0.01 * step:
            raise ValueError(
                f"x must start at zero path difference, not at {x[0]:g}: "
                "pass the scan through FourierSolver.symmetrize first"
            )
        return cls(x.size, step, power, backend=backend)

    @classmethod
    def from_kernel(
        cls, kernel: Kernel, x: ArrayLike, wavenumbers: ArrayLike, *, power: float = 0
    ) -> Self:
        """Return the solver for any ``kernel(x, wavenumber)`` that broadcasts its arguments.

        The axes may be uneven; the integral is the trapezoid rule on `wavenumbers`. An unsymmetric
        kernel takes the SVD. A `power` is of use only for a kernel that oscillates like a cosine.
        """
        if not callable(kernel):
            raise TypeError("kernel must be a function of x and wavenumber; or use from_matrix")
        return cls._sampled(kernel, *_axes(x, wavenumbers), power, {"kernel": "custom"})

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, wavenumbers: ArrayLike | None = None) -> Self:
        """Return the solver for ``J = matrix @ B``; `wavenumbers` label the columns."""
        matrix = finite_array("matrix", matrix)
        if matrix.ndim != 2 or min(matrix.shape) < 2:
            raise ValueError(f"matrix must be 2-D and at least 2 by 2, not of shape {matrix.shape}")
        rows, columns = matrix.shape
        x, grid = _axes(np.arange(rows), np.arange(columns) if wavenumbers is None else wavenumbers)
        if grid.size != columns:
            raise ValueError(
                f"wavenumbers must have one value a column, {columns}, not {grid.size}"
            )
        ones = np.ones(columns)
        terms = _instruments.decompose_matrix(matrix, np.ones(rows), ones, ones)
        return cls._made({"kernel": "matrix", "samples": rows}, x, grid, terms)

    @classmethod
    def fabry_perot(cls, x: ArrayLike, wavenumbers: ArrayLike, reflectivity: float) -> Self:
        """Return the solver for the Airy kernel 1/(1 + 4R/(1 − R)²·sin²(πσx)).

        `x` is the path difference of one round trip, twice the optical gap, in cm.
        """
        kernel = _instruments.airy(reflectivity)
        settings = {"kernel": "fabry-perot", "reflectivity": float(reflectivity)}
        return cls._sampled(kernel, *_axes(x, wavenumbers), 0, settings)

    @classmethod
    def convolution(cls, x: ArrayLike, instrument: Profile | ArrayLike) -> Self:
        """Return the solver that undoes a convolution, for a spectrum measured at `x` in cm⁻¹.

        `instrument` is a function of the offset x − σ, taken as it is. Or it is the scan of a
        narrow line, which is scaled to unit area: an odd number of samples at the step of `x`,
        centred on the line.
        """
        x, grid = _axes(x, x)
        kernel = _instruments.convolution(instrument, x)
        return cls._sampled(kernel, x, grid, 0, {"kernel": "convolution"})

    @classmethod
    def extended_source(
        cls,
        x: ArrayLike,
        wavenumbers: ArrayLike | None = None,
        *,
        half_angle: float,
        power: float = 0,
    ) -> Self:
        """Return the solver for an interferometer whose rays fill a cone of `half_angle` degrees.

        `x` is the path difference on the axis, in cm. By default `wavenumbers` is the grid of the
        cosine transform.
        """
        kernel = _instruments.extended_source(half_angle)
        settings = {"kernel": "extended-source", "half_angle": float(half_angle)}
        return cls._sampled(kernel, *_axes(x, wavenumbers), power, settings)

    @classmethod
    def dispersive(
        cls,
        x: ArrayLike,
        wavenumbers: ArrayLike | None = None,
        *,
        phase: Profile | ArrayLike,
        power: float = 0,
    ) -> Self:
        """Return the solver for cos(2πσx + φ(σ)), as in an interferometer with no compensator.

        `phase` is φ in radians: a function of the wavenumber, or its values at `wavenumbers`. The
        path differences `x`, in cm, should cover both sides of the chirped burst.
        """
        x, grid = _axes(x, wavenumbers)
        kernel = _instruments.dispersive(phase, grid)
        return cls._sampled(kernel, x, grid, power, {"kernel": "dispersive"})

    @classmethod
    def load(cls, path: PathLike, **settings: Any) -> Self:
        """Read a solver that `save` wrote. Any `settings` given, such as ``step=``, must match."""
        return cls._made(*_storage.load(path, settings))

    def save(self, path: PathLike) -> None:
        """Write the solver to `path`, atomically, as an ``.npz`` archive without pickles."""
        _storage.save(path, self._settings, self.x, self.wavenumbers, self._terms)

    @property
    def settings(self) -> dict[str, Any]:
        """The name of the kernel and the numbers that define it."""
        return dict(self._settings)

    @property
    def eigenvalues(self) -> FloatArray:
        """μ_n in order of falling size, with their signs; singular values if unsymmetric."""
        return self._terms.eigenvalues

    @property
    def max_keep(self) -> int:
        """The number of terms that stand clear of rounding."""
        return self._terms.usable

    def coefficients(self, J: ArrayLike | Trace) -> FloatArray:
        """Return C_n, shape (..., terms), of the scans `J`, in the order of `eigenvalues`."""
        return self._scans(J)[0][..., self._skipped :] @ self._terms.left.T

    def solve(
        self,
        J: ArrayLike | Trace,
        keep: int | None = None,
        *,
        threshold: float | None = None,
        full_resolution: float | None = None,
        baseline: bool | None = None,
    ) -> Spectrum:
        """Return the spectrum of one scan or a batch.

        Give at most one of `keep`, `threshold` and `full_resolution`. With none, the cosine kernel
        keeps full resolution up to the last feature that stands above the noise in any scan, and
        other kernels keep terms until the coefficients sink into the noise.

        Parameters
        ----------
        J : array_like or Trace, shape (samples,) or (..., samples)
            For the cosine kernel, free of bias and phase: see `FourierSolver.symmetrize`.
        keep : int, optional
            The number of terms, largest ``abs(eigenvalues)`` first.
        threshold : float, optional
            The smallest ``abs(eigenvalues)`` to keep.
        full_resolution : float, optional
            Keep enough terms for lines up to this wavenumber to have 99% of their height.
        baseline : bool, optional
            Cosine kernel only. The published method skips two samples, and so loses the broadest
            part of the spectrum: little for a few lines, but much for a continuum. True removes
            any bias and restores that part. The default is False with `keep` or `threshold`,
            which are the published rules, and otherwise True.

        Returns
        -------
        Spectrum
            y has shape (..., n), and ``meta["keep"]`` is the number of terms.
        """
        choice("baseline", baseline, (True, False, None))
        if baseline and not self._is_cosine:
            raise ValueError("baseline applies only to the cosine kernel; others use every sample")
        if baseline is None:
            baseline = self._is_cosine and keep is None and threshold is None
        scans, names = self._scans(J)
        rows = scans.reshape(-1, self.x.size)
        terms, step = self._terms, self.x[1]
        automatic = keep is None and threshold is None and full_resolution is None
        if automatic:
            keep = _truncation.from_data(terms, self.wavenumbers, rows, cosine=self._is_cosine)
        response = self.response(keep, threshold=threshold, full_resolution=full_resolution)
        keep = response.keep
        if baseline:
            spectra = _two_beam.invert_with_baseline(terms, rows, keep, step)
        else:
            spectra = terms.invert(rows[:, self._skipped :], keep)
        warnings = _two_beam.warnings(terms, rows, keep, step, baseline) if self._is_cosine else ()
        if isinstance(J, Trace):
            warnings += tuple(J.meta.get("warnings", ()))
        if automatic and self._is_cosine and keep == terms.usable < self.wavenumbers.size - 1:
            warnings += ("rounding limits the resolution before the data do: lower the power",)
        meta = {"method": "Hilbert-Schmidt", **self._settings, "keep": keep, "baseline": baseline}
        return Spectrum(
            self.wavenumbers.copy(),
            spectra.reshape(*scans.shape[:-1], -1),
            names=names,
            meta={**meta, "x_unit": "cm-1"},
            response=response,
            warnings=warnings,
        )

    def response(
        self,
        keep: int | None = None,
        *,
        threshold: float | None = None,
        full_resolution: float | None = None,
    ) -> Response:
        """Return line height and width against wavenumber, for one truncation as in `solve`."""
        keep = _truncation.by_rule(self._terms, self.wavenumbers, keep, threshold, full_resolution)
        return Response(self._terms, self.wavenumbers, keep)

    def instrument_function(self, wavenumber: float, keep: int) -> Trace:
        """Return what a narrow line of unit area at `wavenumber` comes out as, with `keep` terms.

        For a kernel other than the cosine, the line is put on the nearest grid point.
        """
        grid = self.wavenumbers
        if not grid.min() <= number("wavenumber", wavenumber) <= grid.max():
            raise ValueError(
                f"wavenumber must lie between {grid.min():g} and {grid.max():g}, not {wavenumber:g}"
            )
        keep = _truncation.by_count(self._terms, keep)
        if self._is_cosine:
            scan = np.cos(2 * np.pi * wavenumber * self.x[None, self._skipped :])
            line = self._terms.invert(scan, keep)[0]
        else:
            at = np.array([np.abs(grid - wavenumber).argmin()])
            cell = _two_beam.trapezoid(grid)[at] * _instruments.spacing(grid)
            line = self._terms.lines(at, keep)[0] / cell
        return Trace(grid.copy(), line, meta={"x_unit": "cm-1", "keep": keep})

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        return f"<HilbertSchmidtSolver: {settings}>"

    @classmethod
    def _sampled(
        cls, kernel: Kernel, x: FloatArray, grid: FloatArray, power: float, settings: dict[str, Any]
    ) -> Self:
        power = _power(power)
        terms = _instruments.decompose_kernel(kernel, x, grid, power)
        return cls._made({**settings, "samples": x.size, "power": power}, x, grid, terms)

    @classmethod
    def _made(
        cls, settings: dict[str, Any], x: FloatArray, grid: FloatArray, terms: Decomposition
    ) -> Self:
        solver = cls.__new__(cls)
        solver._adopt(settings, x, grid, terms)
        return solver

    def _adopt(
        self, settings: dict[str, Any], x: FloatArray, grid: FloatArray, terms: Decomposition
    ) -> None:
        x.setflags(write=False)
        grid.setflags(write=False)
        self._settings, self.x, self.wavenumbers, self._terms = settings, x, grid, terms
        self._is_cosine = settings["kernel"] == "cosine"
        self._skipped = _two_beam.SKIPPED if self._is_cosine else 0

    def _scans(self, J: ArrayLike | Trace) -> tuple[FloatArray, tuple[str, ...]]:
        scans, names = _scans.scans(J, self._settings.get("step"))
        if scans.shape[-1] != self.x.size:
            raise ValueError(
                f"J has {scans.shape[-1]} samples along its last axis, but the solver was made "
                f"for {self.x.size}: cut the scans, or make a solver of their size"
            )
        if self._is_cosine and (zero := _scans.stated_zero(J)):
            if zero < self.x.size - 1:
                raise ValueError(
                    f"J has zero path difference at sample {zero}, not at an end: "
                    "pass the scan through FourierSolver.symmetrize first"
                )
            scans = scans[..., ::-1]
        sampled = self._settings["kernel"] not in ("cosine", "matrix")
        allowed = 0.01 * _instruments.spacing(self.x)
        if sampled and isinstance(J, Trace) and np.abs(J.x - self.x).max() > allowed:
            raise ValueError("J has another x than the solver: make a solver for that axis")
        return scans, names


def _power(power: float) -> float:
    if not 0 <= number("power", power) <= _MAX_POWER:
        raise ValueError(f"power must lie between 0 and {_MAX_POWER} (2 is usual), not {power}")
    return float(power)


def _axes(x: ArrayLike, wavenumbers: ArrayLike | None) -> tuple[FloatArray, FloatArray]:
    x = _scans.axis("x", x)
    if wavenumbers is None:
        wavenumbers = _instruments.natural_wavenumbers(x)
    grid = _scans.axis("wavenumbers", wavenumbers)
    check_size(x.size, grid.size, symmetric=False)
    return x, grid
