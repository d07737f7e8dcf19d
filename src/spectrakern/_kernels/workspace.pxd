# One thread's memory for a run of fits, and the evaluation of the weighted problem in it.

from libc.math cimport INFINITY, fmax, frexp, isfinite, ldexp, sqrt
from libc.stdlib cimport calloc

from spectrakern._kernels.contract cimport KERNEL_OK, Model, aligned, padded, row_stride
from spectrakern._kernels.linalg cimport TILE, add_multiple, dot, gram
from spectrakern._kernels.problem cimport CONVERGED, NO_DATA, NOT_FINITE, Constraints, Status
from spectrakern._kernels.simd cimport LANES, load, splat, store, vabs, vec, vmax, vsum


cdef struct Workspace:
    const Model *model
    const Constraints *constraints
    Py_ssize_t m       # free variables
    Py_ssize_t n       # points
    Py_ssize_t length  # points with padding
    Py_ssize_t stride
    Py_ssize_t width   # row length of the small matrices
    int abort_code

    # The scan. Weights are unit/σ, with `unit` a power of two that keeps squares in range.
    double *x
    double *y
    double *weights
    bint weighted
    double unit
    double data_norm2
    Py_ssize_t valid
    const double *start

    # The last evaluation.
    double *params
    double *kernel_params
    double *residual
    double *probe  # a second residual
    double *jacobian
    double **rows  # m rows of the Jacobian by the variables, then the residual
    bint rows_current  # whether they belong to `position`

    # The iteration, one entry a variable.
    double *position
    double *trial
    double *step
    double *lower
    double *upper
    double *scale      # the largest squared column length so far
    double *pivots
    double *solution
    double *crossings  # how many steps in a row have run into a bound
    Py_ssize_t *moving
    Py_ssize_t n_moving
    Py_ssize_t *slots  # per parameter: its place among the moving variables
    double chi2

    # Small matrices.
    double *normal     # upper triangle of [J r]ᵀ[J r] at `position`
    double *triangle   # R of the QR of [J r], one column a row, once `has_triangle`
    bint has_triangle
    double *factor
    double *inverse
    double *stack      # the damped problem for QR
    double **stack_rows
    Py_ssize_t stack_length


cdef inline double *take(double *base, Py_ssize_t *used, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t at = used[0]
    used[0] += (count + 7) // 8 * 8
    return base + at if base != NULL else NULL


cdef inline Py_ssize_t lay_out(Workspace *w, double *base) noexcept nogil:
    """Point the arrays into `base`, and return the number of doubles that they take."""
    cdef Py_ssize_t used = 0, p = w.model.n_params, square = w.width * w.width
    w.x = take(base, &used, w.stride)
    w.y = take(base, &used, w.stride)
    w.weights = take(base, &used, w.stride)
    w.residual = take(base, &used, w.stride)
    w.jacobian = take(base, &used, p * w.stride)
    w.probe = take(base, &used, w.stride)
    w.params = take(base, &used, p)
    w.kernel_params = take(base, &used, p)
    w.rows = <double **>take(base, &used, w.width)
    w.position = take(base, &used, w.width)
    w.trial = take(base, &used, w.width)
    w.step = take(base, &used, w.width)
    w.lower = take(base, &used, w.width)
    w.upper = take(base, &used, w.width)
    w.scale = take(base, &used, w.width)
    w.pivots = take(base, &used, w.width)
    w.solution = take(base, &used, w.width)
    w.crossings = take(base, &used, w.width)
    w.moving = <Py_ssize_t *>take(base, &used, w.width)
    w.slots = <Py_ssize_t *>take(base, &used, p)
    w.normal = take(base, &used, square)
    w.factor = take(base, &used, square)
    w.inverse = take(base, &used, square)
    w.triangle = take(base, &used, square)
    w.stack = take(base, &used, (w.m + 1) * w.stack_length)
    w.stack_rows = <double **>take(base, &used, w.width)
    return used


cdef inline void *allocate(
    Workspace *w, const Model *model, const Constraints *constraints, Py_ssize_t n,
) noexcept nogil:
    """Set up `w`. Return the block to free afterwards, or NULL."""
    cdef Py_ssize_t m = constraints.n_free, j
    w.model, w.constraints, w.m, w.n, w.abort_code = model, constraints, m, n, 0
    w.length, w.stride = padded(n), row_stride(n)
    w.width = ((m + TILE) // TILE * TILE + 7) // 8 * 8
    w.stack_length = padded(2 * m + 1)
    cdef void *memory = calloc(lay_out(w, NULL) + 8, sizeof(double))
    if memory == NULL:
        return NULL
    lay_out(w, aligned(memory))
    for j in range(w.width):
        w.rows[j] = w.jacobian + constraints.leader[j] * w.stride if j < m else w.residual
    for j in range(m):
        w.lower[j] = to_variable(w, j, constraints.lower[j])
        w.upper[j] = to_variable(w, j, constraints.upper[j])
    return memory


cdef inline double to_variable(const Workspace *w, Py_ssize_t j, double value) noexcept nogil:
    return value * value if w.constraints.step_squared[j] else value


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


cdef inline Status load_scan(
    Workspace *w, const double *y, const double *sigma, const double *start,
) noexcept nogil:
    """Take one scan and its start. Return CONVERGED if it can be fitted."""
    cdef Py_ssize_t j
    w.start = start
    w.weighted = sigma != NULL or not load_plain(w, y)
    if w.weighted and not load_weighted(w, y, sigma):
        return NOT_FINITE
    if w.valid < max(w.m, 1):
        return NO_DATA
    for j in range(w.m):
        w.position[j] = to_variable(w, j, start[w.constraints.leader[j]])
        w.scale[j] = w.crossings[j] = 0
    return CONVERGED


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


cdef inline bint fill_residual(
    Workspace *w, const double *variables, double *residual, double *jacobian,
) noexcept nogil:
    """Run the kernel and form the weighted residual. Return False if the kernel fails."""
    cdef Py_ssize_t i
    cdef const double *y = w.y
    expand(w, variables)
    cdef int code = w.model.function(
        w.n, w.stride, w.x, w.kernel_params, residual, jacobian, w.model.data
    )
    if code != KERNEL_OK:
        w.abort_code = min(code, w.abort_code)
        return False
    for i in range(w.length // LANES):
        store(residual + i * LANES, load(y + i * LANES) - load(residual + i * LANES))
    weigh(w, residual)
    return True


cdef inline double evaluate(Workspace *w, const double *variables) noexcept nogil:
    """Fill the residual and the kernel's Jacobian. Return χ², or infinity."""
    w.rows_current = False
    if not fill_residual(w, variables, w.residual, w.jacobian):
        return INFINITY
    cdef double chi2 = dot(w.residual, w.residual, w.length)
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


cdef inline bint linearise(Workspace *w) noexcept nogil:
    """Form the normal equations of the last evaluation. Return False if they are not finite."""
    cdef Py_ssize_t j
    cdef double diagonal
    reduce_rows(w)
    gram(w.rows, w.m + 1, (w.n + LANES - 1) & -LANES, w.normal, w.width)
    w.rows_current, w.has_triangle = True, False
    for j in range(w.m):
        if not isfinite(w.normal[j * w.width + j]):
            return False
    for j in range(w.m):
        diagonal = w.normal[j * w.width + j]
        w.scale[j] = diagonal if diagonal > w.scale[j] else w.scale[j]
    return True


cdef inline double flat_chi2(Workspace *w) noexcept nogil:
    """χ² of the best constant. It overwrites the residual."""
    cdef Py_ssize_t i
    cdef vec weight, total = splat(0.0), weighted_y = splat(0.0)
    cdef double inverse_unit = 1 / w.unit
    if not w.weighted:
        for i in range(w.n):
            w.weights[i] = 1
    for i in range(w.length // LANES):
        weight = load(w.weights + i * LANES) * inverse_unit
        total += weight * weight
        weighted_y += weight * weight * load(w.y + i * LANES)
    cdef double mean = vsum(weighted_y) / vsum(total)
    for i in range(w.length // LANES):
        store(w.residual + i * LANES, (load(w.y + i * LANES) - mean) * load(w.weights + i * LANES))
    w.rows_current = False
    return dot(w.residual, w.residual, w.length)
