"""Find the lines on one folded order, and start the fit of the scan itself from them."""

import math
from functools import cached_property

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from .._reference.airy_sweep import BACKGROUND, PHASE
from ..fitting._extend import Constraints, Scan, Task
from ._folding import Fold, Record
from ._line_steps import LineSteps
from ._lines import SHIFT, full_widths, wrapped
from ._residuals import is_white, parts
from ._sweep import TURN, Sweep
from ._tasks import Steps, over_one_order

CONTENDS = 25.0  # noise variances; a fit of the folded scan that is worse by more cannot win
BUMP = 3.0  # standard errors of the folded residual over one width; noise passes it in 5% of scans
FEWEST_BUMPS = 16  # half widths in an order, where the scan's peaks are clusters of narrower lines
A_LINE_PAYS = 45.0  # noise variances: about what the information criterion asks of a line
# A real instrument skews its fringes, and a line within the profile of another would mend that. So
# such a line is believed only if the misfit that repeats from order to order has REPEATING times
# the power of the misfit that does not, or more than SKEW of the fringes' variance. On measured
# rings of one line these were at most 0.35 and 0.004, and with a line missing above 0.01.
REPEATING, SKEW = 2.0, 0.005
# A line that is RESOLVED full widths from any other need only leave this share of the misfit.
RESOLVED, MOST_OF_IT = 1.5, 0.5


class FoldedSteps(Steps):
    """The best fits of a scan that start from the lines of one fold of it."""

    def __init__(self, task: Task, scan: Scan, record: Record, fold: Fold, sweep: Sweep) -> None:
        super().__init__(task, scan)
        self.record, self.fold, self.sweep = record, fold, sweep
        self._asked_again: set[int] = set()

    @cached_property
    def order(self) -> Scan:
        """The folded scan, against θ."""
        bins, seen = self.fold.profile.size, self.fold.seen
        y = self.record.level + self.record.scale * self.fold.profile[seen]
        return Scan((seen + 0.5) * (TURN / bins), y, self.fold.weights[seen] ** -0.5)

    def _lines(self, tied: bool) -> LineSteps:
        task = over_one_order(self.original, tied)
        width = TURN * self.fold.orders * self.record.width
        return LineSteps(task, self.order, Sweep.straight(1 / TURN), width)

    @cached_property
    def alike(self) -> LineSteps:
        """Lines of one shape, which are found far more surely than lines of different shapes."""
        return self._lines(tied=True)

    @cached_property
    def unlike(self) -> LineSteps:
        return self._lines(tied=False)

    def starts(self, count: int) -> FloatArray:
        if not count:
            sweep = self.sweep.values.copy()
            sweep[BACKGROUND] = self.record.level
            return sweep[None]
        if count == 2:
            return self._unfolded(count, self.alike.fit(count, self.alike.likely_doublets()))
        return self._unfolded(count, self.alike.best(count))

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        """Search more widely if a misfit is left, also for lines with widths of their own."""
        if count < 2 or count in self._asked_again:
            return None
        self._asked_again.add(count)
        tied, own = self.alike.task(count).constraints.ties, self.task(count).constraints.ties
        unlike = not tied.keys() <= own.keys()
        if not (unlike or count == 2) or self.leaves_noise(count, best):
            return None
        untried = [self.alike, self.unlike] if unlike else [self.alike]
        return np.vstack([self._unfolded(count, steps.best(count)) for steps in untried])

    def leaves_noise(self, count: int, best: Outcome) -> bool:
        """Also look for a line that is too weak to show in any single order."""
        fitted, weights = self.fitted(count, best), self.scan.weights
        bins = max(int(2 / (self.fold.orders * self.record.width)), FEWEST_BUMPS)
        angles = self.curve_for(count).layout.sweep(best.values[0]).angles(self.scan.x)
        places = (angles * (bins / TURN) % bins).astype(np.intp) % bins
        sums, totals = (
            np.bincount(places, a * weights**2, bins) for a in (self.scan.y - fitted, 1)
        )
        squares = (sums[1:] + sums[:-1]) ** 2 / (totals[1:] + totals[:-1] + 1e-300)
        bump = max(squares.max(), (sums[0] + sums[-1]) ** 2 / (totals[0] + totals[-1] + 1e-300))
        return bump * best.dof[0] < BUMP**2 * best.chi2[0] and is_white(self.scan, fitted)

    def stop_reason(self, count: int) -> str:
        """Stop once what is left does not repeat from order to order, as a missing line would.

        The information criterion takes any misfit for noise, and would spend lines on it.
        """
        best, bins = self.best(count), self.fold.profile.size
        noise = super().leaves_noise(count, best)
        freer = best if noise else self._with_a_background(count, best)
        needs_background = freer.chi2[0] < MOST_OF_IT * best.chi2[0]
        residual = self.scan.y - self.fitted(count, freer)
        if (left := parts(self.scan._replace(y=residual), self.fold.sweep, bins)) is None:
            return ""
        if noise and left.differing < left.white:
            at_most = left.repeating + 2 * math.sqrt(2 * bins) * left.unit
            return "what is left is noise" if at_most < A_LINE_PAYS * left.unit else ""
        fringes = np.average(self.fold.profile**2, weights=self.fold.weights) * self.record.scale**2
        repeating = left.repeating - A_LINE_PAYS * left.unit
        if repeating > min(SKEW * fringes, REPEATING * left.differing):
            return ""
        if needs_background:
            return "what is left is a background, which no further line should stand for"
        if repeating > 0 and self._lacks_a_resolved_line(count):
            return ""
        return "what is left differs from order to order, which no further line would mend"

    def _with_a_background(self, count: int, best: Outcome) -> Outcome:
        problem, background = self.task(count).problem, self.curve_for(count).layout.background
        if background not in (given := problem.constraints).held:
            return best
        rules = given.fixed - {background}, {*given.freed, background}, given.given_bounds
        freer = problem._replace(constraints=Constraints(given.table, *rules, given.given_ties))
        return freer.solve_scan(self.scan, best.values[:1])

    def _lacks_a_resolved_line(self, count: int) -> bool:
        """Say whether a further line, clear of the others, takes most of what the fold has left."""
        fsr, tables = self.curve.model.fsr, []
        for k in count, count + 1:
            layout, values = self.alike.curve_for(k).layout, self.alike.best(k).values[0]
            tables.append(layout.lines(values))
            tables[-1][:, SHIFT] += values[layout.phase] * fsr / TURN
        before, after = tables
        gaps = abs(wrapped(after[:, None, SHIFT] - before[:, SHIFT], fsr)).min(axis=1)
        clear = (gaps > RESOLVED * full_widths(after, self.curve.instrument_fwhm)).any()
        left = self.alike.best(count + 1).chi2[0] / self.alike.best(count).chi2[0]
        return bool(clear and left < MOST_OF_IT)

    def _unfolded(self, count: int, found: Outcome) -> FloatArray:
        """Return starts for the scan from those fits of its fold that may win."""
        layout = self.alike.curve_for(count).layout
        allowed = found.chi2[0] * (1 + CONTENDS / max(found.dof[0], 1))
        values = found.values[~(found.chi2 > allowed)]
        sweeps = self.sweep.values[None].repeat(len(values), axis=0)
        sweeps[:, PHASE] += values[:, layout.phase]
        sweeps[:, BACKGROUND] = values[:, layout.background]
        return self.curve_for(count).layout.values(layout.lines(values), sweeps)
