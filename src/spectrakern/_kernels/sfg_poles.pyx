"""A level plus Σ t_k/(x − centre_k + iΓ_k): the form in which the SFG search finds its poles.

The parameters are the level's two parts, and for each band Re t, Im t, the centre and Γ. The kernel
gives the real part, or for a field the real and the imaginary part side by side.
"""

from spectrakern._kernels.contract cimport KERNEL_OK, kernel_function, padded
from spectrakern._kernels.simd cimport LANES, cinverse, cmul, cvec, load, pair, splat, store, vec


cdef struct Settings:
    double bands
    double field


cdef inline void one_part(
    Py_ssize_t bands, const double *params, bint imaginary, Py_ssize_t n, Py_ssize_t stride,
    const double *x, double *values, double *jacobian,
) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef const double *own
    cdef double *rows
    cdef cvec r, part, term
    cdef vec total
    for j in range(n // LANES):
        i = j * LANES
        total = splat(params[imaginary])
        for k in range(bands):
            own = params + 2 + 4 * k
            r = cinverse(pair(load(x + i) - own[2], splat(own[3])))
            part = pair(r.im, -r.re) if imaginary else r  # Im u = Re(−iu)
            term = cmul(part, pair(splat(own[0]), splat(own[1])))
            total += term.re
            if jacobian != NULL:
                rows, term = jacobian + (2 + 4 * k) * stride + i, cmul(term, r)
                store(rows, part.re)
                store(rows + stride, -part.im)
                store(rows + 2 * stride, term.re)
                store(rows + 3 * stride, term.im)
        store(values + i, total)
        if jacobian != NULL:
            store(jacobian + i, splat(0.0 if imaginary else 1.0))
            store(jacobian + stride + i, splat(1.0 if imaginary else 0.0))


cdef int evaluate(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil:
    cdef const Settings *s = <const Settings *>data
    cdef Py_ssize_t bands = <Py_ssize_t>s.bands, half = n // 2 if s.field else padded(n)
    one_part(bands, params, False, half, stride, x, values, jacobian)
    if s.field:
        one_part(
            bands, params, True, half, stride, x, values + half,
            jacobian + half if jacobian != NULL else NULL,
        )
    return KERNEL_OK


KERNEL = <size_t><kernel_function>evaluate
