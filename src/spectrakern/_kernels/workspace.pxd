# One thread's memory for a run of fits.

from libc.math cimport INFINITY
from libc.stdlib cimport calloc

from spectrakern._kernels.contract cimport Model, aligned, padded, row_stride, take
from spectrakern._kernels.problem cimport Constraints, Options, Scans
from spectrakern._kernels.simd cimport LANES, TILE, load, splat, store, vec, vsum
from spectrakern._kernels.table cimport Passes, Point, Table

cdef enum:
    FLOAT_PADDING = 64  # the most that a float32 kernel pads x to
    NO_STEP = -2


cdef struct Precision:
    const Passes *passes  # NULL if this precision is not used
    Table table


cdef struct LastStep:
    int number        # how many came before it, or NO_STEP
    double chi2       # where it began
    double *gradient  # there too
    double *proposed  # from the normal equations
    double *step      # as it was taken


cdef struct Fitted:  # a parameter that has an error
    Py_ssize_t place  # among the parameters
    Py_ssize_t slot   # of its variable, among the moving ones
    double slope      # by that variable


cdef struct Workspace:
    const Model *model
    const Constraints *constraints
    const Options *options
    Py_ssize_t m       # free variables
    Py_ssize_t width   # row length of the small matrices
    int abort_code

    # The scan. Weights are unit/σ, with `unit` a power of two that keeps squares in range.
    Precision exact    # float64
    Precision rough    # float32
    Precision *active
    double *x
    double unit
    double data_norm2  # Σ(wy)²
    double data_sum    # Σw²y and Σw², before `unit` is applied
    double weight_sum
    Py_ssize_t valid
    double flat_chi2   # of the best constant
    int patience       # steps before a fit without signal may be given up; 0 until it is needed
    const double *start

    # The last evaluation.
    Point point
    bint rows_current  # whether the active table's rows belong to `position`

    # The iteration, one entry a variable.
    int steps
    double damping
    double growth      # of the damping, if the next step fails
    double *origin     # where the fit began
    double *position
    double *trial
    double *step
    double *bend       # what is added to the step to follow a curved valley
    double *lower
    double *upper
    double *gradient   # Jᵀr, which is positive where raising the variable lowers χ²
    double *diagonal   # of JᵀJ: the squared column lengths
    double *before     # these at the linearisation before
    double *scale      # the largest of these so far
    double *pivots
    double *solution
    double *crossed    # 1 if the last step has run into a bound
    Py_ssize_t *moving
    Py_ssize_t n_moving
    Py_ssize_t *slots  # the place of each among the moving ones
    Fitted *fitted
    double chi2
    LastStep last

    # Small matrices.
    double *normal     # upper triangle of [J r]ᵀ[J r] at `position`
    bint normal_current  # False while JᵀJ is that of an earlier position
    # If `factor` is a Cholesky factor of `normal` for all variables, the least ratio of a pivot to
    # its diagonal entry, and otherwise 0. Then the damping that it holds.
    double least_pivot
    double factor_damping
    double *triangle   # R of the QR of [J r], one column a row, once `has_triangle`
    bint has_triangle
    double *factor
    double *inverse    # scratch for Cholesky until the fit has ended
    double *stack      # the damped problem for QR
    double **stack_rows
    Py_ssize_t stack_length


cdef inline Py_ssize_t lay_out_points(Workspace *w, double *base) noexcept nogil:
    cdef Py_ssize_t used = 0, n = w.exact.table.n
    cdef double *jacobian = take(base, &used, w.model.n_params * row_stride(n))
    w.x = take(base, &used, n + FLOAT_PADDING)
    w.exact.table.tied = w.rough.table.tied = <Py_ssize_t *>take(base, &used, w.model.n_params)
    w.exact.table.squared = w.rough.table.squared = <Py_ssize_t *>take(base, &used, w.m)
    w.exact.table.x = w.rough.table.x = w.x
    used += w.exact.passes.lay_out(&w.exact.table, take(base, &used, 0), jacobian)
    if w.rough.passes != NULL:
        used += w.rough.passes.lay_out(&w.rough.table, take(base, &used, 0), jacobian)
    return used


cdef inline Py_ssize_t lay_out(Workspace *w, double *base) noexcept nogil:
    """Point the arrays into `base`, and return the number of doubles that they take."""
    cdef Py_ssize_t used = lay_out_points(w, base), p = w.model.n_params, square = w.width * w.width
    w.point.params = take(base, &used, p)
    w.point.taken = take(base, &used, p)
    w.origin = take(base, &used, w.width)
    w.position = take(base, &used, w.width)
    w.trial = take(base, &used, w.width)
    w.step = take(base, &used, w.width)
    w.lower = take(base, &used, w.width)
    w.upper = take(base, &used, w.width)
    w.gradient = take(base, &used, w.width)
    w.diagonal = take(base, &used, w.width)
    w.before = take(base, &used, w.width)
    w.last.gradient = take(base, &used, w.width)
    w.last.proposed = take(base, &used, w.width)
    w.last.step = take(base, &used, w.width)
    w.bend = take(base, &used, w.width)
    w.scale = take(base, &used, w.width)
    w.pivots = take(base, &used, w.width)
    w.solution = take(base, &used, w.width)
    w.crossed = take(base, &used, w.width)
    w.moving = <Py_ssize_t *>take(base, &used, w.width)
    w.slots = <Py_ssize_t *>take(base, &used, w.width)
    w.fitted = <Fitted *>take(base, &used, 3 * p)
    w.normal = take(base, &used, square)
    w.factor = take(base, &used, square)
    w.inverse = take(base, &used, square)
    w.triangle = take(base, &used, square)
    w.stack = take(base, &used, (w.m + 1) * w.stack_length)
    w.stack_rows = <double **>take(base, &used, w.width)
    return used


cdef inline void list_tied(Workspace *w) noexcept nogil:
    cdef const Constraints *c = w.constraints
    cdef Py_ssize_t count = 0, i
    for i in range(w.model.n_params):
        if c.follows[i] >= 0 and c.leader[c.follows[i]] != i:
            w.exact.table.tied[count] = i
            count += 1
    w.exact.table.n_tied = w.rough.table.n_tied = count


cdef inline void list_squared(Workspace *w) noexcept nogil:
    cdef Py_ssize_t count = 0, j
    for j in range(w.m):
        if w.constraints.squared[w.constraints.leader[j]]:
            w.exact.table.squared[count] = j
            count += 1
    w.exact.table.n_squared = w.rough.table.n_squared = count


cdef inline void *allocate(Workspace *w, const Scans *scans) noexcept nogil:
    """Set up `w`, given its problem and passes. Return the block to free afterwards, or NULL."""
    cdef Table *table = &w.exact.table
    cdef Py_ssize_t i
    w.m, w.abort_code = w.constraints.n_free, 0
    w.width = ((w.m + TILE) // TILE * TILE + LANES - 1) // LANES * LANES
    w.stack_length = padded(2 * w.m + 1)
    table.model, table.constraints, table.poisson = w.model, w.constraints, w.options.poisson
    table.n, table.width, table.start.shared = scans.n, w.width, False
    w.rough.table = w.exact.table
    w.rough.table.start.shared = scans.count > 1 and not (
        scans.x_step or scans.start_step or scans.lower or scans.upper
    )
    cdef void *memory = calloc(lay_out(w, NULL) + 8, sizeof(double))
    if memory == NULL:
        return NULL
    lay_out(w, aligned(memory))
    for i in range(scans.n):
        table.present[i] = 1
    list_tied(w)
    list_squared(w)
    w.n_moving = -1
    for i in range(w.m, w.width):  # so that whole vectors of variables can be tested
        w.lower[i], w.upper[i], w.diagonal[i], w.before[i] = -INFINITY, INFINITY, 1, 1
    return memory


cdef inline Py_ssize_t vectors(const Workspace *w) noexcept nogil:
    """How many vectors hold one number for each variable."""
    return <size_t>(w.m + LANES - 1) // LANES


cdef inline void copy_variables(
    const Workspace *w, const double *source, double *target,
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(vectors(w)):
        store(target + k * LANES, load(source + k * LANES))


cdef inline double inner(const Workspace *w, const double *a, const double *b) noexcept nogil:
    """The scalar product over the variables. One of the two must be 0 beyond them."""
    cdef vec total = splat(0.0)
    cdef Py_ssize_t k
    for k in range(vectors(w)):
        total += load(a + k * LANES) * load(b + k * LANES)
    return vsum(total)


cdef inline double to_variable(const Workspace *w, Py_ssize_t j, double value) noexcept nogil:
    return value * value if w.constraints.step_squared[j] else value
