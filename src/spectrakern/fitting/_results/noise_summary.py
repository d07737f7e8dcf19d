"""The line of a summary that says what noise a fit found, and which points it left out."""

from typing import Any

import numpy as np

from ..._base.outcome import Outcome
from .._core.noise import ALONG_X, CORRELATED, PLAIN, SPIKES, UNEVEN, WITH_LEVEL, NoiseModel
from .._core.weighting import RESCALED, allowed_for, outliers_of
from .residual_checks import how_uneven, listed
from .solution import Solution

MOST_SCANS_LISTED = 3
COUNTS = "photon counts, so chi2 is the deviance"


def noise_of_fit(fit: Solution[Any]) -> str:
    """Return the description, or nothing for a plain fit."""
    model, found = fit._problem.noise, int(allowed_for(fit._out)[0])
    if model == PLAIN or np.isnan(fit.chi2) or not fit._scan.size:
        return ""
    sigma = fit.estimated_sigma[~np.isnan(fit._scan.y)]
    if model.counts:
        parts = [COUNTS]
    elif found & RESCALED:
        parts = [f"{np.sqrt(fit.reduced_chi2):.3g} times the given sigma"]
    elif fit.sigma is not None:
        parts = ["as the given sigma"]
    elif found & UNEVEN:
        parts = [f"{how_uneven(found)}, from {sigma.min():.2g} to {sigma.max():.2g}"]
    else:
        parts = [f"even, {np.sqrt(fit.reduced_chi2):.2g}"]
    if found & CORRELATED:
        factor = np.sqrt(fit._unit_chi2 / fit.reduced_chi2)
        parts.append(f"correlated, which widens the errors {factor:.2g} times")
    if model.robust:
        places = fit.x[fit.outliers]
        left_out = f"left out {_count(places.size, 'point')}, at x = {listed(places)}"
        parts.append(left_out if places.size else "no spikes")
    return "; ".join(parts)


def noise_of_batch(model: NoiseModel, out: Outcome, x: Any, has_sigma: bool) -> str:
    """Return the description, or nothing for plain fits. `x` has shape (n,) or (..., n)."""
    if model == PLAIN:
        return ""
    found = allowed_for(out)[~np.isnan(out.chi2)]
    kinds = {
        "as the given sigma" if has_sigma else "even": found & (UNEVEN | RESCALED) == 0,
        "another size than sigma": found & RESCALED,
        "changes with the signal": found & WITH_LEVEL,
        "varies along x": found & ALONG_X,
        "correlated": found & CORRELATED,
    }
    counted = [f"{kind} in {n}" for kind, where in kinds.items() if (n := np.count_nonzero(where))]
    parts = [COUNTS if model.counts else ", ".join(counted) or "unknown"]
    if model.robust:
        parts.append(_spikes_of_batch(out, x))
    return "; ".join(parts)


def _spikes_of_batch(out: Outcome, x: Any) -> str:
    spiky = np.flatnonzero(allowed_for(out) & SPIKES)
    if not spiky.size:
        return "no spikes"
    total = int(np.bitwise_count(out.weighting["outliers"]).sum())
    examples = []
    for k in spiky[:MOST_SCANS_LISTED]:
        points = np.flatnonzero(outliers_of(out.take([k]), x.shape[-1])[0])
        where = f"x = {listed(x[points])}" if len(x.shape) == 1 else f"point {listed(points)}"
        examples.append(f"scan {k} at {where}")
    more = "; ..." if spiky.size > MOST_SCANS_LISTED else ""
    count = f"{_count(total, 'point')} in {_count(spiky.size, 'scan')}"
    return f"left out {count} ({'; '.join(examples)}{more})"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
