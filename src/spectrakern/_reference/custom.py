"""A user's function as a reference kernel, with differences for a Jacobian that it lacks."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.typing import FloatArray
from .differences import derivative

# (x, params, derivatives) -> the values, and the Jacobian's rows or None.
Function = Callable[[FloatArray, FloatArray, bool], tuple[FloatArray, Any]]


def evaluate(
    function: Function,
    has_jacobian: bool,
    lower: FloatArray,
    upper: FloatArray,
    x: FloatArray,
    params: FloatArray,
    derivatives: bool,
) -> FloatArray:
    """Return the values as the first row, then the Jacobian's rows if asked for."""
    table = np.empty((1 + params.size * derivatives, x.size))
    table[0], rows = function(x.copy(), params.copy(), derivatives and has_jacobian)
    if rows is not None:
        table[1:] = rows
        return table

    def shifted(k: int, value: float) -> FloatArray | None:
        if not (lower[k] <= value <= upper[k] and math.isfinite(value)):
            return None
        moved = params.copy()
        moved[k] = value
        values = function(x.copy(), moved, False)[0].copy()
        return None if (np.isfinite(table[0]) & ~np.isfinite(values)).any() else values

    for k in range(len(table) - 1):
        row = derivative(partial(shifted, k), float(params[k]), upper[k] - lower[k], table[0])
        if row is None:
            return np.full_like(table, np.nan)
        table[1 + k] = row
    return table
