"""Add one band at a time, and keep the best fits with each number of bands.

A technique subclasses `StepwiseFits` to say where a further band might start. This module fits
those starts, keeps the best for each number of bands, and judges the numbers against each other.
"""

import abc
import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import CONVERGED, Outcome
from ..._base.typing import FloatArray
from .._core.backend import evaluate
from .._core.curve import Curve
from .._core.scan import Scan
from .._core.solvers import Solver
from .._core.task import Task, resized
from .features import ROUNDING
from .plausible import physical_chi2
from .ranking import best_distinct, joined, ranking_chi2

C = TypeVar("C", bound=Curve[Any], covariant=True)

# Second starts are asked for again while a round lowers χ² by this share, which is below what one
# parameter gains from noise in a scan of a thousand points.
MOST_ROUNDS, WORTH_A_ROUND = 8, 1e-3
# A fit that the first look left unfinished gets this many times its steps and its tolerance.
POLISH_STEPS, POLISH_TOLERANCE = 4, 1e-2
SEARCHED = 2  # the parameters of a band that a search runs over: its position and width
USE_VOIGT = "try lineshape='voigt' (--lineshape voigt)"


class OtherShape(NamedTuple):
    """A fit with as many bands of another line shape, which the model itself does not have."""

    name: str  # such as "Voigt bands"
    chi2: float
    n_free: int
    start: FloatArray  # the model's own parameters for these bands
    advice: str  # what the user can do about it


def charge(n_free: int, bands: int, points: Any) -> Any:
    """Return what the Bayesian information criterion adds to ``points * log(chi2)``.

    A band is charged as two more parameters than it has, because the search tries it at every
    position and width and so finds more in noise than a fixed band would.
    """
    return (n_free + SEARCHED * bands) * np.log(points)


@lru_cache(maxsize=32)
def hurried(solver: Solver, steps: int, tolerance: float) -> Solver:
    return replace(solver, max_iterations=steps, tolerance=tolerance)


class StepwiseFits(abc.ABC, Generic[C]):
    """The best fits of one tidied scan with 0, 1, 2, … bands, each worked out on first use."""

    most_points: ClassVar[int] = 1024  # a longer scan is searched with its neighbours averaged
    rivals = 3  # how many different fits to keep for each number of bands
    screening: ClassVar[tuple[int, float]] = 40, 1e-5  # steps and tolerance for a first look
    patience: ClassVar[int] = 2  # how many bands in a row may fail to pay before `fit_auto` stops

    def __init__(self, task: Task, scan: Scan) -> None:
        self.original, self.scan = task, scan.binned(self.most_points)
        self.curve, self.whole = cast(C, task.curve), scan
        self.inflation = 1.0  # correlated noise multiplies any fall in χ² by this
        self._tasks: dict[int, Task] = {}
        self._best: dict[int, Outcome] = {}
        self._curves: dict[tuple[int, float], NDArray[Any]] = {}
        self._scores: dict[tuple[int, float], float] = {}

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

    def other_shape(self, count: int) -> OtherShape | None:
        """Return how well `count` bands of another line shape fit, so that none are spent on it."""
        return None

    def imitates_shape(self, count: int) -> bool:
        """Say whether the best fit looks built to imitate the other line shape."""
        return False

    def preview(self, count: int) -> Outcome:
        """Return fits that are good enough to count by. A quick technique puts off `best`."""
        return self.best(count)

    def doubts(self, count: int, last: int) -> list[int]:
        """Return the numbers of bands up to `last` whose `best` might overturn this choice."""
        return []

    def so_far(self, count: int) -> Outcome:
        return self._best[count] if count in self._best else self.preview(count)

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
        solver = hurried(problem.solver, steps, tolerance)
        starts = problem.constraints.complete(problem.constraints.held_only(start), starts)
        return self.ranked(count, problem._replace(solver=solver).solve_scan(self.scan, starts))

    def ranked(self, count: int, *outcomes: Outcome) -> Outcome:
        """Return the best few of these fits, with a handicap for those that are not physical."""
        out = joined(*outcomes)
        scores = physical_chi2(self.task(count), self.whole.rows, out)
        order = best_distinct(self.rivals, scores) if scores.size > 1 else [0]
        self._scores[count, float(out.chi2[order[0]])] = float(scores[order[0]])
        return out.take(order) if scores.size > 1 else out

    def best_curve(self, count: int) -> NDArray[Any]:
        """Return the curve of the best fit so far on the searched points, (1, n)."""
        best = self.so_far(count)
        if (key := (count, float(best.chi2[0]))) not in self._curves:
            self._curves[key] = evaluate(self.task(count).curve, self.scan.x[None], best.values[:1])
        return self._curves[key]

    def score(self, count: int) -> float:
        """Return χ² of the best fit so far, with its handicaps."""
        best = self.so_far(count)
        return self._scores.get((count, float(best.chi2[0]))) or float(ranking_chi2(best)[0])

    def best(self, count: int) -> Outcome:
        """Return the best few fits with `count` bands, the very best first."""
        if count not in self._best:
            best = self.fit(count, self.starts(count))
            for _ in range(MOST_ROUNDS):
                starts = self.second_starts(count, best) if np.isfinite(best.chi2[0]) else None
                if starts is None or not len(starts):
                    break
                before, best = best.chi2[0], self.ranked(count, best, self.fit(count, starts))
                if not abs(best.chi2[0] - before) > WORTH_A_ROUND * before:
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
        """Return `information` for the best fit so far, with its handicaps."""
        return self.information(count, self.score(count), self.task(count).problem.n_free)

    def information(self, count: int, chi2: float, n_free: int) -> float:
        """Return the Bayesian information criterion, with the noise level taken as unknown."""
        n = self._size
        fit = n * math.log(max(chi2, self._least_chi2) / n)
        return fit / self.inflation + float(charge(n_free, count, n))

    @cached_property
    def _size(self) -> int:
        return self.scan.size

    @cached_property
    def _least_chi2(self) -> float:
        return ROUNDING**2 * float((abs(self.scan.y * self.scan.weights) ** 2).sum()) + 1e-300
