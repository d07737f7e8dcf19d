"""Lay the orders of a scan on top of each other, and adjust θ until they agree.

This needs no model of the lines. Lengths are shares of the scan's span, and u runs from −½ to ½.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.typing import FloatArray
from .._reference.airy_sweep import turn_indices, turns_in_order
from ..fitting._extend import Scan
from ._sweep import TURN, Sweep

MOST_CELLS = 1 << 17
CELLS_PER_WIDTH = 6  # cells this narrow widen a Gaussian fringe by 0.6%
FEWEST_BINS, MOST_BINS = 64, 4096  # in one order
MOST_STEPS = 8
RIDGE = 1e-10  # of the total weight: holds a coefficient that no fringe says anything about
CHANCE = 1e-4  # no mismatch counts as less, since cutting the scan into cells is about this exact
ALIGNED = 1e-3  # this mismatch is that of fringes 2% of their width apart, which a fit soon mends
SETTLED = 0.05  # a step that would lower the mismatch by less than this share is not taken
# Orders that a scan must cover before fading and a pedestal can be told from the fringes, and
# before the fading's curvature can.
FADING_SHOWS, CURVED_FADING_SHOWS = 1.8, 4.0
NODES = np.linspace(0.0, 1.0, 257)  # at which θ is tabulated along a ramp, to invert it


class Record:
    """A tidied scan as running sums, which give the mean over any cell at once."""

    def __init__(self, scan: Scan) -> None:
        self.middle, self.span = (
            float(scan.x[0] + scan.x[-1]) / 2,
            float(scan.x[-1] - scan.x[0]) or 1.0,
        )
        scan = scan.binned(MOST_CELLS)
        u, weights = (scan.x - self.middle) / self.span, (scan.weights / scan.weights.max()) ** 2
        self.level = float(scan.y @ weights / weights.sum())
        self.scale = float(abs(scan.y - self.level).max()) or 1.0
        self._y, self._weights = (scan.y - self.level) / self.scale, weights
        self._edges = np.concatenate([[-0.5], (u[1:] + u[:-1]) / 2, [0.5]])
        # The weights are the real part and the weighted values the imaginary, to interpolate once.
        self._sums = np.zeros(u.size + 1, complex)
        np.cumsum(weights * (1 + 1j * self._y), out=self._sums[1:])
        self.size = u.size

    def cells(self, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the weight between neighbouring `edges`, along the last axis."""
        sums = np.interp(edges, self._edges, self._sums)
        sums = sums[..., 1:] - sums[..., :-1]
        return sums.imag / (sums.real + 1e-300), abs(sums.real) + 1e-300

    def even_cells(self, count: int) -> tuple[FloatArray, FloatArray]:
        return self.cells(np.arange(count + 1) / count - 0.5)

    @cached_property
    def noise(self) -> float:
        """The variance of a point of unit weight, from second differences."""
        if self.size < 3:
            return 0.0
        y, weights = self._y, self._weights
        return float((y[2:] - 2 * y[1:-1] + y[:-2]) ** 2 @ weights[1:-1]) / (6 * (self.size - 2))

    @property
    def stands_out(self) -> bool:
        """Whether the scan varies by more than its noise, once smoothed as its peaks allow."""
        y, weights = self.even_cells(max(int(min(1 / self.width, self.size / 2)), 2))
        return bool(y**2 @ weights > 2 * self.noise * y.size)

    @cached_property
    def width(self) -> float:
        """The lag at which the scan's autocorrelation halves: 0.7 to 1 times a peak's width."""
        count = min(self.size, MOST_BINS)
        while True:
            y = self.even_cells(count)[0]
            likeness = np.fft.irfft(abs(np.fft.rfft(y, 2 << (count - 1).bit_length())) ** 2)[:count]
            # From the next point on, the noise no longer matches itself.
            lag = 1 + int(np.argmax(likeness[1:] <= 0.5 * likeness[1])) if count > 1 else 1
            if lag >= CELLS_PER_WIDTH or count == self.size:
                return lag / count
            count = min(8 * count, self.size)

    def bins_for(self, orders: float) -> int:
        """Return how many bins resolve the fringes of one order, if the scan covers `orders`."""
        wanted = max(CELLS_PER_WIDTH / (self.width * orders), FEWEST_BINS)
        return 32 * math.ceil(min(wanted, self.size / orders, MOST_BINS) / 32)


class Fold(NamedTuple):
    """A scan folded along one sweep."""

    sweep: Sweep  # against u
    orders: float  # in all ramps together
    profile: FloatArray  # the mean of each bin of θ, without fading and pedestal
    weights: FloatArray  # of those means; next to 0 where the scan does not reach
    fading: float  # the relative change of the fringes' height along the scan
    mismatch: float  # between the orders, as a share of the variance: 0 for an exact repeat
    noise: float  # the mismatch that white noise alone would leave
    scatter: float  # the weighted sum of squares of the cells about the profile

    @property
    def excess(self) -> float:
        return self.mismatch - self.noise

    @property
    def seen(self) -> NDArray[np.intp]:
        """The bins that the scan reaches."""
        return np.flatnonzero(self.weights > 1e-100)

    def reversed(self) -> "Fold":
        """Return the same fold with θ running the other way."""
        profile, weights = self.profile[::-1], self.weights[::-1]
        return self._replace(sweep=self.sweep.times(-1), profile=profile, weights=weights)


class _Cells(NamedTuple):
    """The scan averaged over equal steps of θ."""

    u: FloatArray
    y: FloatArray
    weights: FloatArray
    bins: NDArray[np.intp]


def _cut(record: Record, sweep: Sweep, bins: int) -> _Cells | None:
    """Cut a scan into `bins` cells an order. Return None if θ reverses within a ramp."""
    ends, parts = sweep.ends(-0.5, 0.5), []
    for low, high in pairwise(ends):
        u = low + (high - low) * NODES
        places = sweep.angles(u) * (bins / TURN)
        if places[0] > places[-1]:
            u, places = u[::-1], places[::-1]
        if not ((places[1:] > places[:-1]).all() and places[-1] - places[0] < 16 * MOST_CELLS):
            return None
        steps = np.arange(math.ceil(places[0]), math.floor(places[-1]) + 1)
        edges = np.interp(steps, places, u)
        parts.append(((edges[1:] + edges[:-1]) / 2, *record.cells(edges), steps[:-1] % bins))
    cells = _Cells(
        *(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True)))
    )
    return cells if cells.u.size > 2 else None


class _Comparison:
    """The orders of a scan along one sweep, compared cell by cell."""

    def __init__(self, record: Record, sweep: Sweep, cells: _Cells, bins: int) -> None:
        self.record, self.sweep, self.cells, self.bins = record, sweep, cells, bins
        u, y, weights, places = cells
        self.totals: Any = np.bincount(places, weights, bins) + 1e-300
        self.profile = np.bincount(places, weights * y, bins) / self.totals
        orders, bow, height = u.size / bins, u * u - 1 / 12, self.profile[places]
        slow = 4 if orders > CURVED_FADING_SHOWS else 3 if orders > FADING_SHOWS else 0
        self.rows, self.means = self._centred(
            np.array([y, height * u, u, bow, height * bow][: 1 + slow])
        )

    def _centred(self, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the rows less their means in each bin, which the profile takes up, and these."""
        _, _, weights, places = self.cells
        index = (places + self.bins * np.arange(len(rows))[:, None]).ravel()
        sums = np.bincount(index, (rows * weights).ravel(), self.bins * len(rows))
        means = sums.reshape(-1, self.bins) / self.totals
        return rows - means[:, places], means

    def _solved(self, rows: FloatArray) -> tuple[FloatArray, float]:
        """Return the factors by which the other rows best give the first, and what they leave."""
        normal = (rows * self.cells.weights) @ rows.T
        normal.flat[len(rows) + 1 :: len(rows) + 1] += RIDGE * self.totals.sum()
        right = normal[0, 1:]
        factors: Any = np.linalg.solve(normal[1:, 1:], right) if right.size else right
        return factors, max(float(normal[0, 0] - factors @ right), 0.0)

    def stepped(self) -> tuple[Sweep, float]:
        """Return the sweep after a Gauss–Newton step, and the sum of squares that it promises."""
        sweep, around = (
            self.sweep,
            np.concatenate([self.profile[-1:], self.profile, self.profile[:1]]),
        )
        slope = ((around[2:] - around[:-2]) * (self.bins / TURN / 2))[self.cells.bins]
        free = [*sweep.coefficients, *turn_indices(sweep.values.size, sweep.order)]
        moves = self._centred(slope * sweep.gradient(self.cells.u)[free])[0]
        (step, left), values = self._solved(np.concatenate([self.rows, moves])), sweep.values.copy()
        values[free] += step[-len(free) :]
        return Sweep(values, sweep.order), left

    def fold(self) -> Fold:
        (trends, left), (_, _, weights, places) = self._solved(self.rows), self.cells
        profile = self.means[0] - trends @ self.means[1:]
        # Only the bins that are seen more than once say anything, and flat ones match by chance.
        repeated = self.totals - np.bincount(places, weights * weights, self.bins) / self.totals
        spread = repeated @ (profile - repeated @ profile / (repeated.sum() + 1e-300)) ** 2
        margin = CHANCE * float(self.totals @ profile**2) + 1e-300
        mismatch = (left + margin) / (left + spread + margin)
        cells, spare = places.size, max(places.size - self.bins, 0)
        white = self.record.noise * spare * min(self.record.size / cells, 1.0)
        noise, fading = mismatch * white / (left + margin), float(trends[0]) if trends.size else 0.0
        return Fold(
            self.sweep, cells / self.bins, profile, self.totals, fading, mismatch, noise, left
        )


def folded(record: Record, sweep: Sweep, bins: int) -> Fold | None:
    """Return the scan folded along `sweep` as it is."""
    cells = _cut(record, sweep, bins)
    return None if cells is None else _Comparison(record, sweep, cells, bins).fold()


def aligned(record: Record, sweep: Sweep, bins: int) -> Fold | None:
    """Return the fold along the nearby sweep at which the orders agree best."""
    best = None
    for _ in range(MOST_STEPS):
        if (cells := _cut(record, sweep, bins)) is None:
            break
        comparison = _Comparison(record, sweep, cells, bins)
        fold = comparison.fold()
        if best is not None and not fold.mismatch < best.mismatch:
            break
        best = fold
        if fold.mismatch < ALIGNED:
            break
        sweep, promised = comparison.stepped()
        gain = fold.mismatch * (1 - promised / (fold.scatter or 1.0))
        if gain < SETTLED * fold.mismatch + CHANCE or not turns_in_order(sweep.values, sweep.order):
            break
    return best
