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
from ._residuals import parts
from ._sweep import TURN, Sweep
from ._tasks import Steps, over_one_order

CONTENDS = 25.0  # noise variances; a fit of the folded scan that is worse by more cannot win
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
        task = over_one_order(self.original, self.curve, tied)
        width = TURN * self.fold.orders * self.record.width
        return LineSteps(task, self.order, None, width)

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
        return self._unfolded(count, self.alike)

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        """Let each line have its own widths from the start, if one shape has left a misfit."""
        if count < 2 or count in self._asked_again:
            return None
        self._asked_again.add(count)
        tied, own = self.alike.task(count).constraints.ties, self.task(count).constraints.ties
        if tied.keys() <= own.keys() or self.leaves_noise(count, best):
            return None
        return self._unfolded(count, self.unlike)

    def stop_reason(self, count: int) -> str:
        """Stop once what is left does not repeat from order to order, as a missing line would.

        The information criterion takes any misfit for noise, and would spend lines on it.
        """
        best, bins = self.best(count), self.fold.profile.size
        noise = self.leaves_noise(count, best)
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

    def _unfolded(self, count: int, steps: LineSteps) -> FloatArray:
        found, layout = steps.best(count), steps.curve_for(count).layout
        allowed = found.chi2[0] * (1 + CONTENDS / max(found.dof[0], 1))
        values = found.values[~(found.chi2 > allowed)]
        sweeps = np.tile(self.sweep.values, (len(values), 1))
        sweeps[:, PHASE] += values[:, layout.phase]
        sweeps[:, BACKGROUND] = values[:, layout.background]
        return self.curve_for(count).layout.values(layout.lines(values), sweeps)
