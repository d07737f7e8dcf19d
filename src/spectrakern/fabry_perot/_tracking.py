"""Find θ along a scan that is far from even, or whose ramp turns.

The stretch between two tall peaks with like surroundings may be one order. The scan is followed
along it from end to end, and polynomials are fitted to that path. Lengths are shares of the span.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.typing import FloatArray
from .._kernels import tracking
from .._reference import tracking as reference
from .._reference.tracking import NOMINAL
from ._folding import MOST_CELLS, Record
from ._sweep import TURN, Sweep

SAMPLES = 40  # of the scan in one order
MOST_ORDERS, MOST_TURNS = 400, 20
MOST_PEAKS = 200  # about the middle of the scan
PEAKS_PER_ORDER = 12
TALL = 0.4  # of the tallest peak's height above the mean
# Cells this coarse forgive a rate that changes by 10% an order.
WINDOW = np.linspace(-0.75, 0.75, 25)
MOST_STRETCHES = 5
SAME_PERIOD = 0.1  # stretches whose lengths differ by less than this share are taken for one period
# The costs of a change of rate and of a turn, in variances of the scan; a missed order costs about
# 80. The supple pairs follow any piezo. The stiff ones take an odd gap between fringes for a turn,
# which is the only sign of it where the pattern is symmetric.
COSTS = (0.01, 6.0), (0.04, 5.0), (0.12, 3.0), (0.6, 2.0), (1.5, 1.0)
SHORTEST_RAMP = 1.2  # orders; shorter ramps can retrace any symmetric pattern
EQUAL_RAMPS = 0.7  # of the longest: whole ramps cover the same orders, apart from drift and creep
GUESSED = 0.03  # the weight of the path where the scan is flat, against that on the steepest flank
HIGHEST_ORDER = 5
PART_OF_AN_ORDER = 0.6  # each degree of θ needs an order, of which the last may lack this share
LIKE = 0.02  # below this mismatch, the surroundings of two peaks are simply alike


def highest_order(orders: float) -> int:
    """Return the highest degree of θ that so many orders tell from the shape of a fringe."""
    return max(min(int(orders + PART_OF_AN_ORDER), HIGHEST_ORDER), 1)


def _tall_peaks(record: Record) -> FloatArray:
    """Return where the tall peaks lie, or the deep dips if those stand out more."""
    count = int(min(max(6 / record.width, 128), MOST_CELLS))
    y = np.convolve(record.even_cells(count)[0], [1, 2, 3, 2, 1], "same")
    y *= 1 if (y**3).sum() >= 0 else -1
    k = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))
    if not k.size:
        return np.zeros(0)
    k = k[y[k] >= TALL * y[k].max()]
    places = (
        k + 0.5 + 0.5 * (y[k - 1] - y[k + 1]) / (y[k - 1] + y[k + 1] - 2 * y[k])
    ) / count - 0.5
    places = places[abs(places) < 0.5]  # a flat top has no vertex
    return np.sort(places[np.argsort(abs(places))[:MOST_PEAKS]])


def _stretches(record: Record, shortest: float, longest: float) -> list[tuple[float, float]]:
    """Return the start and length of a few stretches that may be one order, the likeliest first."""
    peaks = _tall_peaks(record)
    first, gap = np.divmod(np.arange(peaks.size * PEAKS_PER_ORDER), PEAKS_PER_ORDER)
    first, second = (a[first + gap + 1 < peaks.size] for a in (first, first + gap + 1))
    lengths = peaks[second] - peaks[first]
    shortest = max(shortest, 1 / MOST_ORDERS, 2 * record.width)
    allowed = (lengths >= shortest) & (lengths <= longest)
    starts, lengths = peaks[first[allowed]], lengths[allowed]
    edges = starts[:, None] + lengths[:, None] * WINDOW
    (a, before), (b, after) = record.cells(edges), record.cells(edges + lengths[:, None])
    weights = np.minimum(before, after)
    a, b = (v - ((v * weights).sum(axis=1) / weights.sum(axis=1))[:, None] for v in (a, b))
    mismatch = ((a - b) ** 2 * weights).sum(axis=1) / (
        ((a * a + b * b) * weights).sum(axis=1) + 1e-300
    )
    # A multiple of the period matches as well as the period does, so shortness counts too.
    found: list[tuple[float, float]] = []
    for k in np.argsort((mismatch + LIKE) * np.sqrt(lengths)):
        if all(abs(math.log(lengths[k] / length)) > SAME_PERIOD for _, length in found):
            found.append((float(starts[k]), float(lengths[k])))
        if len(found) == MOST_STRETCHES:
            break
    return found


def _is_a_ramp(orders: FloatArray) -> bool:
    """Say whether ramps over so many orders are those of one triangle, cut off at either end."""
    if orders.size < 3:
        return bool(orders.size == 1 or orders.max() > SHORTEST_RAMP)
    shortest = max(SHORTEST_RAMP, EQUAL_RAMPS * orders.max())
    return bool(orders.size <= MOST_TURNS + 1 and orders[1:-1].min() > shortest)


def _paths(record: Record, start: float, length: float, kernel: Any) -> Iterator[Sweep]:
    """Yield the different sweeps that follow the scan along one stretch of it."""
    count, states = math.ceil(SAMPLES / length), NOMINAL * SAMPLES
    u, box = (np.arange(count) + 0.5) / count - 0.5, np.array([-1, 1]) * length / SAMPLES
    places = start + length * np.arange(states) / states
    y, order = (record.cells(at[:, None] + box)[0][:, 0] for at in (u, places))
    y, order = y / (y.std() or 1.0), order / (y.std() or 1.0)
    steepness = abs(np.roll(order, -NOMINAL) - np.roll(order, NOMINAL))
    path, last = np.empty(count), np.empty(0)
    for warp, turn in COSTS:
        kernel.track(y, order, warp, turn, path)
        steps = np.diff(path)
        turns = 1 + np.flatnonzero(steps[1:] * steps[:-1] < 0)
        orders = abs(np.diff(path[[0, *turns, -1]])) / states
        if not _is_a_ramp(orders) or (orders.size == last.size and abs(orders - last).max() < 0.25):
            continue
        last, angles = orders, math.copysign(TURN / states, steps[0]) * path
        # Between the fringes the path is only a guess.
        weights = steepness[path.astype(np.intp) % states] + GUESSED * steepness.max()
        yield Sweep.blank(highest_order(orders.max()), u[turns]).through(u, angles, weights)


def tracked(record: Record, shortest: float, longest: float, backend: str) -> Iterator[list[Sweep]]:
    """Yield, for each likely period in turn, the sweeps that might describe the scan."""
    for start, length in _stretches(record, shortest, longest):
        yield list(_paths(record, start, length, tracking if backend == "compiled" else reference))
