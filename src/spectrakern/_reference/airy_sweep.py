"""θ along a scan: a polynomial in x, and after each turn of the ramp a polynomial of its own.

A sweep holds the scan's parameters: the five named below, the first polynomial's coefficients from
the cube up to `order`, and for each turn its position and `order` coefficients.
"""

from collections.abc import Iterator

import numpy as np

from .._base.typing import FloatArray

RATE, PHASE, BACKGROUND, CURVATURE, SLOPE, CUBIC = range(6)


def first_turn(order: int) -> int:
    """Return the length of a sweep without turns."""
    return CUBIC + max(order - 2, 0)


def turn_indices(size: int, order: int) -> range:
    """Return where the positions of the turns are in a sweep of this size."""
    return range(first_turn(order), size, 1 + order)


def turns_in_order(sweep: FloatArray, order: int) -> bool:
    return bool((np.diff(sweep[first_turn(order) :: 1 + order]) > 0).all())


def _ramps(sweep: FloatArray, order: int, x: FloatArray) -> Iterator[tuple[list[int], FloatArray]]:
    """Yield the indices of each ramp's coefficients, from the linear one up, and its argument."""
    turns = turn_indices(sweep.size, order)
    ends = [*sweep[list(turns)], np.inf]
    yield [RATE, CURVATURE, *range(CUBIC, turns.start)], np.minimum(x, ends[0])
    for i, end in zip(turns, ends[1:], strict=True):
        yield list(range(i + 1, i + 1 + order)), np.clip(x, sweep[i], end) - sweep[i]


def angles(sweep: FloatArray, order: int, x: FloatArray) -> FloatArray:
    """Return θ of line 1."""
    theta = sweep[PHASE]
    for indices, u in _ramps(sweep, order, x):
        ramp = sweep[indices[-1]] * u
        for i in reversed(indices[:-1]):
            ramp = (ramp + sweep[i]) * u
        theta = theta + ramp
    return theta


def angle_gradient(sweep: FloatArray, order: int, x: FloatArray) -> FloatArray:
    """Return the derivative of θ by each of the scan's parameters, shape (sweep.size, n)."""
    rows, slopes = np.zeros((sweep.size, x.size)), []
    rows[PHASE] = 1.0
    for indices, u in _ramps(sweep, order, x):
        power, slope = np.ones(x.size), np.zeros(x.size)
        for degree, i in enumerate(indices, 1):
            slope += degree * sweep[i] * power
            rows[i] = power = power * u
        slopes.append(slope)
    for j, i in enumerate(turn_indices(sweep.size, order)):
        rows[i] = np.where(x > sweep[i], slopes[j] - slopes[j + 1], 0.0)
    return rows
