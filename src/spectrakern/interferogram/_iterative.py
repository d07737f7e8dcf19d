"""The Hilbert–Schmidt method for the cosine kernel, without its matrix.

With x and σ as fractions of their largest values, the inverse of the weighted kernel has the
eigenvalues ±(x·σ)^p, and a cosine transform applies it. The dense method keeps the terms with x·σ
below a cutoff. Here a smooth step in log(x·σ) does the same, as a Chebyshev series in the square of
that inverse. Which terms lie below the cutoff hardly depends on p, so p is chosen for speed.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._base.typing import FloatArray
from . import _chebyshev, _truncation, _two_beam
from ._decomposition import MAX_SAMPLES, Decomposition, duration
from ._response import FULL_HEIGHT, Response
from ._scans import some_rows
from ._truncation import Rule

# The step is ½·erfc(log(x·σ/cutoff)/_SOFTNESS), and the cost is inversely proportional to this.
# A sharper step comes no closer to the dense method, whose result moves as much with one term.
_SOFTNESS = 0.02
# The step is steepest in the angle of the Chebyshev series if the cutoff's eigenvalue is e^−0.8.
_BEST_EXPONENT = 0.8
# The series needs about 8·log(1/cutoff)/_SOFTNESS terms. It is computed from this many times more.
_NODES = 32
# The formula for the heights is up to half a grid step optimistic near the limit.
_MARGIN = 0.5
# The lowest height up to the limit of full resolution lies within this many grid steps of it.
_NEAR_LIMIT = 64
# sin(πt)/(πt) falls to one half at this t.
_SINC_HALF_WIDTH = 0.6033546
_MAX_SECONDS = 3600


class IterativeMethod:
    """Solves scans of `samples` points at `step` in O(N log N) time and O(N) memory."""

    name = "iterative"

    def __init__(self, samples: int, step: float) -> None:
        self._samples, self._step = samples, step
        self._wavenumbers = _two_beam.wavenumbers(samples, step)[_two_beam.SKIPPED :]

    def decomposition(self, wanted: str) -> Decomposition:
        """Refuse what is `wanted`, which needs the terms one by one."""
        remedy = "make the solver with method='dense'"
        if self._samples > MAX_SAMPLES:
            remedy += f" and at most {MAX_SAMPLES:,} samples"
        raise ValueError(
            f"{wanted} needs the dense method, and this solver is iterative, so it has no "
            f"separate terms: truncate with full_resolution, or {remedy}"
        )

    def response(self, rule: Rule) -> "SmoothResponse":
        """Return the response for a `rule`, which must be a limit of full resolution."""
        if rule.name != "full_resolution":
            self.decomposition(rule.name)
        return self._up_to(_truncation.checked_limit(self._wavenumbers, rule.value))

    def solve(
        self,
        rows: FloatArray,
        rule: Rule | None,
        baseline: bool,
        threads: int,
        progress: bool | None,
    ) -> tuple[FloatArray, Response, dict[str, Any], tuple[str, ...]]:
        """Return the spectra of `rows`, their response, the truncation and any warnings."""
        # Looking at all scans of a request that is then refused would take minutes.
        response = self._called_for(some_rows(rows)) if rule is None else self.response(rule)
        if not baseline:
            self.decomposition("baseline=False")
        self._check_time(len(rows), response, threads)
        if rule is None and len(some_rows(rows)) < len(rows):
            response = self._called_for(rows)
        spectra = self._invert(_two_beam.without_bias(rows), response, threads, progress)
        truncation = {"keep": None, "full_resolution": response.limit}
        return spectra, response, truncation, _two_beam.burst_warnings(rows)

    def line(self, wavenumber: float, rule: Rule) -> tuple[FloatArray, dict[str, Any]]:
        """Return what a line of unit area at `wavenumber` comes out as, and the truncation."""
        response = self.response(rule)
        self._check_time(1, response, 1)
        scan = np.cos(2 * np.pi * wavenumber * self._step * np.arange(self._samples))
        line = self._invert(scan[None], response, 1, None)[0]
        return line, {"keep": None, "full_resolution": response.limit}

    def _called_for(self, rows: FloatArray) -> "SmoothResponse":
        return self._up_to(_truncation.occupied_fraction(rows) * self._wavenumbers[-1])

    def _up_to(self, limit: float) -> "SmoothResponse":
        grid = self._wavenumbers
        return SmoothResponse(grid, min(int(np.searchsorted(grid, limit)), grid.size - 1))

    def _invert(
        self, rows: FloatArray, response: "SmoothResponse", threads: int, progress: bool | None
    ) -> FloatArray:
        from scipy import fft

        spectra = fft.dct(rows, type=1)
        spectra *= 2 * self._step
        if math.isfinite(response.cutoff):
            power, coefficients = _step_series(response.cutoff)
            weights = _two_beam.grading(np.arange(self._samples, dtype=float), -2 * power)
            spectra = _chebyshev.apply(coefficients, weights, spectra, threads, progress)
        return np.ascontiguousarray(spectra[:, _two_beam.SKIPPED :])

    def _check_time(self, scans: int, response: "SmoothResponse", threads: int) -> None:
        terms = _step_series(response.cutoff)[1].size if math.isfinite(response.cutoff) else 1
        threads = min(threads, scans)
        seconds = _chebyshev.seconds(scans, self._samples, terms) / threads
        if seconds > _MAX_SECONDS:
            fitting = int(min(scans, self._samples) * _MAX_SECONDS / seconds)
            parts = f"solve at most {fitting:,} scans in a call, " if fitting else ""
            raise ValueError(
                f"{scans:,} scan{'s' * (scans != 1)} of {self._samples:,} samples, with full "
                f"resolution up to {response.limit:g} cm-1, would take about {duration(seconds)} "
                f"on {threads} thread{'s' * (threads != 1)}: {parts}use fewer samples or a higher "
                "full_resolution, or use FourierSolver"
            )


class SmoothResponse(Response):
    """The response of the iterative method, in closed form.

    A line at σ is seen through a window that ends near x = cutoff/σ, so it is a sinc whose height
    is the length of that window. `last` is the index in `x` up to which the height is full.
    """

    def __init__(self, x: FloatArray, last: int) -> None:
        self.x, self.keep, self.limit = x, None, float(x[last])
        self._intervals = x.size + _two_beam.SKIPPED - 1
        self.cutoff = _cutoff(last + _two_beam.SKIPPED, self._intervals)

    @cached_property
    def height(self) -> FloatArray:
        """The peak of a line, shape (n,), as a fraction of its peak without truncation."""
        return _heights(self._index(), self._intervals, self.cutoff)

    @cached_property
    def width(self) -> FloatArray:
        """The full width at half height in cm⁻¹, shape (n,); NaN where an end cuts the line."""
        index = self._index()
        length = _window_length(index / self._intervals, self.cutoff)
        inside = np.floor(_SINC_HALF_WIDTH / length)
        above, below = np.sinc(inside * length), np.sinc((inside + 1) * length)
        half = inside + (above - 0.5) / (above - below)
        whole = (index - half > index[0]) & (index + half < index[-1])
        return np.where(whole, 2 * half * (self.x[1] - self.x[0]), np.nan)

    def _index(self) -> FloatArray:
        return np.arange(_two_beam.SKIPPED, self._intervals + 1.0)

    def _kept(self) -> str:
        return "Truncated by a smooth step" if math.isfinite(self.cutoff) else "Nothing truncated"


def _window_length(sigma: FloatArray, cutoff: float) -> FloatArray:
    """Return the integral of the step over x from 0 to 1, at each `sigma`."""
    from scipy.special import erfc

    if math.isinf(cutoff):
        return np.ones_like(sigma)
    end = cutoff / sigma
    z = np.log(end) / _SOFTNESS
    return (erfc(-z) + end * np.exp(_SOFTNESS**2 / 4) * erfc(z + _SOFTNESS / 2)) / 2


def _heights(index: FloatArray, intervals: int, cutoff: float) -> FloatArray:
    """Return the peak of a line at each grid `index`, with its mirror image in the last point."""
    length = _window_length(index / intervals, cutoff)
    distance = 2 * (intervals - index) * length
    image = np.sinc(distance) * np.exp(-((np.pi * distance * _SOFTNESS / 2) ** 2))
    return length * (1 + np.where(index < intervals, image, 0))


def _cutoff(last: int, intervals: int) -> float:
    """Return the least x·σ that leaves full height up to the grid point `last`."""
    from scipy.optimize import brentq

    if last == intervals:
        return math.inf
    index = np.arange(max(last - _NEAR_LIMIT, 1), last + 1.0)

    def surplus(ratio: float) -> float:
        return _heights(index, intervals, ratio * last / intervals).min() - FULL_HEIGHT

    return brentq(surplus, 0.5, 2) * (last + _MARGIN) / intervals


def _step_series(cutoff: float) -> tuple[float, FloatArray]:
    """Return the power p, and the step as a Chebyshev series in the eigenvalue (x·σ)^2p."""
    from scipy.special import erfc

    depth = max(-math.log(cutoff), _BEST_EXPONENT)
    power = _BEST_EXPONENT / depth

    def step(eigenvalues: FloatArray) -> FloatArray:
        return erfc((np.log(eigenvalues) / (2 * power) - math.log(cutoff)) / _SOFTNESS) / 2

    return power, _chebyshev.series(step, math.ceil(_NODES * depth / _SOFTNESS))
