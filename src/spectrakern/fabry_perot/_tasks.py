"""The simpler problems that the search solves in place of the user's."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, wraps
from typing import cast

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from ..fitting._extend import (
    Constraints,
    LevenbergMarquardt,
    Problem,
    StepwiseFits,
    Task,
    Tie,
    evaluate,
    ranked,
    resized,
)
from ._curve import FabryPerotCurve
from ._residuals import is_white

OF_SINGLE_LINES = "amplitude", "shift", "phase"
WIDTHS = "lorentz_fwhm", "doppler_fwhm"
MOST_POINTS = 16384  # that a search fits: a few on each fringe of a high-finesse scan
# Where a scan dips below zero, its background may lie this share of its range lower still.
DEEPEST = 0.25


@lru_cache(maxsize=64)
def _made_from(*description: object) -> dict[object, Task]:
    return {}


def tasks_after(task: Task) -> dict[object, Task]:
    """Return the place for the tasks that follow from this one, or from any that says the same.

    They are kept for the next scan, since making one takes longer than a fit of a folded order.
    """
    given, what = task.constraints, (task.curve, task.problem.solver, task.start.tobytes())
    rules = given.fixed, given.freed, given.given_bounds.items(), given.given_ties.items()
    return _made_from(*what, *map(frozenset, rules))


def _kept(make: Callable[..., Task]) -> Callable[..., Task]:
    @wraps(make)
    def kept(task: Task, *arguments: object) -> Task:
        made, key = tasks_after(task), (make, *arguments)
        return made.get(key) or made.setdefault(key, make(task, *arguments))

    return kept


class Steps(StepwiseFits[FabryPerotCurve]):
    """What all the stages of the search have in common."""

    most_points = MOST_POINTS

    @cached_property
    def _made(self) -> dict[object, Task]:
        return tasks_after(self.original)

    def curve_for(self, count: int) -> FabryPerotCurve:
        if count in self._made:
            return cast(FabryPerotCurve, self._made[count].curve)
        return super().curve_for(count)

    def task(self, count: int) -> Task:
        if count not in self._made:
            self._made[count] = resized(self.original, self.curve_for(count))
        return self._made[count]

    def fit(self, count: int, starts: FloatArray, polish: bool = False) -> Outcome:
        if polish:
            return super().fit(count, starts, polish)
        if (key := ("first look", count)) not in self._made:
            task, (steps, tolerance) = self.task(count), self.screening
            solver = replace(task.problem.solver, max_iterations=steps, tolerance=tolerance)
            held = task.constraints.held_only(task.start)
            self._made[key] = Task(task.problem._replace(solver=solver), held)
        problem, held, _ = self._made[key]
        starts = problem.constraints.complete(held, starts)
        return self.ranked(count, problem.solve_scan(self.scan, starts))

    def ranked(self, count: int, *outcomes: Outcome) -> Outcome:
        """Rank by χ² alone, since the bounds of these tasks admit only physical fits."""
        if len(outcomes) == 1 and len(outcomes[0].chi2) == 1:
            return outcomes[0]
        return ranked(self.rivals, *outcomes)

    def fitted(self, count: int, best: Outcome) -> FloatArray:
        return evaluate(self.curve_for(count), self.scan.x[None], best.values[:1])[0]

    def leaves_noise(self, count: int, best: Outcome) -> bool:
        return is_white(self.scan, self.fitted(count, best))


@_kept
def unlabelled(task: Task) -> Task:
    """Return plain least squares with plain ties, and nothing said of amplitudes and positions."""
    given, table = task.constraints, task.curve.table
    kept = {i for i, kind in enumerate(table.kinds) if kind not in OF_SINGLE_LINES}
    bounds = {i: pair for i, pair in given.given_bounds.items() if i in kept}
    ties = {i: Tie(tie.source) for i, tie in given.given_ties.items() if {i, tie.source} <= kept}
    bounds |= {i: bounds[tie.source] for i, tie in ties.items() if tie.source in bounds}
    constraints = Constraints(table, given.fixed & kept, given.freed & kept, bounds, ties)
    solver = LevenbergMarquardt(backend=task.problem.solver.backend)
    return Task(Problem(task.curve, constraints, solver), constraints.held_only(task.start))


@_kept
def over_one_order(task: Task, tied: bool) -> Task:
    """Return an unlabelled `task` for a scan whose x is θ. If `tied`, all lines share a shape."""
    given, curve = task.constraints, cast(FabryPerotCurve, task.curve).one_even_ramp
    table, layout = curve.table, curve.layout
    kept = {*range(layout.rate), layout.background}
    bounds = {i: pair for i, pair in given.given_bounds.items() if i in kept}
    ties = {i: tie for i, tie in given.given_ties.items() if {i, tie.source} <= kept}
    for first, *rest in filter(None, map(table.of_kind, WIDTHS if tied else ())):
        if not {first, *rest} & {*given.fixed, *ties}:
            ties |= dict.fromkeys(rest, Tie(first))
    fixed = given.fixed & kept | {layout.rate}
    constraints = Constraints(table, fixed, given.freed & kept, bounds, ties)
    start = task.start[: len(table)].copy()
    start[[layout.rate, layout.curvature, layout.slope]] = 1, 0, 0
    return Task(Problem(curve, constraints, task.problem.solver), start)


def with_floor(task: Task, curve: FabryPerotCurve, y: FloatArray) -> Task:
    """Keep a free background from sinking, which ever wider and stronger lines would make up for.

    Light is not negative, so zero is the floor unless the scan itself shows an offset.
    """
    i, sign = curve.layout.background, curve.sign
    if i in task.constraints.held:
        return task
    darkest = (sign * y).min()
    # A power of two, so that similar scans share their tasks.
    floor = 0.0 if darkest > 0 else -(2.0 ** np.ceil(np.log2(DEEPEST * np.ptp(y) - darkest)))
    limits = (floor, np.inf) if sign > 0 else (-np.inf, -floor)
    return task.constrained(task.constraints.narrowed({i: limits}))


def origin_for(task: Task, curve: FabryPerotCurve, middle: float) -> float:
    """Return the middle of the scan, or 0 where a constraint would not hold about the middle.

    About the middle, the coefficients of the sweep are nearly independent.
    """
    constraints, layout = task.constraints, curve.layout
    given = constraints.fixed | set(constraints.given_bounds) | set(constraints.given_ties)
    if curve.one_even_ramp is curve:  # there a curvature or slope of 0 is 0 about any origin
        given = {i for i in given if i not in constraints.fixed or task.start[i] != 0}
        if layout.curvature in constraints.held:
            given.discard(layout.rate)
    return 0.0 if any(i >= layout.rate and i != layout.background for i in given) else middle


def treats_lines_alike(task: Task) -> bool:
    """Say whether any line may serve as line 1, since the task says the same of all."""
    constraints, table = task.constraints, task.curve.table
    said = {*constraints.given_bounds, *constraints.ties, *np.flatnonzero(~np.isnan(task.start))}
    said |= {tie.source for tie in constraints.ties.values()}
    if any(table.kinds[i] in OF_SINGLE_LINES for i in said):
        return False
    for first, *rest in filter(None, map(table.of_kind, WIDTHS)):
        rules = {
            (i in constraints.fixed, repr(task.start[i]), constraints.given_bounds.get(i))
            for i in (first, *rest)
        }
        ties = {constraints.ties.get(i) for i in rest}
        if len(rules) > 1 or first in constraints.ties or ties not in (set(), {None}, {Tie(first)}):
            return False
    return True
