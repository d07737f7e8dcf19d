# Whether a fit has found a signal, and when to stop looking for one.
#
# A fit to bare noise has no minimum worth the name. Its bands chase single points and each other
# for thousands of steps, only to end as NO_SIGNAL.

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, log, sqrt

from spectrakern._kernels.poisson cimport least_deviance, poisson_residual
from spectrakern._kernels.products cimport dot
from spectrakern._kernels.simd cimport LANES, load, splat, store, vec, vsum
from spectrakern._kernels.table cimport Table
from spectrakern._kernels.workspace cimport Workspace

cdef extern from * nogil:
    const double ROUNDED_GAIN "1e-24"  # of Σy²: what fitting the rounding of a constant gains

cdef enum:
    # The steps after which a fit may be given up: if the scan looks like white noise, and if not.
    # A good start needs about five. One that must first find its bands may need dozens.
    NOISE_PATIENCE = 16
    PATIENCE = 100
    HORIZON = 10  # a fit goes on if this many more steps like its last would make a signal


cdef inline void subtract_mean(
    Table *t, double unit, Py_ssize_t first, Py_ssize_t stop,
) noexcept nogil:
    """Set the vectors of `spare` from `first` to `stop` to the residual of their best constant."""
    cdef const double *weights = t.weights if t.weighted else t.present
    cdef vec total[2]
    cdef vec weighted_y[2]
    cdef vec weight
    cdef double inverse_unit = 1 / unit
    cdef Py_ssize_t i, k
    cdef int g
    total[0] = total[1] = weighted_y[0] = weighted_y[1] = splat(0.0)
    for k in range(first // 2, stop // 2):
        for g in range(2):
            i = (2 * k + g) * LANES
            weight = load(weights + i) * inverse_unit
            total[g] += weight * weight
            weighted_y[g] += weight * weight * load(t.y + i)
    cdef double mean = vsum(weighted_y[0] + weighted_y[1]) / vsum(total[0] + total[1])
    cdef const double *y = t.y
    cdef double *spare = t.spare
    for i in range(first, stop):
        store(spare + i * LANES, (load(y + i * LANES) - mean) * load(weights + i * LANES))


cdef inline double flat_chi2(Workspace *w) noexcept nogil:
    """χ² of the best constant in each of `levels` equal parts. Its residual is left in `spare`."""
    cdef Table *t = &w.exact.table
    cdef Py_ssize_t i, vectors = t.length // LANES // w.options.levels
    if t.poisson:
        for i in range(t.length):
            t.spare[i] = w.data_norm2 / w.valid
        w.rows_current = False
        return poisson_residual(t.length, t.y, t.present, t.spare, t.weights)
    for i in range(w.options.levels):
        subtract_mean(t, w.unit, i * vectors, (i + 1) * vectors)
    return dot(t.spare, t.spare, t.length)


cdef inline bint looks_white(const Workspace *w) noexcept nogil:
    """Whether neighbours in `spare` correlate by less than three standard errors.

    That says nothing unless they are neighbours in x as well, so x must run one way.
    """
    cdef const Table *t = &w.exact.table
    cdef double products = 0
    cdef Py_ssize_t i, rises = 0, falls = 0
    for i in range(1, t.n):
        products += t.spare[i] * t.spare[i - 1]
        rises += t.x[i] > t.x[i - 1]
        falls += t.x[i] < t.x[i - 1]
    if min(rises, falls) >= w.options.levels:
        return False
    return products * sqrt(w.valid) <= 3 * dot(t.spare, t.spare, t.length)


cdef inline bint is_signal(const Workspace *w, double chi2) noexcept nogil:
    """Whether this χ² beats a constant by more than m parameters that search noise would.

    They gain m variances on average, with a spread of √(2m), of which we allow four. Choosing the
    best of n places for a band gains 2 ln n more.
    """
    cdef double chance = w.m + 4 * sqrt(2.0 * w.m) + 2 * log(<double>w.valid)
    cdef double gain = w.flat_chi2 - chi2, variance = chi2 / max(w.valid - w.m, 1)
    if w.options.poisson:  # the deviance of sparse counts understates their noise
        variance = max(variance, 1.0)
    return gain > ROUNDED_GAIN * w.data_norm2 and gain > chance * variance


cdef inline double least_flat_chi2(const Workspace *w) noexcept nogil:
    """A lower bound on `flat_chi2` that is quick to find, and settles nearly every scan."""
    cdef const Table *t = &w.exact.table
    if t.poisson:
        return least_deviance(t.length, t.y, t.present, w.data_norm2 / w.valid)
    if w.unit != 1 or w.options.levels > 1 or not DBL_MIN < w.weight_sum * DBL_EPSILON < INFINITY:
        return 0
    return (1 - 4 * t.n * DBL_EPSILON) * w.data_norm2 - w.data_sum / w.weight_sum * w.data_sum


cdef inline bint has_signal(Workspace *w) noexcept nogil:
    w.flat_chi2 = least_flat_chi2(w)
    if is_signal(w, w.chi2):
        return True
    w.flat_chi2 = flat_chi2(w)
    return is_signal(w, w.chi2)


cdef inline bint is_hopeless(Workspace *w, int steps, double fall) noexcept nogil:
    """Whether to give up after a step that has lowered χ² by `fall`."""
    if w.options.levels == 0 or steps < NOISE_PATIENCE:
        return False
    if w.patience == 0:
        w.flat_chi2 = flat_chi2(w)
        w.patience = NOISE_PATIENCE if looks_white(w) else PATIENCE
    if not is_signal(w, 0.0):  # the scan is constant
        return True
    return steps >= w.patience and not is_signal(w, max(w.chi2 - HORIZON * fall, 0.0))
