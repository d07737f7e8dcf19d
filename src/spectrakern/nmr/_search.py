"""Starting values for lines: add one where the residual calls for it, or split one in two."""

from collections.abc import Iterable

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from ..fitting._extend import (
    BandSearch,
    Grid,
    Pursuit,
    Scan,
    StepwiseFits,
    Task,
    evaluate,
    ranked,
    spacing,
)
from ._curve import LineCurve

# The least full width that data can show, in spacings of their points.
NARROWEST = 0.5
TRIES = 3
# The Lorentz and the Gaussian width of a new Voigt line, as a share of its full width.
VOIGT_SHARE = 0.61
# The factor on χ² with which a fit whose lines cancel competes.
CANCELLING_PENALTY = 4.0


class LineSearch(BandSearch[LineCurve]):
    max_bands = 16

    def stepwise(self, task: Task, scan: Scan) -> "LineSteps":
        return LineSteps(task, scan)

    def limits(self, axes: Iterable[FloatArray]) -> dict[str, tuple[float, float]]:
        """Forbid a needle between two points, which could take any area and show only its tails."""
        if self.curve.voigt:
            return {}  # either width alone may vanish
        steps = [spacing(np.sort(x.reshape(-1, x.shape[-1])[0])) for x in axes if x.size]
        return {"lorentz_fwhm": (NARROWEST * min(steps, default=0.0), np.inf)}


class LineSteps(StepwiseFits[LineCurve]):
    # A line may be three points wide in a spectrum of 100,000, so neighbours cannot be averaged.
    most_points = 2**62
    rivals = 2

    def starts(self, count: int) -> FloatArray:
        if not count:
            return np.array([[np.median(self.scan.y), 0.0]])
        return self._with_one_more(count - 1, self.best(count - 1).values[0])

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        """Drop a weak line or merge two that overlap, and then add a line afresh."""
        if count < 2:
            return None
        values = best.values[0]
        lines = self._lines(values)
        weakest = np.argsort(lines[:, 0] ** 2 / self.curve.fwhm(lines))[:TRIES]
        fewer = [np.delete(lines, k, axis=0) for k in weakest] + self._merges(lines)
        starts = np.array([_packed(values, rest) for rest in fewer])
        return np.vstack(
            [self._with_one_more(count - 1, v) for v in self.fit(count - 1, starts).values]
        )

    def fit(self, count: int, starts: FloatArray, polish: bool = False) -> Outcome:
        """Mark down fits in which lines cancel: they mimic any shape, and are hard to leave."""
        fit_one = super().fit
        fits = [fit_one(count, start[None], polish) for start in starts]
        for fit in fits:
            self._turn_upright(count, fit.values)
            if self._cancels(self._lines(fit.values[0])):
                fit.chi2[:] *= CANCELLING_PENALTY
        return ranked(self.rivals, *fits)

    def seeded(self, task: Task) -> FloatArray:
        """Try a range of widths at the given centres, with the areas that suit each."""
        x, y, _ = self.scan
        known, weights, starts = task.start, self.scan.weights, []
        centers = self._lines(known)[:, 1]
        linear = np.flatnonzero(self.curve.table.y_power)
        for fwhm in np.geomspace(2 * spacing(x), (x[-1] - x[0] or 1.0) / 4, 6):
            guess = _packed(np.zeros(2), np.array([self._line(1, c, fwhm) for c in centers]))
            values = np.where(np.isnan(known), guess, known)
            rows = evaluate(self.curve, x[None], values[None], derivatives=True)[0, linear]
            values[linear] = np.linalg.lstsq(np.nan_to_num(rows * weights).T, y * weights)[0]
            starts.append(values)
        return np.array(starts)

    def _lines(self, values: FloatArray) -> FloatArray:
        return values[2:].reshape(-1, 3 + self.curve.voigt)

    def _turn_upright(self, count: int, values: FloatArray) -> None:
        """Bring a free phase within ±90°, in place: half a turn only negates every area."""
        turned, halves = values.copy(), np.round(np.nan_to_num(values[0, 1]) / 180)
        turned[0, 1] -= 180 * halves
        self._lines(turned[0])[:, 0] *= (-1) ** halves
        if halves and self.task(count).problem.constraints.admit(turned, values)[0]:
            values[:] = turned

    def _cancels(self, lines: FloatArray) -> bool:
        """Say whether a line lies within the half width of one of the other sign."""
        areas, centers = lines[:, 0], lines[:, 1]
        within = np.abs(centers - centers[:, None]) < self.curve.fwhm(lines) / 2
        return bool((within & (np.outer(np.sign(areas), np.sign(areas)) < 0)).any())

    def _line(self, area: float, center: float, fwhm: float) -> list[float]:
        return [area, center, *([VOIGT_SHARE * fwhm] * 2 if self.curve.voigt else [fwhm])]

    def _with_one_more(self, count: int, values: FloatArray) -> FloatArray:
        x, lines = self.scan.x, self._lines(values)
        residual, rows = self.linearised(count, values)
        grid = _strongest_humps(x, np.nan_to_num(residual))
        half_widths = grid.widths[:, None]
        shapes = half_widths / (np.pi * ((x - grid.centers[:, None]) ** 2 + half_widths**2))
        positive = self.task(1).problem.constraints.lower[2] >= 0
        found = Pursuit(grid, shapes[:, None], self.scan.weights).best(
            residual, rows, TRIES, positive
        )
        added = [np.vstack([lines, self._line(a[0], c, 2 * w)]) for c, w, a in found]
        return np.array([_packed(values, more) for more in added + self._splits(lines, residual)])

    def _splits(self, lines: FloatArray, residual: FloatArray) -> list[FloatArray]:
        """Replace each of the worst-fitted lines by two: it may cover a doublet."""
        fwhm = self.curve.fwhm(lines)
        near = np.abs(self.scan.x - lines[:, 1, None]) < fwhm[:, None]
        splits = []
        for k in np.argsort(near @ (residual * self.scan.weights) ** 2)[-TRIES:]:
            area, center = lines[k, :2]
            halves = [
                self._line(area / 2, center + s * fwhm[k], 0.6 * fwhm[k]) for s in (-0.25, 0.25)
            ]
            splits.append(np.vstack([np.delete(lines, k, axis=0), halves]))
        return splits

    def _merges(self, lines: FloatArray) -> list[FloatArray]:
        """Replace each of the closest pairs by one line: they may only cancel each other."""
        lines = lines[np.argsort(lines[:, 1])]
        fwhm, merges = self.curve.fwhm(lines), []
        for k in np.argsort(np.diff(lines[:, 1]) / (fwhm[1:] + fwhm[:-1]))[:TRIES]:
            pair = slice(k, k + 2)
            one = self._line(lines[pair, 0].sum(), lines[pair, 1].mean(), fwhm[pair].mean())
            merges.append(np.vstack([np.delete(lines, pair, axis=0), one]))
        return merges


def _packed(values: FloatArray, lines: FloatArray) -> FloatArray:
    """Return the baseline and phase of `values`, followed by `lines`."""
    return np.concatenate([values[:2], lines.ravel()])


def _strongest_humps(x: FloatArray, residual: FloatArray) -> Grid:
    """Return the highest two humps and the deepest dip of the residual, at doubling widths."""
    from scipy.ndimage import uniform_filter1d

    centers, half_widths, step = [], [], spacing(x)
    for points in 2 ** np.arange(1, max(x.size.bit_length() - 1, 2)):
        smooth = uniform_filter1d(residual, points + 1)
        highest = int(smooth.argmax())
        deepest = int(smooth.argmin())
        smooth[max(highest - points, 0) : highest + points + 1] = -np.inf
        centers += [x[highest], x[smooth.argmax()], x[deepest]]
        half_widths += [0.4 * points * step] * 3
    return Grid(np.array(centers), np.array(half_widths))
