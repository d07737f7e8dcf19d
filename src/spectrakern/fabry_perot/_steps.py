"""The best fits of a Fabry–Perot scan with each number of lines.

`_sweeps` offers a few sweeps along which the orders of the scan agree. Folded along one, the scan
is a single order with a known θ, on which `_line_steps` finds the lines quickly. They then start a
fit of the scan itself. A scan that hardly repeats is searched as it is, from guessed periods. What
the user says of single lines is left aside until `_labels` applies it.
"""

from functools import cached_property

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from .._reference.airy_sweep import PHASE, RATE, SLOPE
from ..fitting._extend import Scan, Task, ranking_chi2
from ._folded_steps import FoldedSteps
from ._folding import Fold, Record, folded
from ._line_steps import LineSteps
from ._sweep import TURN, Sweep
from ._sweeps import convincing, find_folds
from ._tasks import MOST_POINTS, Steps, origin_for, unlabelled, with_floor

POINTS_PER_WIDTH = 12  # averaging a long scan down to this widens its fringes by under 0.2%
FEWEST_POINTS = 1024
RATE_START = 0.7, 1.4  # how far the rate may be from its start; a multiple of the period is farther
GUESSED_PERIODS = 0.85, 1.3, 2.2  # in spans of the scan; a fit of the lines reaches those between
ROUNDING = 1e-12  # of the scan's sum of squares: fits this close to exact are equally good
CLEARLY_BETTER = 0.8  # the share of χ² below which a longer period, with more freedom, must get


def condensed(scan: Scan) -> Scan:
    """Return a tidied scan with its neighbours averaged as far as the width of its peaks allows."""
    if scan.x.size <= FEWEST_POINTS:
        return scan
    coarse = scan.binned(MOST_POINTS // 2)
    points = POINTS_PER_WIDTH / Record(coarse).width
    if points > coarse.x.size:
        return scan.binned(int(POINTS_PER_WIDTH / Record(scan).width))
    return coarse.binned(max(int(points), FEWEST_POINTS))


Along = FoldedSteps | LineSteps


class SweepSteps(Steps):
    """The best fits along whichever sweep suits each number of lines."""

    def __init__(self, task: Task, scan: Scan) -> None:
        super().__init__(unlabelled(task), condensed(scan))
        self.record = record = Record(self.whole)
        self.known, self.layout = task.start, self.curve.layout
        self.origin = origin_for(self.original, self.curve, record.middle)
        upper = self.original.constraints.upper[self.layout.rate]
        self.direction = -1.0 if self.known[self.layout.rate] < 0 or upper <= 0 else 1.0
        self._leaders: dict[int, Along] = {}

    def starts(self, count: int) -> FloatArray:
        return self.curve_for(count).layout.moved(self.along[0].starts(count), -self.origin)

    def best(self, count: int) -> Outcome:
        if count not in self._best:
            leader, *rivals = self.along
            for rival in rivals if count else ():
                if leader.leaves_noise(count, leader.best(count)):
                    break
                to_beat = CLEARLY_BETTER * ranking_chi2(leader.best(count))[0]
                to_beat -= ROUNDING * self._flat_chi2
                leader = rival if ranking_chi2(rival.best(count))[0] < to_beat else leader
            best, self._leaders[count] = leader.best(count), leader
            values = self.curve_for(count).layout.moved(best.values, -self.origin)
            self._best[count] = best._replace(values=values)
        return self._best[count]

    def is_folded(self, count: int) -> bool:
        """Say whether the best fit comes from a fold, so that its period is beyond doubt."""
        return isinstance(self._leaders[count], FoldedSteps)

    def score(self, count: int) -> float:
        if count or self.layout.background in self.original.constraints.fixed:
            return super().score(count)
        return self._flat_chi2

    def stop_reason(self, count: int) -> str:
        """Ask the fold that leads, unless another may yet overtake it."""
        self.best(count)
        leader = self._leaders[count]
        folds = [along.fold for along in self.along if isinstance(along, FoldedSteps)]
        if not isinstance(leader, FoldedSteps):
            return ""
        if any(fold.mismatch < leader.fold.mismatch for fold in folds):
            return ""  # more lines with a longer period may yet make the orders agree
        return leader.stop_reason(count)

    @cached_property
    def _flat_chi2(self) -> float:
        spread = (self.scan.y - self.record.level) * self.scan.weights
        return float(spread @ spread)

    @cached_property
    def along(self) -> list[Along]:
        """A search along each sweep that comes into question, the simplest first."""
        record, scan = self.record, self.scan._replace(x=self.scan.x - self.origin)
        task, folds = with_floor(self.original, self.curve, scan.y), self._folds()
        found: list[Along] = []
        width = record.width * record.span
        for fold in folds:
            sweep = self._modelled(fold.sweep, fold.fading)
            trusted = convincing(fold) or self._sweep_is_held
            found.append(
                FoldedSteps(task, scan, record, fold, sweep)
                if trusted
                else LineSteps(task, scan, sweep, width)
            )
        if not any(isinstance(along, FoldedSteps) for along in found):
            guesses = [LineSteps(task, scan, sweep, width) for sweep in self._guesses()]
            found = (
                guesses + found if np.isfinite(self.known[self.layout.rate]) else found + guesses
            )
        return found

    @cached_property
    def _sweep_is_held(self) -> bool:
        sweep = self.layout.sweep(self.known)
        shaping = {self.layout.curvature, *(self.layout.rate + i for i in sweep.coefficients)}
        return shaping <= self.original.constraints.held and not np.isnan(sweep.turns).any()

    @cached_property
    def _given(self) -> Sweep:
        """What is known of the sweep, against u."""
        values = self.known[self.layout.scan].copy()
        values[PHASE] = 0
        return self.layout.sweep(
            np.append(self.known[: self.layout.rate], np.nan_to_num(values))
        ).against(self.record.middle, self.record.span)

    def _periods(self) -> tuple[float, float]:
        """Return the shortest and the longest period that the task allows, in spans of the scan."""
        constraints, i = self.original.constraints, self.layout.rate
        if np.isfinite(self.known[i]):
            slowest, fastest = abs(self._given.values[RATE]) * np.array(RATE_START)
        else:
            limits = sorted(
                self.direction * limit[i] for limit in (constraints.lower, constraints.upper)
            )
            slowest, fastest = (max(rate * self.record.span, 1e-300) for rate in limits)
        return TURN / fastest, TURN / slowest

    def _folds(self) -> list[Fold]:
        record = self.record
        if self._sweep_is_held:
            orders = self._given.orders(-0.5, 0.5).sum()
            fold = folded(record, self._given, record.bins_for(orders)) if orders > 1 else None
            return [] if fold is None else [fold]
        folds = find_folds(record, *self._periods(), self.curve.model.backend)
        folds = [f if self._runs_forward(f.sweep) else f.reversed() for f in folds]
        return sorted(folds, key=lambda fold: fold.sweep.turns.size < self.curve.model.turns)

    def _runs_forward(self, sweep: Sweep) -> bool:
        """Say whether the first ramp that the model will follow has the wanted direction."""
        if sweep.turns.size > self.curve.model.turns:
            sweep = sweep.approximated(1, self.curve.model.turns)
        if not sweep.turns.size:
            return bool(sweep.values[RATE] * self.direction > 0)
        start, end = sweep.angles(sweep.ends(-0.5, 0.5)[:2])
        return bool((end - start) * self.direction > 0)

    def _guesses(self) -> list[Sweep]:
        """Return sweeps for a scan that may not repeat, but whose fringes' shape may give one."""
        if np.isfinite(self.known[self.layout.rate]):
            given = self._given if self._sweep_is_held else self._given.first_ramp()
            return [self._modelled(given, 0.0)]
        periods = np.unique(np.clip(GUESSED_PERIODS, *self._periods()))
        return [self._modelled(Sweep.straight(self.direction / period), 0.0) for period in periods]

    def _modelled(self, found: Sweep, fading: float) -> Sweep:
        """Return the model's sweep against x − origin that comes closest to one found against u."""
        record, model, held = self.record, self.curve.model, self.original.constraints.held
        order = max(model.scan_order, 1 if self.layout.curvature in held else 2)
        if self._sweep_is_held:
            sweep = found
        else:
            sweep = found.approximated(order, model.turns).of_order(model.scan_order)
        values = sweep.values.copy()
        values[SLOPE] = 0.0 if self.layout.slope in held else min(max(fading, -1.0), 1.0)
        origin = (self.origin - record.middle) / record.span
        return sweep._replace(values=values).against(origin, 1 / record.span)
