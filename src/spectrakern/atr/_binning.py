"""Average neighbouring points wherever no band has detail, to make a fit of many bands cheap.

A step of the solver costs points × parameters². A band's shape changes only over its distance from
the point, counting its width as distance, so a few hundred bins carry all that thousands of points
say about the bands. The mean of a curve over a bin is not its value in the middle, so the bins hold
the starting curve plus its mean residual. That is exact at the start, and nearly so close by.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from ..fitting._extend import Curve, Problem, Scan, evaluate
from ._curve import bare

# A bin is this share of the distance to the nearest band. At twice this, fits start to gain by
# moving between the bins.
RESOLUTION = 0.25
FEWEST_BINS = 64  # even where no band is near
# Binning costs about as much as a step of the solver with this many points × parameters².
WORTH_BINNING = 1e6
# A brief fit renews its bins while a pass changes χ² by this share, as when it nears an exact fit.
BRIEF_PASSES, WORTH_A_PASS = 12, 0.3
# The approach to the minimum ends when a pass gains less than this share of χ², after which the
# solver needs only a few steps on all points.
APPROACH_PASSES, CLOSE_ENOUGH = 20, 1e-7
RIDGE = 1e-8  # keeps the correction of the gradient finite where parameters undo each other


class Bins(NamedTuple):
    """Runs of points of a tidied scan."""

    firsts: NDArray[np.intp]
    shares: FloatArray  # each point's weight
    totals: FloatArray  # their sum in each bin
    x: FloatArray
    sigma: FloatArray

    def mean(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values * self.shares, self.firsts) / self.totals


class Binner:
    """Fits of one tidied scan on bins that suit the bands."""

    def __init__(self, scan: Scan) -> None:
        self.scan, self._weights = scan, scan.weights
        self._largest = self._weights.max()
        self._shares = (self._weights / self._largest) ** 2
        self._steps = np.diff(scan.x, prepend=scan.x[0])
        self._offsets = (scan.x - scan.x[0]).astype(np.float32)

    def pays(self, problem: Problem) -> bool:
        return self.scan.x.size * problem.n_free**2 > WORTH_BINNING

    def bins(self, centers: FloatArray, half_widths: FloatArray) -> Bins:
        """Return the bins that resolve these bands."""
        x = self.scan.x
        squares = self._offsets - (centers - x[0]).astype(np.float32)[:, None]
        squares *= squares
        squares += (half_widths**2).astype(np.float32)[:, None]
        nearest = np.sqrt(squares.min(axis=0, initial=np.inf))
        size = np.fmin(RESOLUTION * nearest, (x[-1] - x[0]) / FEWEST_BINS)
        place = np.fmin(self._steps / size, 1).cumsum().astype(np.intp)
        firsts = np.concatenate([[0], np.flatnonzero(place[1:] != place[:-1]) + 1])
        totals = np.add.reduceat(self._shares, firsts)
        middles = np.add.reduceat(x * self._shares, firsts) / totals
        return Bins(firsts, self._shares, totals, middles, 1 / (self._largest * np.sqrt(totals)))

    def residual(self, curve: Curve[Any], values: FloatArray) -> tuple[FloatArray, float]:
        """Return the residual at all points, and its χ²."""
        residual = self.scan.y - evaluate(curve, self.scan.x[None], values[None])[0]
        return residual, float(np.square(residual * self._weights).sum())

    def solve(self, problem: Problem, starts: FloatArray) -> Outcome:
        """Return the best fit on bins from any of `starts`, with the χ² of all points."""
        curve, own = problem.curve, bare(problem.curve)
        residual, chi2 = self.residual(curve, starts[0])
        for _ in range(BRIEF_PASSES):
            centers, widths = own.bands(starts)[1], own.half_widths(starts)
            distinct = centers != centers[0]
            distinct[0] = True
            bins = self.bins(centers[distinct], widths[distinct])
            out = _solve_on(problem, bins, bins.mean(residual), starts)
            if len(starts) > 1:
                out = out.take([np.argmin(np.nan_to_num(out.chi2, nan=np.inf))])
            before, starts = chi2, out.values
            residual, chi2 = self.residual(curve, starts[0])
            if not abs(before - chi2) > WORTH_A_PASS * before:
                break
        out.chi2[:] = chi2
        return out

    def approach(self, problem: Problem, values: FloatArray) -> FloatArray:
        """Return values close to the minimum for all points, having taken the steps on bins.

        Overlapping bands leave long, shallow valleys, along which the slight error of binning would
        move the minimum far. So each pass adds to the bins the least that makes the gradient exact.
        """
        curve, own = problem.curve, bare(problem.curve)
        free = problem.constraints.variables.follows >= 0
        residual, chi2 = self.residual(curve, values)
        for _ in range(APPROACH_PASSES):
            bins = self.bins(own.bands(values)[1], own.half_widths(values))
            exact, rows = (
                evaluate(curve, s.x[None], values[None], True)[0] for s in (self.scan, bins)
            )
            rows, binned = rows[free] / bins.sigma, bins.mean(residual) / bins.sigma
            lacking = (exact @ (residual * self._weights**2))[free] - rows @ binned
            gram = rows @ rows.T
            gram += np.diag(RIDGE * gram.diagonal() + np.finfo(float).tiny)
            binned += np.linalg.solve(gram, lacking) @ rows
            trial = _solve_on(problem, bins, binned * bins.sigma, values[None]).values[0]
            before, (residual, chi2) = chi2, self.residual(curve, trial)
            values = trial if chi2 < before else values
            if not before - chi2 > CLOSE_ENOUGH * chi2:
                break
        return values


def _solve_on(problem: Problem, bins: Bins, residual: FloatArray, starts: FloatArray) -> Outcome:
    y = evaluate(problem.curve, bins.x[None], starts[:1])[0] + residual
    return problem.solve_scan(Scan(bins.x, y, bins.sigma), starts)
