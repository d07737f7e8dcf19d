"""Starting values for lines: add one where the residual calls for it, or split one in two."""

from collections.abc import Iterable
from typing import cast

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from ..fitting._extend import (
    USE_VOIGT,
    BandSearch,
    BandShapes,
    Grid,
    OtherShape,
    Pursuit,
    Scan,
    Selection,
    StepwiseFits,
    Task,
    band_defects,
    evaluate,
    features,
    resized,
    spacing,
)
from ._common_shape import CommonShape, common_shapes, has_one_peak, is_one_line, refined
from ._curve import LineCurve

# The least full width that data can show, in spacings of their points.
NARROWEST = 0.5
NEEDLE_WIDTH = 0.99 * NARROWEST  # a line that has come to rest on that limit is no needle
TRIES = 3
# The Lorentz and the Gaussian width of a new Voigt line, as a share of its full width.
VOIGT_SHARE = 0.61
# Lines of both signs mimic any shape. One that loses more than a twentieth of its height to
# another is therefore doubtful, which holds up to about three half widths apart.
MASKED_SHARE = 0.95
# A line with less than this share of a neighbour's area may be a flaw in that one's shape.
SATELLITE, SATELLITE_REACH = 0.1, 6  # the share, and the distance in full widths
UNEQUAL_WIDTHS = 1.25  # a ratio beyond the errors of widths that are measured well
SPARROW_LIMIT = 3**-0.5  # in full widths: two equal Lorentz lines that are closer show no dip
MEND_THE_SHIM = (
    "the shim is imperfect or the phase is off. Ratios of areas and differences of centres are "
    "more reliable than the values themselves"
)


class LineSearch(BandSearch[LineCurve]):
    max_bands = 16
    amplitude_kind, width_kind = "area", "lorentz_fwhm"

    def stepwise(self, task: Task, scan: Scan) -> "LineSteps":
        return LineSteps(task, scan)

    def select(self, task: Task, scan: Scan, most: int, tolerance: float | None) -> Selection:
        """Without a second peak to compare with, nothing tells a poor shim from further lines."""
        chosen = super().select(task, scan, most, tolerance)
        curve, values = cast(LineCurve, chosen.task.curve), chosen.found.values[0]
        profile = abs(evaluate(curve, scan.x[None], values[None])[0] - values[0])
        if not (_unlike_a_multiplet(curve, values) and has_one_peak(profile)):
            return chosen
        note = (
            f"the {curve.table.bands} lines form one peak, and may be a single line with an "
            "imperfect shim. If so, only the sum of their areas has a meaning: to tell, fit a "
            "range that also holds another line"
        )
        return chosen._replace(task=chosen.task._replace(notes=(note, *chosen.task.notes)))

    def shapes(self, values: FloatArray) -> BandShapes:
        """A spectrum that is not zero-filled has real lines that are narrower than its spacing."""
        lines = self.curve.by_line(values)
        half_widths, least = self.curve.fwhm(lines) / 2, NEEDLE_WIDTH / 2
        heights, baseline = lines[..., 0] / (np.pi * half_widths), abs(values[:, 0])
        return BandShapes(
            lines[..., 1], half_widths, heights, baseline, 1, least, least, MASKED_SHARE
        )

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

    def __init__(self, task: Task, scan: Scan) -> None:
        super().__init__(task, scan)
        self._shimmed: dict[int, CommonShape] = {}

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
        best = super().fit(count, starts, polish)
        for values in best.values:
            self._turn_upright(count, values[None])
        return best

    def other_shape(self, count: int) -> OtherShape | None:
        """Return the better of Voigt lines and lines that share the shape of an imperfect shim."""
        # Once the lines share a shape, Voigt lines could only win by imitating it in groups.
        voigt = None if self._shimmed else self._as_voigt(count)
        shimmed = self._as_shimmed(count)
        if shimmed is None:
            return voigt
        rivals = [self.criterion(count)]
        rivals += [self.information(count, voigt.chi2, voigt.n_free)] if voigt else []
        n_free = self.task(count).problem.n_free + shimmed.shifts.size
        if not self.information(count, shimmed.chi2, n_free) < min(rivals):
            return voigt
        self._shimmed[count], start = shimmed, shimmed.values.copy()
        self._lines(start)[:, 0] *= shimmed.weights.sum()
        self._lines(start)[:, 2:] *= 2
        name = "lines that share one distorted shape"
        return OtherShape(name, shimmed.chi2, n_free, start, MEND_THE_SHIM)

    def imitates_shape(self, count: int) -> bool:
        return _unlike_a_multiplet(self.curve_for(count), self.best(count).values[0])

    def _as_voigt(self, count: int) -> OtherShape | None:
        if self.curve.voigt:
            return None
        values, curve = self.best(count).values[0], self.curve.changed(lineshape="voigt")
        # The limit on a Lorentz line's width does not hold for the Lorentz part of a Voigt line.
        task = resized(self.original, curve.with_bands(count))
        task = task.constrained(task.curve.default_constraints.holding(task.constraints.fixed))
        voigt = LineSteps(task, self.scan)
        start = _packed(values, np.array([voigt._line(*line) for line in self._lines(values)]))
        best = voigt.fit(count, start[None])
        if band_defects(task, self.scan.rows, best.values).any():
            return None
        lines = curve.with_bands(count).by_line(best.values[0])
        own = _packed(best.values[0], np.column_stack([lines[:, :2], curve.fwhm(lines)]))
        return OtherShape("Voigt lines", float(best.chi2[0]), task.problem.n_free, own, USE_VOIGT)

    def _as_shimmed(self, count: int) -> CommonShape | None:
        curve, values = self.curve_for(count), self.best(count).values[0]
        shapes = common_shapes(curve, self.scan, values) if _stand_apart(curve, values) else []
        if fewer := self._shimmed.get(count - 1):
            shapes += self._with_a_line_apart(curve, fewer)
        shapes = [s for s in shapes if is_one_line(curve, s) and _stand_apart(curve, s.values)]
        return min(shapes, key=lambda s: self.information(0, s.chi2, s.shifts.size), default=None)

    def _with_a_line_apart(self, curve: LineCurve, fewer: CommonShape) -> list[CommonShape]:
        """Add a line where the shared shape leaves most: it may be weaker than the distortion."""
        x, y, _ = self.scan
        _, ((center,),), ((width,),) = features(curve, self.scan.rows, (y - fewer.residual)[None])
        area = np.pi * width * np.interp(center, x, fewer.residual) / fewer.weights.sum()
        values = np.append(fewer.values, self._line(area, center, width))
        return [refined(curve, self.scan, values, fewer.shifts)]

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


def _unlike_a_multiplet(curve: LineCurve, values: FloatArray) -> bool:
    """The lines of a real multiplet are equally wide, and not closer than can be resolved."""
    lines = curve.by_line(values)
    fwhm, (first, second) = curve.fwhm(lines), np.triu_indices(len(lines), 1)
    narrower, wider = np.sort([fwhm[first], fwhm[second]], axis=0)
    apart = abs(lines[first, 1] - lines[second, 1])
    unequal = (apart < narrower + wider) & (wider > UNEQUAL_WIDTHS * narrower)
    return bool((unequal | (apart < SPARROW_LIMIT * narrower)).any())


def _stand_apart(curve: LineCurve, values: FloatArray) -> bool:
    """Say whether no line overlaps another, or is a mere satellite of one."""
    lines = curve.by_line(values)
    areas, fwhm = abs(lines[:, 0]), curve.fwhm(lines)
    widths_apart = abs(lines[:, 1, None] - lines[:, 1]) / fwhm + np.diag(np.full(fwhm.size, np.inf))
    return bool(
        (widths_apart > np.where(areas[:, None] < SATELLITE * areas, SATELLITE_REACH, 1)).all()
    )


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
