"""How a Fabry–Perot fit finds its starting values."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from .._base.outcome import NO_SIGNAL, Outcome
from .._base.typing import FloatArray
from ..fitting._extend import BACKGROUND, BandSearch, BandShapes, Scan, Task
from ._curve import FabryPerotCurve
from ._labels import LineLabels, Polisher, in_usual_order
from ._lines import wrapped
from ._steps import SweepSteps, condensed
from ._tasks import WIDTHS, tasks_after, treats_lines_alike

# A line wider than this share of an order is little more than a cosine on a large constant. Beside
# other lines it would only trade itself against the background.
WIDEST_OF_SEVERAL = 0.5


class FabryPerotSearch(BandSearch[FabryPerotCurve]):
    max_bands = 6
    checked_defects = BACKGROUND  # a fringe has no one place in the scan, and cancels no other

    def shapes(self, values: FloatArray) -> BandShapes:
        layout = self.curve.layout
        amplitudes = values[:, layout.amplitudes]
        ones = np.ones(amplitudes.shape)
        return BandShapes(ones, ones, amplitudes, values[:, layout.background])

    def limits(self, axes: Iterable[FloatArray]) -> dict[str, tuple[float, float]]:
        model = self.curve.model
        return dict.fromkeys(WIDTHS if model.lines > 1 else (), (0, WIDEST_OF_SEVERAL * model.fsr))

    def bounded(self, task: Task, axes: Iterable[FloatArray]) -> Task:
        if task.start.ndim > 1:
            return super().bounded(task, axes)
        if "bounded" not in (made := tasks_after(task)):  # the limits do not depend on the axes
            made["bounded"] = super().bounded(task, axes)
        return task.constrained(made["bounded"].constraints)

    def find(self, task: Task, scan: Scan) -> Outcome:
        """Where the task says nothing of the lines, the search's best fit is already the answer."""
        scan, count, layout = condensed(scan), self.curve.model.lines, self.curve.layout
        started = (task.constraints.variables.follows >= 0) & ~np.isnan(task.start)
        if started[: layout.rate].any() or not treats_lines_alike(task):
            return super().find(task, scan)
        fits = self.stepwise(task, scan)
        best = fits.best(count)
        if fits.is_folded(count) and np.isfinite(best.chi2[0]):
            best = in_usual_order(self.curve, best.take([0]))
        else:
            best = self.polished(task, scan, best.values)
        if not any(fits.criterion(k) < fits.criterion(0) for k in range(count, 0, -1)):
            best.status[:] = NO_SIGNAL
        return best

    def stepwise(self, task: Task, scan: Scan) -> SweepSteps:
        return SweepSteps(task, scan)

    @cached_property
    def labels(self) -> LineLabels:
        return LineLabels(self.curve)

    def polished(self, task: Task, scan: Scan, starts: FloatArray) -> Outcome:
        if not self.curve.model.lines:
            return task.problem.solve_scan(scan, task.constraints.complete(task.start, starts[:1]))
        return Polisher(self.curve, task, scan).best(starts)

    def standard_form(self, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        shifts = self.curve.layout.shifts
        if not (abs(values[:, shifts]) >= self.curve.model.fsr / 2).any():
            return None
        values = values.copy()
        values[:, shifts] = wrapped(values[:, shifts], self.curve.model.fsr)
        return values, np.ones(values.shape)
