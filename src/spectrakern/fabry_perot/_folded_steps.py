"""Find the lines on one folded order, and start the fit of the scan itself from them."""

from functools import cached_property

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from .._reference.airy_sweep import BACKGROUND, PHASE
from ..fitting._extend import Scan, Task
from ._folding import Fold, Record, folded
from ._line_steps import LineSteps
from ._lines import AMPLITUDE, distances, full_widths
from ._sweep import TURN, Sweep
from ._tasks import Steps, over_one_order

CONTENDS = 25.0  # noise variances; a fit of the folded scan that is worse by more cannot win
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
        problem = self.task(count).problem
        widths = problem.constraints.variables.leader < self.curve_for(count).layout.rate
        if widths.sum() + 2 <= self.alike.task(count).problem.n_free or self.leaves_noise(
            count, best
        ):
            return None
        return self._unfolded(count, self.unlike)

    def might_gain(self, count: int) -> bool:
        """Say whether the residual is noise, or repeats so well that a further line may mend it."""
        residual = self.scan.y - self.fitted(count, self.best(count))
        record, bins = Record(self.scan._replace(y=residual)), self.fold.profile.size
        if (fold := folded(record, self.fold.sweep, bins)) is None:
            return True
        variance = fold.scatter / max(bins * (fold.orders - 1), 1)
        repeating = fold.weights @ fold.profile**2 - variance * bins
        differing = variance * bins * fold.orders * max(fold.excess, 0) / fold.mismatch
        share = record.scale**2 * repeating / self.record.scale**2
        share *= (self.fold.weights.sum() / fold.weights.sum()) / (
            self.fold.weights @ self.fold.profile**2
        )
        if share > SKEW or repeating > REPEATING * differing + CONTENDS * variance:
            return True
        return fold.excess < fold.noise and self.leaves_noise(count, self.best(count))

    def hides_a_resolved_line(self, count: int) -> bool:
        """Say whether a further line, clear of the others, takes most of what the fold has left."""
        before, after = self.alike.best(count), self.alike.best(count + 1)
        curve = self.alike.curve_for(count + 1)
        lines = curve.layout.lines(after.values[0])
        k = int(np.argmin(lines[:, AMPLITUDE]))
        width = full_widths(lines[k], curve.instrument_fwhm)
        clear = distances(lines, curve.model.fsr)[k].min() > RESOLVED * width
        return bool(clear and after.chi2[0] < MOST_OF_IT * before.chi2[0])

    def _unfolded(self, count: int, steps: LineSteps) -> FloatArray:
        found, layout = steps.best(count), steps.curve_for(count).layout
        allowed = found.chi2[0] * (1 + CONTENDS / max(found.dof[0], 1))
        values = found.values[~(found.chi2 > allowed)]
        sweeps = np.tile(self.sweep.values, (len(values), 1))
        sweeps[:, PHASE] += values[:, layout.phase]
        sweeps[:, BACKGROUND] = values[:, layout.background]
        return self.curve_for(count).layout.values(layout.lines(values), sweeps)
