"""The base class of models that are a sum of bands, which can be found unaided."""

import abc
import copy
import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.typing import FloatArray
from .._reference.problem import NO_SIGNAL, Outcome
from ._core.constraints import Bounds, Constraints, Ties
from ._core.problem import Request
from ._core.scan import Scan, check_scan
from ._core.solvers import Solver
from ._model import Model
from ._results.fit import FitResult
from ._search.bands import SUBSTANTIAL, BandSearch, merit, ranked
from ._search.count import fit_auto


@dataclass(frozen=True, repr=False)
class BandModel(Model):
    """A model whose band k has the parameters ``<kind>_<k>``, one of them its position."""

    _count_field: ClassVar[str] = "bands"
    _max_bands: ClassVar[int] = 8

    def fit_auto(
        self,
        x: ArrayLike,
        y: ArrayLike,
        max_bands: int | None = None,
        tolerance: float | None = None,
        sigma: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        free: Iterable[str] | None = None,
        bounds: Bounds | None = None,
        tie: Ties | None = None,
        solver: Solver | None = None,
    ) -> FitResult:
        """Fit one scan and choose the number of bands; the model's own number plays no part.

        Parameters
        ----------
        x, y, sigma, fixed, free, bounds, tie, solver
            As for `fit`. Name the bands' parameters by patterns, such as ``"gamma_*"``.
        max_bands : int, optional
            The most bands to try. The default depends on the technique.
        tolerance : float, optional
            Stop at the first number of bands whose misfit is at most this. The misfit is the mean
            squared residual, unless the technique defines its own. Without a tolerance, an
            information criterion decides.

        Returns
        -------
        FitResult
            Its `model` has the chosen number of bands, and `steps` and `stop_reason` tell how the
            search went. A scan without bands gets the status "no band found".
        """
        model = self._for_data(y)
        scan = check_scan(x, y, sigma, model._is_complex)
        model._check_data(scan.x, scan.y)
        keywords = {"fixed": fixed, "free": free, "bounds": bounds, "tie": tie, "solver": solver}
        return model._fit_auto(scan, max_bands, tolerance, keywords)

    def _fit_auto(
        self, scan: Scan, max_bands: int | None, tolerance: float | None, keywords: dict[str, Any]
    ) -> FitResult:
        """Search a checked scan. A technique may add to this."""
        return fit_auto(self, scan, max_bands, tolerance, keywords)

    @abc.abstractmethod
    def _search(self, request: Request, scan: Scan) -> BandSearch: ...

    def _misfit(self, residuals: NDArray[Any]) -> float:
        """Return what `tolerance` bounds."""
        return float(np.mean(abs(residuals) ** 2))

    @property
    def _count(self) -> int:
        return getattr(self, self._count_field)

    def _with_bands(self, count: int) -> Self:
        """Return this model with `count` bands. Only here may that be none."""
        return _with_bands(self, count)

    @classmethod
    def _restored(cls, arguments: dict[str, Any]) -> Model:
        count = arguments[cls._count_field]
        model = cls(**{**arguments, cls._count_field: count or 1})
        return model if count else model._with_bands(0)

    @functools.cached_property
    def _band_indices(self) -> NDArray[np.intp]:
        """The indices of each band's parameters, shape (bands, kinds)."""
        table = self._table
        own = [i for i, name in enumerate(table.names) if name != table.kinds[i]]
        return np.array(own, np.intp).reshape(self._count, -1 if own else 0)

    @functools.cached_property
    def _position_indices(self) -> NDArray[np.intp]:
        return np.flatnonzero([p.position for p in self._table.parameters])

    def _positions(self, values: FloatArray) -> FloatArray:
        """Return each band's position, given values or bounds (p,)."""
        return values[self._position_indices]

    def _band_order(self, values: FloatArray) -> NDArray[np.intp]:
        """Return the order in which bands found unaided are reported."""
        return np.argsort(self._positions(values), kind="stable")

    def _reordered(self, values: FloatArray, order: NDArray[np.intp]) -> FloatArray:
        """Return the values (p,) of the same curve, with band ``order[k]`` in place k."""
        values = values.copy()
        values[self._band_indices] = values[self._band_indices[order]]
        return values

    def _in_order(self, values: FloatArray) -> FloatArray:
        return self._reordered(values, self._band_order(values))

    def _placed(self, values: FloatArray, targets: FloatArray) -> FloatArray:
        """Give each place the band nearest its target; those with NaN take the rest, in order."""
        values = self._in_order(values)
        return self._assigned(values, abs(targets[:, None] - self._positions(values)) ** 2)

    def _swapped(self, values: FloatArray, constraints: Constraints) -> Iterator[FloatArray]:
        """Yield `values`, then swaps of bands that suit the positions' bounds and ties better."""

        def strain(trial: FloatArray) -> float:
            allowed = constraints.complete(np.full(trial.shape, np.nan), trial)
            return float(abs(self._positions(allowed) - self._positions(trial)).sum())

        for _ in range(self._count):
            yield values
            if not strain(values) > 0:
                return
            swaps = [values]
            for i, j in itertools.combinations(range(self._count), 2):
                order = np.arange(self._count)
                order[[i, j]] = j, i
                swaps.append(self._reordered(values, order))
            if (best := min(swaps, key=strain)) is values:
                return
            values = best

    def _match(self, values: FloatArray, reference: FloatArray) -> FloatArray:
        """Pair bands by position and likeness. A stray band is one bad pair, however far off."""
        targets = self._positions(reference)
        gaps = np.diff(np.sort(targets))
        reach = 0.25 * gaps.max(initial=0) or 1.0
        costs = np.log1p(((targets[:, None] - self._positions(values)) / reach) ** 2)
        kinds = np.array(self._table.kinds)
        for kind in set(kinds) - set(self._table.names) - set(kinds[self._position_indices]):
            wanted, found = abs(reference[kinds == kind, None]), abs(values[kinds == kind])
            costs += 0.5 * abs(wanted - found) / (wanted + found + 1e-300)
        return self._assigned(values, costs)

    def _assigned(self, values: FloatArray, costs: FloatArray) -> FloatArray:
        """Reorder by `costs` (places, bands). A place with no finite costs takes what is left."""
        wanted = np.isfinite(costs).all(axis=1)
        if not wanted.any():
            return values
        from scipy.optimize import linear_sum_assignment

        order = np.empty(self._count, np.intp)
        order[wanted] = linear_sum_assignment(costs[wanted])[1]
        order[~wanted] = np.setdiff1d(np.arange(self._count), order[wanted])
        return self._reordered(values, order)

    def _find(self, request: Request, scan: Scan) -> Outcome:
        search, (problem, known, _) = self._search(request, scan), request
        constraints, count = problem.constraints, self._count
        hints = np.where(np.isnan(known), (constraints.lower + constraints.upper) / 2, known)
        targets = self._positions(hints)
        distinct = np.unique(targets[np.isfinite(targets)]).size == count
        seeded = (
            search.seeded(request._replace(known=self._hinted(known, hints))) if distinct else None
        )
        starts = [] if seeded is None else [seeded]
        if seeded is None or constraints.searches:
            placed = [self._placed(values, targets) for values in search.best(count).values]
            starts += [new for values in placed for new in self._swapped(values, constraints)]
        best = self._best_of(request, scan, self._variants(np.vstack(starts), request))
        if constraints.searches and not distinct:
            least = min(search.criterion(k) for k in range(1, count + 1))
            if search.criterion(0) <= least:
                best.status[:] = NO_SIGNAL
        return best

    def _best_of(self, request: Request, scan: Scan, starts: FloatArray) -> Outcome:
        """Polish `starts`, but let no rough start for a band's height or width spoil them."""
        best, (problem, known, _) = self._polished(request, scan, starts), request
        guessed = ~np.isnan(known) & (problem.constraints.variables.follows >= 0)
        guessed &= np.not_equal(self._table.names, self._table.kinds)
        guessed[self._position_indices] = False
        if not guessed.any():
            return best
        unguided = request._replace(known=np.where(guessed, np.nan, known))
        other = self._polished(unguided, scan, starts)
        return other if merit(other)[0] * (1 + SUBSTANTIAL) < merit(best)[0] else best

    def _hinted(self, known: FloatArray, hints: FloatArray) -> FloatArray:
        known = known.copy()
        known[self._position_indices] = hints[self._position_indices]
        return known

    def _variants(self, starts: FloatArray, request: Request) -> FloatArray:
        """Return `starts`, and other values for the same curves that may suit the request."""
        return starts

    def _polished(self, request: Request, scan: Scan, starts: FloatArray) -> Outcome:
        """Return the best fit from `starts`, with its bands in order unless they were placed."""
        problem, known, _ = request
        # What the search found for the parameters of no band may be better than their starts.
        stays = problem.constraints.variables.follows < 0
        stays[self._band_indices] = True
        tries = [
            problem.constraints.complete(k, starts) for k in (known, np.where(stays, known, np.nan))
        ]
        best = ranked(1, problem.solve_scan(scan, np.unique(np.vstack(tries), axis=0)))
        order = self._band_order(best.values[0])
        if (np.diff(order) > 0).all() or not np.isnan(known[self._position_indices]).all():
            return best
        values = self._reordered(best.values[0], order)[None]
        if not problem.constraints.admit(values, best.values)[0]:
            return best
        again = problem.solve_scan(scan, values)
        return again if merit(again)[0] <= merit(best)[0] * (1 + 1e-6) else best


@functools.lru_cache(maxsize=512)
def _with_bands(model: Any, count: int) -> Any:
    if count:
        return replace(model, **{model._count_field: count})
    empty = copy.copy(model)
    empty._set(**{model._count_field: 0})
    return empty
