# The pole form: a level plus Σ t_k/(x − centre_k + iΓ_k), as a kernel for the solver.
#
# Real data (one part) is the real part of that sum, and complex data (two parts) is all of it. The
# parameters are the level's parts, and for each pole Re t, Im t, the centre and Γ.

from spectrakern._kernels.contract cimport KERNEL_OK, padded
from spectrakern._kernels.simd cimport LANES, cinverse, cmul, cvec, load, pair, splat, store, vec


cdef struct PoleForm:
    Py_ssize_t count
    Py_ssize_t parts


cdef inline cvec pole_shape(const double *x, const double *pole) noexcept nogil:
    """1/(x − centre + iΓ) at one vector of points. `pole` holds that pole's four parameters."""
    return cinverse(pair(load(x) - pole[2], splat(pole[3])))


cdef inline void one_part(
    const PoleForm *form, const double *params, bint imaginary, Py_ssize_t n, Py_ssize_t stride,
    const double *x, double *values, double *jacobian,
) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef const double *pole
    cdef double *rows
    cdef cvec shape, part, term
    cdef vec total
    for j in range(n // LANES):
        i = j * LANES
        total = splat(params[imaginary])
        for k in range(form.count):
            pole = params + form.parts + 4 * k
            shape = pole_shape(x + i, pole)
            part = pair(shape.im, -shape.re) if imaginary else shape  # Im u = Re(−iu)
            term = cmul(part, pair(splat(pole[0]), splat(pole[1])))
            total += term.re
            if jacobian != NULL:
                rows, term = jacobian + (form.parts + 4 * k) * stride + i, cmul(term, shape)
                store(rows, part.re)
                store(rows + stride, -part.im)
                store(rows + 2 * stride, term.re)
                store(rows + 3 * stride, term.im)
        store(values + i, total)
        if jacobian != NULL:
            for k in range(form.parts):
                store(jacobian + k * stride + i, splat(1.0 if k == imaginary else 0.0))


cdef inline int evaluate_poles(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil:
    cdef const PoleForm *form = <const PoleForm *>data
    cdef Py_ssize_t length = padded(n) // form.parts, part
    for part in range(form.parts):
        one_part(
            form, params, part, length, stride, x, values + part * length,
            jacobian + part * length if jacobian != NULL else NULL,
        )
    return KERNEL_OK
