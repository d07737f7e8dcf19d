"""Search with the polynomial taken out of the data, and then fit both together."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from ..._base.outcome import NEEDS_START, NO_SIGNAL, Outcome
from ..._base.typing import FloatArray
from .._core.backend import Flag, evaluate
from .._core.scan import Chunk, Scan
from .._core.task import Task, resized
from .._search.base import Search, Selection, search_of
from .._search.physical import BandShapes
from .._search.plausible import most_plausible, physical_chi2, with_absent_held
from .._search.stepwise import charge
from .curve import BaselineCurve, WrappedCurve

# A first baseline comes from quantile regression. It takes this share of the points to be clear of
# bands, and is good enough for a start after this many rounds.
CLEAR_OF_BANDS, QUANTILE_ROUNDS = 0.05, 12
NEAR_ZERO = 0.01  # of the mean residual: keeps the weight of a point on the polynomial finite
# The search is repeated on the data less the fitted baseline while that moves by more than this
# share of the residuals' scatter, which is too little to be mistaken for a band.
SETTLED, MOST_REPEATS = 0.3, 3


class WrappedSearch(Search[WrappedCurve]):
    def __init__(self, curve: WrappedCurve) -> None:
        super().__init__(curve)
        self.inner, self.size = search_of(curve.inner), curve.size
        self.amplitude_kind, self.width_kind = self.inner.amplitude_kind, self.inner.width_kind
        self.checked_defects = self.inner.checked_defects

    def usable(self, scan: Scan) -> tuple[Scan, tuple[str, ...]]:
        return self.inner.usable(scan)

    def suited(self, task: Task, scan: Scan) -> Task:
        """Leave it as it is: a technique that needs this searches its wrapped curve itself."""
        return task

    def bounded(self, task: Task, axes: Iterable[FloatArray]) -> Task:
        """Also put the origin of a baseline with no start in the middle of the data."""
        axes, origin = iter(axes), len(task.curve.table) - 1
        first = next(axes, np.empty(0))
        task = super().bounded(task, chain([first], axes))
        own = [i for i in range(self.size, origin) if i not in task.constraints.defaults]
        unstarted = origin in task.constraints.defaults and np.isnan(task.start[..., own]).all()
        if not (self.curve.settings.terms > 1 and unstarted and first.size):
            return task
        start, row = task.start.copy(), first.reshape(-1, first.shape[-1])[0]
        start[..., origin] = (row.min() + row.max()) / 2
        return task.constrained(task.constraints.holding([origin]))._replace(start=start)

    def limits(self, axes: Iterable[FloatArray]) -> dict[str, tuple[float, float]]:
        return self.inner.limits(axes)

    def find(self, task: Task, scan: Scan) -> Outcome:
        values = task.start[: self.size]
        if not np.isnan(values).any():
            curve = evaluate(self.curve.inner, scan.x[None], values[None])[0]
            return self._joint(task, scan, values, self._linear(task, scan, curve, scan.weights))
        guesses = self._guesses(task, scan)
        best = most_plausible(1, task, scan, *(self._searched(task, scan, own) for own in guesses))
        if isinstance(self.curve, BaselineCurve) and np.isfinite(best.chi2[0]):
            best = most_plausible(
                1, task, scan, best, self._searched(task, scan, best.values[0, self.size :])
            )
        return best

    def select(self, task: Task, scan: Scan, most: int, tolerance: float | None) -> Selection:
        """Allow twice as many bands each round, so that none stands in for a poor baseline."""
        own, allowed, repeats = self._guesses(task, scan)[-1], 1, 0
        inner_task = self._inner_task(task)
        while True:
            rest = self.curve.inner_scan(scan, own)
            inner = self.inner.select(inner_task, rest, allowed, tolerance)
            final = resized(task, self.curve.around(inner.task.curve))
            found = self._joint(final, scan, inner.found.values[0], own, inner.found.status[0])
            before, own = own, found.values[0, -own.size :]
            if not np.isfinite(own).all():
                break
            if inner.task.curve.table.bands == allowed < most:
                allowed = min(2 * allowed, most)
            elif (repeats := repeats + 1) == MOST_REPEATS or self._same(scan, found, before, own):
                break
            else:
                allowed = min(allowed, inner.task.curve.table.bands + 2)
        while tolerance is None and (fewer := _with_one_less(final, scan, found)):
            final, found = fewer
        count, chi2 = final.curve.table.bands, float(found.chi2[0])
        if count < inner.task.curve.table.bands:
            # The steps, the reason and the notes hold for a polynomial that took more bands.
            rest = self.curve.inner_scan(scan, found.values[0, -own.size :])
            again = self.inner.select(inner_task, rest, min(count + 2, most), None)
            inner = again if again.task.curve.table.bands == count else inner
        steps = tuple(
            s._replace(chi2=chi2 if s.bands == count else min(s.chi2, chi2))
            if s.bands >= count
            else s
            for s in inner.steps
        )
        return inner._replace(task=final._replace(notes=inner.task.notes), found=found, steps=steps)

    def find_quickly(self, task: Task, chunk: Chunk, cancel: Flag | None = None) -> None:
        """The polynomial has to be guessed scan by scan."""

    def alternatives(self, task: Task, scan: Scan, most: int) -> Outcome:
        best = self.find(task, scan)
        own = best.values[0, self.size :]
        if not np.isfinite(own).all():
            return best
        inner = self._inner_task(task)
        others = self.inner.alternatives(inner, self.curve.inner_scan(scan, own), most).values
        return most_plausible(
            most, task, scan, best, *(self._joint(task, scan, v, own) for v in others)
        )

    def shapes(self, values: FloatArray) -> BandShapes | None:
        shapes = self.inner.shapes(values[:, : self.size])
        return shapes._replace(power=None) if shapes and self.curve.settings.multiplies else shapes

    def in_order(self, values: FloatArray) -> FloatArray:
        return np.append(self.inner.in_order(values[: self.size]), values[self.size :])

    def match(self, values: FloatArray, reference: FloatArray) -> FloatArray:
        matched = self.inner.match(values[: self.size], reference[: self.size])
        return np.append(matched, values[self.size :])

    def standard_form(self, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        standard = self.inner.standard_form(values[:, : self.size])
        if standard is None:
            return None
        own = values[:, self.size :]
        return np.hstack([standard[0], own]), np.hstack([standard[1], np.ones_like(own)])

    def _inner_task(self, task: Task) -> Task:
        return Task(self.curve.inner_problem(task.problem), task.start[: self.size])

    def _searched(self, task: Task, scan: Scan, own: FloatArray) -> Outcome:
        found = self.inner.find(self._inner_task(task), self.curve.inner_scan(scan, own))
        return self._joint(task, scan, found.values[0], own, found.status[0])

    def _joint(
        self, task: Task, scan: Scan, values: FloatArray, own: FloatArray, status: int = 0
    ) -> Outcome:
        """Fit everything from the inner `values`, whose search ended with `status`, and `own`."""
        held = task.constraints.held_only(task.start)
        start = task.constraints.complete(held, np.append(values, own))
        out = with_absent_held(task, start).problem.solve_scan(scan, start[None])
        if status in (NO_SIGNAL, NEEDS_START):
            out.status[:] = status
        return out

    def _same(self, scan: Scan, found: Outcome, first: FloatArray, second: FloatArray) -> bool:
        change = self.curve.polynomial(scan.x, first) - self.curve.polynomial(scan.x, second)
        return bool((abs(change * scan.weights) ** 2).sum() <= SETTLED**2 * found.chi2[0])

    def _guesses(self, task: Task, scan: Scan) -> list[FloatArray]:
        """Return the added parameters to search with, the likeliest last."""
        own, multiplies = task.start[self.size :], self.curve.settings.multiplies
        neutral = np.where(np.isnan(own), multiplies * (np.arange(own.size) == 0), own)
        if not (isinstance(self.curve, BaselineCurve) and np.isnan(own).any()):
            return [neutral]
        if multiplies:
            return [self._quantile(task, scan, 1 - CLEAR_OF_BANDS)]
        # Bands may have either sign, and a non-resonant term lifts even the lowest points.
        trend = np.append(neutral[0], self._quantile(task, scan, 0.5)[1:])
        return [neutral, self._quantile(task, scan, CLEAR_OF_BANDS), trend]

    def _quantile(self, task: Task, scan: Scan, share: float) -> FloatArray:
        """Return the polynomial with this `share` of the points below it, by reweighting."""
        weights, level = scan.weights, np.full(scan.x.size, float(self.curve.settings.multiplies))
        constant = np.isin(self.curve.table.names, ["baseline_0", "baseline_imag_0"])
        free = task._replace(start=np.where(constant, np.nan, task.start))
        for _ in range(QUANTILE_ROUNDS):
            own = self._linear(free, scan, level, weights)
            residuals = scan.y - self.curve.polynomial(scan.x, own)
            sizes = abs(residuals) + NEAR_ZERO * abs(residuals).mean() + np.finfo(float).tiny
            weights = np.sqrt(np.where(residuals.real > 0, share, 1 - share) / sizes)
        return np.where(np.isnan(task.start[self.size :]), own, task.start[self.size :])

    def _linear(self, task: Task, scan: Scan, curve: Any, weights: FloatArray) -> FloatArray:
        """Return the added parameters that suit the inner `curve` best, where they lack a start."""
        own = task.start[self.size :].copy()
        rows, rest = self.curve.powers(scan.x, own), scan.y - curve
        if self.curve.settings.multiplies:
            rows, rest = rows * curve, scan.y
        lacking = np.flatnonzero(np.isnan(own[: len(rows)]))
        table = np.vstack([rows[lacking], rest - np.nan_to_num(own[: len(rows)]) @ rows]) * weights
        table = np.nan_to_num(np.hstack([table.real, table.imag]))
        sizes = abs(table[:-1]).max(axis=1) + np.finfo(float).tiny
        own[lacking] = np.linalg.lstsq(table[:-1].T / sizes, table[-1])[0] / sizes
        return own


def _with_one_less(task: Task, scan: Scan, found: Outcome) -> tuple[Task, Outcome] | None:
    """Return a fit with one band less, if that band does not pay once the polynomial may move.

    The count is chosen with the polynomial held, which favours the number that it was fitted with.
    """
    table = task.curve.table
    if table.bands < 2 or not (np.isfinite(found.values).all() and found.chi2[0] > 0):
        return None
    smaller = resized(task, task.curve.with_bands(table.bands - 1))
    fits = [search_of(smaller.curve).find(smaller, scan)]
    rests = (found.values[0, table.band != band] for band in range(1, table.bands + 1))
    if starts := [rest for rest in rests if rest.size == smaller.start.size]:
        held = smaller.constraints.held_only(smaller.start)
        complete = smaller.constraints.complete(held, np.array(starts))
        fits.append(smaller.problem.solve_scan(scan, complete))
    best = most_plausible(1, smaller, scan, *fits)
    price = charge(task.problem.n_free - smaller.problem.n_free, 1, scan.size)
    loss = scan.size * np.log(physical_chi2(smaller, scan.rows, best)[0] / found.chi2[0])
    return (smaller, best) if loss < price else None
