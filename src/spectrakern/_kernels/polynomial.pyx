"""Another kernel plus or times a polynomial in x − origin: a baseline, or with one term a scale.

The parameters are the inner kernel's, the coefficients from degree 0 upwards for each part of a row
in turn, and the origin if there is more than one coefficient a part.
"""

from cython cimport floating

from spectrakern._kernels.contract cimport KERNEL_OK, Model, kernel_function, single_function

cdef enum:
    RUN = 32  # points at a time


cdef struct Settings:
    const Model *inner
    size_t terms
    size_t parts  # 2 gives the real and the imaginary half of a row a polynomial each
    size_t multiplies


cdef struct Run:
    # A few points: x − origin, the polynomial and its slope.
    Py_ssize_t n
    double u[RUN]
    double level[RUN]
    double slope[RUN]


cdef inline void horner(
    Run *run, const double *x, const double *coefficients, Py_ssize_t terms, double origin,
) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(run.n):
        run.u[i], run.level[i], run.slope[i] = x[i] - origin, coefficients[terms - 1], 0
    for k in range(terms - 2, -1, -1):
        for i in range(run.n):
            run.slope[i] = run.slope[i] * run.u[i] + run.level[i]
            run.level[i] = run.level[i] * run.u[i] + coefficients[k]


cdef inline void fill_rows(
    const Settings *s, const Run *run, Py_ssize_t part, Py_ssize_t stride, const floating *values,
    floating *jacobian,
) noexcept nogil:
    """Add the polynomial's rows to the inner kernel's, given the inner `values`."""
    cdef Py_ssize_t i, k, terms = s.terms, own = s.parts * terms
    cdef floating *rows = jacobian + s.inner.n_params * stride
    cdef floating *first = rows + part * terms * stride
    cdef floating level[RUN]
    for k in range(own if s.parts > 1 else 0):
        for i in range(run.n):
            rows[k * stride + i] = 0
    for i in range(run.n):
        first[i], level[i] = values[i] if s.multiplies else 1, <floating>run.level[i]
    for k in range(1, terms):
        for i in range(run.n):
            first[k * stride + i] = first[(k - 1) * stride + i] * <floating>run.u[i]
    for i in range(run.n if terms > 1 else 0):
        rows[own * stride + i] = -first[i] * <floating>run.slope[i]
    for k in range(s.inner.n_params if s.multiplies else 0):
        for i in range(run.n):
            jacobian[k * stride + i] *= level[i]


cdef inline void combine(const Settings *s, const Run *run, floating *values) noexcept nogil:
    cdef Py_ssize_t i
    if s.multiplies:
        for i in range(run.n):
            values[i] *= <floating>run.level[i]
    else:
        for i in range(run.n):
            values[i] += <floating>run.level[i]


cdef int polynomial_kernel(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    floating *values, floating *jacobian, void *data,
) noexcept nogil:
    cdef const Settings *s = <const Settings *>data
    cdef const double *own = params + s.inner.n_params
    cdef double origin = own[s.parts * s.terms] if s.terms > 1 else 0
    cdef Py_ssize_t first = 0, part
    cdef Run run
    cdef int code
    if floating is double:
        code = s.inner.function(n, stride, x, params, values, jacobian, s.inner.data)
    else:
        code = s.inner.single(n, stride, x, params, values, jacobian, s.inner.data)
    while code == KERNEL_OK and first < n:
        part = first * s.parts // n  # each part is padded, so no run crosses from one to the next
        run.n = min(n - first, RUN)
        horner(&run, x + first, own + part * s.terms, s.terms, origin)
        if jacobian != NULL:
            fill_rows(s, &run, part, stride, values + first, jacobian + first)
        combine(s, &run, values + first)
        first += RUN
    return code


cdef kernel_function in_double = polynomial_kernel[double]
cdef single_function in_single = polynomial_kernel[float]
KERNEL, SINGLE = <size_t>in_double, <size_t>in_single
