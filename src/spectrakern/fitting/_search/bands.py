"""The search of a model that is a sum of bands."""

import abc
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import NO_SIGNAL, Outcome
from ..._base.typing import FloatArray
from .._core.scan import Scan
from .._core.task import Task, resized
from .base import C, Search, Selection, search_of
from .count import choose_count
from .labels import Labels
from .ranking import SUBSTANTIAL, ranked, ranking_chi2
from .stepwise import StepwiseFits

SAME_CURVE = 1e-6  # the share by which χ² of one curve may differ between two polished fits


class BandSearch(Search[C], abc.ABC):
    """Find the bands one at a time, label them as the task suggests, and polish the best fits."""

    @abc.abstractmethod
    def stepwise(self, task: Task, scan: Scan) -> StepwiseFits[Any]:
        """Return the best fits of `scan` with each number of bands."""

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.curve.table)

    def in_order(self, values: FloatArray) -> FloatArray:
        return self.labels.in_order(values)

    def match(self, values: FloatArray, reference: FloatArray) -> FloatArray:
        return self.labels.match(values, reference)

    def misfit(self, residuals: NDArray[Any]) -> float:
        """Return what the `tolerance` of `fit_auto` bounds."""
        return float(np.mean(abs(residuals) ** 2))

    def select(self, task: Task, scan: Scan, most: int, tolerance: float | None) -> Selection:
        fits = self.stepwise(task, scan)
        steps, count, reason = choose_count(fits, scan, most, tolerance, self.misfit)
        final = resized(task, self.curve.with_bands(count))
        search = search_of(final.curve)
        assert isinstance(search, BandSearch)
        starts = np.array([search.in_order(values) for values in fits.best(count).values])
        found = search.polished(final, scan, starts)
        if not count:
            found.status[:] = NO_SIGNAL
        if count and (count == most if tolerance is None else steps[count].misfit > tolerance):
            final = final._replace(notes=(f"the search for bands ended early: {reason}",))
        return Selection(final, found, tuple(steps), reason)

    def find(self, task: Task, scan: Scan) -> Outcome:
        fits, (problem, start, _) = self.stepwise(task, scan), task
        constraints, count = problem.constraints, self.curve.table.bands
        hints = np.where(np.isnan(start), (constraints.lower + constraints.upper) / 2, start)
        targets = self.labels.positions(hints)
        distinct = np.unique(targets[np.isfinite(targets)]).size == count
        seeded = fits.seeded(task._replace(start=self._hinted(start, hints))) if distinct else None
        starts = [] if seeded is None else [seeded]
        if seeded is None or constraints.searches:
            placed = [self.labels.placed(values, targets) for values in fits.best(count).values]
            starts += [new for values in placed for new in self.labels.swapped(values, constraints)]
        best = self._best_of(task, scan, self.variants(np.vstack(starts), task))
        if constraints.searches and not distinct:
            least = min(fits.criterion(k) for k in range(1, count + 1))
            if fits.criterion(0) <= least:
                best.status[:] = NO_SIGNAL
        return best

    def _best_of(self, task: Task, scan: Scan, starts: FloatArray) -> Outcome:
        """Polish `starts`, but let no rough start for a band's height or width spoil them."""
        best, (problem, start, _) = self.polished(task, scan, starts), task
        guessed = ~np.isnan(start) & (problem.constraints.variables.follows >= 0)
        guessed &= self.curve.table.band > 0
        guessed[self.labels.position_indices] = False
        if not guessed.any():
            return best
        unguided = task._replace(start=np.where(guessed, np.nan, start))
        other = self.polished(unguided, scan, starts)
        return other if ranking_chi2(other)[0] * (1 + SUBSTANTIAL) < ranking_chi2(best)[0] else best

    def _hinted(self, start: FloatArray, hints: FloatArray) -> FloatArray:
        start = start.copy()
        start[self.labels.position_indices] = hints[self.labels.position_indices]
        return start

    def variants(self, starts: FloatArray, task: Task) -> FloatArray:
        """Return `starts`, and other values for the same curves that may suit the task."""
        return starts

    def polished(self, task: Task, scan: Scan, starts: FloatArray) -> Outcome:
        """Return the best fit from `starts`, with its bands in order unless they were placed."""
        problem, start, _ = task
        # What the search found for the parameters of no band may be better than their starts.
        stays = problem.constraints.variables.follows < 0
        stays[self.curve.table.by_band] = True
        tries = [
            problem.constraints.complete(k, starts) for k in (start, np.where(stays, start, np.nan))
        ]
        best = ranked(1, problem.solve_scan(scan, np.unique(np.vstack(tries), axis=0)))
        order = self.labels.order(best.values[0])
        if (np.diff(order) > 0).all() or not np.isnan(start[self.labels.position_indices]).all():
            return best
        values = self.labels.reordered(best.values[0], order)[None]
        if not problem.constraints.admit(values, best.values)[0]:
            return best
        again = problem.solve_scan(scan, values)
        return again if ranking_chi2(again)[0] <= ranking_chi2(best)[0] * (1 + SAME_CURVE) else best
