"""Recognise an axis by its values, and put scans that have different axes on one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.trace import Trace
from .._base.typing import FloatArray

# Fewer values than this run one way by chance too often to count as evidence.
CONVINCING = 8
MAX_MERGED_VALUES = 10**8  # 800 MB, nearly all of it NaN if the axes have nothing in common

# An axis may have one step in this many against it, as from a corrupt time stamp. Noise has half.
_STEPS_PER_FAULT = 30
# Neighbouring steps of an axis differ by less than this fraction, even after a conversion from nm.
_SLOW_CHANGE = 0.2
# A value this many steps from its neighbour is not the next one of the same axis.
_JUMP = 20
# Two axes of one experiment differ by less than this factor in range, and this fraction in step.
_LIKE_RANGE, _LIKE_STEP = 5, 0.3


def steps_against(values: FloatArray) -> np.ndarray:
    """Return the indices of the steps that run against most of the others."""
    signs = np.sign(np.diff(values))
    return np.flatnonzero(signs == (-1 if np.nansum(signs) >= 0 else 1))


def is_ordered(values: FloatArray) -> bool:
    """Say whether values run one way, allowing for rounding and for a few faults in many."""
    if len(values) > 1 and is_strictly_ordered(values):
        return True
    values = values[np.isfinite(values)]
    moving = int(np.count_nonzero(np.diff(values)))
    return (
        2 * moving >= len(values) > 1 and len(steps_against(values)) <= moving // _STEPS_PER_FAULT
    )


def is_strictly_ordered(values: FloatArray) -> bool:
    """Say whether every step goes the same way, with no value repeated or missing."""
    before, after = values[:-1], values[1:]
    return np.count_nonzero(after > before if values[-1] > values[0] else after < before) == len(
        after
    )


def is_regular(values: FloatArray) -> bool:
    """Say whether values run one way in steps that change only slowly."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 2 or not (np.all(steps > 0) or np.all(steps < 0)):
        return False
    # The corner of a table belongs to x, so the other way it is followed by a jump.
    changes = np.abs(np.diff(steps) / steps[1:])
    return bool(np.median(changes) < _SLOW_CHANGE and changes[0] < _JUMP)


def starts_apart(values: FloatArray) -> bool:
    """Say whether the first value is a stranger to the regular axis that follows it."""
    rest = values[1:]
    if len(rest) < CONVINCING:
        return False
    return bool(abs(rest[0] - values[0]) > _JUMP * abs(rest[1] - rest[0])) and is_regular(rest)


def is_counter(values: FloatArray) -> bool:
    """Say whether values count up from 0 or 1."""
    return (
        len(values) > 1
        and values[0] in (0, 1)
        and values[1] - values[0] == 1
        and bool(np.all(np.diff(values) == 1))
    )


def overlap(a: FloatArray, b: FloatArray) -> bool:
    """Say whether two axes cover ranges that are alike in size and not far apart."""
    (a0, a1), (b0, b1) = ((np.nanmin(v), np.nanmax(v)) for v in (a, b))
    return bool(
        min(a1, b1) >= max(a0, b0) and (b1 - b0) / _LIKE_RANGE < a1 - a0 < (b1 - b0) * _LIKE_RANGE
    )


def same_steps(a: FloatArray, b: FloatArray) -> bool:
    """Say whether two axes advance at about the same rate."""
    step_a, step_b = (np.median(np.diff(v[np.isfinite(v)])) for v in (a, b))
    return bool(abs(step_a - step_b) < _LIKE_STEP * abs(step_a))


def same_axis(a: Trace, b: Trace) -> bool:
    """Say whether two traces have the same x, and no units that contradict each other."""
    of_x = {trace.meta.get("x_unit", trace.meta.get("stated_x_unit")) for trace in (a, b)}
    units = (of_x - {None}, {a.meta.get("y_unit"), b.meta.get("y_unit")} - {None})
    return (
        a.x.shape == b.x.shape
        and (np.array_equal(a.x, b.x) or np.allclose(a.x, b.x, rtol=1e-12, atol=0))
        and all(len(stated) < 2 for stated in units)
    )


def merge(axes: Sequence[FloatArray], *stacks: Any) -> tuple[FloatArray, ...]:
    """Return all x of `axes`, and each stack on that axis, with NaN where a scan has no point."""
    if np.isfinite(axes[0]).all() and all(np.array_equal(axis, axes[0]) for axis in axes):
        return (axes[0].copy(), *map(np.asanyarray, stacks))
    x = np.unique(np.concatenate([axis[np.isfinite(axis)] for axis in axes]))
    if len(x) * len(axes) > MAX_MERGED_VALUES:
        raise ValueError("the scans have too many different x to share one axis: choose with y")
    kinds = [np.result_type(float, *{row.dtype for row in stack}) for stack in stacks]
    merged = [np.full((len(axes), len(x)), np.nan, kind) for kind in kinds]
    for i, axis in enumerate(axes):
        known = np.isfinite(axis)
        places = np.searchsorted(x, axis[known])
        if len(np.unique(places)) < len(places):
            raise ValueError("the scans differ in x, and one repeats an x: choose one scan with y")
        for target, stack in zip(merged, stacks, strict=True):
            target[i, places] = stack[i][known]
    first = axes[0][np.isfinite(axes[0])]
    step = -1 if first.size and first[0] > first[-1] else 1
    return tuple(np.ascontiguousarray(array[..., ::step]) for array in (x, *merged))
