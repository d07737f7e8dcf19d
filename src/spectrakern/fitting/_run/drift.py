"""Keep the last fit of a search from drifting away from the physical solution that it was given.

A search stops its fits early. The last fit runs to the end, often with new weights, and along a
flat direction two bands may then merge and cancel, or one may leave the data.
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from ..._base.outcome import UNDETERMINED
from .._core.task import Task
from .._results.checks import Caution
from .._results.fit import FitResult
from .._search.physical import UNPHYSICAL
from .._search.plausible import band_defects, physical_chi2, shaping_parameters, without_placed

Fits = list[FitResult[Any]]
MOST_HOLDS = 4  # holding one band may set another adrift


def without_drift(
    tasks: Sequence[Task],
    fits: Fits,
    refit: Callable[[list[set[int]]], Fits],
    shared: Collection[str] = (),
) -> Fits:
    """Return `fits`, or physical ones in which the bands that drifted keep their shapes.

    `refit` repeats the last fit with these parameters of each task held at their starts.
    """
    held: list[set[int]] = [set() for _ in tasks]
    trial = fits
    for _ in range(MOST_HOLDS):
        adrift = _agreed(tasks, [*map(_adrift, tasks, trial)], shared)
        if any(held) and not any(adrift) and _score(tasks, trial, fits) < _score(tasks, fits, fits):
            return [*map(_marked, fits, trial, held)]
        if all(new <= old for new, old in zip(adrift, held, strict=True)):
            break
        held = [new | old for new, old in zip(adrift, held, strict=True)]
        trial = refit(held)
    return fits


def _adrift(task: Task, fit: FitResult[Any]) -> set[int]:
    """Return what places and widens each unphysical band that the user has not placed."""
    bands = band_defects(task, fit._scan.rows, fit._out.values)[0] & UNPHYSICAL > 0
    if not bands.any():
        return set()
    bands = without_placed(task, bands)
    return set(np.flatnonzero(shaping_parameters(task.problem)[bands].any(axis=0)).tolist())


def _agreed(
    tasks: Sequence[Task], adrift: list[set[int]], shared: Collection[str]
) -> list[set[int]]:
    """Hold a shared parameter in all datasets if it drifts in half of them, and else in none."""
    tables = [task.curve.table for task in tasks]
    votes = Counter(t.names[i] for t, own in zip(tables, adrift, strict=True) for i in own)
    common = [name for name in shared if 2 * votes[name] >= sum(name in t.index for t in tables)]
    return [
        {i for i in own if t.names[i] not in shared} | {t.index[n] for n in common if n in t.index}
        for t, own in zip(tables, adrift, strict=True)
    ]


def chi2_as_in(fit: FitResult[Any], other: FitResult[Any]) -> float:
    """Return the χ² of `fit` on the points and with the weights of `other`."""
    return float(np.nansum(abs((other._scan.y - fit.best_fit) * other._scan.weights) ** 2))


def _score(tasks: Sequence[Task], fits: Fits, free: Fits) -> float:
    total = 0.0
    for task, fit, other in zip(tasks, fits, free, strict=True):
        if (scan := other._scan.tidied()).size:
            out = fit._out._replace(chi2=np.array([chi2_as_in(fit, other)]))
            total += physical_chi2(task, scan.rows, out)[0]
    return total


def _marked(free: FitResult[Any], fit: FitResult[Any], held: set[int]) -> FitResult[Any]:
    """Return `fit` as one of the problem of `free`, in which the `held` are not determined."""
    own, out, notes = sorted(held), fit._out.take([0]), list(fit._notes)
    if own:
        out.flags[0, own], out.covariance[0, own, own] = UNDETERMINED, np.inf
        names = ", ".join(fit._curve.table.names[i] for i in own)
        text = (
            f"a free fit lowers χ² only by becoming unphysical, so {names} stay where the search "
            "found them, and the other errors take them as held: fewer bands may be enough"
        )
        notes.append(Caution("bands held", text))
    return FitResult(free._problem, fit._given, fit._start, out, notes)
