"""Choose the number of bands."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.backend import evaluate
from .._core.parameters import ParameterTable
from .._core.scan import Scan
from .._core.steps import SearchStep
from .._core.task import Task, resized
from .._core.weighting import examine_fits
from .stepwise import OtherShape, StepwiseFits, charge

Misfit = Callable[[NDArray[Any]], float]

# A wrong line shape leaves at most this share of the sum of squares that the bands explain: a
# Lorentz band through a pure Gaussian one leaves 3%. A band that gains more is no such correction.
SHAPE_SHARE = 0.05
# Where max_bands ended the search, a correlation over more points than this is taken for further
# bands. Smoothing and zero filling seldom reach so far.
MOST_SMOOTHING = 10.0


def refuse_single_bands(table: ParameterTable, keywords: dict[str, Any]) -> None:
    """Refuse a keyword that names one band, before it is known which band that is."""
    for argument in "fixed", "free", "bounds", "tie":
        names = keywords[argument] or ()
        for name in [names] if isinstance(names, str) else names:
            if name in table.index and table.band[table.index[name]]:
                raise ValueError(
                    f"{argument} names {name}, but fit_auto does not yet know which band that is: "
                    f"write '{table.kinds[table.index[name]]}_*' for all bands, or use fit"
                )


def refuse_unlike_bands(task: Task) -> None:
    """Refuse a constraint that would be lost when the number of bands changes."""
    if task.is_plain:
        return
    given, kept = task.constraints, resized(task, task.curve).constraints
    for argument, lost in (
        ("fixed", given.fixed - kept.fixed),
        ("free", given.freed - kept.freed),
        ("bounds", given.given_bounds.keys() - kept.given_bounds.keys()),
        ("tie", given.given_ties.keys() - kept.given_ties.keys()),
    ):
        if lost:
            raise ValueError(
                f"{argument} constrains {given.table.names[min(lost)]} in a way that depends "
                "on which band is which, but fit_auto treats all bands alike: use fit"
            )


def has_room(task: Task, scan: Scan) -> bool:
    """Say whether a scan has enough points to judge this fit."""
    return bool(scan.size > task.problem.n_free + 1)


def shape_note(other: OtherShape, count: int) -> str:
    return f"{other.name} explain the scan better, and it takes only {count}: {other.advice}"


def as_fitted(steps: tuple[SearchStep, ...], count: int, chi2: float) -> tuple[SearchStep, ...]:
    """Return the table in the units of the final fit, whose weights are estimated afresh."""
    searched = steps[count].chi2 if count < len(steps) else 0.0
    if not (searched > 0 and chi2 > 0):
        return steps
    scaled = (step._replace(chi2=step.chi2 * (chi2 / searched)) for step in steps)
    return tuple(step._replace(chi2=chi2) if step.bands == count else step for step in scaled)


class Choice(NamedTuple):
    """The number of bands that was chosen, the most that were tried, and why."""

    bands: int
    last: int
    reason: str


class Counter:
    """Judges the numbers of bands of one scan against each other."""

    def __init__(
        self,
        fits: StepwiseFits[Any],
        scan: Scan,
        most: int,
        tolerance: float | None,
        misfit: Misfit,
    ) -> None:
        self.fits, self.scan, self.most, self.tolerance = fits, scan, most, tolerance
        self.misfit, self.shapes = misfit, dict[int, OtherShape | None]()

    def choose(self) -> Choice:
        """Climb on quick fits, and again whenever a thorough one might change the choice."""
        refined: set[int] = set()
        while True:
            self.fits.inflation = 1.0
            choice = self._climb()
            if choice.bands and not self.better_shape(choice.bands):
                self.fits.inflation = self._inflation(choice.bands)
                choice = self._climb() if self.fits.inflation > 1 else choice
            if not (doubts := set(self.fits.doubts(choice.bands, choice.last)) - refined):
                return choice
            for count in sorted(doubts):
                self.fits.best(count)
            refined |= doubts

    def better_shape(self, count: int) -> OtherShape | None:
        """Return the other line shape, if it was tried for this count and explains more."""
        other = self.shapes.get(count)
        return other if other and self.criterion(count) < self.fits.criterion(count) else None

    def criterion(self, count: int) -> float:
        own, other = self.fits.criterion(count), self.shapes.get(count)
        return min(own, self.fits.information(count, other.chi2, other.n_free)) if other else own

    def steps(self, choice: Choice) -> tuple[SearchStep, ...]:
        """Return the table. A further band may be absent, so it never raises χ²."""
        steps = [self.step(count) for count in range(choice.last + 1)]
        for count in range(choice.bands + 1, len(steps)):
            if not (fewer := steps[count - 1]).chi2 >= steps[count].chi2:
                added = self.fits.task(count).problem.n_free
                added -= self.fits.task(count - 1).problem.n_free
                price = float(charge(added, 1, self.fits.scan.size))
                criterion = min(steps[count].criterion, fewer.criterion + price)
                steps[count] = fewer._replace(bands=count, criterion=criterion)
        return tuple(steps)

    def step(self, count: int) -> SearchStep:
        fits, scan = self.fits, self.scan
        if fits.scan is scan:
            residuals = scan.y - fits.best_curve(count)[0]
        else:
            values = fits.so_far(count).values[:1]
            residuals = scan.y - evaluate(fits.task(count).curve, scan.x[None], values)[0]
        weighted = residuals if scan.sigma is None else residuals / scan.sigma
        chi2 = float(np.vdot(weighted, weighted).real)
        return SearchStep(count, chi2, self.criterion(count), self.misfit(residuals))

    def _pays(self, count: int, best: int) -> bool:
        """Say whether `count` bands beat the `best` number so far, in any line shape."""
        if math.isnan(self.criterion(best)):
            return True
        signal, before, after = (self.fits.so_far(k).chi2[0] for k in (0, best, count))
        small = before - after < SHAPE_SHARE * (signal - before) and self.tolerance is None
        if best and small and self.criterion(count) < self.criterion(best):
            self._try_other_shape(best)
        if other := self.better_shape(best):
            self._try_other_shape(count)
            no_better = self.fits.information(1, after, 0) > self.fits.information(0, other.chi2, 0)
            if no_better and not self.better_shape(count) and self.fits.imitates_shape(count):
                return False
        return self.criterion(count) < self.criterion(best)

    def _inflation(self, count: int) -> float:
        """Return how many times as much a band gains from this scan's noise as from white noise.

        Smoothed or zero-filled noise has humps. So has a missing band, and therefore only the
        residual of the most bands that pay can tell.
        """
        scan, curve = self.fits.scan.rows, self.fits.best_curve(count)
        problem = self.fits.task(count).problem
        inflation = float(examine_fits(problem, scan, curve, True, points=False).inflation[0])
        return 1.0 if count == self.most and inflation > MOST_SMOOTHING else inflation

    def _try_other_shape(self, count: int) -> None:
        if count not in self.shapes:
            self.shapes[count] = self.fits.other_shape(count)

    def _is_promising(self, count: int, best: int) -> bool:
        """Say whether `count` bands fail only by a defect, which a further band might mend."""
        n_free, chi2 = self.fits.task(count).problem.n_free, self.fits.so_far(count).chi2[0]
        return self.fits.information(count, chi2, n_free) < self.criterion(best)

    def _may_outdo_shape(self, count: int, best: int) -> bool:
        """Say whether one more band could still explain what the other shape does, more cheaply."""
        other = self.better_shape(best)
        n_free = 2 * self.fits.task(count).problem.n_free - self.fits.task(count - 1).problem.n_free
        return bool(
            other and self.fits.information(count + 1, other.chi2, n_free) < self.criterion(best)
        )

    def _climb(self) -> Choice:
        fits, tolerance, best, failures = self.fits, self.tolerance, 0, 0.0
        for count in range(1, self.most + 1):
            if not has_room(fits.task(count), fits.scan):
                return Choice(best, count - 1, "the scan has too few points for another band")
            if self._pays(count, best):
                best, failures = count, 0
            elif not self._may_outdo_shape(count, best):
                failures += 0.5 if self._is_promising(count, best) else 1
            if tolerance is not None and best and (misfit := self.step(count).misfit) <= tolerance:
                return Choice(count, count, f"the misfit, {misfit:.3g}, meets the tolerance")
            if tolerance is None and best == count and (reason := fits.stop_reason(count)):
                return Choice(best, count, reason)
            if failures >= fits.patience:
                unmet = "" if tolerance is None else ", though the tolerance is not met"
                return Choice(best, count, self._no_gain(best) + (unmet if best else ""))
        if best == self.most:
            reason = f"max_bands ({self.most}) is reached, and more bands might fit better"
            return Choice(best, best, reason)
        return Choice(best, self.most, self._no_gain(best))

    def _no_gain(self, best: int) -> str:
        if other := self.better_shape(best):
            return f"further bands would only imitate {other.name}"
        return "another band no longer pays" if best else "no band found"
