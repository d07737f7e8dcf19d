"""Choose the number of bands."""

import math
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from .._core.backend import evaluate
from .._core.parameters import ParameterTable
from .._core.scan import Scan
from .._core.steps import SearchStep
from .._core.task import Task, resized
from .stepwise import StepwiseFits

Misfit = Callable[[NDArray[Any]], float]


def refuse_single_bands(table: ParameterTable, keywords: dict[str, Any]) -> None:
    """Refuse a keyword that names one band, before it is known which band that is."""
    for argument in "fixed", "free", "bounds", "tie":
        names = keywords[argument] or ()
        for name in [names] if isinstance(names, str) else names:
            if name in table.index and table.band[table.index[name]]:
                raise ValueError(
                    f"{argument} names {name}, but fit_auto does not yet know which band that is: "
                    f"write '{table.kinds[table.index[name]]}_*' for all bands, or use fit"
                )


def refuse_unlike_bands(task: Task) -> None:
    """Refuse a constraint that would be lost when the number of bands changes."""
    given, kept = task.constraints, resized(task, task.curve).constraints
    for argument, lost in (
        ("fixed", given.fixed - kept.fixed),
        ("free", given.freed - kept.freed),
        ("bounds", given.given_bounds.keys() - kept.given_bounds.keys()),
        ("tie", given.given_ties.keys() - kept.given_ties.keys()),
    ):
        if lost:
            raise ValueError(
                f"{argument} constrains {given.table.names[min(lost)]} in a way that depends "
                "on which band is which, but fit_auto treats all bands alike: use fit"
            )


def has_room(task: Task, scan: Scan) -> bool:
    """Say whether a scan has enough points to judge this fit."""
    return bool(scan.size > task.problem.n_free + 1)


def _step(fits: StepwiseFits[Any], scan: Scan, count: int, misfit: Misfit) -> SearchStep:
    curve = fits.task(count).curve
    residuals = scan.y - evaluate(curve, scan.x[None], fits.best(count).values[:1])[0]
    chi2 = float((abs(residuals * scan.weights) ** 2).sum())
    return SearchStep(count, chi2, fits.criterion(count), misfit(residuals))


def choose_count(
    fits: StepwiseFits[Any], scan: Scan, most: int, tolerance: float | None, misfit: Misfit
) -> tuple[list[SearchStep], int, str]:
    """Return the steps taken, the chosen number of bands, and why the search stopped."""
    steps, best = [_step(fits, scan, 0, misfit)], 0
    for count in range(1, most + 1):
        if not has_room(fits.task(count), fits.scan):
            return steps, best, "the scan has too few points for another band"
        steps.append(_step(fits, scan, count, misfit))
        if steps[-1].criterion < steps[best].criterion or math.isnan(steps[best].criterion):
            best = count
        if tolerance is not None and best and steps[-1].misfit <= tolerance:
            return steps, count, f"the misfit, {steps[-1].misfit:.3g}, meets the tolerance"
        if tolerance is None and best == count and (reason := fits.stop_reason(count)):
            return steps, best, reason
        if count - best >= fits.patience:
            unmet = "" if tolerance is None else ", though the tolerance is not met"
            return steps, best, f"another band no longer pays{unmet}" if best else "no band found"
    if best == most:
        return steps, best, f"max_bands ({most}) is reached, and more bands might fit better"
    return steps, best, "another band no longer pays" if best else "no band found"
