# Take one scan into the workspace: its weights, missing points and start.

from libc.math cimport fmax, frexp, isfinite, ldexp
from libc.string cimport memcpy

from spectrakern._kernels.problem cimport (
    CONVERGED, NO_DATA, NOT_FINITE, Constraints, Scans, Status,
)
from spectrakern._kernels.products cimport dot
from spectrakern._kernels.simd cimport (
    LANES, any_less, load, prefetch, splat, store, vabs, vec, vmax, vmin, vsum, where_less,
)
from spectrakern._kernels.table cimport Table
from spectrakern._kernels.workspace cimport FLOAT_PADDING, Workspace, to_variable

cdef enum:
    # y/σ is scaled to about 1 if it is further from that than this power of two, so that the
    # squares of y and of the Jacobian are within the range of a float.
    OCTAVES = 20
    PREFETCHED = 512  # doubles to ask for ahead of time; the processor follows longer runs itself


cdef inline vec where_present(vec y, vec value) noexcept nogil:
    """`value`, but 0 where y is NaN."""
    return where_less(splat(-1.0), vabs(y), value, splat(0.0))


cdef inline bint load_plain(Workspace *w, Table *t) noexcept nogil:
    """Take a scan that needs no weights. Return False if it turns out to need them."""
    w.data_norm2, w.valid, w.unit = dot(t.y, t.y, t.length), t.n, 1.0
    w.data_sum, w.weight_sum = dot(t.y, t.present, t.length), t.n
    return 1.0 / (<long long>1 << 2 * OCTAVES) < w.data_norm2 < <long long>1 << 3 * OCTAVES


cdef inline bint load_weighted(Workspace *w, Table *t, const double *sigma) noexcept nogil:
    """Take any scan. Return False if it holds an infinity."""
    cdef vec zero = splat(0.0), one = splat(1.0), largest = zero, valid = zero, y, weight
    cdef vec data_sum = zero, weight_sum = zero
    cdef Py_ssize_t k, i
    cdef int exponent
    if sigma != NULL:
        memcpy(t.weights, sigma, t.n * sizeof(double))
    for k in range(t.length // LANES):
        i = k * LANES
        y, weight = load(t.y + i), load(t.present + i)
        if sigma != NULL:
            weight = where_less(zero, weight, one / load(t.weights + i), zero)
        y, weight = where_present(y, y), where_present(y, weight)
        store(t.y + i, y)
        store(t.weights + i, weight)
        store(t.spare + i, y * weight)
        valid += where_less(zero, weight, one, zero)
        largest = vmax(largest, vabs(y * weight))
        data_sum += (y * weight) * weight
        weight_sum += weight * weight
    w.data_sum, w.weight_sum = vsum(data_sum), vsum(weight_sum)
    if not isfinite(vsum(largest)):
        return False
    frexp(fmax(vsum(largest), 1e-300), &exponent)
    w.unit = ldexp(1.0, -exponent) if abs(exponent) > OCTAVES and vsum(largest) > 0 else 1.0
    for i in range(t.length if w.unit != 1 else 0):
        t.weights[i] *= w.unit
        t.spare[i] *= w.unit
    w.data_norm2, w.valid = dot(t.spare, t.spare, t.length), <Py_ssize_t>vsum(valid)
    return isfinite(w.data_norm2)


cdef inline bint load_counts(Workspace *w, Table *t) noexcept nogil:
    """Take a scan of counts. Return False if one is negative or infinite."""
    cdef vec y, least = splat(0.0)
    cdef Py_ssize_t k, i
    for k in range(t.length // LANES):
        y = load(t.y + k * LANES)
        store(t.present + k * LANES, where_present(y, splat(1.0)))
        store(t.y + k * LANES, where_present(y, y))
        least = vmin(y, least)
    for i in range(t.n, t.length):
        t.present[i] = 0
    w.valid, w.unit = <Py_ssize_t>dot(t.present, t.present, t.length), 1.0
    w.data_norm2 = dot(t.y, t.present, t.length)
    return isfinite(w.data_norm2) and not any_less(least, splat(0.0))


cdef inline void load_axis(Workspace *w, Py_ssize_t n, const double *x) noexcept nogil:
    cdef Py_ssize_t i
    memcpy(w.x, x, n * sizeof(double))
    for i in range(n, n + FLOAT_PADDING):
        w.x[i] = x[n - 1]


cdef inline void load_start(Workspace *w, const Scans *scans, Py_ssize_t scan) noexcept nogil:
    cdef const Constraints *c = w.constraints
    cdef const double *lower = c.lower if scans.lower == NULL else scans.lower + scan * w.m
    cdef const double *upper = c.upper if scans.upper == NULL else scans.upper + scan * w.m
    cdef double value
    cdef Py_ssize_t j
    w.start = scans.start + scan * scans.start_step
    for j in range(w.model.n_params):  # for those that are held
        value = w.point.params[j] = w.start[j]
        w.point.taken[j] = value * value if c.squared[j] else value
    for j in range(w.m):
        value = w.start[c.leader[j]]
        value = lower[j] if value < lower[j] else upper[j] if value > upper[j] else value
        w.origin[j] = to_variable(w, j, value)
        w.lower[j], w.upper[j] = to_variable(w, j, lower[j]), to_variable(w, j, upper[j])


cdef inline Status load_scan(Workspace *w, const Scans *scans, Py_ssize_t scan) noexcept nogil:
    """Take one scan and its start. Return CONVERGED if it can be fitted."""
    cdef const double *sigma = scans.sigma + scan * scans.sigma_step if scans.sigma else NULL
    cdef Table *t = &w.exact.table
    if scan == 0 or scans.x_step:
        load_axis(w, scans.n, scans.x + scan * scans.x_step)
    load_start(w, scans, scan)
    memcpy(t.y, scans.y + scan * scans.y_step, t.n * sizeof(double))
    if scan + 1 < scans.count and scans.y_step:
        prefetch(scans.y + (scan + 1) * scans.y_step, min(t.n, PREFETCHED))
        if scans.sigma_step:
            prefetch(sigma + scans.sigma_step, min(t.n, PREFETCHED))
    t.weighted = t.poisson or sigma != NULL or not load_plain(w, t)
    if t.weighted and not (load_counts(w, t) if t.poisson else load_weighted(w, t, sigma)):
        return NOT_FINITE
    t.has_gaps = w.valid < t.n
    return NO_DATA if w.valid < max(w.m, 1) else CONVERGED
