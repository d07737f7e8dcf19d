"""The Hilbert–Schmidt solver: a spectrum as the solution of an integral equation."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import check_backend, choice, finite_array, integer, number, positive
from .._base.threads import default_threads
from .._base.trace import Trace
from .._base.typing import Backend, FloatArray, PathLike
from . import _instruments, _scans, _storage, _two_beam
from ._decomposition import MAX_SAMPLES, Decomposition, check_size
from ._dense import DenseMethod
from ._instruments import Kernel, Profile
from ._iterative import IterativeMethod
from ._response import Response
from ._spectrum import Spectrum
from ._truncation import given_rule

Method = Literal["auto", "dense", "iterative"]

# Beyond this the weights leave only a handful of terms above rounding.
_MAX_POWER = 8
# Two axes are the same if no point differs by more than this fraction of a step.
_SAME_POINT = 0.01
# What a pickle holds, in every release.
_STATE = ("_settings", "x", "wavenumbers", "_terms")


class HilbertSchmidtSolver:
    """Solve J(x) = ∫ K(x, σ)·B(σ) dσ for the spectrum B by a truncated eigenfunction expansion.

    The constructor takes the kernel cos(2πσx) of a two-beam interferometer, and the class methods
    take others. Truncation lowers the noise at high wavenumbers and pays with resolution there:
    see `response`.

    Parameters
    ----------
    samples : int
        Samples in a scan, starting at zero path difference.
    step : float
        Path difference between samples, in cm.
    power : float
        The kernel is weighted by (x·σ)^−power, which orders its terms by x·σ. The iterative
        method truncates by x·σ directly, so the power has no effect on it.
    backend : {"compiled", "numpy"}
        What sets up the matrix.
    method : {"auto", "dense", "iterative"}
        The dense method decomposes the kernel once, in time N³ for up to 10,000 samples, and each
        `solve` is then a matrix product. The iterative method takes time N·log N for each scan, at
        any size, but has no separate terms to count or to show. ``"auto"`` is dense up to 10,000
        samples and iterative beyond.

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
        self,
        samples: int,
        step: float,
        power: float = 2,
        *,
        backend: Backend = "compiled",
        method: Method = "auto",
    ) -> None:
        samples, step, power = integer("samples", samples, 8), positive("step", step), _power(power)
        check_backend(backend)
        choice("method", method, ("auto", "dense", "iterative"))
        terms = None
        if method == "dense" or (method == "auto" and samples <= MAX_SAMPLES):
            check_size(samples, samples, symmetric=True)
            terms = _two_beam.decompose_cosine(samples, step, power, backend)
        self._adopt(
            {"kernel": "cosine", "samples": samples, "step": step, "power": power},
            step * np.arange(samples, dtype=float),
            _two_beam.wavenumbers(samples, step)[_two_beam.SKIPPED :],
            terms,
        )

    @classmethod
    def from_axis(
        cls,
        x: ArrayLike,
        power: float = 2,
        *,
        backend: Backend = "compiled",
        method: Method = "auto",
    ) -> Self:
        """Return the solver for path differences `x` in cm, which rise evenly from zero."""
        x = _scans.axis("x", x)
        step = _scans.sampling_step(x)
        if abs(x[0]) > _SAME_POINT * step:
            raise ValueError(
                f"x must start at zero path difference, not at {x[0]:g}: "
                "pass the scan through FourierSolver.symmetrize first"
            )
        return cls(x.size, step, power, backend=backend, method=method)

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
    def method(self) -> str:
        """``"dense"`` or ``"iterative"``: the method that this solver uses."""
        return self._method.name

    @property
    def eigenvalues(self) -> FloatArray:
        """μ_n in order of falling size, with their signs; singular values if unsymmetric."""
        return self._method.decomposition("eigenvalues").eigenvalues

    @property
    def max_keep(self) -> int:
        """The number of terms that stand clear of rounding."""
        return self._method.decomposition("max_keep").usable

    def coefficients(self, J: ArrayLike | Trace) -> FloatArray:
        """Return C_n, shape (..., terms), of the scans `J`, in the order of `eigenvalues`."""
        left = self._method.decomposition("coefficients").left
        return self._scans(J)[..., -left.shape[1] :] @ left.T

    def solve(
        self,
        J: ArrayLike | Trace,
        keep: int | None = None,
        *,
        threshold: float | None = None,
        full_resolution: float | None = None,
        baseline: bool | None = None,
        threads: int | None = None,
        progress: bool | None = None,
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
            The number of terms, largest ``abs(eigenvalues)`` first. Dense method only.
        threshold : float, optional
            The smallest ``abs(eigenvalues)`` to keep. Dense method only.
        full_resolution : float, optional
            Keep enough terms for lines up to this wavenumber to have 99% of their height.
        baseline : bool, optional
            Cosine kernel only. The published method skips two samples, and so loses the broadest
            part of the spectrum: little for a few lines, but much for a continuum. True removes
            any bias and restores that part. The default is False with `keep` or `threshold`,
            which are the published rules, and otherwise True. The iterative method loses nothing,
            and refuses False.
        threads : int, optional
            The iterative method spreads a batch over this many threads; by default over all CPUs.
        progress : bool, optional
            Whether the iterative method shows a progress bar. By default one appears in a terminal
            or a notebook after two seconds.

        Returns
        -------
        Spectrum
            y has shape (..., n). ``meta["algorithm"]`` is ``"dense"`` or ``"iterative"``. To
            truncate other scans alike, pass ``meta["keep"]`` of the dense method or
            ``meta["full_resolution"]`` of the iterative one.

        Raises
        ------
        ValueError
            If the iterative method would take more than an hour, before it starts.
        """
        choice("baseline", baseline, (True, False, None))
        choice("progress", progress, (True, False, None))
        threads = default_threads() if threads is None else integer("threads", threads)
        if baseline and not self._is_cosine:
            raise ValueError("baseline applies only to the cosine kernel; others use every sample")
        published = keep is not None or threshold is not None
        if baseline is None:
            baseline = self._is_cosine and not published
        automatic = not published and full_resolution is None
        rule = None if automatic else given_rule(keep, threshold, full_resolution)
        scans = self._scans(J)
        spectra, response, truncation, warnings = self._method.solve(
            scans.reshape(-1, self.x.size), rule, baseline, threads, progress
        )
        meta = {"method": "Hilbert-Schmidt", "algorithm": self.method, **self._settings}
        return Spectrum(
            self.wavenumbers.copy(),
            spectra.reshape(*scans.shape[:-1], -1),
            meta={**meta, **truncation, "baseline": baseline, "x_unit": "cm-1"},
            response=response,
            warnings=warnings + tuple(J.meta.get("warnings", ()) if isinstance(J, Trace) else ()),
            **_scans.labels(J),
        )

    def response(
        self,
        keep: int | None = None,
        *,
        threshold: float | None = None,
        full_resolution: float | None = None,
    ) -> Response:
        """Return line height and width against wavenumber, for one truncation as in `solve`."""
        return self._method.response(given_rule(keep, threshold, full_resolution))

    def instrument_function(
        self, wavenumber: float, keep: int | None = None, *, full_resolution: float | None = None
    ) -> Trace:
        """Return what a narrow line of unit area at `wavenumber` comes out as.

        Give `keep` or `full_resolution`, as in `solve`. For a kernel other than the cosine, the
        line is put on the nearest grid point.
        """
        grid = self.wavenumbers
        if not grid.min() <= number("wavenumber", wavenumber) <= grid.max():
            raise ValueError(
                f"wavenumber must lie between {grid.min():g} and {grid.max():g}, not {wavenumber:g}"
            )
        line, truncation = self._method.line(wavenumber, given_rule(keep, None, full_resolution))
        return Trace(grid.copy(), line, meta={"x_unit": "cm-1", **truncation})

    def __repr__(self) -> str:
        settings = {**self._settings, "method": self.method}
        return f"<HilbertSchmidtSolver: {', '.join(f'{k}={v!r}' for k, v in settings.items())}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STATE}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._adopt(*(state[name] for name in _STATE))

    @classmethod
    def _sampled(
        cls, kernel: Kernel, x: FloatArray, grid: FloatArray, power: float, settings: dict[str, Any]
    ) -> Self:
        power = _power(power)
        terms = _instruments.decompose_kernel(kernel, x, grid, power)
        return cls._made({**settings, "samples": x.size, "power": power}, x, grid, terms)

    @classmethod
    def _made(
        cls, settings: dict[str, Any], x: FloatArray, grid: FloatArray, terms: Decomposition | None
    ) -> Self:
        solver = cls.__new__(cls)
        solver._adopt(settings, x, grid, terms)
        return solver

    def _adopt(
        self, settings: dict[str, Any], x: FloatArray, grid: FloatArray, terms: Decomposition | None
    ) -> None:
        x.setflags(write=False)
        grid.setflags(write=False)
        self._settings, self.x, self.wavenumbers, self._terms = settings, x, grid, terms
        self._is_cosine = settings["kernel"] == "cosine"
        self._method: DenseMethod | IterativeMethod = (
            IterativeMethod(x.size, settings["step"])
            if terms is None
            else DenseMethod(terms, x, grid, cosine=self._is_cosine)
        )

    def _scans(self, J: ArrayLike | Trace) -> FloatArray:
        scans = _scans.scans(J, self._settings.get("step"))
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
        allowed = _SAME_POINT * _instruments.spacing(self.x)
        if sampled and isinstance(J, Trace) and np.abs(J.x - self.x).max() > allowed:
            raise ValueError("J has another x than the solver: make a solver for that axis")
        return scans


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
