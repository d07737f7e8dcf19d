# The weighted residual, Jacobian and normal equations of the scan, at given variables.

from libc.math cimport INFINITY, isfinite, sqrt

from spectrakern._kernels.contract cimport KERNEL_OK
from spectrakern._kernels.linalg cimport add_multiple, dot, gram
from spectrakern._kernels.poisson cimport poisson_residual
from spectrakern._kernels.problem cimport Constraints
from spectrakern._kernels.simd cimport LANES, load, store
from spectrakern._kernels.workspace cimport Workspace


cdef inline void expand(Workspace *w, const double *variables) noexcept nogil:
    """Fill the parameters, and what the kernel takes for them, from the variables."""
    cdef const Constraints *c = w.constraints
    cdef Py_ssize_t i, j
    cdef double value
    for i in range(w.model.n_params):
        j = c.follows[i]
        if j < 0:
            value = w.start[i]
        else:
            value = sqrt(variables[j]) if c.step_squared[j] else variables[j]
            value = c.factor[i] * value + c.offset[i]
        w.params[i] = value
        w.kernel_params[i] = value * value if c.squared[i] else value


cdef inline bint run_kernel(
    Workspace *w, const double *variables, double *values, double *jacobian,
) noexcept nogil:
    expand(w, variables)
    cdef int code = w.model.function(
        w.n, w.stride, w.x, w.kernel_params, values, jacobian, w.model.data
    )
    w.abort_code = min(code, w.abort_code)
    return code == KERNEL_OK


cdef inline bint fill_residual(
    Workspace *w, const double *variables, double *residual, double *jacobian,
) noexcept nogil:
    """Run the kernel and form the weighted residual. Return False if the kernel fails."""
    cdef Py_ssize_t i
    cdef const double *y = w.y
    if not run_kernel(w, variables, residual, jacobian):
        return False
    for i in range(w.length // LANES):
        store(residual + i * LANES, load(y + i * LANES) - load(residual + i * LANES))
    weigh(w, residual)
    return True


cdef inline double evaluate(Workspace *w, const double *variables) noexcept nogil:
    """Fill the residual and the kernel's Jacobian. Return χ², or infinity."""
    w.rows_current = False
    cdef double chi2 = INFINITY
    if w.poisson:
        if run_kernel(w, variables, w.residual, w.jacobian):
            chi2 = poisson_residual(w.length, w.y, w.present, w.residual, w.weights)
    elif fill_residual(w, variables, w.residual, w.jacobian):
        chi2 = dot(w.residual, w.residual, w.length)
    return chi2 if isfinite(chi2) else INFINITY


cdef inline void weigh(const Workspace *w, double *row) noexcept nogil:
    cdef Py_ssize_t i
    cdef const double *weights = w.weights
    for i in range(w.n, w.length):
        row[i] = 0
    if not w.weighted:
        return
    for i in range(w.length // LANES):
        store(row + i * LANES, load(row + i * LANES) * load(weights + i * LANES))
    if w.valid < w.n and not isfinite(dot(row, weights, w.length)):
        for i in range(w.n):  # the model need not be finite at a missing point
            row[i] = row[i] if weights[i] > 0 else 0.0


cdef inline void reduce_rows(Workspace *w) noexcept nogil:
    """Turn the kernel's Jacobian into the weighted one by the variables, in the leaders' rows."""
    cdef const Constraints *c = w.constraints
    cdef Py_ssize_t i, j, k
    cdef double slope
    for j in range(w.m):
        i = c.leader[j]
        if c.squared[i] and not c.step_squared[j]:
            for k in range(w.n):
                w.rows[j][k] *= 2 * w.params[i]
    for i in range(w.model.n_params):
        j = c.follows[i]
        if j >= 0 and c.leader[j] != i:
            slope = c.factor[i]
            if c.squared[i]:
                slope *= c.factor[i] if c.step_squared[j] else 2 * w.params[i]
            add_multiple(w.rows[j], slope, w.jacobian + i * w.stride, 0, w.n)
    for j in range(w.m):
        weigh(w, w.rows[j])


cdef inline void refresh_rows(Workspace *w) noexcept nogil:
    """Make the rows those of `position` again, if a failed step or a QR has overwritten them."""
    if not w.rows_current:
        evaluate(w, w.position)
        reduce_rows(w)
        w.rows_current = True


cdef inline bint form_normal(Workspace *w) noexcept nogil:
    """Form the normal equations of the rows. Return False if they are not finite."""
    cdef Py_ssize_t j
    cdef double diagonal
    gram(w.rows, w.m + 1, (w.n + LANES - 1) & -LANES, w.normal, w.width)
    w.normal_current, w.undamped = True, False
    for j in range(w.m):
        if not isfinite(w.normal[j * w.width + j]):
            return False
    for j in range(w.m):
        diagonal = w.normal[j * w.width + j]
        w.scale[j] = diagonal if diagonal > w.scale[j] else w.scale[j]
    return True


cdef inline bint form_gradient(Workspace *w) noexcept nogil:
    """Renew only Jᵀr, and keep JᵀJ from a point close by. Return False if it is not finite."""
    cdef double total = 0
    cdef Py_ssize_t j
    for j in range(w.m):
        w.normal[j * w.width + w.m] = dot(w.rows[j], w.residual, w.length)
        total += w.normal[j * w.width + w.m]
    w.normal_current = w.undamped = False
    return isfinite(total)


cdef inline bint linearise(Workspace *w, bint close_by) noexcept nogil:
    """Take the last evaluation as the position's."""
    reduce_rows(w)
    w.rows_current, w.has_triangle = True, False
    return form_gradient(w) if close_by else form_normal(w)


cdef inline void refresh_normal(Workspace *w) noexcept nogil:
    """Make JᵀJ that of `position`, as every verdict and the covariance need it."""
    if not w.normal_current:
        refresh_rows(w)
        form_normal(w)
