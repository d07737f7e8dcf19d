# The float32 twin of a user's kernel that has no Jacobian.
#
# The function itself stays float64. What makes the twin cheap is that it takes forward differences,
# at half the calls of central ones. Their seven digits are all that a float holds. Where they may
# have fewer it gives up, and leaves the fit to `differences.pxd`.

from libc.math cimport fabs
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from spectrakern._kernels.contract cimport (
    KERNEL_NO_MEMORY, KERNEL_OK, KERNEL_UNDEFINED, aligned,
)
from spectrakern._kernels.differences cimport (
    RAISED, Guarded, Point, are_finite, call, largest, vectors,
)
from spectrakern._kernels.simd cimport LANES, load, splat, vabs, vec, vmax

cdef extern from * nogil:
    # A step should change the model by about √ε of its size. Up to LEEWAY times more or less than
    # that leaves five digits of the slope.
    const double FORWARD_SHARE "3e-8"
    const double LEEWAY "1e3"


cdef inline double largest_change(const Point *at, const double *moved) noexcept nogil:
    """The most that `moved` differs from the values, or that they differ from 0 if it is NULL."""
    cdef vec change = splat(0.0), other = change
    cdef Py_ssize_t i
    for i in range(vectors(at.n)):
        if moved != NULL:
            other = load(moved + i * LANES)
        change = vmax(change, vabs(other - load(at.values + i * LANES)))
    return largest(change)


cdef inline int forward_row(Point *at, Py_ssize_t k, double size, float *row) noexcept nogil:
    """Fill a row, with a step in proportion to the parameter or else to its effect."""
    cdef double own = at.params[k], step = FORWARD_SHARE * (fabs(own) if own else 1.0)
    cdef double moved, excess, inverse
    cdef Py_ssize_t i
    cdef int code, attempt
    for attempt in range(2):
        moved = own + step if own + step <= at.guarded.upper[k] else own - step
        if moved < at.guarded.lower[k] or moved == own:
            break
        at.params[k] = moved
        code = call(&at.guarded.inner, at.n, at.stride, at.x, at.params, at.first, NULL)
        at.params[k] = own
        if code != KERNEL_OK:  # a function may well refuse a step that we have widened
            return KERNEL_UNDEFINED if attempt and code == RAISED else code
        excess = largest_change(at, at.first) / (FORWARD_SHARE * size)
        if 1 / LEEWAY < excess < LEEWAY:
            inverse = 1 / (moved - own)
            for i in range(at.n):
                row[i] = <float>((at.first[i] - at.values[i]) * inverse)
            return KERNEL_OK
        if not excess > 1e-2 / LEEWAY:  # too few digits to tell a better step
            break
        step /= excess
    return KERNEL_UNDEFINED


cdef inline int fill_forward(Point *at, float *values, float *jacobian) noexcept nogil:
    cdef const Guarded *guarded = at.guarded
    cdef double size = largest_change(at, NULL)
    cdef Py_ssize_t i, k
    cdef int code = KERNEL_OK
    for i in range(at.n):
        values[i] = <float>at.values[i]
    for k in range(guarded.inner.n_params if jacobian != NULL else 0):
        if guarded.lower[k] == guarded.upper[k]:
            memset(jacobian + k * at.stride, 0, at.n * sizeof(float))
        elif code == KERNEL_OK:
            code = forward_row(at, k, size, jacobian + k * at.stride)
    return code


cdef inline int forward_kernel(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    float *values, float *jacobian, void *data,
) noexcept nogil:
    cdef const Guarded *guarded = <const Guarded *>data
    cdef Py_ssize_t p = guarded.inner.n_params
    if not are_finite(p, params):
        return KERNEL_UNDEFINED
    cdef void *memory = malloc((2 * stride + p + 8) * sizeof(double))
    if memory == NULL:
        return KERNEL_NO_MEMORY
    cdef double *exact = aligned(memory)
    cdef Point at = Point(guarded, n, stride, x, exact, exact + 2 * stride, exact + stride, NULL)
    memcpy(at.params, params, p * sizeof(double))
    cdef int code = call(&guarded.inner, n, stride, x, params, exact, NULL)
    if code == KERNEL_OK:
        code = fill_forward(&at, values, jacobian)
    free(memory)
    return code
