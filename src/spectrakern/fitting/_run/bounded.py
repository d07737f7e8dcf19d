"""Keep each scan of a chunk within bounds of its own."""

import numpy as np

from ..._base.outcome import Outcome
from ..._base.typing import FloatArray
from .._core.backend import Flag
from .._core.problem import Problem
from .._core.reweighting import solve_under_noise
from .._core.scan import Chunk, part
from .._core.scan_bounds import ScanBounds
from .._core.task import Task
from .._core.weighting import empty_outcome
from .._search.base import find


def clipped(problem: Problem, start: FloatArray, bounds: ScanBounds) -> FloatArray:
    """Return the starts with each free parameter moved into its bounds."""
    constraints = problem.constraints
    inside = np.clip(start, *bounds.limits(constraints))
    return constraints.apply_ties(np.where(constraints.variables.follows >= 0, inside, start))


def enforce(
    problem: Problem, rows: Chunk, start: FloatArray, bounds: ScanBounds, out: Outcome, cancel: Flag
) -> None:
    """Fit those scans again that have left their bounds, from `start` or a search of their own."""
    lower, upper = bounds.limits(problem.constraints)
    outside = (out.values < lower) | (out.values > upper)
    strays = np.flatnonzero(outside[:, problem.constraints.variables.leader].any(axis=1))
    if not strays.size:
        return
    data, own = rows.take(strays), bounds.take(strays)
    starts = np.broadcast_to(part(start, strays), out.values[strays].shape).copy()
    for k in np.flatnonzero(np.isnan(starts).any(axis=1)).tolist():
        if cancel[0]:
            return
        task = Task(problem, starts[k]).constrained(own.of_scan(problem.constraints, k))
        starts[k] = find(task.for_search, problem.noise.weigh(data.scan(k))).values[0]
    again = empty_outcome(problem, *data.y.shape)
    out.put(strays, solve_under_noise(problem._replace(bounds=own), data, starts, again, cancel))
