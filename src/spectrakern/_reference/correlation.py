"""What correlated noise multiplies the variances of a fit by.

With J the weighted Jacobian, C = (JᵀJ)⁻¹ and R the covariance of the noise, the parameters have the
covariance B R Bᵀ, where B = C Jᵀ. The residuals show too little of R, since the fit has absorbed
the slow part of the noise, which is the part that matters. For a Jacobian that is smoother than
the noise, the sum of the residuals' products at lag k is, on average,

    c(k) = N(k) R(k) − λ h(k),        λ = Σ R(k) h(k) / h(0), over positive and negative k.

Here N(k) counts the pairs, h(k) is the sum of the kth diagonal of the hat matrix J B, and λ is the
mean factor between C and the covariance. The two equations are solved for R and λ.
"""

import numpy as np

from .._base.typing import FloatArray

LONGEST_LAG = 64  # in points
# The fit is taken to absorb at most this share of λ. Beyond it, the correction is mostly noise.
MOST_ABSORBED = 0.7
STUDENT = 1.2  # λ is itself uncertain: this widens a 95% interval as Student's t would


def _lagged(first: FloatArray, second: FloatArray, last: int) -> FloatArray:
    """Return the sums of products along the last axis, with the lag as a new first axis."""
    n = first.shape[-1]
    return np.array([(first[..., k:] * second[..., : n - k]).sum(-1) for k in range(last + 1)])


def _reach(residuals: FloatArray) -> FloatArray:
    """Return c(k), to a little beyond the first c(k) ≤ 0, which the absorbed noise hastens."""
    products = _lagged(residuals, residuals, min(residuals.size // 4, LONGEST_LAG))
    positive = np.logical_and.accumulate(products > 0).sum()
    return products[: positive + positive // 4 + 1]


def correlated_variances(
    residuals: FloatArray,
    jacobian: FloatArray,
    weights: FloatArray,
    inverse: FloatArray,
    means: FloatArray,
    factors: FloatArray,
) -> None:
    """Fill what multiplies the diagonal of C: on average (scans,), and by parameter (scans, p).

    `residuals` and `weights` have shape (scans, n) and `jacobian` (scans, p, n), in order of x. A
    missing point has no weight. `inverse` is C, (scans, p, p), with zeros for what is not fitted.
    """
    for s, own in enumerate(weights):
        points, rows = np.count_nonzero(own), np.where(own != 0, jacobian[s] * own, 0)
        products = _reach(np.where(own != 0, residuals[s] * own, 0))
        influence, lags = inverse[s] @ rows, np.arange(products.size)
        hat = _lagged(influence, rows, lags[-1]).sum(axis=1)
        spread = _lagged(influence, influence, lags[-1])
        pairs, sides = points * (1 - lags / own.size), 2 - (lags == 0)
        with np.errstate(all="ignore"):
            share = sides * hat / (hat[0] * pairs)
            mean = share @ products / (1 - np.fmin(share @ hat, MOST_ABSORBED))
            noise = (products + mean * hat) / pairs
            each = (sides * noise) @ spread / spread[0]
        doubt = 1 + STUDENT * (2 * lags[-1] + 1) / points
        white = np.fmax(noise[0], products[0] / points)
        means[s], factors[s] = doubt * np.fmax(mean, white), doubt * np.fmax(each, white)
