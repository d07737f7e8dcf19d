"""Starting values for Fabry–Perot lines.

`_period` offers a few sweeps that might describe the scan. Along each, lines are added one at a
time: where the residual asks for one, or by splitting a line, which finds a doublet that shows one
peak. The search runs about the middle of the scan, where rate, phase and curvature are nearly
independent, and leaves aside what the user says of single lines until `_labels` applies it.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from ..fitting._extend import (
    BandSearch,
    Grid,
    LevenbergMarquardt,
    Pursuit,
    Scan,
    StepwiseFits,
    Task,
    evaluate,
    make_task,
    ranking_chi2,
    spacing,
)
from ._curve import FabryPerotCurve
from ._labels import LineLabels, Polisher
from ._lines import (
    AMPLITUDE,
    BACKGROUND,
    CURVATURE,
    PHASE,
    RATE,
    SHIFT,
    SLOPE,
    TURN,
    angles,
    bulkiest,
    lines_of,
    merged,
    mirrored,
    moved,
    splits,
    triplets,
    with_lines,
    wrapped,
)
from ._period import Fringes, Repeat

OF_SINGLE_LINES = ("amplitude", "shift", "phase")
MOST_POINTS = 16384
MOST_POSITIONS = 64
CLEARLY_BETTER = 0.8


class Misfit(NamedTuple):
    """The mean square of weighted residuals, and two of its parts."""

    total: float
    white: float
    repeating: float  # from one order to the next; NaN if the scan is too short to tell


def unlabelled(task: Task) -> Task:
    """Return `task` without what it says of amplitudes and positions, and with plain ties."""
    curve, constraints, known = task.curve, task.constraints, task.start
    table, keywords = curve.table, constraints.keywords()
    kept = {
        n for n, kind in zip(table.names, table.kinds, strict=True) if kind not in OF_SINGLE_LINES
    }
    fixed = {table.names[i]: known[i] for i in constraints.fixed if table.names[i] in kept}
    bounds = {name: pair for name, pair in keywords["bounds"].items() if name in kept}
    tie = {name: rule[0] for name, rule in keywords["tie"].items() if {name, rule[0]} <= kept}
    bounds = {name: pair for name, pair in bounds.items() if name not in tie}
    solver = LevenbergMarquardt(backend=task.problem.solver.backend)
    return make_task(curve, None, fixed, keywords["free"], bounds, tie, solver)


def _origin(task: Task, x: FloatArray) -> float:
    """Return the middle of the scan, or 0 where a constraint would not hold about the middle."""
    constraints, size = task.problem.constraints, task.start.size
    given = constraints.fixed | set(constraints.given_bounds) | set(constraints.given_ties)
    limited = {i - size for i in given if i not in constraints.fixed or task.start[i] != 0}
    curved = size + CURVATURE not in constraints.held
    if limited & {CURVATURE, SLOPE} or (curved and RATE in limited):
        return 0.0
    return float(x[0] + x[-1]) / 2


class FabryPerotSearch(BandSearch[FabryPerotCurve]):
    max_bands = 6

    def stepwise(self, task: Task, scan: Scan) -> "SweepSteps":
        return SweepSteps(task, scan)

    @cached_property
    def labels(self) -> LineLabels:
        return LineLabels(self.curve)

    def polished(self, task: Task, scan: Scan, starts: FloatArray) -> Outcome:
        if not self.curve.model.lines:
            problem, known, _ = task
            return problem.solve_scan(scan, problem.constraints.complete(known, starts[:1]))
        return Polisher(self.curve, task, scan).best(starts)

    def standard_form(self, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        shifts = self.labels.position_indices[1:]
        if not (abs(values[:, shifts]) >= self.curve.model.fsr / 2).any():
            return None
        values = values.copy()
        values[:, shifts] = wrapped(values[:, shifts], self.curve.model.fsr)
        return values, np.ones(values.shape)


class SweepSteps(StepwiseFits[FabryPerotCurve]):
    """The best fits along whichever sweep suits each number of lines."""

    most_points = MOST_POINTS

    def __init__(self, task: Task, scan: Scan) -> None:
        super().__init__(unlabelled(task), scan)
        self.known, self.origin = task.start, _origin(self.original, scan.x)
        self.fringes, self.span = Fringes(scan), float(scan.x[-1] - scan.x[0]) or 1.0
        self._leaders: dict[int, LineSteps] = {}
        self.middle = float(scan.x[0] + scan.x[-1]) / 2
        self.scan = scan.binned(int(np.clip(12 / self.fringes.width, 1024, MOST_POINTS)))

    @cached_property
    def along(self) -> list["LineSteps"]:
        scan, width = (
            self.scan._replace(x=self.scan.x - self.origin),
            self.fringes.width * self.span,
        )
        return [LineSteps(self.original, scan, sweep, width) for sweep in self._sweeps()]

    def starts(self, count: int) -> FloatArray:
        return moved(self.along[0].starts(count), -self.origin)

    def best(self, count: int) -> Outcome:
        if count not in self._best:
            leader = self.along[0]
            for rival in self.along[1:] if count else ():
                misfit = leader.misfit(count)
                if misfit.total < misfit.white / CLEARLY_BETTER:
                    break
                # A longer period has more freedom, so it must be clearly better.
                to_beat = CLEARLY_BETTER * ranking_chi2(leader.best(count))[0] - self._rounding
                leader = rival if ranking_chi2(rival.best(count))[0] < to_beat else leader
            best, self._leaders[count] = leader.best(count), leader
            self._best[count] = best._replace(values=moved(best.values, -self.origin))
        return self._best[count]

    def stop_reason(self, count: int) -> str:
        """Stop once the misfit is small, mostly systematic, and differs from order to order.

        The information criterion takes residuals for white noise, and would spend lines on that.
        """
        small = self.best(count).chi2[0] < 0.1 * self.scan.flat_chi2()
        total, white, repeating = self._leaders[count].misfit(count)
        if small and total - repeating - white > max(repeating, white):
            return "what is left differs from order to order, which no further line would mend"
        return ""

    @cached_property
    def _rounding(self) -> float:
        return 1e-12 * self.scan.flat_chi2()

    def _sweeps(self) -> FloatArray:
        """Return the scan's own parameters about the origin, a row for each guess."""
        constraints, known = self.original.problem.constraints, self.known
        given = np.nan_to_num(known[None, RATE:])
        sign = -1.0 if known[RATE] < 0 or constraints.upper[RATE] <= 0 else 1.0
        sweeps = np.zeros((0, 5))
        if known.size + RATE not in constraints.held or known.size + CURVATURE in constraints.freed:
            repeats = self._repeats(moved(given, self.middle)[0])
            sweeps = np.zeros((len(repeats), 5))
            sweeps[:, RATE] = [sign * TURN / (r.period * self.span) for r in repeats]
            sweeps[:, CURVATURE] = sweeps[:, RATE] * [r.bend / self.span for r in repeats]
            sweeps = moved(sweeps, self.origin - self.middle)
        if np.isfinite(known[RATE]):
            sweeps = np.vstack([moved(given, self.origin), sweeps])
        return sweeps

    def _repeats(self, given: FloatArray) -> list[Repeat]:
        """Return the periods to try, given what is known about the middle of the scan."""
        constraints, rate = self.original.problem.constraints, given[RATE]
        low, high = constraints.lower[RATE], constraints.upper[RATE]
        rates = np.array([high, max(low, 0)] if high > 0 else [-low, -high], float)
        shortest, longest = TURN / self.span / abs(rates)
        if np.isfinite(self.known[RATE]):
            shortest, longest = TURN / self.span / abs(rate * np.array([1.4, 0.7]))
        bends = {0.0}
        if self.known.size + CURVATURE in constraints.freed:
            bends.add(self.fringes.bend())
        repeats = [
            r
            for bend in sorted(bends, key=abs)
            for r in self.fringes.repeats(bend, shortest, longest)
        ]
        least = min((r.mismatch for r in repeats), default=1.0)
        repeats = sorted(r for r in repeats if r.mismatch <= 4 * least + 0.05)
        convincing = any(r.period < (0.6 if r.mismatch < 0.02 else 0.2) for r in repeats)
        if np.isnan(self.known[RATE]) and not convincing:
            # The scan may not repeat at all; the shape of a fringe can still give the period.
            periods = np.unique(np.clip([0.85, 1.3, 2.2], shortest, longest))
            repeats += [Repeat(period, 0.0, 1.0) for period in periods]
        return repeats


class LineSteps(StepwiseFits[FabryPerotCurve]):
    """The best fits that start from one sweep."""

    most_points = MOST_POINTS

    def __init__(self, task: Task, scan: Scan, sweep: FloatArray, width: float) -> None:
        super().__init__(task, scan)
        self.sweep, self.width = sweep, width

    def starts(self, count: int) -> FloatArray:
        if count > 1:
            fewer = [self.best(count - 1).values[0]]
            if abs(fewer[0][RATE] - self.sweep[RATE]) > 0.1 * abs(self.sweep[RATE]):
                # In a short scan, too few lines stretch the period to reach the others.
                fewer.append(self.starts(count - 1)[0])
            starts = [self._with_one_more(values) for values in fewer]
            if count > 2:
                starts.append(self._with_two_more(self.best(count - 2).values[0]))
            return np.vstack(starts)
        y, sweep = self.scan.y, self.sweep.copy()
        sweep[BACKGROUND] = y.min() if count else y.mean()
        if not count:
            return sweep[None]
        found = self._pursued(sweep, y, np.ones((1, y.size)))
        return np.array([with_lines(sweep, line[None], self.curve.model.fsr) for line in found])

    def fit(self, count: int, starts: FloatArray, polish: bool = False) -> Outcome:
        """Keep the direction of the sweep, which a fit of a short scan can reverse."""
        out = super().fit(count, starts, polish)
        back = out.values[:, RATE] * self.sweep[RATE] < 0
        out.values[back] = mirrored(out.values[back])
        return out

    def misfit(self, count: int) -> Misfit:
        values, x = self.best(count).values[0], self.scan.x
        residual = self.linearised(count, values)[0] * self.scan.weights
        turns, repeating = abs(angles(values, x) - angles(values, x[0])) / TURN, math.nan
        if turns.max() > 1.8:
            repeating = np.nanmean(residual * np.interp(turns + 1, turns, residual, right=np.nan))
        white = (np.diff(residual, 2) ** 2).sum() / (6 * x.size)
        return Misfit(np.mean(residual**2), white, repeating)

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        """Take the weakest line out, and look for a better place for it."""
        if count < 3:
            return None
        lines, fsr = lines_of(best.values[0]), self.curve.model.fsr
        fewer = merged(lines, int(np.argmin(lines[:, AMPLITUDE])), fsr)
        refitted = self.fit(count - 1, with_lines(best.values[0], fewer, fsr)[None])
        if not abs(refitted.chi2[0] / self.best(count - 1).chi2[0] - 1) > 1e-3:
            return None
        return self._with_one_more(refitted.values[0])

    def _with_one_more(self, values: FloatArray) -> FloatArray:
        lines, instrument = lines_of(values), self.curve.instrument_fwhm
        found = self._pursued(values, *self.linearised(len(lines), values))
        found[:, AMPLITUDE] = np.minimum(found[:, AMPLITUDE], lines[:, AMPLITUDE].max())
        tables = [np.vstack([lines, line]) for line in found]
        for k in bulkiest(lines, instrument)[:2]:
            tables += splits(lines, k, instrument)
        return np.array([with_lines(values, table, self.curve.model.fsr) for table in tables])

    def _with_two_more(self, values: FloatArray) -> FloatArray:
        """Return starts for a symmetric triplet, towards which no doublet is a step."""
        lines, instrument = lines_of(values), self.curve.instrument_fwhm
        tables = triplets(lines, bulkiest(lines, instrument)[0], instrument)
        return np.array([with_lines(values, table, self.curve.model.fsr) for table in tables])

    def _pursued(self, values: FloatArray, residual: FloatArray, rows: Any) -> FloatArray:
        """Return the three lines that would lower χ² most, as a table."""
        grid, fsr = self._candidates(values, residual), self.curve.model.fsr
        shapes = self._line(grid.widths)
        sets = np.hstack([shapes[:, :SHIFT], np.tile(values[RATE:], (len(shapes), 1))])
        sets[:, BACKGROUND], sets[:, PHASE] = 0, sets[:, PHASE] + TURN * grid.centers / fsr
        curves = evaluate(self.curve_for(1), self.scan.x[None], sets)
        pursuit = Pursuit(grid, np.nan_to_num(curves)[:, None], self.scan.weights)
        centers, widths, amplitudes = zip(*pursuit.best(residual, rows, 3, True), strict=True)
        lines = self._line(np.array(widths))
        lines[:, AMPLITUDE], lines[:, SHIFT] = abs(np.ravel(amplitudes)), centers
        return lines

    def _line(self, half_widths: FloatArray) -> FloatArray:
        """Return lines of unit amplitude whose fringes have about these half widths."""
        own = np.maximum(2 * half_widths - self.curve.instrument_fwhm, 0.4 * half_widths)
        return np.column_stack([np.ones(own.size), 0.3 * own, own, np.zeros(own.size)])

    def _candidates(self, values: FloatArray, residual: FloatArray) -> Grid:
        """Cover an order with shifts. Lines too narrow for that sit at the largest residuals."""
        fsr, x = self.curve.model.fsr, self.scan.x
        shifts = -angles(np.nan_to_num(values), x) * fsr / TURN
        per_x = np.ptp(shifts) / (x[-1] - x[0] or 1.0)
        seen = max(0.35 * self.width * per_x, 0.5 * spacing(x) * per_x)
        least = min(max(seen, 0.6 * self.curve.instrument_fwhm), fsr / 4)
        widths = least * 2.0 ** np.arange(min(int(math.log2(fsr / 4 / least)), 3) + 1)
        highest = wrapped(shifts[np.argsort(-residual)[:MOST_POSITIONS]], fsr)
        centers = [
            np.arange(-fsr / 2, fsr / 2, w) if w > fsr / MOST_POSITIONS else highest for w in widths
        ]
        return Grid(np.concatenate(centers), np.repeat(widths, [c.size for c in centers]))
