"""The record of how each scan was weighted, and the data as its fit saw it.

A batch cannot keep a σ for every point. It keeps the parameters from whose curve the weights came,
and estimates them again when they are needed.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import FITTED, Outcome
from ..._base.typing import FloatArray
from .backend import evaluate
from .noise import SPIKES, UNEVEN, Noise, examine
from .problem import Problem
from .scan import Chunk

# Beside the bits of `Noise.findings`:
RESCALED = 1 << 5  # a given sigma served only as the shape
REWEIGHED = 1 << 6  # the weights came from a fit that had weights itself
VARIANCE_FLOOR = 1e-4  # of counts, times max(y, 1), as in the solver


@cache
def record_type(p: int, n: int) -> np.dtype[Any]:
    """Return the type of one scan's entry in `Outcome.weighting`. It is part of the saved form."""
    return np.dtype(
        [
            ("allowed_for", "u1"),  # the findings that the fit has dealt with
            ("unit_chi2", "<f8"),  # the rise in χ² that amounts to one standard error
            ("weighed_at", "<f8", (p,)),  # the parameters whose curve gave uneven weights
            ("outliers", "u1", (-(-n // 8),)),  # one bit a point
        ]
    )


def empty_outcome(problem: Problem, scans: int, n: int) -> Outcome:
    """Return room for the fits of so many scans of n points, with any record that they need."""
    p = len(problem.curve.table)
    out = Outcome.empty(scans, p)
    if not problem.noise.estimates:
        return out
    return out._replace(weighting=np.zeros(scans, record_type(p, n)))


def allowed_for(out: Outcome) -> NDArray[np.uint8]:
    if out.weighting is None:
        return np.zeros(len(out.status), np.uint8)
    return out.weighting["allowed_for"]


def outliers_of(out: Outcome, n: int) -> NDArray[np.bool_]:
    """Return which points were left out, shape (scans, n)."""
    if out.weighting is None:
        return np.zeros((len(out.status), n), bool)
    return np.unpackbits(out.weighting["outliers"], axis=1, count=n).view(bool)


def has_absolute_errors(problem: Problem, out: Outcome, has_sigma: bool) -> NDArray[np.bool_]:
    """Say where the errors rest on a known σ, and not on the size of the residuals."""
    return (allowed_for(out) & RESCALED == 0) & (has_sigma or problem.noise.counts)


def unit_chi2(problem: Problem, out: Outcome, has_sigma: bool) -> FloatArray:
    """Return the rise in χ² that amounts to one standard error."""
    if out.weighting is not None:
        return out.weighting["unit_chi2"]
    if has_sigma or problem.noise.counts:
        return np.ones(len(out.status))
    return reduced_chi2(out)


def reduced_chi2(out: Outcome) -> FloatArray:
    return out.chi2 / np.where(out.dof > 0, out.dof, np.nan)


def finite_covariance(out: Outcome) -> FloatArray:
    """Return the covariance with zeros for the parameters that have no error."""
    fitted = out.flags == FITTED
    return np.where(fitted[:, :, None] & fitted[:, None, :], out.covariance, 0.0)


def examine_fits(
    problem: Problem, chunk: Chunk, curve: NDArray[Any], reweighted: bool, points: bool = True
) -> Noise:
    """Return what the residuals from `curve` show, as the technique reads it."""
    found = examine(*chunk, curve, problem.noise.counts, reweighted=reweighted, points=points)
    return problem.curve.reviewed(found, chunk, curve)


def without_outliers(chunk: Chunk, out: Outcome) -> Chunk:
    if not (allowed_for(out) & SPIKES).any():
        return chunk
    return chunk.without(outliers_of(out, chunk.y.shape[1]))


def fitted_sigma(problem: Problem, chunk: Chunk, out: Outcome) -> FloatArray | None:
    """Return the σ by which the fits weighted the points of `chunk`, or None if by none."""
    if problem.noise.counts:
        curve = evaluate(problem.curve, chunk.x, out.values)
        return np.sqrt(np.fmax(curve, VARIANCE_FLOOR * np.fmax(np.nan_to_num(chunk.y), 1)))
    found = allowed_for(out)
    if not (found & UNEVEN).any():
        return chunk.sigma
    sigma = np.ones(chunk.y.shape)
    for again in False, True:
        if (
            rows := np.flatnonzero((found & UNEVEN != 0) & ((found & REWEIGHED != 0) == again))
        ).size:
            own = chunk.take(rows)
            try:
                curve = evaluate(problem.curve, own.x, out.weighting["weighed_at"][rows])
            except ValueError:  # a loaded CustomModel has only its final curves, which are close
                curve = evaluate(problem.curve, own.x, out.values[rows])
            sigma[rows] = examine(*own, curve, reweighted=again).shape
    return sigma
