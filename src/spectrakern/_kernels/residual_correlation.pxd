# What correlated noise multiplies the variances of one fit by. `_reference/correlation.py` derives
# the equations and names their symbols.

from libc.math cimport fmax, fmin
from libc.stdlib cimport calloc
from libc.string cimport memset

from spectrakern._kernels.contract cimport aligned, padded, take
from spectrakern._kernels.products cimport dot
from spectrakern._kernels.residual_points cimport LONGEST_LAG
from spectrakern._kernels.simd cimport LANES, load, splat, store, vec, vsum

cdef extern from * nogil:
    const double MOST_ABSORBED "0.7"
    const double STUDENT "1.2"

cdef enum:
    LAGS_AT_ONCE = 4


cdef struct Lagged:
    # Rows are zero beyond the last point, for the longest lag.
    Py_ssize_t n
    Py_ssize_t p
    Py_ssize_t length
    Py_ssize_t stride
    Py_ssize_t last      # the last lag that counts
    double *residual
    double *influence    # one row of B
    double *jacobian     # p rows
    double *products     # c(k)
    double *hat          # h(k)
    double *spread       # p rows of the lagged products of B
    Py_ssize_t lags      # the length of those


cdef inline Py_ssize_t lay_out(Lagged *s, double *base) noexcept nogil:
    cdef Py_ssize_t used = 0
    s.residual, s.influence = take(base, &used, s.stride), take(base, &used, s.stride)
    s.jacobian = take(base, &used, s.p * s.stride)
    s.products, s.hat = take(base, &used, s.lags), take(base, &used, s.lags)
    s.spread = take(base, &used, s.p * s.lags)
    return used


cdef inline void *allocate_lagged(Lagged *s, Py_ssize_t n, Py_ssize_t p) noexcept nogil:
    """Return the memory to free, or NULL."""
    s.n, s.p, s.length, s.lags = n, p, padded(n), LONGEST_LAG + LAGS_AT_ONCE
    s.stride = s.length + LONGEST_LAG + 8
    cdef void *memory = calloc(lay_out(s, NULL) + 8, sizeof(double))
    if memory != NULL:
        lay_out(s, aligned(memory))
    return memory


cdef inline void load_row(
    Py_ssize_t n, const double *row, const double *weights, double *out,
) noexcept nogil:
    """A point without weight is missing, and its entry need not be finite."""
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = row[i] * weights[i]
    for i in range(n):
        out[i] = out[i] if weights[i] != 0 else 0.0


cdef inline void find_reach(Lagged *s) noexcept nogil:
    cdef Py_ssize_t most = min(s.n // 4, LONGEST_LAG), k = 0
    cdef bint positive = True
    s.last = most
    while k <= s.last:
        s.products[k] = dot(s.residual, s.residual + k, s.length)
        if positive and not s.products[k] > 0:
            positive, s.last = False, min(k + k // 4, most)
        k += 1


cdef inline void form_influence(Lagged *s, const double *inverse) noexcept nogil:
    """One row of C Jᵀ, given that row of C."""
    cdef vec total[4]
    cdef const double *row
    cdef Py_ssize_t i, j
    cdef int g
    for i in range(s.length // (4 * LANES)):
        for g in range(4):
            total[g] = splat(0.0)
        for j in range(s.p):
            row = s.jacobian + j * s.stride + 4 * i * LANES
            for g in range(4):
                total[g] += inverse[j] * load(row + g * LANES)
        for g in range(4):
            store(s.influence + (4 * i + g) * LANES, total[g])


cdef inline void add_lags(Lagged *s, Py_ssize_t j, Py_ssize_t first) noexcept nogil:
    """Take the products of the row of B with itself and with row j of J, for a few lags."""
    cdef const double *row = s.jacobian + j * s.stride
    cdef vec with_row[4]
    cdef vec with_itself[4]
    cdef vec own, slope, later
    cdef Py_ssize_t i
    cdef int k
    for k in range(LAGS_AT_ONCE):
        with_row[k] = with_itself[k] = splat(0.0)
    for i in range(s.length // LANES):
        own, slope = load(s.influence + i * LANES), load(row + i * LANES)
        for k in range(LAGS_AT_ONCE):
            later = load(s.influence + i * LANES + first + k)
            with_row[k] += later * slope
            with_itself[k] += later * own
    for k in range(LAGS_AT_ONCE):
        s.hat[first + k] += vsum(with_row[k])
        s.spread[j * s.lags + first + k] = vsum(with_itself[k])


cdef inline void sum_jacobian(Lagged *s, const double *inverse) noexcept nogil:
    cdef Py_ssize_t j, block
    memset(s.hat, 0, s.lags * sizeof(double))
    for j in range(s.p):
        s.spread[j * s.lags] = 0
        if inverse[j * s.p + j] != 0:
            form_influence(s, inverse + j * s.p)
            for block in range(s.last // LAGS_AT_ONCE + 1):
                add_lags(s, j, block * LAGS_AT_ONCE)


cdef inline double pairs(const Lagged *s, double points, Py_ssize_t k) noexcept nogil:
    return points * (1 - <double>k / s.n)


cdef inline double mean_factor(const Lagged *s, double points) noexcept nogil:
    """λ."""
    cdef double seen = 0, absorbed = 0, share
    cdef Py_ssize_t k
    for k in range(s.last + 1):
        share = (2 if k else 1) * s.hat[k] / (s.hat[0] * pairs(s, points, k))
        seen, absorbed = seen + share * s.products[k], absorbed + share * s.hat[k]
    return seen / (1 - fmin(absorbed, MOST_ABSORBED))


cdef inline double widen(Lagged *s, double points, double *factors) noexcept nogil:
    """Fill the factor of each parameter, and return their mean. `s.hat` becomes R(k)."""
    cdef double mean = mean_factor(s, points), own
    cdef double doubt = 1 + STUDENT * (2 * s.last + 1) / points
    cdef const double *spread
    cdef Py_ssize_t j, k
    for k in range(s.last + 1):
        s.hat[k] = (s.products[k] + mean * s.hat[k]) / pairs(s, points, k)
    cdef double white = fmax(s.hat[0], s.products[0] / points)
    for j in range(s.p):
        own, spread = s.hat[0], s.spread + j * s.lags
        for k in range(1, s.last + 1 if spread[0] else 0):
            own += 2 * s.hat[k] * spread[k] / spread[0]
        factors[j] = doubt * fmax(own, white)
    return doubt * fmax(mean, white)
