"""Say in words how a fit ended and which parameters to distrust."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import (
    AT_LOWER_BOUND,
    AT_UPPER_BOUND,
    CONVERGED,
    HELD,
    NOT_FINITE,
    UNDETERMINED,
)
from .._core.backend import evaluate
from .._core.curve import Curve
from .._core.noise import negative_counts
from .._core.problem import Problem
from .._core.scan import Chunk, Scan
from .band_warnings import BandWarnings
from .checks import Check, FitChunk

# In the order of the solver's codes.
STATUS = {
    "converged": "",
    "iteration limit": "χ² was still falling: start closer, or raise the solver's max_iterations",
    "stalled": "no step lowers χ², but this is no minimum: try another start or solver",
    "too few points": "the scan has fewer points than the fit has free parameters",
    "not finite": "y holds an infinity, or the model is not finite at the start",
    "no band found": "a constant fits as well within the noise, so the values mean nothing",
    "aborted": "the fit was stopped",
    "needs a start": "the scan alone does not fix a parameter: give it in start or fixed",
}
STATUS_NAMES = tuple(STATUS)


def refusal(problem: Problem, scan: Scan | Chunk) -> str:
    """Return why the model would refuse this scan on its own, or nothing."""
    try:
        problem.curve.check_data(scan.x, scan.y)
    except ValueError as error:
        return str(error)
    return ""


def outcome_checks(fits: FitChunk, bands: BandWarnings | None = None) -> Iterator[Check]:
    """Yield the checks that need only the solver's result."""
    out = fits.out
    for code in np.unique(out.status[out.status != CONVERGED]):
        name = STATUS_NAMES[code]
        text = partial(_not_finite, fits) if code == NOT_FINITE else f"{name}: {STATUS[name]}"
        yield Check(name, out.status == code, text)
    has_values = ~np.isnan(out.chi2)
    if out.flags.max(initial=0) > HELD:
        ordinary = (out.values == 0) & [p.may_vanish for p in fits.problem.curve.table.parameters]
        for flag in AT_LOWER_BOUND, AT_UPPER_BOUND:
            bounded = (out.flags == flag) & has_values[:, None] & ~ordinary
            for i in np.flatnonzero(bounded.any(axis=0)).tolist():
                name = fits.problem.curve.table.names[i]
                yield Check(f"{name} at a bound", bounded[:, i], partial(_at_bound, fits, i))
        lost = (out.flags == UNDETERMINED) & has_values[:, None]
        if bands:
            lost &= ~bands.explained
        yield Check("undetermined parameters", lost.any(axis=1), partial(_undetermined, fits, lost))
    yield Check(
        "no degrees of freedom",
        has_values & (out.dof <= 0) & ~fits.absolute,
        "no degrees of freedom are left to estimate the noise: give sigma to get errors",
    )


def _not_finite(fits: FitChunk, row: int) -> str:
    y, start = fits.given.y[row], fits.start[row % len(fits.start)]
    if (points := np.flatnonzero(np.isinf(y))).size:
        more = f" and {points.size - 1} more" if points.size > 1 else ""
        return (
            f"not finite: y holds an infinity at {fits.place(row, points[0])}{more}; "
            "set y to NaN there to leave it out"
        )
    if fits.problem.noise.counts and (y < 0).any():
        return f"not finite: {negative_counts(y)}"
    if np.isfinite(start).all():
        curve = evaluate(fits.problem.curve, fits.x[row % len(fits.x), None], start[None])[0]
        if (points := np.flatnonzero(~np.isfinite(curve) & ~np.isnan(y))).size:
            place = fits.place(row, points[0])
            return f"not finite: the model is not finite at the start, at {place}"
    return f"not finite: {STATUS['not finite']}"


def _at_bound(fits: FitChunk, i: int, row: int) -> str:
    where = "tied to a parameter at its" if i in fits.problem.constraints.ties else "at its"
    side = "lower" if fits.out.flags[row, i] == AT_LOWER_BOUND else "upper"
    return (
        f"{fits.problem.curve.table.names[i]} = {fits.out.values[row, i]:g} is {where} {side} "
        "bound, so it has no standard error; the other errors take it as held"
    )


def _undetermined(fits: FitChunk, where: NDArray[np.bool_], row: int) -> str:
    names = fits.problem.curve.table.names
    lost = [names[i] for i in np.flatnonzero(where[row])]
    if len(lost) == 1:
        return f"{lost[0]} is undetermined: it has no effect that this scan can show; fix it"
    return (
        f"{', '.join(lost)} are undetermined: they have no effect that this scan can show, or a "
        "change in one can be undone by the others; fix or tie some of them"
    )


def refusal_check(fits: FitChunk) -> Check:
    """Find the scans that the model would refuse on their own.

    One such scan need not make it refuse the chunk, but then its fit is poor.
    """
    problem, where = fits.problem, np.zeros(len(fits.out.status), bool)

    def cause(row: int) -> str:
        return refusal(problem, fits.given.scan(row))

    if type(problem.curve.bare).check_data is not Curve.check_data:
        suspect = bool(refusal(problem, fits.given)) | ~fits.success | fits.noise.misfit
        rows = np.flatnonzero(suspect & ~np.isnan(fits.out.chi2))
        where[rows] = [bool(cause(row)) for row in rows.tolist()]
    return Check("unsuitable data", where, cause)
