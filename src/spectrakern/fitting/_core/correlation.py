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
    size = max(NUMBERS_PER_BLOCK // (values.shape[1] * chunk.y.shape[1]), 1)
    blocks = [slice(first, first + size) for first in range(0, len(values), size)]
    with np.errstate(all="ignore"):
        found = [_block(problem, chunk.take(b), values[b], inverse[b]) for b in blocks]
    return np.concatenate([mean for mean, _ in found]), np.concatenate([own for _, own in found])


def _weighted(problem: Problem, chunk: Chunk, values: FloatArray) -> list[FloatArray]:
    """Return the real residuals (scans, 1, n) and Jacobians (scans, p, n), in order of x."""
    curve = problem.curve.within(problem.constraints.variables)
    residuals = chunk.y - evaluate(curve, chunk.x, values)
    arrays = [residuals[:, None], evaluate(curve, chunk.x, values, derivatives=True)]
    if chunk.sigma is not None:
        arrays = [array * (1 / chunk.sigma[:, None]) for array in arrays]
    if (missing := np.isnan(chunk.y)).any():
        arrays = [np.where(missing[:, None], 0, array) for array in arrays]
    if (order := sorting_order(chunk.x)) is not None:
        arrays = [np.take_along_axis(array, order[:, None], axis=2) for array in arrays]
    return [np.dstack([a.real, a.imag]) if np.iscomplexobj(a) else a for a in arrays]


def _lagged(first: FloatArray, second: FloatArray, lags: int) -> FloatArray:
    """Return the sums of products along the last axis at lags 0 to `lags`, as a first axis."""
    n = first.shape[-1]
    return np.array([np.vecdot(first[..., k:], second[..., : n - k]) for k in range(lags + 1)])


def _reach(residuals: FloatArray) -> tuple[FloatArray, NDArray[np.intp]]:
    """Return c(k), and for each scan the last lag that counts.

    That is a little beyond the first c(k) ≤ 0, which the absorbed noise brings forward.
    """
    products = _lagged(residuals, residuals, min(residuals.shape[1] // 4, LONGEST_LAG))
    positive: Any = np.logical_and.accumulate(products > 0).sum(axis=0)
    last = np.minimum(positive + positive // 4, len(products) - 1)
    return products[: last.max() + 1], last


def _block(
    problem: Problem, chunk: Chunk, values: FloatArray, inverse: FloatArray
) -> tuple[FloatArray, FloatArray]:
    residuals, jacobian = _weighted(problem, chunk, values)
    products, last = _reach(residuals[:, 0])
    lags, influence = np.arange(len(products))[:, None], inverse @ jacobian
    points = np.count_nonzero(~np.isnan(chunk.y), axis=1) * (1 + problem.curve.is_complex)
    pairs, sides = points * (1 - lags / residuals.shape[2]), (2 - (lags == 0)) * (lags <= last)

    def total(terms: FloatArray) -> FloatArray:
        return np.cumsum(terms, axis=0)[-1]  # in one order, whatever the other scans' lags

    hat = _lagged(influence, jacobian, len(products) - 1).sum(axis=2)
    share = sides * hat / (hat[0] * pairs)
    mean = total(share * products) / (1 - np.minimum(total(share * hat), MOST_ABSORBED))
    noise = (products + mean * hat) / pairs
    spread = _lagged(influence, influence, len(products) - 1)
    own = total((sides * noise)[..., None] * spread) / spread[0]
    # λ is itself uncertain: this widens a 95% interval as Student's t would.
    doubt = 1 + 1.2 * (2 * last + 1) / points
    white = np.fmax(noise[0], products[0] / points)
    return doubt * np.fmax(mean, white), doubt[:, None] * np.fmax(own, white[:, None])
