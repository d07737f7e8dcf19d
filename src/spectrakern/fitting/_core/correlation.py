"""Widen the errors of fits whose noise is correlated.

With J the weighted Jacobian, C = (JᵀJ)⁻¹ and R the covariance of the noise, the parameters have the
covariance B R Bᵀ, where B = C Jᵀ. The residuals show too little of R, since the fit has absorbed
the slow part of the noise, which is the part that matters. For a Jacobian that is smoother than
the noise, the sum of the residuals' products at lag k is, on average,

    c(k) = N(k) R(k) − λ h(k),        λ = Σ R(k) h(k) / h(0), over positive and negative k.

Here N(k) counts the pairs, h(k) is the sum of the kth diagonal of the hat matrix J B, and λ is the
mean factor between C and the covariance. The two equations are solved for R and λ.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..._base.typing import FloatArray
from .backend import evaluate
from .noise import sorting_order
from .problem import Problem
from .scan import Chunk

LONGEST_LAG = 64  # as in the kernel that finds the correlation
# The fit is taken to absorb at most this share of λ. Beyond it, the correction is mostly noise.
MOST_ABSORBED = 0.7
NUMBERS_PER_BLOCK = 1 << 16  # of the Jacobian, so that it stays in the cache


def correlated_variances(
    problem: Problem, chunk: Chunk, values: FloatArray, inverse: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return what multiplies the diagonal of C, as a mean (scans,) and by parameter (scans, p).

    `inverse` is C, shape (scans, p, p), with zeros for what is not fitted.
    """
    with np.errstate(all="ignore"):
        residuals = _weighted(chunk, (chunk.y - evaluate(problem.curve, chunk.x, values))[:, None])
        products, last = _reach(residuals)
        hat, spread = _jacobian_sums(problem, chunk, values, inverse, last)
        points = np.count_nonzero(~np.isnan(chunk.y), axis=1) * (1 + problem.curve.is_complex)
        lags = np.arange(len(products))[:, None]
        pairs, sides = points * (1 - lags / residuals.shape[2]), (2 - (lags == 0)) * (lags <= last)
        share = sides * hat / (hat[0] * pairs)
        mean = _total(share * products) / (1 - np.minimum(_total(share * hat), MOST_ABSORBED))
        noise = (products + mean * hat) / pairs
        own = _total((sides * noise)[..., None] * spread) / spread[0]
    # λ is itself uncertain: this widens a 95% interval as Student's t would.
    doubt = 1 + 1.2 * (2 * last + 1) / points
    white = np.fmax(noise[0], products[0] / points)
    return doubt * np.fmax(mean, white), doubt[:, None] * np.fmax(own, white[:, None])


def _weighted(chunk: Chunk, rows: NDArray[Any]) -> FloatArray:
    """Return `rows` (scans, r, n) over σ: real, in order of x, and 0 at missing points."""
    if chunk.sigma is not None:
        rows = rows * (1 / chunk.sigma[:, None])
    if (missing := np.isnan(chunk.y)).any():
        rows = np.where(missing[:, None], 0, rows)
    if (order := sorting_order(chunk.x)) is not None:
        rows = np.take_along_axis(rows, order[:, None], axis=2)
    return np.dstack([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows


def _lagged(first: FloatArray, second: FloatArray, last: NDArray[np.intc]) -> FloatArray:
    """Return the sums of products of (scans, rows, n) arrays, as (lags, scans, rows).

    They are 0 beyond each scan's `last` lag.
    """
    out = np.empty((last.max() + 1, *first.shape[:2]))
    _kernels.residuals.lagged_products(*map(np.ascontiguousarray, (first, second)), last, out)
    return out


def _reach(residuals: FloatArray) -> tuple[FloatArray, NDArray[np.intc]]:
    """Return c(k), and for each scan the last lag that counts.

    That is a little beyond the first c(k) ≤ 0, which the absorbed noise brings forward.
    """
    most = np.full(len(residuals), min(residuals.shape[2] // 4, LONGEST_LAG), np.intc)
    products = _lagged(residuals, residuals, most)[..., 0]
    positive: Any = np.logical_and.accumulate(products > 0).sum(axis=0)
    last = np.minimum(positive + positive // 4, most).astype(np.intc)
    return products[: last.max() + 1], last


def _jacobian_sums(
    problem: Problem, chunk: Chunk, values: FloatArray, inverse: FloatArray, last: Any
) -> tuple[FloatArray, FloatArray]:
    """Return h(k), shape (lags, scans), and the products of each row of B, (lags, scans, p)."""
    curve = problem.curve.within(problem.constraints.variables)
    hat, spread = np.zeros((last.max() + 1, len(values))), np.zeros((last.max() + 1, *values.shape))
    size = max(NUMBERS_PER_BLOCK // (values.shape[1] * chunk.y.shape[1]), 1)
    for first in range(0, len(values), size):
        own = chunk.take(rows := slice(first, first + size))
        jacobian = _weighted(own, evaluate(curve, own.x, values[rows], derivatives=True))
        influence, lags = inverse[rows] @ jacobian, slice(last[rows].max() + 1)
        hat[lags, rows] = _lagged(influence, jacobian, last[rows]).sum(axis=2)
        spread[lags, rows] = _lagged(influence, influence, last[rows])
    return hat, spread


def _total(terms: FloatArray) -> FloatArray:
    """Add along the lags in one order, so that a scan's sum does not depend on the others'."""
    return np.cumsum(terms, axis=0)[-1]
