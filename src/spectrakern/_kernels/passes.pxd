# All that the solver does point by point, in the precision of the build.

from libc.math cimport isfinite
from libc.string cimport memcmp, memcpy, memmove

from spectrakern._kernels.contract cimport KERNEL_OK, padded, take
from spectrakern._kernels.poisson cimport poisson_residual
from spectrakern._kernels.problem cimport Constraints
from spectrakern._kernels.products cimport add_multiple, dot, dots, gram
from spectrakern._kernels.simd cimport LANES, SINGLE, TILE, load, real, splat, store, vec, vsum
from spectrakern._kernels.table cimport Passes, Point, Start, Table


cdef inline real *take_reals(double *base, Py_ssize_t *used, Py_ssize_t count) noexcept nogil:
    return <real *>take(base, used, count // (1 + SINGLE))


cdef inline void point_rows(const Table *t, real *jacobian, real **rows) noexcept nogil:
    cdef const Constraints *c = t.constraints
    cdef Py_ssize_t j
    for j in range(t.width):
        rows[j] = jacobian + c.leader[j] * t.stride if j < c.n_free else t.residual


cdef inline Py_ssize_t lay_out(Table *t, double *base, double *jacobian) noexcept nogil:
    """Point the arrays into `base`, and return the number of doubles that they take.

    Only one table is in use at a time, so both keep their Jacobian in the same place.
    """
    cdef Py_ssize_t used = 0
    cdef Start *start = &t.start
    t.length = padded(t.n)
    t.stride = t.length + 64 // sizeof(real)  # as `row_stride`
    t.y, t.weights = take_reals(base, &used, t.stride), take_reals(base, &used, t.stride)
    t.residual, t.spare = take_reals(base, &used, t.stride), take_reals(base, &used, t.stride)
    t.present, t.jacobian = take_reals(base, &used, t.stride), <real *>jacobian
    t.rows, start.rows = <real **>take(base, &used, t.width), <real **>take(base, &used, t.width)
    start.values, start.jacobian, start.weights = t.residual, t.jacobian, t.spare
    start.normal, start.gradient = take(base, &used, t.width * t.width), take(base, &used, t.width)
    start.known = start.has_normal = False
    if start.shared:
        start.values = take_reals(base, &used, t.stride)
        start.weights = take_reals(base, &used, t.stride)
        start.jacobian = take_reals(base, &used, t.model.n_params * t.stride)
    if base != NULL:
        point_rows(t, t.jacobian, t.rows)
        point_rows(t, start.jacobian, start.rows)
    return used


cdef inline void copy_points(Py_ssize_t n, const double *source, real *target) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        target[i] = <real>source[i]


cdef inline void copy_scan(
    Table *t, const double *y, const double *weights, const double *present,
) noexcept nogil:
    """Take the arrays of the table of doubles."""
    copy_points(t.n, y, t.y)
    if t.poisson:
        copy_points(t.n, present, t.present)
    elif t.weighted:
        copy_points(t.n, weights, t.weights)


cdef inline void clear_padding(const Table *t, real *row) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(t.n, t.length):
        row[i] = 0


cdef inline void clear_gaps(const Table *t, real *row) noexcept nogil:
    """The model need not be finite at a missing point."""
    cdef Py_ssize_t i
    for i in range(t.n):
        if not t.weights[i] > 0:
            row[i] = 0


cdef inline void weigh(const Table *t, const real *row, real *out) noexcept nogil:
    cdef const real *weights = t.weights
    cdef Py_ssize_t i, k
    cdef int g
    for k in range(t.length // (4 * LANES)):
        for g in range(4):
            i = (4 * k + g) * LANES
            store(out + i, load(row + i) * load(weights + i))


cdef inline int run_kernel(const Table *t, Point at, real *values, real *jacobian) noexcept nogil:
    cdef int code
    if SINGLE:
        code = t.model.single(
            t.n, t.stride, t.x, at.taken, <float *>values, <float *>jacobian, t.model.data
        )
    else:
        code = t.model.function(
            t.n, t.stride, t.x, at.taken, <double *>values, <double *>jacobian, t.model.data
        )
    clear_padding(t, values)
    return code


cdef inline double weighted_residual(const Table *t, real *values) noexcept nogil:
    """Replace the model's `values` by the residual under the present weights, and return χ²."""
    cdef const real *y = t.y
    cdef const real *weights = t.weights
    cdef bint weighted = t.weighted
    cdef vec total[4]
    cdef vec residual
    cdef Py_ssize_t i, k
    cdef int g
    for g in range(4):
        total[g] = splat(0.0)
    for k in range(t.length // (4 * LANES)):
        for g in range(4):
            i = (4 * k + g) * LANES
            residual = load(y + i) - load(values + i)
            if weighted:
                residual *= load(weights + i)
            store(values + i, residual)
            total[g] += residual * residual
    cdef double chi2 = vsum((total[0] + total[1]) + (total[2] + total[3]))
    if t.has_gaps and not isfinite(chi2):
        clear_gaps(t, values)
        return dot(values, values, t.length)
    return chi2


cdef inline double misfit(Table *t) noexcept nogil:
    """Turn the model's values in `residual` into the residual. Return χ², or the deviance."""
    if t.poisson:
        return poisson_residual(t.length, t.y, t.present, t.residual, t.weights)
    return weighted_residual(t, t.residual)


cdef inline int evaluate(Table *t, Point at, double *chi2) noexcept nogil:
    """Fill the residual, χ² and the kernel's Jacobian. Return the kernel's code."""
    cdef int code = run_kernel(t, at, t.residual, t.jacobian)
    if code == KERNEL_OK:
        chi2[0] = misfit(t)
    return code


cdef inline void chain_rule(const Table *t, Point at, real *jacobian, real **rows) noexcept nogil:
    cdef const Constraints *c = t.constraints
    cdef Py_ssize_t i, j, k
    cdef real *row
    cdef real slope
    for k in range(t.n_squared):
        j = t.squared[k]
        row, slope = rows[j], 2 * at.params[c.leader[j]]
        for i in range(0 if c.step_squared[j] else t.length // LANES):
            store(row + i * LANES, slope * load(row + i * LANES))
    for k in range(t.n_tied):
        i = t.tied[k]
        j, slope = c.follows[i], c.factor[i]
        if c.squared[i]:
            slope *= c.factor[i] if c.step_squared[j] else 2 * at.params[i]
        add_multiple(rows[j], slope, jacobian + i * t.stride, 0, t.n)
    for j in range(c.n_free if t.n < t.length else 0):
        clear_padding(t, rows[j])


cdef inline void reduce_rows(Table *t, Point at) noexcept nogil:
    """Turn the kernel's Jacobian into that by the variables, in the leaders' rows."""
    chain_rule(t, at, t.jacobian, t.rows)
    t.rows_weighted = not t.weighted


cdef inline void weigh_rows(Table *t) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(0 if t.rows_weighted else t.constraints.n_free):
        weigh(t, t.rows[j], t.rows[j])
    t.rows_weighted = True


cdef inline bint mend_rows(Table *t, const double *sums, Py_ssize_t step) noexcept nogil:
    """Clear the gaps of each row whose sum is not finite. Return whether there was one."""
    cdef bint found = False
    cdef Py_ssize_t j
    for j in range(t.constraints.n_free if t.has_gaps else 0):
        if not isfinite(sums[j * step]):
            clear_gaps(t, t.rows[j])
            found = True
    return found


cdef inline void project(
    Table *t, real **rows, bint weighted, double *out, Py_ssize_t step,
) noexcept nogil:
    """Jᵀr. If the rows are not yet `weighted`, it is cheaper to weigh the residual twice."""
    if not weighted:
        weigh(t, t.residual, t.spare)
    dots(rows, t.constraints.n_free, t.residual if weighted else t.spare, t.length, out, step)


cdef inline void form_gradient(Table *t, double *normal) noexcept nogil:
    """Fill the last column of [J r]ᵀ[J r] alone."""
    cdef double *column = normal + t.constraints.n_free
    project(t, t.rows, t.rows_weighted, column, t.width)
    if mend_rows(t, column, t.width):
        project(t, t.rows, t.rows_weighted, column, t.width)


cdef inline void form_normal(Table *t, double *normal) noexcept nogil:
    """Fill the upper triangle of [J r]ᵀ[J r], but for its last entry."""
    cdef Py_ssize_t m = t.constraints.n_free
    cdef int _attempt
    weigh_rows(t)
    for _attempt in range(2):
        gram(t.rows, m, t.n, normal, t.width)
        if not mend_rows(t, normal, t.width + 1):
            break
    if m % TILE == 0:  # otherwise the residual has had a place in the last tile
        form_gradient(t, normal)


cdef inline bint has_start_normal(const Table *t) noexcept nogil:
    if not t.start.has_normal or t.weighted != t.start.weighted:
        return False
    return not t.weighted or memcmp(t.weights, t.start.weights, t.length * sizeof(real)) == 0


cdef inline int begin(Table *t, Point at, double *chi2, double *normal) noexcept nogil:
    """Find χ² and the normal equations at the start, and leave the rows undefined.

    What is kept from the last scan has the same bits as if it were worked out again.
    """
    cdef Start *start = &t.start
    cdef Py_ssize_t m = t.constraints.n_free, j
    cdef int code
    if not start.known:
        code = run_kernel(t, at, start.values, start.jacobian)
        if code != KERNEL_OK:
            return code
        chain_rule(t, at, start.jacobian, start.rows)
        start.known = start.shared
    memmove(t.residual, start.values, t.length * sizeof(real))
    chi2[0] = misfit(t)
    project(t, start.rows, not t.weighted, start.gradient, 1)
    if not has_start_normal(t):
        for j in range(m if t.weighted else 0):
            weigh(t, start.rows[j], t.rows[j])
        gram(t.rows if t.weighted else start.rows, m, t.length, start.normal, t.width)
        memcpy(start.weights, t.weights, t.length * sizeof(real))
        start.has_normal, start.weighted = start.shared, t.weighted
    memcpy(normal, start.normal, m * t.width * sizeof(double))
    for j in range(m):
        normal[j * t.width + m] = start.gradient[j]
    return KERNEL_OK


cdef inline Passes all_passes() noexcept nogil:
    return Passes(lay_out, copy_scan, begin, evaluate, reduce_rows, form_gradient, form_normal)
