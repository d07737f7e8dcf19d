# The Poisson likelihood as a loss, minimised by Fisher scoring.
#
# With counts y and a model μ, each row gets the weight 1/√μ, renewed at every evaluation. Then Jᵀr
# is the exact slope of the deviance D = 2 Σ [y ln(y/μ) − (y − μ)], and JᵀJ is the Fisher
# information, so the solver steps as it does for least squares with D in place of χ².
#
# D has no value for μ ≤ 0, which a start or a trial step may well reach. Below a floor the variance
# therefore stays at the floor, which continues D as a parabola with the same value and slope.

from spectrakern._kernels.simd cimport (
    LANES, load, real, splat, store, vec, vlog_ratio, vmax, vsqrt, vsum, where_less,
)

cdef extern from * nogil:
    # The floor, as a share of the counts or of one count. A true mean this low gives a count at one
    # point in 10,000, so a fit that describes its data has the exact likelihood. A lower floor
    # would let the points where a poor start is negative drown all the others.
    const double VARIANCE_FLOOR "1e-4"


cdef inline double poisson_residual(
    Py_ssize_t length, const real *counts, const real *present, real *values, real *weights,
) noexcept nogil:
    """Replace the model's `values` by (y − μ)/√μ, fill the weights, and return the deviance.

    `present` is 1 at a point that counts and 0 at a missing one, where the model may be anything.
    """
    cdef vec zero = splat(0.0), one = splat(1.0), total = zero
    cdef vec y, mean, variance, weight, residual, below, half, used
    cdef Py_ssize_t k, i
    for k in range(length // LANES):
        i = k * LANES
        y, used = load(counts + i), load(present + i)
        mean = where_less(zero, used, load(values + i), one)
        variance = vmax(mean, splat(VARIANCE_FLOOR) * vmax(y, one))
        weight = used / vsqrt(variance)
        residual, below = (y - mean) * weight, (variance - mean) * weight
        half = y * vlog_ratio(where_less(zero, y, y, variance), variance) - (y - variance)
        total += (used + used) * half + below * (residual + residual - below)
        store(values + i, residual)
        store(weights + i, weight)
    return abs(vsum(total))  # rounding can take a perfect fit's below zero


cdef inline double least_deviance(
    Py_ssize_t length, const real *counts, const real *present, double mean,
) noexcept nogil:
    """A lower bound on the deviance of a positive constant, which needs no logarithm."""
    cdef vec level = splat(mean), total = splat(0.0), y
    cdef Py_ssize_t k
    for k in range(length // LANES):
        y = load(counts + k * LANES)
        total += load(present + k * LANES) * (y - level) * (y - level) / vmax(y, level)
    return vsum(total)
