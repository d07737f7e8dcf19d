# The weighted residual, Jacobian and normal equations of the scan, at given variables.

from libc.math cimport INFINITY, isfinite, sqrt

from spectrakern._kernels.contract cimport KERNEL_OK
from spectrakern._kernels.passes cimport weigh_rows
from spectrakern._kernels.problem cimport Constraints
from spectrakern._kernels.simd cimport LANES, load, splat, store, vec, vmax, vsum
from spectrakern._kernels.table cimport Point
from spectrakern._kernels.workspace cimport Workspace, vectors


cdef inline bint is_rough(const Workspace *w) noexcept nogil:
    return w.active == &w.rough


cdef inline void expand(Workspace *w, const double *variables) noexcept nogil:
    """Set the parameters that are not held, and what the kernel takes for them."""
    cdef Constraints c = w.constraints[0]
    cdef Point point = w.point
    cdef Py_ssize_t i, j, k
    cdef double value
    for j in range(c.n_free):
        point.params[c.leader[j]] = point.taken[c.leader[j]] = variables[j]
    for k in range(w.exact.table.n_squared):
        j = w.exact.table.squared[k]
        value = sqrt(variables[j]) if c.step_squared[j] else variables[j]
        point.params[c.leader[j]], point.taken[c.leader[j]] = value, value * value
    for k in range(w.exact.table.n_tied):
        i = w.exact.table.tied[k]
        value = c.factor[i] * point.params[c.leader[c.follows[i]]] + c.offset[i]
        point.params[i], point.taken[i] = value, value * value if c.squared[i] else value


cdef inline double evaluate(Workspace *w, const double *variables) noexcept nogil:
    """Fill the residual and the kernel's Jacobian. Return χ², or infinity."""
    cdef double chi2 = INFINITY
    expand(w, variables)
    cdef int code = w.active.passes.evaluate(&w.active.table, w.point, &chi2)
    w.rows_current, w.abort_code = False, min(code, w.abort_code)
    return chi2 if isfinite(chi2) else INFINITY


cdef inline bint take_normal(Workspace *w) noexcept nogil:
    """Note that JᵀJ and Jᵀr are new. Return False if they are not finite."""
    cdef const double *row = w.normal
    cdef vec total = splat(0.0)
    cdef Py_ssize_t j
    w.normal_current, w.least_pivot = True, 0
    w.diagonal, w.before = w.before, w.diagonal
    for j in range(w.m):
        w.diagonal[j], w.gradient[j] = row[j], row[w.m]
        row += w.width
    for j in range(vectors(w)):
        total += load(w.diagonal + j * LANES)
    if not isfinite(vsum(total)):
        return False
    for j in range(vectors(w)):
        store(w.scale + j * LANES, vmax(load(w.scale + j * LANES), load(w.diagonal + j * LANES)))
    return True


cdef inline bint linearise(Workspace *w, bint close_by) noexcept nogil:
    """Take the last evaluation as the position's. Return False if its slopes are not finite.

    If it is `close_by` the last position, renew only Jᵀr, and keep JᵀJ.
    """
    cdef double total = 0
    cdef Py_ssize_t j
    w.active.passes.reduce_rows(&w.active.table, w.point)
    w.rows_current, w.has_triangle = True, False
    if not close_by:
        w.active.passes.form_normal(&w.active.table, w.normal)
        return take_normal(w)
    w.active.passes.form_gradient(&w.active.table, w.normal)
    w.normal_current = False
    for j in range(w.m):
        w.gradient[j] = w.normal[j * w.width + w.m]
        total += w.gradient[j]
    return isfinite(total)


cdef inline bint begin(Workspace *w) noexcept nogil:
    """Evaluate and linearise at the start, as far as the last scan has not done so already."""
    expand(w, w.position)
    w.rows_current = w.has_triangle = False
    cdef int code = w.active.passes.begin(&w.active.table, w.point, &w.chi2, w.normal)
    w.abort_code = min(code, w.abort_code)
    return code == KERNEL_OK and isfinite(w.chi2) and take_normal(w)


cdef inline void restore_rows(Workspace *w) noexcept nogil:
    """Make the rows those of `position` again, if a failed step or a QR has overwritten them."""
    if not w.rows_current:
        evaluate(w, w.position)
        w.active.passes.reduce_rows(&w.active.table, w.point)
        w.rows_current = True
        if w.active.table.has_gaps:  # this mends rows that are not finite at a missing point
            w.active.passes.form_gradient(&w.active.table, w.normal)


cdef inline void refresh_rows(Workspace *w) noexcept nogil:
    """Make the float64 rows the weighted ones of `position`."""
    restore_rows(w)
    weigh_rows(&w.exact.table)


cdef inline void refresh_normal(Workspace *w) noexcept nogil:
    """Make JᵀJ that of `position`, as every verdict and the covariance need it."""
    if not w.normal_current:
        restore_rows(w)
        w.active.passes.form_normal(&w.active.table, w.normal)
        take_normal(w)
