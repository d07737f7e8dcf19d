"""Uncertainty beyond the covariance: confidence bands, the bootstrap and χ² profiles."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.checks import integer, number
from ..._base.outcome import CONVERGED, NO_SIGNAL, UNDETERMINED, Outcome
from ..._base.typing import FloatArray
from .._core.backend import evaluate
from .._core.parameters import as_list
from .._core.scan import Scan, check_axis
from .._core.weighting import finite_covariance
from .propagation import Quantities
from .solution import Solution

Intervals = dict[str, tuple[float, float]]


def _quantile(fit: Solution[Any], level: float) -> float:
    """Return how many standard errors enclose `level`: Student's t if the noise was estimated."""
    from scipy.special import ndtri, stdtrit

    if not 0 < number("level", level) < 1:
        raise ValueError(f"level is a probability between 0 and 1, not {level}")
    tail = (1 + level) / 2
    return float(ndtri(tail) if fit._has_absolute_errors else stdtrit(fit.dof, tail))


def _check_refittable(fit: Solution[Any], what: str) -> None:
    if not fit.success or fit.dof < 1:
        cause = "has no degrees of freedom" if fit.success else f"ended with {fit.status!r}"
        raise ValueError(f"{what} needs a converged fit with points to spare, but this one {cause}")
    if fit._joint:
        raise ValueError(f"{what} refits one scan, which would ignore the rest of the global fit")


def _jacobian(fit: Solution[Any], x: FloatArray) -> NDArray[Any]:
    curve = fit._curve.within(fit._problem.constraints.variables)
    return evaluate(curve, x, fit._out.values, derivatives=True)[0]


def confidence_band(
    fit: Solution[Any], x: ArrayLike, level: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    points, out, factor = check_axis(x)[None], fit._out, _quantile(fit, level)
    curve = evaluate(fit._curve, points, out.values)[0]
    rows, covariance = _jacobian(fit, points), curve_covariance(fit)

    def spread(part: FloatArray) -> FloatArray:
        return factor * np.sqrt(abs(((covariance @ part) * part).sum(axis=0)))

    half = spread(rows.real) + 1j * spread(rows.imag) if np.iscomplexobj(rows) else spread(rows)
    return curve - half, curve + half


def curve_covariance(fit: Solution[Any]) -> FloatArray:
    """Return a finite covariance (p, p), to carry over to a curve that the data determines."""
    if (fit._out.flags == UNDETERMINED).any() and not np.isnan(fit.chi2):
        return _pseudo_covariance(fit)
    return finite_covariance(fit._out)[0]


def _pseudo_covariance(fit: Solution[Any]) -> FloatArray:
    """Return a covariance that holds for the curve, which is determined when parameters are not."""
    scan, variables = fit._scan.tidied(), fit._problem.constraints.variables
    moves = variables.slopes(fit._out.values)[0]
    moves[(fit._out.flags[0] != UNDETERMINED) & ~(fit.covariance.diagonal() > 0)] = 0
    rows = moves.T @ _jacobian(fit, scan.x[None]) * scan.weights
    rows = np.hstack([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = np.inf
    root = (moves / lengths) @ np.linalg.pinv(rows.T / lengths, rtol=1e-9)
    return root @ root.T * fit._unit_chi2


def _resampled(
    fit: Solution[Any], scan: Scan, curve: NDArray[Any], count: int, rng: np.random.Generator
) -> NDArray[Any]:
    """Return so many scans like this tidied one, with other noise on the same curve."""
    if fit._problem.noise.counts:
        return rng.poisson(np.maximum(curve, 0), (count, curve.size)).astype(float)
    noise = (scan.y - curve) * scan.weights
    gain = scan.size / fit.dof  # the fit has absorbed part of the noise
    if not fit._has_absolute_errors and fit.chi2 > 0:
        # Correlated noise moves the parameters as much as white noise of a greater size does.
        gain *= fit._unit_chi2 / fit.reduced_chi2
    noise = (noise - noise.mean()) * math.sqrt(gain)
    return curve + rng.choice(noise, (count, noise.size)) / scan.weights


def bootstrap(
    fit: Solution[Any], derived: Quantities, samples: int, level: float, seed: int | None
) -> Intervals:
    _check_refittable(fit, "bootstrap")
    _quantile(fit, level)
    problem, scan, best = fit._problem, fit._scan.tidied(), fit._out.values
    curve = evaluate(fit._curve, scan.x[None], best)[0]
    out = Outcome.empty(integer("samples", samples, 10), best.shape[1], errors=False)
    rng, (x, _, sigma) = np.random.default_rng(seed), scan.rows
    for first in range(0, samples, 64):
        part = out.take(slice(first, first + 64))
        problem.solve(x, _resampled(fit, scan, curve, len(part.values), rng), sigma, best, part)
    values = out.values[np.isin(out.status, (CONVERGED, NO_SIGNAL))]
    if len(values) < 0.9 * samples:
        message = f"{samples - len(values)} of {samples} bootstrap refits did not converge"
        if len(values) < 2:
            raise ValueError(f"{message}: constrain the fit, or raise the solver's max_iterations")
        warnings.warn(f"{message}, so the intervals may be too narrow", stacklevel=3)
    varied = np.flatnonzero(problem.constraints.variables.follows >= 0)
    with np.errstate(all="ignore"):
        columns = {fit.model.parameter_names[i]: values[:, i] for i in varied}
        columns |= derived(values)
        limits = np.quantile(list(columns.values()), [(1 - level) / 2, (1 + level) / 2], axis=1)
    return {name: (low, high) for name, (low, high) in zip(columns, limits.T.tolist(), strict=True)}


def profile(fit: Solution[Any], names: str | Iterable[str] | None, level: float) -> Intervals:
    _check_refittable(fit, "profile")
    table, leaders = fit._curve.table, fit._problem.constraints.variables.leader.tolist()
    chosen = leaders if names is None else []
    for pattern in [names] if isinstance(names, str) else as_list("names", names):
        free = [i for i in table.match("names", [pattern]) if i in leaders]
        if not free:
            raise ValueError(f"names has {pattern}, which is held or tied and has no profile")
        chosen += free
    rise = _quantile(fit, level) ** 2 * fit._unit_chi2
    return {
        table.names[i]: (_Profile(fit, i, rise).limit(-1), _Profile(fit, i, rise).limit(1))
        for i in chosen
    }


class _Profile:
    """A walk along one parameter, with the others refitted from the last point inside."""

    def __init__(self, fit: Solution[Any], i: int, rise: float) -> None:
        self.fit, self.i, self.rise = fit, i, rise
        self.constraints = fit._problem.constraints.holding([i])
        self.problem = fit._problem._replace(constraints=self.constraints)
        self.inside = fit._out.values[0].copy()

    def excess(self, value: float) -> float:
        """Return √(Δχ²/rise) − 1, which is nearly linear in the value."""
        start = self.inside.copy()
        start[self.i] = value
        out = self.problem.solve_scan(self.fit._scan, self.constraints.apply_ties(start)[None])
        share = (out.chi2[0] - self.fit.chi2) / self.rise
        if share < 1:
            self.inside = out.values[0]
        return math.sqrt(min(max(share, 0.0), 1e6)) - 1 if share == share else 1e3

    def limit(self, side: int) -> float:
        from scipy.optimize import brentq

        last = float(self.inside[self.i])
        if self.rise == 0:
            return last
        bound = float((self.constraints.upper if side > 0 else self.constraints.lower)[self.i])
        error = math.sqrt(abs(self.fit.covariance[self.i, self.i]))
        step = 0.25 * error if 0 < error < math.inf else 1e-4 * (abs(last) or 1.0)
        for _ in range(50):
            if last == bound:
                break
            value = min(last + step, bound) if side > 0 else max(last - step, bound)
            if self.excess(value) > 0:
                if self.excess(last) >= 0 or self.excess(value) <= 0:
                    return value  # χ² is too ragged here to do better
                return float(brentq(self.excess, last, value, xtol=1e-5 * step))
            last, step = value, 1.5 * step
        return bound
