# Take one scan into the workspace: its weights, missing points and start.

from libc.math cimport fmax, frexp, isfinite, ldexp

from spectrakern._kernels.contract cimport copy_padded
from spectrakern._kernels.linalg cimport dot
from spectrakern._kernels.problem cimport (
    CONVERGED, NO_DATA, NOT_FINITE, Constraints, Scans, Status,
)
from spectrakern._kernels.simd cimport LANES, load, splat, store, vabs, vec, vmax, vsum
from spectrakern._kernels.workspace cimport Workspace, to_variable


cdef inline bint load_plain(Workspace *w, const double *y) noexcept nogil:
    """Take a scan that needs no weights. Return False if it turns out to need them."""
    cdef Py_ssize_t i
    for i in range(w.n):
        w.y[i] = y[i]
    w.data_norm2, w.valid, w.unit = dot(w.y, w.y, w.length), w.n, 1.0
    return 1e-120 < w.data_norm2 < 1e120


cdef inline bint load_weighted(Workspace *w, const double *y, const double *sigma) noexcept nogil:
    """Take any scan. Return False if it holds an infinity."""
    cdef Py_ssize_t i
    cdef vec largest = splat(0.0)
    cdef bint present
    cdef int exponent
    for i in range(w.n):
        w.weights[i] = 1.0 / sigma[i] if sigma != NULL else 1.0
    w.valid = 0
    for i in range(w.n):
        present = y[i] == y[i]
        w.y[i] = y[i] if present else 0.0
        w.weights[i] = w.weights[i] if present else 0.0
        w.valid += w.weights[i] > 0
    for i in range(w.length // LANES):
        store(w.residual + i * LANES, load(w.y + i * LANES) * load(w.weights + i * LANES))
        largest = vmax(largest, vabs(load(w.residual + i * LANES)))
    if not isfinite(vsum(largest)):
        return False
    frexp(fmax(vsum(largest), 1e-300), &exponent)
    w.unit = ldexp(1.0, -exponent) if abs(exponent) > 190 and vsum(largest) > 0 else 1.0
    if w.unit != 1:
        for i in range(w.length):
            w.weights[i] *= w.unit
            w.residual[i] *= w.unit
    w.data_norm2 = dot(w.residual, w.residual, w.length)
    return isfinite(w.data_norm2)


cdef inline bint load_counts(Workspace *w, const double *y) noexcept nogil:
    """Take a scan of counts. Return False if one is negative or infinite."""
    cdef Py_ssize_t i
    cdef bint negative = False
    for i in range(w.n):
        w.present[i] = y[i] == y[i]
        w.y[i] = y[i] if y[i] == y[i] else 0.0
        negative |= y[i] < 0
    w.valid, w.unit = <Py_ssize_t>dot(w.present, w.present, w.length), 1.0
    w.data_norm2 = dot(w.y, w.present, w.length)
    return isfinite(w.data_norm2) and not negative


cdef inline void load_start(Workspace *w, const Scans *scans, Py_ssize_t scan) noexcept nogil:
    cdef const Constraints *c = w.constraints
    cdef const double *lower = c.lower if scans.lower == NULL else scans.lower + scan * w.m
    cdef const double *upper = c.upper if scans.upper == NULL else scans.upper + scan * w.m
    cdef double value
    cdef Py_ssize_t j
    w.start = scans.start + scan * scans.start_step
    for j in range(w.m):
        value = w.start[c.leader[j]]
        value = lower[j] if value < lower[j] else upper[j] if value > upper[j] else value
        w.position[j] = to_variable(w, j, value)
        w.lower[j], w.upper[j] = to_variable(w, j, lower[j]), to_variable(w, j, upper[j])
        w.scale[j] = w.crossings[j] = 0


cdef inline Status load_scan(Workspace *w, const Scans *scans, Py_ssize_t scan) noexcept nogil:
    """Take one scan and its start. Return CONVERGED if it can be fitted."""
    cdef const double *y = scans.y + scan * scans.y_step
    cdef const double *sigma = scans.sigma + scan * scans.sigma_step if scans.sigma else NULL
    if scan == 0 or scans.x_step:
        copy_padded(scans.n, scans.x + scan * scans.x_step, w.x)
    load_start(w, scans, scan)
    w.weighted = w.poisson or sigma != NULL or not load_plain(w, y)
    if w.weighted and not (load_counts(w, y) if w.poisson else load_weighted(w, y, sigma)):
        return NOT_FINITE
    return NO_DATA if w.valid < max(w.m, 1) else CONVERGED
