"""Fit scans under noise that is estimated from the scans themselves.

A first fit is examined. Scans with spikes or uneven noise are fitted again, and examined again if
their residuals still had a pattern. Last, the errors are scaled. A scan of even, white noise keeps
its first fit, which is the plain one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import CONVERGED, FITTED, NEEDS_START, NO_DATA, NO_SIGNAL, Outcome
from ..._base.typing import FloatArray
from .backend import Flag, evaluate
from .correlation import correlated_variances
from .noise import CORRELATED, MISFIT, SPIKES, UNEVEN, gross_spikes
from .problem import Problem
from .scan import Chunk, part
from .weighting import RESCALED, REWEIGHED, examine_fits, finite_covariance, reduced_chi2

MOST_REFITS = 3  # the weights hardly depend on the curve, so that one is the rule
SAME_WEIGHTS = 0.1  # a change of σ by this share, in the mean square, would gain 4% in variance
# Weights that were estimated with k coefficients from n points raise the variance of a parameter by
# about 4k/n. They are also uncertain, which for a 95% interval costs as much again.
COST_OF_A_TERM = 8
POOR = 4  # standard deviations of χ² above the noise that the differences showed
CONSISTENT = 3  # standard deviations of ln χ², within which a given sigma is believed
ROUNDING = 1e-10  # of Σ(y/σ)²: a smaller χ² belongs to data without noise

Rows = NDArray[np.intp]
# Fits the scans `rows` of a chunk, which it is given as a chunk of their own, from these starts.
Refit = Callable[[Rows, Chunk, FloatArray, Outcome], Any]


def solve_under_noise(
    problem: Problem, chunk: Chunk, start: FloatArray, out: Outcome, cancel: Flag | None = None
) -> Outcome:
    """Fit each scan from a complete start, under the problem's noise model, into `out`."""
    if not problem.noise.estimates:
        return problem.solve(*chunk, start, out, cancel)
    fits = Reweighting(problem, chunk, out, cancel)
    if problem.noise.robust:
        fits.spikes = gross_spikes(*chunk)
    problem.solve(*chunk.without(fits.spikes), start, out, cancel)
    return fits.run(start)


def refine(
    problem: Problem,
    chunk: Chunk,
    out: Outcome,
    stale: NDArray[np.bool_],
    cancel: Flag | None = None,
    refit: Refit | None = None,
) -> Outcome:
    """Turn what a search left in `out` into fits under the problem's noise model.

    `stale` marks the scans whose entry is not already the solver's fit of the data as given. A
    search's verdict that a scan has no band, or needs a start, stands.
    """
    status = out.status.copy()
    fits = Reweighting(problem, chunk, out, cancel, refit)
    fits.stale = stale.copy()
    if problem.noise.estimates:
        fits.run(None)
    else:
        fits.solve(np.flatnonzero(stale & np.isfinite(out.values).all(axis=1)), None)
    np.copyto(out.status, status, where=np.isin(status, (NO_SIGNAL, NO_DATA, NEEDS_START)))
    return out


class Reweighting:
    """The fits in `out`, with the spikes and the weights that each was made with."""

    def __init__(
        self,
        problem: Problem,
        chunk: Chunk,
        out: Outcome,
        cancel: Flag | None = None,
        refit: Refit | None = None,
    ) -> None:
        self.problem, self.chunk, self.out = problem, chunk, out
        self.refit = refit or (
            lambda rows, data, start, to: problem.take(rows).solve(*data, start, to, cancel)
        )
        scans = len(chunk.y)
        self.spikes, self.stale = np.zeros(chunk.y.shape, bool), np.zeros(scans, bool)
        self.uneven, self.terms = np.zeros(scans, np.uint8), np.zeros(scans)
        self.shape = np.empty(chunk.y.shape)  # filled where `uneven`
        self.correlated, self.examined = np.zeros(scans, bool), np.zeros(scans, bool)
        self.rescaled, self.scale = np.zeros(scans, bool), np.full(scans, np.nan)

    def run(self, start: FloatArray | None) -> Outcome:
        rows = np.flatnonzero(np.isfinite(self.out.values).all(axis=1))
        for refits in range(MOST_REFITS):
            if not rows.size:
                break
            changed, patterned = self.reweigh(rows, reweighted=refits > 0)
            self.solve(rows[changed], start)
            if not refits:
                patterned |= self.retry(rows, ~patterned, start)
            rows = rows[changed & patterned & np.isfinite(self.out.chi2[rows])]
        self.scale_errors()
        return self.out

    def reweigh(self, rows: Rows, reweighted: bool) -> tuple[Any, Any]:
        """Examine these fits. Say which need a refit, and which leave a pattern."""
        noise, values = self.problem.noise, self.out.values[rows]
        data = self.chunk.take(self.sliced(rows))
        curve = evaluate(self.problem.curve, data.x, values)
        found = examine_fits(self.problem, data, curve, reweighted)
        changed = self.stale[rows]
        if noise.robust:
            changed |= (found.spikes != self.spikes[rows]).any(axis=1)
            self.spikes[rows] = found.spikes
        if noise.kind == "auto":
            self.correlated[rows], self.examined[rows] = found.correlated, found.scale > 0
        if noise.kind == "auto" and data.sigma is None:
            was = self.uneven[rows] != 0
            changed |= found.uneven != was
            both = np.flatnonzero(found.uneven & was)
            shift = np.mean((found.shape[both] / self.shape[rows[both]] - 1) ** 2, axis=1)
            changed[both] |= shift > SAME_WEIGHTS**2
            kinds = (found.findings & UNEVEN | REWEIGHED * reweighted) * found.uneven
            self.uneven[rows[changed]], self.scale[rows] = kinds[changed], found.scale
            self.terms[rows[changed]] = found.terms[changed]
            new = changed & found.uneven
            self.shape[self.sliced(rows[new])] = found.shape if new.all() else found.shape[new]
            self.out.weighting["weighed_at"][rows[new]] = values[new]
        self.stale[rows] = False
        return changed, found.findings & (CORRELATED | MISFIT) != 0

    def retry(self, rows: Rows, plausible: Any, start: FloatArray | None) -> Any:
        """Say which of the `plausible` fits their new weights have shown to be poor.

        The plain fit hardly saw the quiet points, and may lie in the wrong valley for them. Those
        scans are also fitted from any `start`, and keep the better result.
        """
        out = self.out
        limit = 1 + POOR * np.sqrt(2 / np.maximum(out.dof[rows], 1))
        poor = reduced_chi2(out)[rows] > limit * self.scale[rows] ** 2
        poor &= plausible & (self.uneven[rows] != 0)
        for own, data in self.groups(rows[poor]) if start is not None else ():
            starts = np.broadcast_to(part(start, own), out.values[own].shape).copy()
            other = Outcome.empty(*starts.shape)
            self.refit(own, data, starts, other)
            better = (other.status == CONVERGED) & (other.chi2 < out.chi2[own])
            out.put(own[better], other.take(better))
        return poor

    def groups(self, rows: Rows) -> list[tuple[Rows, Chunk]]:
        """Return the data to fit: of the scans with weights of their own, then of the rest."""
        groups = []
        for uneven in True, False:
            if (own := rows[(self.uneven[rows] != 0) == uneven]).size:
                index = self.sliced(own)
                data = self.chunk.take(index).without(self.spikes[index])
                groups.append((own, data._replace(sigma=self.shape[index]) if uneven else data))
        return groups

    def sliced(self, rows: Rows) -> Any:
        """Return rising `rows` as a slice if they are all, since that copies nothing."""
        return slice(None) if rows.size == len(self.chunk.y) else rows

    def solve(self, rows: Rows, start: FloatArray | None) -> None:
        """Refit from the values so far, or from any `start` where the fit went astray."""
        out = self.out
        for own, data in self.groups(rows):
            starts = out.values[own]
            if start is not None:
                starts = np.where(out.status[own, None] == CONVERGED, starts, part(start, own))
            again = Outcome.empty(*starts.shape)
            self.refit(own, data, starts, again)
            again.iterations[:] += out.iterations[own]
            out.put(self.sliced(own), again)

    def scale_errors(self) -> None:
        """Bring the solver's covariances in line with the noise."""
        absolute = self.problem.noise.counts or self.chunk.sigma is not None
        before = np.where(absolute | (self.uneven != 0), 1.0, reduced_chi2(self.out))
        unit, factors = self.units(before)
        rows = self.sliced(np.flatnonzero((self.uneven != 0) | self.rescaled | self.correlated))
        roots = np.sqrt(factors[rows] / before[rows, None])
        roots[self.out.flags[rows] != FITTED] = 1
        self.out.covariance[rows] *= np.einsum("sp,sq->spq", roots, roots)
        self.record(unit)

    def units(self, before: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return what (JᵀJ)⁻¹ must be multiplied by: on average, and for each parameter.

        In the covariances of `out` it is multiplied by `before`.
        """
        out, reduced = self.out, reduced_chi2(self.out)
        self.correlated &= reduced > 0
        if self.chunk.sigma is not None:
            self.rescaled = self.examined & (self.correlated | self.contradicts_sigma(reduced))
        relative = self.rescaled | (self.chunk.sigma is None and not self.problem.noise.counts)
        doubt = 1 + COST_OF_A_TERM * self.terms / np.maximum(out.dof, 1)
        unit = np.where(relative, reduced, 1.0)
        factors = np.repeat(unit[:, None], out.values.shape[1], axis=1)
        for rows, data in self.groups(np.flatnonzero(self.correlated)):
            inverse = finite_covariance(out.take(rows)) / before[rows, None, None]
            found = correlated_variances(self.problem, data, out.values[rows], inverse)
            unit[rows], factors[rows] = found
        return unit * doubt, factors * doubt[:, None]

    def record(self, unit: FloatArray) -> None:
        record = self.out.weighting
        record["unit_chi2"], record["outliers"] = unit, np.packbits(self.spikes, axis=1)
        spiky = record["outliers"].any(axis=1)
        record["allowed_for"] = (
            self.uneven | CORRELATED * self.correlated | SPIKES * spiky | RESCALED * self.rescaled
        )

    def contradicts_sigma(self, reduced: FloatArray) -> Any:
        y, sigma = self.chunk.y, self.chunk.sigma
        with np.errstate(all="ignore"):
            far = abs(np.log(reduced)) > CONSISTENT * np.sqrt(2 / self.out.dof)
            rows = np.flatnonzero(far & (reduced < 1))
            size = np.nansum(abs(y[rows] / part(sigma, rows)) ** 2, axis=1)
        far[rows] = self.out.chi2[rows] > ROUNDING * size
        return far
