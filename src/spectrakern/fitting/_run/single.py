"""Fit one checked scan: from a start, with an automatic start, or with the bands counted too."""

from typing import Any

import numpy as np

from ..._base.checks import integer, positive
from ..._base.outcome import NEEDS_START, NO_DATA, NO_SIGNAL, UNDETERMINED, Outcome
from .._core.backend import evaluate
from .._core.curve import Curve
from .._core.noise import NoiseModel, examine
from .._core.reweighting import refine, solve_under_noise
from .._core.scan import Scan
from .._core.task import Task, make_task, require_scalar, resized
from .._core.weighting import empty_outcome, without_outliers
from .._results.fit import FitResult
from .._search.base import find, search_of, standardise, with_search_bounds
from .._search.count import as_fitted, has_room, refuse_single_bands, refuse_unlike_bands
from .._search.physical import CANCELS, TOO_STRONG
from .._search.plausible import (
    UNPHYSICAL_HANDICAP,
    band_defects,
    mark_undetermined,
    with_absent_held,
)
from .drift import chi2_as_in, without_drift

MOST_RECOUNTS = 3  # with a band fewer each time; every one costs a whole search
MOST_BANDS = 1000  # one step of such a fit takes a second, and a search tries every number below


def fit_scan(task: Task, scan: Scan) -> FitResult[Any]:
    """Refine a complete start, or search for what it lacks."""
    search = search_of(task.curve)
    scan, notes = search.usable(scan)
    task = search.suited(task._replace(notes=task.notes + notes) if notes else task, scan)
    problem = task.problem
    problem.noise.check_data(scan.y, scan.sigma is not None)
    if not task.complete:
        return fit_unaided(task, scan)
    out = empty_outcome(problem, 1, scan.x.size)
    solve_under_noise(problem, scan.rows, task.start[None], out)
    return FitResult(problem, scan, task.start, standardise(problem, out), task.notes)


def fit_unaided(task: Task, scan: Scan) -> FitResult[Any]:
    """Fit a scan whose start is incomplete."""
    task = with_search_bounds(task, [scan.tidied().x])  # keep the bands where the data sees them
    weighed = task.problem.noise.weigh(scan)  # without spikes, and with σ if the noise is uneven
    found = find(task.for_search, weighed)  # the technique's search: starts, brief fits, labels
    if _misled(task, scan, weighed, found):  # search again, with the weights that its fit shows
        curve = evaluate(task.curve, scan.x[None], found.values)[0]
        found = find(task.for_search, task.problem.noise.weigh(scan, curve))
    fit = finish(task, scan, found)  # the last fit, with errors, in the standard form
    return _held_if_adrift(task, scan, found, fit)  # if that has let a band become unphysical


def _held_if_adrift(task: Task, scan: Scan, found: Outcome, fit: FitResult[Any]) -> FitResult[Any]:
    def refit(held: list[set[int]]) -> list[FitResult[Any]]:
        return [finish(task.constrained(task.constraints.holding(held[0])), scan, found)]

    if not np.count_nonzero(fit._out.flags == UNDETERMINED):
        return fit
    return without_drift([task], [fit], refit)[0]


def _misled(task: Task, scan: Scan, weighed: Scan, found: Outcome) -> bool:
    """Say whether weights from the data alone may have misled a search.

    They make it cheap to miss a narrow, high band, whose flanks look like noise.
    """
    if scan.sigma is not None or weighed.sigma is None or np.isnan(found.values).any():
        return False
    curve = evaluate(task.curve, scan.x[None], found.values)[0]
    return bool(examine(*scan, curve, reweighted=True, points=False).misfit)


def fit_auto(
    curve: Curve[Any],
    scan: Scan,
    max_bands: int | None,
    tolerance: float | None,
    keywords: dict[str, Any],
    noise: NoiseModel,
) -> FitResult[Any]:
    """Fit a scan with no start, and choose the number of bands."""
    default = search_of(curve.bare).max_bands
    most = default if max_bands is None else integer("max_bands", max_bands, maximum=MOST_BANDS)
    if tolerance is not None:
        tolerance = positive("tolerance", tolerance)
    task = require_scalar(
        make_task(curve.with_bands(max(min(most, scan.x.size), 2)), **keywords, **noise.keywords())
    )
    refuse_single_bands(task.curve.table, keywords)
    refuse_unlike_bands(task)
    noise.check_data(scan.y, scan.sigma is not None)
    scan, notes = search_of(curve).usable(scan)
    tidy = task.problem.noise.weigh(scan).tidied()
    task = with_search_bounds(task, [tidy.x])
    smallest = resized(task, curve.with_bands(1))
    if not (has_room(smallest, tidy) and np.isfinite(tidy.y).all()):
        smallest = search_of(smallest.curve).suited(smallest, scan)
        fit = finish(smallest, scan, find(smallest.for_search, scan))
        fit.stop_reason = "the scan has too few usable points for a search"
        return fit
    task = task._replace(notes=notes)
    fit = fewer = _counted(task, scan, tidy, most, tolerance)
    # The last fit, on all points and with new weights, may let two bands merge and cancel.
    for _ in range(MOST_RECOUNTS if tolerance is None else 0):
        if not _has_drifted(fewer):
            break
        fewer = _counted(task, scan, tidy, fewer._curve.table.bands - 1, None)
    if fewer is fit or _has_drifted(fewer) or not _fits_acceptably(fewer, fit):
        return fit
    fewer._notes = (
        *notes,
        "the search for bands ended early: further bands only cancel each other",
    )
    fewer.stop_reason = "further bands only cancel each other"
    return fewer


def _counted(
    task: Task, scan: Scan, tidy: Scan, most: int, tolerance: float | None
) -> FitResult[Any]:
    with np.errstate(all="ignore"):
        selection = search_of(task.curve).select(
            task.for_search._replace(notes=()), tidy, most, tolerance
        )
    problem = selection.task.problem._replace(noise=task.problem.noise)
    chosen = Task(problem, selection.task.start, task.notes + selection.task.notes)
    fit = finish(chosen, scan, selection.found)
    fit.steps = as_fitted(selection.steps, chosen.curve.table.bands, fit.chi2)
    fit.stop_reason = selection.stop_reason
    return fit


def _has_drifted(fit: FitResult[Any]) -> bool:
    if fit._curve.table.bands < 2 or not np.count_nonzero(fit._out.flags == UNDETERMINED):
        return False
    found = band_defects(Task(fit._problem, fit._start), fit._scan.rows, fit._out.values)
    return bool((found & (CANCELS | TOO_STRONG)).any())


def _fits_acceptably(fit: FitResult[Any], best: FitResult[Any]) -> bool:
    """Judge a physical fit by the points and the weights of the unphysical `best`."""
    return chi2_as_in(fit, best) < UNPHYSICAL_HANDICAP * chi2_as_in(best, best)


def finish(task: Task, scan: Scan, found: Outcome) -> FitResult[Any]:
    """Polish what a search found, and add the errors."""
    problem = with_absent_held(task, found.values[0]).problem
    out = empty_outcome(problem, 1, scan.x.size)
    if problem.noise.estimates and np.isfinite(found.values).all():
        out.put(slice(None), found)
        refine(problem, scan.rows, out, stale=np.ones(1, bool))
    else:
        solve_under_noise(problem, scan.rows, np.ascontiguousarray(found.values), out)
        out.iterations[:] += found.iterations
    out = mark_undetermined(task, without_outliers(scan.rows, out), standardise(problem, out))
    if found.status[0] in (NO_SIGNAL, NO_DATA, NEEDS_START):
        out.status[:] = found.status
    return FitResult(problem, scan, found.values[0], out, task.notes)
