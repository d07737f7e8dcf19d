"""Add ATR bands one at a time.

Amplitudes are positive, so this works well; the difficulty is the number of bands, which reaches
sixty for a whole mid-infrared spectrum. Each step therefore works on binned points, and fits only
the most promising place for a new band unless that disappoints.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.outcome import CONVERGED, Outcome
from .._base.typing import FloatArray
from ..fitting._extend import (
    Curve,
    Grid,
    Pursuit,
    Scan,
    StepwiseFits,
    Task,
    evaluate,
    examine,
    resized,
    spacing,
)
from ._binning import Binner
from ._curve import ATRCurve, bare
from ._inversion import inverted
from ._noise import ROUNDING, fits_to_the_noise

N0_LEEWAY = 0.05  # how far a released n0 may move while bands are still missing
# Bands never quite match real ones, so each further band lowers χ² a little. The search ends when
# the last few together removed under this share of the absorption's sum of squares and under half
# of χ², or under that share of χ². On tabulated liquids κ has stopped improving well before.
NEGLIGIBLE_OF_SIGNAL, NEGLIGIBLE_OF_MISFIT = 4e-5, 0.1
SMALL_STEPS = 25  # of the solver, for a fit that is too small to bin
DISAPPOINTING = 0.03  # a band that removes less than this share of χ² is tried in other places
# Uneven noise is judged over this many points, as a crystal's own bands make short noisy windows.
NEARBY = 41
TRIES, DIPS = 3, 6  # places that may be fitted, and dips of the residual that are candidates
# Further candidates lie at these offsets from each band, with these widths, in its half widths:
# they split it, give it a pedestal, or add a shoulder.
OFFSETS, WIDTHS = np.array([(-0.5, 0.5), (0.5, 0.5), (0, 3), (-1.5, 1), (1.5, 1)]).T[..., None]
# Below this R a dip no longer has the place or the width of its band, which the inversion shows.
DISTORTED = 0.1
# Beyond this κ a sample reflects like a metal, so that a moderate dip has a second, far stronger
# solution. No band then gets more than this many times the area of the inversion's κ, which leaves
# room for one that lies half outside the range.
METALLIC, MOST_AREAS = 1.0, 2.0
# A band that starts with no amplitude could not move. It gets this κ, or this share of the peak.
LEAST_HEIGHT, LEAST_SHARE = 1e-6, 1e-3
# A Voigt band starts with these Γ and Δg per half width, which give both parts the same width.
VOIGT_START = 0.61, 1.22


class ATRSteps(StepwiseFits[Curve[Any]]):
    """The curve may have a baseline, which is then fitted along with the bands."""

    most_points = 8192
    rivals = 1
    screening = 5, 1e-4
    patience = 3

    def __init__(self, task: Task, scan: Scan) -> None:
        super().__init__(task, scan)
        # Two bands carry all that a task says of its bands alike, and are quicker to resize.
        self.original = self._given = resized(task, task.curve.with_bands(2))
        self._spacing = spacing(self.scan.x)
        self.binner = Binner(self.scan)
        self._untried: dict[int, FloatArray] = {}
        self._capped = False
        self._noise: dict[int, bool] = {}

    def task(self, count: int) -> Task:
        """Keep a released n0 near its start: it would stand in for the bands not yet found."""
        if count not in self._tasks:
            task = super().task(count)
            if (n0 := bare(task.curve).n0_index) in task.constraints.variables.leader:
                limits = {n0: (task.start[n0] - N0_LEEWAY, task.start[n0] + N0_LEEWAY)}
                self._tasks[count] = task.constrained(task.constraints.narrowed(limits))
        return self._tasks[count]

    def starts(self, count: int) -> FloatArray:
        if not count:
            return self._without_bands(self.task(0))[None]
        values, own = self.best(count - 1).values[0], bare(self.task(count - 1).curve)
        bands = self._new_bands(count - 1, values)
        starts = np.array([np.insert(values, own.n0_index, self._band(*band)) for band in bands])
        self._untried[count] = starts[1:]
        if not own.voigt or count == 1:
            return starts[:1]
        return np.array([starts[0], self._with_split_band(count - 1, values)])

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        if (untried := self._untried.pop(count, None)) is None:
            return None
        fewer, own = self.best(count - 1), bare(self.task(count - 1).curve)
        if best.chi2[0] < (1 - DISAPPOINTING) * fewer.chi2[0] or self.is_noise(count - 1):
            return None
        if self.scan.y.min() > DISTORTED:
            return untried
        lacking = self._band(*self._lacking_band(own, fewer.values[0]))
        return np.vstack([untried, np.insert(fewer.values[0], own.n0_index, lacking)])

    def fit(self, count: int, starts: FloatArray, polish: bool = False) -> Outcome:
        """Fit briefly. What that leaves undone, the fits with more bands make up for."""
        problem, start, _ = self.task(count)
        (steps, tolerance), large = self.screening, self.binner.pays(problem)
        steps = steps if large else SMALL_STEPS
        brief = problem._replace(
            solver=replace(problem.solver, max_iterations=steps, tolerance=tolerance)
        )
        starts = problem.constraints.complete(problem.constraints.held_only(start), starts)
        out = self.binner.solve(brief, starts) if large else brief.solve_scan(self.scan, starts)
        out.status[np.isfinite(out.chi2)] = CONVERGED
        out = self.ranked(count, out)
        if self._capped or not (bare(problem.curve).heights(out.values) > METALLIC).any():
            return out
        self._cap_amplitudes()
        return self.fit(count, starts)

    def _cap_amplitudes(self) -> None:
        """Keep all further fits from the second solution, by the inversion's total absorption."""
        largest = MOST_AREAS * np.trapezoid(np.maximum(self._kappa, 0), self.scan.x) / np.pi
        limits = dict.fromkeys(self.original.curve.table.of_kind("amplitude"), (0.0, largest))
        self.original = self.original.constrained(self.original.constraints.narrowed(limits))
        self._capped, self._tasks = True, {}

    def seeded(self, task: Task) -> FloatArray:
        """Try several widths for the placed bands, each with the amplitudes that suit it."""
        from scipy.optimize import nnls

        x, own, kappa, starts = self.scan.x, bare(task.curve), np.maximum(self._kappa, 0), []
        for width in np.geomspace(2 * self._spacing, (x[-1] - x[0] or 1.0) / 8, 5):
            start = self._without_bands(task)
            start[: own.n0_index] = np.tile(self._band(1, 0, width), own.model.bands)
            start = np.where(np.isnan(task.start), start, task.start)
            (amplitudes, centers), widths = own.bands(start)[:2], own.half_widths(start)
            shapes = np.nan_to_num((1 / (centers - 1j * widths - x[:, None])).imag)
            amplitudes[:] = np.maximum(nnls(shapes, kappa)[0], LEAST_SHARE * kappa.max() * widths)
            starts.append(start)
        return np.array(starts)

    def stop_reason(self, count: int) -> str:
        if self.is_noise(count):
            last = self.scan.size <= self.task(count + 1).problem.n_free + 2
            return "" if not last and self.pays(count + 1) else "the residual is down to the noise"
        if count <= self.patience:
            return ""
        signal, before, now = (self.best(k).chi2[0] for k in (0, count - self.patience, count))
        limit = max(min(NEGLIGIBLE_OF_SIGNAL * signal, before / 2), NEGLIGIBLE_OF_MISFIT * before)
        return "another band no longer pays" if before - now < limit else ""

    def pays(self, count: int) -> bool:
        """Say whether the last band gains more than noise would, be that uneven or correlated."""
        if not self.criterion(count) < self.criterion(count - 1):
            return False
        fewer, more = (
            evaluate(self.task(k).curve, self.scan.x[None], self.best(k).values[:1])[0]
            for k in (count - 1, count)
        )
        if abs(self.scan.y - fewer).max() < ROUNDING:
            return False
        noise = examine(*self.scan, more, points=False)
        if not (noise.uneven or noise.correlated):
            return True
        before, after = (((self.scan.y - y) * self.scan.weights) ** 2 for y in (fewer, more))
        nearby = np.convolve(before, np.full(min(NEARBY, before.size), 1 / NEARBY), "same")
        price = self.information(count, 1, self.task(count).problem.n_free)
        price -= self.information(count - 1, 1, self.task(count - 1).problem.n_free)
        return bool(np.sum((before - after) / nearby) / noise.inflation > price)

    def is_noise(self, count: int) -> bool:
        if count not in self._noise:
            self._noise[count] = self.explains(self.task(count).curve, self.best(count).values[0])
        return self._noise[count]

    def explains(self, curve: Curve[Any], values: FloatArray) -> bool:
        """Say whether these values leave only noise."""
        return fits_to_the_noise(self.scan, evaluate(curve, self.scan.x[None], values[None])[0])

    def converted(self, other: "ATRSteps", count: int) -> FloatArray:
        """Return the best values of a search with other arguments, as a start for this one."""
        theirs, values = bare(other.task(count).curve), other.best(count).values[0]
        start = self._without_bands(self.task(count))
        bands = zip(*theirs.bands(values)[:2], theirs.half_widths(values), strict=True)
        start[: bare(self.task(count).curve).n0_index] = np.ravel([self._band(*b) for b in bands])
        return start

    def _without_bands(self, task: Task) -> FloatArray:
        """Return the start with n0 filled in, and a baseline of 1."""
        defaults = {"n0": bare(task.curve).model.n0, "baseline_0": 1.0}
        usual = [defaults.get(name, 0.0) for name in task.curve.table.names]
        return np.where(np.isnan(task.start), usual, task.start)

    def _band(self, amplitude: float, center: float, width: float) -> list[float]:
        widths = np.multiply(VOIGT_START, width) if bare(self.curve).voigt else [width]
        return [max(amplitude, LEAST_HEIGHT * width), center, *widths]

    @cached_property
    def _kappa(self) -> FloatArray:
        """κ by the Kramers–Kronig inversion, or failing that the loss, which is of its order."""
        n0 = self._without_bands(self.task(0))[0]
        index = inverted(bare(self.curve).geometry, self.scan.x, self.scan.y, n0 + 0j * self.scan.x)
        return 1 - self.scan.y if index is None else index.imag

    def _new_bands(self, count: int, values: FloatArray) -> list[tuple[float, float, float]]:
        """Return A, centre and half width of promising bands, the most promising first."""
        task, scan, own = self.task(count), self.scan, bare(self.task(count).curve)
        residual = self.binner.residual(task.curve, values)[0]
        dips = _peaks(scan.x, -residual * scan.weights, DIPS)
        centers, widths = own.bands(values)[1], own.half_widths(values)
        grid = Grid(
            np.clip(
                np.append([dips.centers] * 3, centers + OFFSETS * widths), scan.x[0], scan.x[-1]
            ),
            np.maximum(np.append(dips.widths * [[0.5], [1], [2]], WIDTHS * widths), self._spacing),
        )
        bins = self.binner.bins(np.append(centers, dips.centers), np.append(widths, dips.widths))
        rows = evaluate(task.curve, bins.x[None], values[None], True)[0]
        slope = own.geometry.reflect(own.index(bins.x, values))[1]
        distance, width = grid.centers[:, None] - bins.x, grid.widths[:, None]
        shapes = (distance * slope.real - width * slope.imag) / (distance**2 + width**2)
        pursuit = Pursuit(grid, np.nan_to_num(shapes)[:, None], 1 / bins.sigma)
        free = rows[task.constraints.variables.follows >= 0]
        found = pursuit.best(bins.mean(residual), free, TRIES, positive=True)
        bands = [(amplitude, center, width) for center, width, (amplitude,) in found]
        alone = DIPS  # the deepest dip, as if no other band could move
        height = shapes[alone] @ bins.mean(residual) / (shapes[alone] @ shapes[alone])
        return [*bands, (height, grid.centers[alone], grid.widths[alone])]

    def _with_split_band(self, count: int, values: FloatArray) -> FloatArray:
        """Halve the worst-fitted band. One Voigt band covers a pair too well to be lured off it."""
        curve, x = self.task(count).curve, self.scan.x
        own, squares = (
            bare(curve),
            (self.binner.residual(curve, values)[0] * self.scan.weights) ** 2,
        )
        (amplitudes, centers), widths = own.bands(values)[:2], own.half_widths(values)
        sums = np.append(0, squares.cumsum())[
            np.searchsorted(x, centers + np.outer([-2, 2], widths))
        ]
        k = int(np.argmax(sums[1] - sums[0]))
        halves = [
            self._band(amplitudes[k] / 2, centers[k] + s * widths[k], widths[k] / 2)
            for s in (-0.5, 0.5)
        ]
        start = np.insert(values, own.n0_index, halves[0])
        start[own.table.by_band[k]] = halves[1]
        return start

    def _lacking_band(self, own: ATRCurve, values: FloatArray) -> tuple[float, float, float]:
        """Return the largest band in the inversion's κ that `values` lack."""
        x = self.scan.x
        lacking = self._kappa - own.index(x, values).imag
        (center,), (width,) = _peaks(x, lacking, 1)
        return float(np.interp(center, x, lacking)) * width, center, width


def _peaks(x: FloatArray, y: FloatArray, most: int) -> Grid:
    """Return where y stands out most from noise, and over what half width, by sums over boxes."""
    reaches = 2 ** np.arange(max(int(np.log2(x.size / 4)), 1))
    sums = np.cumsum(np.concatenate([np.zeros(reaches[-1] + 1), y, np.zeros(reaches[-1])]))
    scores = np.empty((reaches.size, x.size))
    for row, reach in zip(scores, reaches.tolist(), strict=True):
        low, high = reaches[-1] - reach, reaches[-1] + reach + 1
        row[:] = (sums[high : high + x.size] - sums[low : low + x.size]) / (2 * reach + 1) ** 0.5
    best, found = scores.max(axis=0), []
    for _ in range(most):
        k = int(np.argmax(best))
        reach = int(reaches[np.argmax(scores[:, k])])
        found.append((x[k], (x[min(k + reach, x.size - 1)] - x[max(k - reach, 0)]) / 2))
        best[max(k - 2 * reach, 0) : k + 2 * reach + 1] = -np.inf
    return Grid(*np.transpose(found))
