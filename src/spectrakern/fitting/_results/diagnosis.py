"""Say in words how a fit ended and which parameters to distrust."""

from collections.abc import Iterator

import numpy as np

from ..._base.outcome import AT_LOWER_BOUND, AT_UPPER_BOUND, UNDETERMINED, Outcome
from .._core.problem import Problem
from .._core.scan import Scan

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


def refusal(problem: Problem, scan: Scan) -> str:
    """Return why the model would refuse this scan on its own, or nothing."""
    try:
        problem.curve.check_data(scan.x, scan.y)
    except ValueError as error:
        return str(error)
    return ""


def diagnose(problem: Problem, out: Outcome, absolute: bool) -> Iterator[str]:
    """Yield the warnings that hold for any model, about the one scan of `out`."""
    status, dof, names = STATUS_NAMES[out.status[0]], int(out.dof[0]), problem.curve.table.names
    if STATUS[status]:
        yield f"{status}: {STATUS[status]}"
    if np.isnan(out.chi2[0]):
        return
    for flag, side in (AT_LOWER_BOUND, "lower"), (AT_UPPER_BOUND, "upper"):
        for i in np.flatnonzero(out.flags[0] == flag):
            where = "tied to a parameter at its" if i in problem.constraints.ties else "at its"
            yield (
                f"{names[i]} = {out.values[0, i]:g} is {where} {side} bound, so it has no standard "
                "error; the other errors take it as held"
            )
    lost = [names[i] for i in np.flatnonzero(out.flags[0] == UNDETERMINED)]
    if len(lost) == 1:
        yield f"{lost[0]} is undetermined: it has no effect on the curve here; fix it"
    elif lost:
        yield (
            f"{', '.join(lost)} are undetermined: they have no effect on the curve here, or a "
            "change in one can be undone by the others; fix or tie some of them"
        )
    if dof <= 0 and not absolute:
        yield "no degrees of freedom are left to estimate the noise: give sigma to get errors"
    elif absolute and dof > 0 and out.chi2[0] > dof + 6 * np.sqrt(2 * dof) + 10:
        yield (
            f"the reduced χ² is {out.chi2[0] / dof:.3g}: sigma is too small or the model misses "
            "something, so the errors are too small"
        )
