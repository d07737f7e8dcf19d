"""Warnings about a Fabry–Perot fit: a misfit, too short a scan, and shifts that the data loses."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from .._base.typing import FloatArray
from ..fitting._extend import FitResult, Problem, Task, resized, search_of
from ._adequacy import adequacy
from ._curve import FabryPerotCurve
from ._labels import LEAST_ORDERS, resplit
from ._lines import AMPLITUDE, SHIFT, distances, merged, wrapped
from ._tasks import unlabelled

# Rises of χ², in noise variances. A line that a search placed gains about 15 from noise alone.
A_REAL_LINE, WITHIN_NOISE = 25.0, 9.0
FAR_FROM_NOISE = 10.0  # χ² of a constant, over S_lim
HELD_BY_DEFAULT = ("background", "scan_curvature", "intensity_slope")


def cautions(fit: FitResult) -> Iterator[str]:
    curve = cast(FabryPerotCurve, fit._curve)
    if fit.status == "no band found" or not curve.model.lines:
        chi2, limit, _ = adequacy(fit)
        if chi2 > FAR_FROM_NOISE * limit:
            yield (
                "the scan is not just noise, but shows no evenly spaced bright fringes: use one "
                "direction of the ramp, or for a ring pattern the inner rings (--rings, --range)"
            )
        return
    covered, constraints = curve.layout.orders(fit._out.values[0], fit.x), fit._problem.constraints
    if fit.status == "needs a start":
        yield (
            "the scan does not show a whole order, so its period is unknown: give scan_rate, which "
            "is 2π over the change of x in one free spectral range"
        )
        return
    if (
        covered < LEAST_ORDERS
        and constraints.variables.follows[curve.layout.rate] >= 0
        and not fit._joint
    ):
        yield (
            f"the scan covers less than one order ({covered:.2f}), so scan_rate rests on the shape "
            "of a fringe alone, and with it every shift and width: give it in fixed"
        )
    yield from _misfit(fit)
    if curve.model.lines > 1:
        yield from _lost_shifts(fit)


def _misfit(fit: FitResult) -> Iterator[str]:
    chi2, limit, passed = adequacy(fit)
    if passed or np.isnan(limit):
        return
    held = [
        n for n in HELD_BY_DEFAULT if fit._curve.table.index[n] in fit._problem.constraints.held
    ]
    yield (
        f"the adequacy test fails (chi2 {chi2:.4g}, S_lim {limit:.4g}): the model misses something "
        "or the noise is correlated, so the errors are too small; try another number of lines"
        + (f", or free {', '.join(held)}" if held else "")
    )


def _lost_shifts(fit: FitResult) -> Iterator[str]:
    curve = cast(FabryPerotCurve, fit._curve)
    lines = curve.layout.lines(fit._out.values[0])
    apart = distances(lines, curve.model.fsr)
    for k in range(1, curve.model.lines):
        name, near = f"shift_{k + 1}", int(np.argmin(apart[k]))
        if curve.table.index[name] in fit._problem.constraints.held:
            continue
        if reason := _why_lost(fit, lines, k, near):
            yield (
                f"{name} is lost: {reason}, so neither it nor the abundances are determined; tie "
                "or fix the widths, or fit fewer lines"
            )


def _why_lost(fit: FitResult, lines: FloatArray, k: int, near: int) -> str:
    """Return why the data does not tell line `k` from its neighbour, or nothing.

    Close lines make χ² far from quadratic, so small standard errors alone prove nothing.
    """
    curve = cast(FabryPerotCurve, fit._curve)
    gap, error = (
        wrapped(lines[k, SHIFT] - lines[near, SHIFT], curve.model.fsr),
        fit.errors[f"shift_{k + 1}"],
    )
    weaker = min(k, near, key=lambda j: lines[j, AMPLITUDE])
    if error > abs(gap) / 3:
        return f"it is within three standard errors of line {near + 1}"
    clear = lines[weaker, AMPLITUDE] > 20 * fit.errors[f"amplitude_{weaker + 1}"]
    if fit._joint or (clear and error < 0.02 * abs(gap)):
        return ""
    if _rise_without(fit, merged(lines, weaker, curve.model.fsr)) < A_REAL_LINE:
        return "one line fewer fits as well within the noise"
    for step in -gap / 2, gap / 2:
        if _rise_at(fit, curve.table.index[f"shift_{k + 1}"], step) < WITHIN_NOISE:
            return f"{lines[k, SHIFT] + step:.3g} fits as well within the noise"
    for rival in _rivals(fit, weaker):
        if abs(
            wrapped(rival[k, SHIFT] - lines[k, SHIFT], curve.model.fsr)
        ) > 4 * error + 1e-6 * abs(gap):
            return f"another minimum, at {rival[k, SHIFT]:.3g}, fits as well within the noise"
    return ""


def _rivals(fit: FitResult, k: int) -> Iterator[FloatArray]:
    """Yield the lines of fits within the noise that divide line `k` and its neighbour anew."""
    curve = cast(FabryPerotCurve, fit._curve)
    values, constraints = fit._out.values[0], fit._problem.constraints
    held = constraints.held_only(values)
    out = fit._problem.solve_scan(fit._scan, constraints.complete(held, resplit(curve, values, k)))
    for rival in out.values[_in_variances(fit, out.chi2) < WITHIN_NOISE]:
        yield curve.layout.lines(search_of(curve).match(rival, values))


def _in_variances(fit: FitResult, chi2: Any) -> Any:
    """Return how far `chi2` lies above the fit's, in variances of the noise."""
    noise = fit.reduced_chi2 if fit.sigma is None else max(fit.reduced_chi2, 1.0)
    return (chi2 - fit.chi2) / (noise + 1e-22 * np.nanmean((fit.y * fit._scan.weights) ** 2))


def _rise(fit: FitResult, problem: Problem, start: FloatArray) -> float:
    return float(_in_variances(fit, problem.solve_scan(fit._scan, start[None]).chi2[0]))


def _rise_without(fit: FitResult, fewer: FloatArray) -> float:
    curve = cast(FabryPerotCurve, fit._curve)
    values = fit._out.values[0]
    task = unlabelled(Task(fit._problem, values))
    problem, known, _ = resized(task, curve.with_bands(curve.model.lines - 1))
    held = problem.constraints.held_only(known)
    return _rise(
        fit,
        problem,
        problem.constraints.complete(
            held, curve.with_bands(curve.model.lines - 1).layout.with_lines(values, fewer)
        ),
    )


def _rise_at(fit: FitResult, i: int, step: float) -> float:
    """Return the rise of χ² when parameter `i` is moved by `step` and the others follow."""
    constraints, start = fit._problem.constraints, fit._out.values[0].copy()
    if i in constraints.ties:
        return np.inf
    start[i] += step
    holding = constraints.holding([i])
    return _rise(fit, fit._problem._replace(constraints=holding), holding.apply_ties(start))
