# One thread's memory for a run of fits.

from libc.stdlib cimport calloc

from spectrakern._kernels.contract cimport Model, aligned, padded, row_stride
from spectrakern._kernels.linalg cimport TILE
from spectrakern._kernels.problem cimport Constraints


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
    double *present  # with counts, whose weights change: 1, or 0 where a point is missing
    bint poisson
    bint weighted
    double unit
    double data_norm2
    Py_ssize_t valid
    double flat_chi2  # of the best constant
    int patience      # the steps after which a fit that has no signal may be given up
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
    bint normal_current  # False while JᵀJ is that of an earlier position
    bint undamped      # whether `factor` is that of JᵀJ itself, for all variables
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
    w.present = take(base, &used, w.stride)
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
    return memory


cdef inline double to_variable(const Workspace *w, Py_ssize_t j, double value) noexcept nogil:
    return value * value if w.constraints.step_squared[j] else value
