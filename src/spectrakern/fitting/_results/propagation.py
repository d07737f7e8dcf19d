"""Carry the covariance of the parameters over to any function of them."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.outcome import FITTED, UNDETERMINED, Outcome
from ..._base.typing import FloatArray
from .._core.problem import Problem

# From values (..., p) to named quantities (...).
Quantities = Callable[[FloatArray], dict[str, FloatArray]]

# Central differences step by this share of a standard error, over which any function is linear,
# but by no less than this share of the value, where rounding would show. Without an error, they
# step by the third share of the value.
OF_ERROR, LEAST_STEP, OF_SIZE = 1e-3, 1e-9, 1e-6
SCANS_AT_ONCE = 2048  # so that their covariances stay in the cache


class Estimate(NamedTuple):
    """A value and its standard error: numbers for one scan, arrays for a batch."""

    value: Any
    error: Any


def _slopes(quantities: Quantities, problem: Problem, out: Outcome) -> dict[str, dict[int, Any]]:
    """Return each quantity's derivatives by the parameters that it depends on."""
    constraints, values = problem.constraints, np.array(out.values, order="F")
    slopes: dict[str, dict[int, Any]] = defaultdict(dict)
    for i in np.flatnonzero(constraints.variables.follows >= 0).tolist():
        middle = values[:, i].copy()
        size = np.where(middle == 0, 1.0, abs(middle))
        error = np.where(out.flags[:, i] == FITTED, np.sqrt(out.covariance[:, i, i]), 0.0)
        step = np.where(error > 0, np.maximum(OF_ERROR * error, LEAST_STEP * size), OF_SIZE * size)
        values[:, i] = high = middle + step
        above = {name: value.copy() for name, value in quantities(values).items()}
        values[:, i] = low = np.maximum(middle - step, constraints.table.lower[i])
        for name, below in quantities(values).items():
            if np.any(abs(above[name] - below) > 0):
                slopes[name][i] = (above[name] - below) / (high - low)
        values[:, i] = middle
    return slopes


def _error(slopes: dict[int, Any], out: Outcome) -> FloatArray:
    """A parameter on a bound counts as held. What depends on an undetermined one has no limit."""
    own, variance = list(slopes), np.zeros(len(out.values))
    fitted = out.flags[:, own] == FITTED
    for k, (i, slope) in enumerate(slopes.items()):
        for m, j in enumerate(own[: k + 1]):
            term = (1 + (i != j)) * slope * slopes[j] * out.covariance[:, i, j]
            variance += np.where(fitted[:, k] & fitted[:, m], term, 0.0)
        variance[(slope != 0) & (out.flags[:, i] == UNDETERMINED)] = np.inf
    return np.sqrt(np.maximum(variance, 0))


def derived(quantities: Quantities, problem: Problem, out: Outcome) -> dict[str, Estimate]:
    """Return the derived quantities with their errors to first order, one entry a scan."""
    with np.errstate(all="ignore"):
        found = {
            name: Estimate(np.array(value), np.empty(len(value)))
            for name, value in quantities(out.values).items()
        }
        for first in range(0, len(out.values) if found else 0, SCANS_AT_ONCE):
            rows = slice(first, first + SCANS_AT_ONCE)
            slopes = _slopes(quantities, problem, out.take(rows))
            for name, (value, error) in found.items():
                own = _error(slopes[name], out.take(rows))
                error[rows] = np.where(np.isnan(value[rows]), np.nan, own)
    return found
