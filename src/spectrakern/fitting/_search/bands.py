"""The search of a model that is a sum of bands."""

import abc
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import NO_SIGNAL, Outcome
from ..._base.typing import FloatArray
from .._core.backend import Flag
from .._core.scan import Chunk, Scan
from .._core.task import Task, resized
from .base import C, Search, Selection, search_of
from .count import Counter, shape_note
from .direct import DirectStarts, direct_fits
from .features import ROUNDING
from .labels import Labels
from .plausible import band_defects, most_plausible, physical_chi2, with_absent_held
from .ranking import SUBSTANTIAL, joined, ranking_chi2
from .stepwise import OtherShape, StepwiseFits

SAME_CURVE = 1e-6  # the share by which χ² of one curve may differ between two polished fits
CLOSE_RIVAL = 1.1  # a fit with this many times the best χ² will not overtake it in a last polish
MOST_DIRECT_POINTS = 2048  # a longer scan has its neighbours averaged for the quick search
ABSENT_WIDTHS = 16  # an absent band needs some width, and takes the range over this


class BandSearch(Search[C], abc.ABC):
    """Find the bands one at a time, label them as the task suggests, and polish the best fits."""

    quick_fits_are_final = (
        False  # whether a stepwise fit needs only the last fit, and no `polished`
    )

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
        return float(np.vdot(residuals, residuals).real) / residuals.size

    def direct_starts(self, task: Task, chunk: Chunk, cancel: Flag | None) -> DirectStarts | None:
        """Return starts for scans whose x is sorted, if they follow from the data directly.

        Their bands come in any order, so the task must be one that `treats_bands_alike`.
        """
        return None

    def preferred(self, values: FloatArray) -> FloatArray:
        """Of several `values` (fits, p) with the very same curve, return the ones to report."""
        return values

    def select(self, task: Task, scan: Scan, most: int, tolerance: float | None) -> Selection:
        fits = self.stepwise(task, scan)
        counter = Counter(fits, scan, most, tolerance, self.misfit)
        count, _, reason = choice = counter.choose()
        final = resized(task, self.curve.with_bands(count))
        found = _search_of(final)._chosen(final, scan, fits, counter.better_shape(count))
        steps = counter.steps(choice)
        if not count:
            found.status[:] = NO_SIGNAL
        if count and (count == most if tolerance is None else steps[count].misfit > tolerance):
            final = final._replace(notes=(f"the search for bands ended early: {reason}",))
        if other := counter.better_shape(count):
            final = final._replace(notes=(*final.notes, shape_note(other, count)))
        return Selection(final, found, steps, reason)

    def _chosen(
        self, task: Task, scan: Scan, fits: StepwiseFits[Any], other: OtherShape | None
    ) -> Outcome:
        """Polish the fits with this many bands. Keep the bands that a better line shape found."""
        if other:
            found = self.polished(task, scan, self.in_order(other.start)[None])
            if not band_defects(task, scan.rows, found.values).any():
                return found
        found = fits.so_far(self.curve.table.bands)
        starts = found.values[found.chi2 <= CLOSE_RIVAL * found.chi2[0]]
        starts = starts if len(starts) else found.values
        as_asked = fits.scan is scan and fits.task(self.curve.table.bands).curve is task.curve
        if self.quick_fits_are_final and as_asked and len(starts) == 1 and task.is_plain:
            return self._reported(
                task, found.take([0])._replace(values=self.in_order(starts[0])[None])
            )
        return self.polished(task, scan, np.array([self.in_order(values) for values in starts]))

    def find_quickly(
        self, task: Task, chunk: Chunk, cancel: Flag | None = None
    ) -> tuple[Outcome, NDArray[np.bool_]] | None:
        chunk = chunk.in_order()
        if (starts := self.direct_starts(task, chunk, cancel)) is None:
            return None
        out, trusted = direct_fits(starts, chunk, cancel)
        return self._reported(task, out), trusted

    def _reported(self, task: Task, out: Outcome) -> Outcome:
        values = self.preferred(out.values)
        if values is not out.values:
            allowed = task.constraints.admit(values, out.values)
            out.values[allowed] = values[allowed]
        return out

    def find(self, task: Task, scan: Scan) -> Outcome:
        """Take the quick answer if its residual bears it out, and else search thoroughly."""
        quick = self.find_quickly(task, scan.binned(MOST_DIRECT_POINTS).rows)
        if quick and quick[1][0]:
            return quick[0]
        fits = self.stepwise(task, scan)
        best = self._best_of(task, scan, self._starts(task, fits))
        if task.constraints.searches and not self._places_every_band(task):
            best = self._with_fewer(task, scan, fits, best)
            count = self.curve.table.bands
            if not any(fits.criterion(k) < fits.criterion(0) for k in range(count, 0, -1)):
                best.status[:] = NO_SIGNAL
        return best

    def alternatives(self, task: Task, scan: Scan, most: int) -> Outcome:
        fits = self.stepwise(task, scan)
        fits.rivals = most
        starts = task.constraints.complete(task.start, self._starts(task, fits))
        return most_plausible(most, task, scan, task.problem.solve_scan(scan, starts))

    def _hints(self, task: Task) -> FloatArray:
        """Return the start, or else the middle of the bounds, which is NaN without them."""
        with np.errstate(invalid="ignore"):
            middle = (task.constraints.lower + task.constraints.upper) / 2
        return np.where(np.isnan(task.start), middle, task.start)

    def _places_every_band(self, task: Task) -> bool:
        targets = self.labels.positions(self._hints(task))
        return np.unique(targets[np.isfinite(targets)]).size == self.curve.table.bands

    def _arranged(self, task: Task, values: FloatArray) -> list[FloatArray]:
        """Return the labellings of one solution that suit what the task says of positions."""
        placed = self.labels.placed(values, self.labels.positions(self._hints(task)))
        return list(self.labels.swapped(placed, task.constraints))

    def _starts(self, task: Task, fits: StepwiseFits[Any]) -> FloatArray:
        seeded = None
        if self._places_every_band(task):
            seeded = fits.seeded(task._replace(start=self._hinted(task.start, self._hints(task))))
        starts = [] if seeded is None else [seeded]
        if seeded is None or task.constraints.searches:
            for values in fits.best(self.curve.table.bands).values:
                starts += self._arranged(task, values)
        return self.variants(np.vstack(starts), task)

    def _with_fewer(
        self, task: Task, scan: Scan, fits: StepwiseFits[Any], best: Outcome
    ) -> Outcome:
        """Leave bands absent if that explains the scan physically and `best` does not."""
        count = self.curve.table.bands
        if not self.amplitude_kind or not band_defects(task, scan.rows, best.values).any():
            return best
        most, to_beat = count - 1, physical_chi2(task, scan.rows, best)[0]
        least = fits.information(count, best.chi2[0], task.problem.n_free)
        for k in range(1, count):
            other = fits.other_shape(k)
            if other and (own := fits.information(k, other.chi2, other.n_free)) < least:
                most, to_beat, least = k, np.inf, own  # `best` only imitates that line shape
        for present in range(most, -1, -1):
            fewer, values = fits.task(present), fits.best(present).values[:1]
            if band_defects(fewer, scan.rows, values).any():
                continue
            found = self._with_absent(task, scan, fewer, values[0], best)
            if found is not None and not band_defects(task, scan.rows, found.values).any():
                return found if ranking_chi2(found)[0] < to_beat else best
        return best

    def _with_absent(
        self, task: Task, scan: Scan, fewer: Task, values: FloatArray, like: Outcome
    ) -> Outcome | None:
        """Fit the bands of `fewer`, and the others with no amplitude, if the task allows that."""
        table, start, x = self.curve.table, like.values[0].copy(), scan.x
        amplitudes = table.of_kind(self.amplitude_kind)
        start[amplitudes], start[table.positions] = 0, x[-1]
        start[table.of_kind(self.width_kind)] = (x[-1] - x[0]) / ABSENT_WIDTHS
        start[[table.index[name] for name in fewer.curve.table.names]] = values
        start = task.constraints.complete(task.start, self._arranged(task, start)[-1])
        holding = with_absent_held(task, start)
        return None if holding is task else holding.problem.solve_scan(scan, start[None])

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
        scores = physical_chi2(task, scan.rows, joined(best, other))
        return other if scores[1] * (1 + SUBSTANTIAL) < scores[0] else best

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
        same = np.array_equal(tries[0], tries[1], equal_nan=True)
        best = problem.solve_scan(scan, tries[0] if same else np.vstack(tries))
        best = self._reported(task, most_plausible(1, task, scan, best))
        order = self.labels.order(best.values[0])
        if (np.diff(order) > 0).all() or not np.isnan(start[self.labels.position_indices]).all():
            return best
        values = self.labels.reordered(best.values[0], order)[None]
        if not problem.constraints.admit(values, best.values)[0]:
            return best
        again = problem.solve_scan(scan, values)
        rounding = ROUNDING**2 * (abs(scan.y * scan.weights) ** 2).sum()
        limit = ranking_chi2(best)[0] * (1 + SAME_CURVE) + rounding
        return again if ranking_chi2(again)[0] <= limit else best


def _search_of(task: Task) -> BandSearch[Any]:
    search = search_of(task.curve)
    assert isinstance(search, BandSearch)
    return search
