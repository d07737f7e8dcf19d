"""How a Fabry–Perot fit finds its starting values."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from ..fitting._extend import BACKGROUND, BandSearch, BandShapes, Scan, Task
from ._curve import FabryPerotCurve
from ._labels import LineLabels, Polisher
from ._lines import wrapped
from ._steps import SweepSteps
from ._tasks import WIDTHS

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
