"""Give all scans of a batch one overall sign, where the curve leaves it open.

−E gives the same SFG intensity as E. A single fit settles that by the sign of band 1. In a batch
that rule would flip every other band wherever band 1 is near zero, so there all terms have a vote.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._base.outcome import MAX_ITERATIONS, Outcome
from ..._base.typing import FloatArray
from .._core.curve import Curve
from .._core.problem import Problem
from .._core.scan import Chunk, part
from .._core.scan_array import evenly_spaced
from .._search.base import standardise

# A fit keeps the sign that it came with unless this many more terms vote against it than for it.
# So a lone band can change sign against a steady background.
CLEAR_MAJORITY = 0.5
SIGNIFICANT = 9.0  # (amplitude / error)² of a band that has a sign
GLANCED_SCANS = 3
FADED = 0.25  # where those show less than this share of the start's band 1, the start decides
GLANCE = 30  # steps that suffice to see the signs of a fit
GLANCE_TOLERANCE = 1e-3  # of χ²: about one standard error, which decides no significant sign


def agreement(curve: Curve[Any], values: FloatArray, reference: FloatArray) -> FloatArray:
    """Sum the votes, from −1 to 1, of each band and of the other terms together."""
    own = list(curve.mirrored)
    first, second = values[..., own], reference[..., own]
    voters = 1.0 * (curve.table.band[own, None] == np.arange(curve.table.bands + 1))
    products, squares = (first * second) @ voters, (first**2 + second**2) @ voters
    return 2 * np.divide(products, squares, np.zeros(squares.shape), where=squares > 0).sum(axis=-1)


def negate(problem: Problem, out: Outcome, where: Any) -> None:
    """Give these fits the other overall sign, in place, if their constraints allow it."""
    if not np.any(where):
        return
    signs = np.ones(out.values.shape)
    signs[:, list(problem.curve.mirrored)] = -1
    signs[~(where & problem.constraints.admit(out.values * signs, out.values))] = 1
    out.values[:] = out.values * signs + 0.0
    if out.covariance is not None:
        out.covariance[:] *= signs[:, :, None] * signs[:, None, :]


def turn_towards(problem: Problem, out: Outcome, reference: FloatArray) -> None:
    """Give each fit the overall sign of its reference, in place."""
    own = list(problem.curve.mirrored)
    if (out.values[:, own] * reference[..., own] < 0).any():  # or nothing could vote against
        negate(problem, out, agreement(problem.curve, out.values, reference) < -CLEAR_MAJORITY)


def _first_amplitude(curve: Curve[Any]) -> list[int]:
    return [i for i in curve.mirrored if curve.table.band[i]][:1]


def is_upside_down(curve: Curve[Any], values: FloatArray) -> bool:
    """Say whether band 1 is negative in that one of `values` (scans, p) where it is strongest."""
    amplitudes = np.nan_to_num(values[:, _first_amplitude(curve)]).ravel()
    return bool(amplitudes.size and amplitudes[np.argmax(abs(amplitudes))] < 0)


def share_one_sign(problems: Sequence[Problem], fits: Sequence[Outcome]) -> None:
    """Turn the standardised parts of a global fit towards the one that shows band 1 best.

    Two datasets may be different polarizations, with signs of their own. One of those is turned
    only if its band 1 is too weak to have a sign.
    """
    curve = problems[0].curve
    if not (own := _first_amplitude(curve)) or any(
        p.curve.table.names != curve.table.names for p in problems
    ):
        return
    clarity = np.nan_to_num(
        [out.values[0, own[0]] ** 2 / out.covariance[0, own[0], own[0]] for out in fits]
    )
    sizes = np.nan_to_num([out.values[0, own[0]] for out in fits]) * (clarity >= SIGNIFICANT)
    reference = fits[int(np.argmax(sizes))].values.copy()
    reference[:, own] = 0  # band 1 has no vote
    for problem, out, clear in zip(problems, fits, clarity, strict=True):
        if len(fits) > 2 or clear < SIGNIFICANT:
            turn_towards(problem, out, reference)


class Convention(NamedTuple):
    """The overall sign of a batch whose start is complete."""

    reference: FloatArray | None = None  # a typical fit, if all scans share their start
    upside_down: bool = False

    def apply(self, problem: Problem, out: Outcome, start: FloatArray) -> None:
        if not problem.curve.mirrored:
            standardise(problem, out)
            return
        turn_towards(problem, out, start if self.reference is None else self.reference)
        negate(problem, out, self.upside_down)


def convention_for(problem: Problem, sample: Chunk, start: FloatArray) -> Convention:
    """Return the convention in which band 1 is positive where the `sample` shows it best."""
    if not problem.curve.mirrored:
        return Convention()
    moved, rows = problem.constraints.variables.leader, evenly_spaced(len(sample.y), GLANCED_SCANS)
    out = Outcome.empty(rows.size, start.shape[1], errors=False)
    glance = replace(problem.solver, max_iterations=GLANCE, tolerance=GLANCE_TOLERANCE)
    problem._replace(solver=glance).solve(*sample.take(rows), part(start, rows), out)
    fitted = out.values[out.status <= MAX_ITERATIONS]
    values = np.vstack([fitted, start])
    values[len(fitted) :, _first_amplitude(problem.curve)] *= FADED
    if not len(fitted) or (start[:, moved] != start[0, moved]).any():
        return Convention(None, is_upside_down(problem.curve, values))
    votes = agreement(problem.curve, fitted[:, None], values)
    typical = np.argmax(abs(votes).sum(axis=1))
    values[np.ix_(votes[typical] < -CLEAR_MAJORITY, problem.curve.mirrored)] *= -1
    return Convention(values[typical], is_upside_down(problem.curve, values))
