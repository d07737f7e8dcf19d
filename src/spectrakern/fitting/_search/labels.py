"""Decide which band is band 1, band 2 and so on. Relabelling never changes the curve."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..._base.typing import FloatArray
from .._core.constraints import Constraints
from .._core.parameters import ParameterTable

# When bands are paired with those of a similar scan, a distance of this share of the widest gap
# between bands costs about as much as a wholly different height or width.
NEAR, LIKENESS = 0.25, 0.5


class Labels:
    """The labels of bands that are all alike, and are reported in order of position."""

    def __init__(self, table: ParameterTable) -> None:
        self.table, self.position_indices = table, table.positions

    def positions(self, values: FloatArray) -> FloatArray:
        """Return each band's position, given values or bounds (p,)."""
        return values[self.position_indices]

    def order(self, values: FloatArray) -> NDArray[np.intp]:
        """Return the order in which bands found unaided are reported."""
        return np.argsort(self.positions(values), kind="stable")

    def reordered(self, values: FloatArray, order: NDArray[np.intp]) -> FloatArray:
        """Return the values (p,) of the same curve, with band ``order[k]`` in place k."""
        values = values.copy()
        values[self.table.by_band] = values[self.table.by_band[order]]
        return values

    def in_order(self, values: FloatArray) -> FloatArray:
        return self.reordered(values, self.order(values))

    def placed(self, values: FloatArray, targets: FloatArray) -> FloatArray:
        """Give each place the band nearest its target; those with NaN take the rest, in order."""
        values = self.in_order(values)
        return self._assigned(values, abs(targets[:, None] - self.positions(values)) ** 2)

    def swapped(self, values: FloatArray, constraints: Constraints) -> Iterator[FloatArray]:
        """Yield `values`, then swaps of bands that suit the positions' bounds and ties better."""

        def violation(trial: FloatArray) -> float:
            allowed = constraints.complete(np.full(trial.shape, np.nan), trial)
            return float(abs(self.positions(allowed) - self.positions(trial)).sum())

        for _ in range(self.table.bands):
            yield values
            if not violation(values) > 0:
                return
            swaps = [values]
            for i, j in itertools.combinations(range(self.table.bands), 2):
                order = np.arange(self.table.bands)
                order[[i, j]] = j, i
                swaps.append(self.reordered(values, order))
            if (best := min(swaps, key=violation)) is values:
                return
            values = best

    def match(self, values: FloatArray, reference: FloatArray) -> FloatArray:
        """Pair bands by position and likeness. A stray band is one bad pair, however far off."""
        targets = self.positions(reference)
        gaps = np.diff(np.sort(targets))
        reach = NEAR * gaps.max(initial=0) or 1.0
        costs = np.log1p(((targets[:, None] - self.positions(values)) / reach) ** 2)
        for kind in self.table.by_band.T:
            if kind[0] in self.position_indices:
                continue
            wanted, found = abs(reference[kind, None]), abs(values[kind])
            costs += LIKENESS * abs(wanted - found) / (wanted + found + 1e-300)
        return self._assigned(values, costs)

    def _assigned(self, values: FloatArray, costs: FloatArray) -> FloatArray:
        """Reorder by `costs` (places, bands). A place with no finite costs takes what is left."""
        wanted = np.isfinite(costs).all(axis=1)
        if not wanted.any():
            return values
        from scipy.optimize import linear_sum_assignment

        order, left = np.empty(self.table.bands, np.intp), np.ones(self.table.bands, bool)
        order[wanted] = linear_sum_assignment(costs[wanted])[1]
        left[order[wanted]] = False
        order[~wanted] = np.flatnonzero(left)
        return self.reordered(values, order)
