"""Fit one checked scan: from a start, with an automatic start, or with the bands counted too."""

from typing import Any

import numpy as np

from ..._base.checks import integer, positive
from ..._base.outcome import NEEDS_START, NO_DATA, NO_SIGNAL, Outcome
from .._core.curve import Curve
from .._core.scan import Scan
from .._core.task import Task, make_task, require_scalar, resized
from .._results.fit import FitResult
from .._search.base import find, search_of, standardise, with_search_bounds
from .._search.count import has_room, refuse_single_bands, refuse_unlike_bands
from .._search.plausible import mark_undetermined, with_absent_held


def fit_scan(task: Task, scan: Scan) -> FitResult[Any]:
    """Refine a complete start, or search for what it lacks."""
    if not task.complete:
        return fit_unaided(task, scan)
    out = task.problem.solve_scan(scan, task.start[None], errors=True)
    return FitResult(task.problem, scan, task.start, standardise(task.problem, out), task.notes)


def fit_unaided(task: Task, scan: Scan) -> FitResult[Any]:
    """Fit a scan whose start is incomplete."""
    task = with_search_bounds(task, [scan.tidied().x])  # keep the bands where the data sees them
    found = find(task, scan)  # the technique's search: starts, brief fits, labels
    return finish(task, scan, found)  # the last fit, with errors, in the standard form


def fit_auto(
    curve: Curve[Any],
    scan: Scan,
    max_bands: int | None,
    tolerance: float | None,
    keywords: dict[str, Any],
) -> FitResult[Any]:
    """Fit a scan with no start, and choose the number of bands."""
    default = search_of(curve.bare).max_bands
    most = default if max_bands is None else integer("max_bands", max_bands)
    if tolerance is not None:
        tolerance = positive("tolerance", tolerance)
    task = require_scalar(make_task(curve.with_bands(max(most, 2)), **keywords))
    refuse_single_bands(task.curve.table, keywords)
    refuse_unlike_bands(task)
    tidy = scan.tidied()
    task = with_search_bounds(task, [tidy.x])
    smallest = resized(task, curve.with_bands(1))
    if not (has_room(smallest, tidy) and np.isfinite(tidy.y).all()):
        fit = finish(smallest, scan, find(smallest, scan))
        fit.stop_reason = "the scan has too few usable points for a search"
        return fit
    with np.errstate(all="ignore"):
        selection = search_of(task.curve).select(task, tidy, most, tolerance)
    fit = finish(selection.task, scan, selection.found)
    fit.steps, fit.stop_reason = selection.steps, selection.stop_reason
    return fit


def finish(task: Task, scan: Scan, found: Outcome) -> FitResult[Any]:
    """Polish what a search found, and add the errors."""
    problem = with_absent_held(task, found.values[0]).problem
    out = problem.solve_scan(scan, found.values, errors=True)
    out = mark_undetermined(task, scan.rows, standardise(problem, out))
    out.iterations[:] += found.iterations
    if found.status[0] in (NO_SIGNAL, NO_DATA, NEEDS_START):
        out.status[:] = found.status
    return FitResult(problem, scan, found.values[0], out, task.notes)
