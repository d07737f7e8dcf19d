"""Choose the number of bands."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.checks import integer, positive
from ..._reference.problem import NO_SIGNAL
from .._core.backend import evaluate
from .._core.problem import Request, confined, pose, single
from .._core.scan import Scan
from .._results.fit import FitResult, SearchStep
from .._run.single import find, finish
from .bands import BandSearch, resized

if TYPE_CHECKING:
    from .._bands import BandModel


def fit_auto(
    model: BandModel,
    scan: Scan,
    max_bands: int | None,
    tolerance: float | None,
    keywords: dict[str, Any],
) -> FitResult:
    most = model._max_bands if max_bands is None else integer("max_bands", max_bands)
    if tolerance is not None:
        tolerance = positive("tolerance", tolerance)
    largest = model._with_bands(max(most, 2))
    request, tidy = single(pose(largest, **keywords)), scan.tidied()
    _refuse_single_bands(largest, keywords)
    _refuse_unlike_bands(largest, request)
    request = confined(request, [tidy.x])
    smallest = resized(request, model._with_bands(1))
    if not (_has_room(smallest, tidy) and np.isfinite(tidy.y).all()):
        fit = finish(smallest, scan, find(smallest, scan))
        fit.stop_reason = "the scan has too few usable points for a search"
        return fit
    with np.errstate(all="ignore"):
        search = largest._search(request, tidy)
        steps, count, reason = _climb(search, tidy, most, tolerance)
        chosen = model._with_bands(count)
        final = resized(request, chosen)
        starts = [chosen._in_order(values) for values in search.best(count).values]
        found = chosen._polished(final, tidy, np.array(starts))
    if not count:
        found.status[:] = NO_SIGNAL
    fit = finish(final, scan, found)
    fit.steps, fit.stop_reason = tuple(steps), reason
    if count and (count == most if tolerance is None else steps[count].misfit > tolerance):
        fit._notes += (f"the search for bands ended early: {reason}",)
    return fit


def _refuse_single_bands(model: BandModel, keywords: dict[str, Any]) -> None:
    table = model._table
    for argument in "fixed", "free", "bounds", "tie":
        names = keywords[argument] or ()
        for name in [names] if isinstance(names, str) else names:
            if name in table.index and name != table.kinds[table.index[name]]:
                raise ValueError(
                    f"{argument} names {name}, but fit_auto does not yet know which band that is: "
                    f"write '{table.kinds[table.index[name]]}_*' for all bands, or use fit"
                )


def _refuse_unlike_bands(model: BandModel, request: Request) -> None:
    """Refuse a constraint that would be lost when the number of bands changes."""
    given, kept = request.problem.constraints, resized(request, model).problem.constraints
    for argument, lost in (
        ("fixed", given.fixed - kept.fixed),
        ("free", given.freed - kept.freed),
        ("bounds", given.given_bounds.keys() - kept.given_bounds.keys()),
        ("tie", given.given_ties.keys() - kept.given_ties.keys()),
    ):
        if lost:
            raise ValueError(
                f"{argument} constrains {model.parameter_names[min(lost)]} in a way that depends "
                "on which band is which, but fit_auto treats all bands alike: use fit"
            )


def _has_room(request: Request, scan: Scan) -> bool:
    return bool(scan.size > request.problem.constraints.variables.leader.size + 1)


def _step(search: BandSearch, scan: Scan, count: int) -> SearchStep:
    model: Any = search.request(count).problem.model
    residuals = scan.y - evaluate(model, scan.x[None], search.best(count).values[:1])[0]
    chi2 = float((abs(residuals * scan.weights) ** 2).sum())
    return SearchStep(count, chi2, search.criterion(count), model._misfit(residuals))


def _climb(
    search: BandSearch, scan: Scan, most: int, tolerance: float | None
) -> tuple[list[SearchStep], int, str]:
    """Return the steps taken, the chosen number of bands, and why the search stopped."""
    steps, best = [_step(search, scan, 0)], 0
    for count in range(1, most + 1):
        if not _has_room(search.request(count), search.scan):
            return steps, best, "the scan has too few points for another band"
        steps.append(_step(search, scan, count))
        if steps[-1].criterion < steps[best].criterion or math.isnan(steps[best].criterion):
            best = count
        if tolerance is not None and best and steps[-1].misfit <= tolerance:
            return steps, count, f"the misfit, {steps[-1].misfit:.3g}, meets the tolerance"
        if tolerance is None and best == count and (reason := search.stop_reason(count)):
            return steps, best, reason
        if count - best >= search.patience:
            unmet = "" if tolerance is None else ", though the tolerance is not met"
            return steps, best, f"another band no longer pays{unmet}" if best else "no band found"
    if best == most:
        return steps, best, f"max_bands ({most}) is reached, and more bands might fit better"
    return steps, best, "another band no longer pays" if best else "no band found"
