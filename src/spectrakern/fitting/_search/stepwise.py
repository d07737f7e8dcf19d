"""Add one band at a time, and keep the best fits with each number of bands.

A technique subclasses `StepwiseFits` to say where a further band might start. This module fits
those starts, keeps the best for each number of bands, and judges the numbers against each other.
"""

import abc
import math
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar, cast

import numpy as np

from ..._base.outcome import CONVERGED, Outcome
from ..._base.typing import FloatArray
from .._core.backend import evaluate
from .._core.curve import Curve
from .._core.scan import Scan
from .._core.task import Task, resized
from .ranking import ranked, ranking_chi2

C = TypeVar("C", bound=Curve[Any], covariant=True)

# Second starts are asked for again while a round lowers χ² by this share, which is below what one
# parameter gains from noise in a scan of a thousand points.
MOST_ROUNDS, WORTH_A_ROUND = 8, 1e-3
# A fit that the first look left unfinished gets this many times its steps and its tolerance.
POLISH_STEPS, POLISH_TOLERANCE = 4, 1e-2
ROUNDING = 1e-10  # residuals below this share of the data say nothing about the number of bands


class StepwiseFits(abc.ABC, Generic[C]):
    """The best fits of one tidied scan with 0, 1, 2, … bands, each worked out on first use."""

    most_points: ClassVar[int] = 1024  # a longer scan is searched with its neighbours averaged
    rivals: ClassVar[int] = 3  # how many different fits to keep for each number of bands
    screening: ClassVar[tuple[int, float]] = 40, 1e-5  # steps and tolerance for a first look
    patience: ClassVar[int] = 2  # how many bands in a row may fail to pay before `fit_auto` stops

    def __init__(self, task: Task, scan: Scan) -> None:
        self.original, self.scan = task, scan.binned(self.most_points)
        self.curve = cast(C, task.curve)
        self._tasks: dict[int, Task] = {}
        self._best: dict[int, Outcome] = {}

    @abc.abstractmethod
    def starts(self, count: int) -> FloatArray:
        """Return starts (tries, p) for `count` bands, usually built on ``best(count - 1)``."""

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        """Return starts that might improve on `best`. They are asked for again while they do."""
        return None

    def seeded(self, task: Task) -> FloatArray | None:
        """Return starts for a `task` that places every band, built on what it knows."""
        return None

    def stop_reason(self, count: int) -> str:
        """Return why `fit_auto` should look no further than `count` bands, or nothing."""
        return ""

    def curve_for(self, count: int) -> C:
        """Return the curve to search with: this one, or a cheaper one with the same parameters."""
        return self.curve.with_bands(count)

    def task(self, count: int) -> Task:
        if count not in self._tasks:
            self._tasks[count] = resized(self.original, self.curve_for(count))
        return self._tasks[count]

    def fit(self, count: int, starts: FloatArray, polish: bool = False) -> Outcome:
        """Fit from each start, briefly unless `polish`, and return the best few."""
        problem, start, _ = self.task(count)
        steps, tolerance = self.screening
        if polish:
            steps, tolerance = POLISH_STEPS * steps, POLISH_TOLERANCE * tolerance
        solver = replace(problem.solver, max_iterations=steps, tolerance=tolerance)
        held = problem.constraints.held_only(start)
        starts = problem.constraints.complete(held, starts)
        return ranked(self.rivals, problem._replace(solver=solver).solve_scan(self.scan, starts))

    def best(self, count: int) -> Outcome:
        """Return the best few fits with `count` bands, the very best first."""
        if count not in self._best:
            best = self.fit(count, self.starts(count))
            for _ in range(MOST_ROUNDS):
                starts = self.second_starts(count, best) if np.isfinite(best.chi2[0]) else None
                if starts is None or not len(starts):
                    break
                before, best = best.chi2[0], ranked(self.rivals, best, self.fit(count, starts))
                if not best.chi2[0] < before * (1 - WORTH_A_ROUND):
                    break
            if (best.status != CONVERGED).any() and np.isfinite(best.chi2[0]):
                best = self.fit(count, best.values, polish=True)
            self._best[count] = best
        return self._best[count]

    def linearised(self, count: int, values: FloatArray) -> tuple[Any, Any]:
        """Return the residual (n,) and the Jacobian's rows by the free parameters, unweighted."""
        problem, x = self.task(count).problem, self.scan.x[None]
        rows = evaluate(problem.curve, x, values[None], derivatives=True)[0]
        residual = self.scan.y - evaluate(problem.curve, x, values[None])[0]
        return residual, rows[problem.constraints.variables.follows >= 0]

    def criterion(self, count: int) -> float:
        """Return the Bayesian information criterion, with the noise level taken as unstart.

        A band is charged as two more parameters than it has, because the search tries it at
        every position and width and so finds more in noise than a fixed band would.
        """
        n, best = self.scan.size, self.best(count)
        floor = ROUNDING**2 * float((abs(self.scan.y * self.scan.weights) ** 2).sum()) + 1e-300
        size = self.task(count).problem.n_free + 2 * count
        return n * math.log(max(float(ranking_chi2(best)[0]), floor) / n) + size * math.log(n)
