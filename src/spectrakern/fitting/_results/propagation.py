"""Carry the covariance of the parameters over to any function of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.outcome import FITTED, UNDETERMINED, Outcome
from ..._base.typing import FloatArray
from .._core.problem import Problem

# From values (..., p) to named quantities (...).
Quantities = Callable[[FloatArray], dict[str, FloatArray]]


class Estimate(NamedTuple):
    """A value and its standard error: numbers for one scan, arrays for a batch."""

    value: Any
    error: Any


def finite_covariance(out: Outcome) -> FloatArray:
    """Return the covariance with zeros for the parameters that have no error."""
    fitted = out.flags == FITTED
    return np.where(fitted[:, :, None] & fitted[:, None, :], out.covariance, 0.0)


def propagate(
    function: Callable[[FloatArray], FloatArray], problem: Problem, out: Outcome
) -> Estimate:
    """Return `function`, from values (scans, p) to (scans, k), and its errors to first order.

    A parameter on a bound counts as held. What depends on an undetermined one has infinite error.
    """
    constraints, covariance = problem.constraints, finite_covariance(out)
    errors = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    size = np.where(out.values == 0, 1.0, abs(out.values))
    steps = np.where(errors > 0, np.clip(1e-3 * errors, 1e-9 * size, None), 1e-6 * size)
    value = function(out.values)
    slopes = np.zeros((*value.shape, len(constraints.table)))
    for i in np.flatnonzero(constraints.variables.follows >= 0):
        above, below = out.values.copy(), out.values.copy()
        above[:, i] += steps[:, i]
        below[:, i] = np.maximum(below[:, i] - steps[:, i], constraints.table.lower[i])
        slopes[:, :, i] = (function(above) - function(below)) / (above - below)[:, i, None]
    lost = ((slopes != 0) & (out.flags == UNDETERMINED)[:, None]).any(axis=2)
    variance = ((slopes @ covariance) * slopes).sum(axis=2)
    error = np.where(lost, np.inf, np.sqrt(np.maximum(variance, 0)))
    return Estimate(value, np.where(np.isnan(value), np.nan, error))


def derived(quantities: Quantities, problem: Problem, out: Outcome) -> dict[str, Estimate]:
    """Return the model's derived quantities, with one entry a scan."""

    def function(values: FloatArray) -> FloatArray:
        return np.stack(list(quantities(values).values()), axis=1)

    with np.errstate(all="ignore"):
        names = list(quantities(out.values[:1]))
        table = np.empty((2, len(names), len(out.values)))
        for first in range(0, len(out.values) if names else 0, 4096):
            rows = slice(first, first + 4096)
            table[:, :, rows] = np.array(propagate(function, problem, out.take(rows))).mT
    return {name: Estimate(*table[:, k]) for k, name in enumerate(names)}
