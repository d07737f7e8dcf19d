"""Fit many scans from starts that follow directly from their data, and say which to trust."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import CONVERGED, NO_SIGNAL, Outcome
from ..._base.typing import FloatArray
from .._core.backend import Flag, evaluate
from .._core.scan import Chunk
from .._core.task import Task
from .features import by_chance, features
from .plausible import band_defects
from .ranking import ranking_chi2
from .stepwise import StepwiseFits, charge, hurried

# A fit may exceed the χ² of a freer model by a variance for each parameter that it lacks, and by
# this many standard deviations of that sum, and still be the right one.
EXCESS_DEVIATIONS = 4.0


class DirectStarts(NamedTuple):
    """A few starts for each scan, which came from the fit of a freer model."""

    task: Task  # to fit them with: the one that was asked for, or a cheaper one like it
    starts: FloatArray  # (scans, tries, p)
    freer_chi2: FloatArray  # (scans,)
    flat_chi2: FloatArray  # (scans,): of the best constant


def treats_bands_alike(task: Task) -> bool:
    """Say whether a task leaves the bands' positions open, and lets them swap their labels."""
    constraints, table = task.constraints, task.curve.table
    if not table.bands or not constraints.searches or constraints.given_ties:
        return False
    if not np.isnan(task.start[..., table.positions]).all():
        return False
    if not (constraints.fixed or constraints.freed or constraints.given_bounds):
        return True
    freed = np.isin(np.arange(len(table)), list(constraints.freed))
    columns = constraints.lower, constraints.upper, np.nan_to_num(task.start, nan=-1.0), freed
    return all((c[..., table.by_band] == c[..., table.by_band[:1]]).all() for c in columns)


def is_as_good(chi2: Any, dof: Any, freer_chi2: Any, bands: int) -> Any:
    """Say whether a fit is about as good as that of a model with one more parameter a band."""
    allowed = bands + EXCESS_DEVIATIONS * math.sqrt(2 * bands)
    return (chi2 - freer_chi2) * dof <= allowed * chi2


def _best_tries(direct: DirectStarts, chunk: Chunk, cancel: Flag | None) -> Outcome:
    (problem, start, _), (scans, tries, p) = direct.task, direct.starts.shape
    solver = hurried(problem.solver, *StepwiseFits.screening)
    held = problem.constraints.held_only(start)[..., None, :]
    starts = problem.constraints.complete(held, direct.starts).reshape(-1, p)
    repeated = chunk.take(np.repeat(np.arange(scans), tries)) if scans > 1 else chunk
    out = Outcome.empty(scans * tries, p, errors=False)
    problem._replace(solver=solver).solve(*repeated, starts, out, cancel)
    return out.take(ranking_chi2(out).reshape(scans, tries).argmin(1) + tries * np.arange(scans))


def _best_constants(chunk: Chunk) -> NDArray[Any]:
    _, y, sigma = chunk
    shares = ~np.isnan(y) * (
        1.0 if sigma is None else (np.nanmin(sigma, axis=1)[:, None] / sigma) ** 2
    )
    means = np.nansum(shares * y, axis=1) / shares.sum(axis=1)
    return np.broadcast_to(means[:, None], y.shape)


def direct_fits(
    direct: DirectStarts, chunk: Chunk, cancel: Flag | None
) -> tuple[Outcome, NDArray[np.bool_]]:
    """Return each scan's best fit with its bands in order, and whether it needs no further search.

    That is so if it is physical, leaves no band in its residual, is as good as the freer model and
    clearly beats a constant; or if there is no band in the scan to begin with.
    """
    task, out = direct.task, _best_tries(direct, chunk, cancel)
    curve, table = task.curve, task.curve.table
    order = np.argsort(out.values[:, table.positions], kind="stable")
    out.values[:, table.by_band] = out.values[
        np.arange(len(order))[:, None, None], table.by_band[order]
    ]
    points = out.dof + task.problem.n_free
    chance = by_chance(curve, chunk.x.shape[1])
    price = charge(task.problem.n_free, table.bands, points)
    clear = points * np.log(direct.flat_chi2 / out.chi2) > price
    trusted = clear & (out.status == CONVERGED) & (out.dof > 0)
    trusted &= features(curve, chunk, evaluate(curve, chunk.x, out.values)).gains[:, 0] < chance
    trusted &= is_as_good(out.chi2, out.dof, direct.freer_chi2, table.bands)
    trusted &= ~band_defects(task, chunk, out.values).any(axis=1)
    if not clear.all():
        dark = ~clear & (features(curve, chunk, _best_constants(chunk)).gains[:, 0] < chance)
        dark &= np.isfinite(out.chi2) & (out.dof > 0)
        out.status[dark] = NO_SIGNAL
        trusted |= dark
    return out, trusted
