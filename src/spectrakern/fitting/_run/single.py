"""Fit one checked scan."""

import numpy as np

from ..._reference.problem import NEEDS_START, NO_DATA, NO_SIGNAL, NOT_FINITE, Outcome
from .._core.problem import Request, confined
from .._core.scan import Scan
from .._results.fit import FitResult


def find(request: Request, scan: Scan) -> Outcome:
    """Let the model search for what the start lacks. Return one row, without errors."""
    problem, tidy = request.problem, scan.tidied()
    too_few = tidy.size < max(problem.constraints.variables.leader.size, 2)
    if not too_few and np.isfinite(tidy.y).all():
        with np.errstate(all="ignore"):
            return problem.model._find(request, tidy)
    failed = problem.solve_scan(scan, request.known[None])
    failed.status[:] = NO_DATA if too_few else NOT_FINITE
    return failed


def finish(request: Request, scan: Scan, found: Outcome) -> FitResult:
    """Polish what a search found, and add the errors."""
    problem = request.problem
    out = problem.standardise(problem.solve_scan(scan, found.values, errors=True))
    out.iterations[:] += found.iterations
    if found.status[0] in (NO_SIGNAL, NO_DATA, NEEDS_START):
        out.status[:] = found.status
    return FitResult(problem, scan, found.values[0], out, request.notes)


def fit_scan(request: Request, scan: Scan) -> FitResult:
    if not request.complete:
        request = confined(request, [scan.tidied().x])
        return finish(request, scan, find(request, scan))
    problem = request.problem
    out = problem.standardise(problem.solve_scan(scan, request.known[None], errors=True))
    return FitResult(problem, scan, request.known, out, request.notes)
