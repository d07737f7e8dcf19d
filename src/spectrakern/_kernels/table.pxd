# A scan and the model's values and Jacobian at its points, in one precision.
#
# The solver holds one table of doubles and one of floats, and works on either through the `Passes`
# that were compiled for it. So only those may look into the arrays of the table of floats.

from spectrakern._kernels.contract cimport Model
from spectrakern._kernels.problem cimport Constraints
from spectrakern._kernels.simd cimport real


cdef struct Start:
    # The model at the start. Scans that share their start and axis share this as well.
    bint shared
    bint known         # whether `values` and `rows` are filled
    bint has_normal    # whether `normal` is, for these `weights`
    bint weighted
    real *values
    real *jacobian
    real **rows        # not weighted
    real *weights
    double *normal
    double *gradient


cdef struct Table:
    const Model *model
    const Constraints *constraints
    Py_ssize_t *tied   # the parameters that follow a variable but do not lead it
    Py_ssize_t n_tied
    Py_ssize_t *squared  # the variables whose leader the kernel takes as its square
    Py_ssize_t n_squared
    const double *x
    Py_ssize_t n       # points
    Py_ssize_t length  # points with padding
    Py_ssize_t stride
    Py_ssize_t width   # row length of the normal equations

    real *y            # 0 where a point is missing
    real *weights      # 0 there too
    real *present      # 1 at each point. With counts, whose weights change, 0 at a missing one
    bint poisson
    bint weighted
    bint has_gaps

    real *residual     # weighted
    real *spare
    real *jacobian
    real **rows        # the Jacobian's rows by the variables, then the residual
    bint rows_weighted
    Start start


cdef struct Point:
    # One set of parameters, and what the kernel takes for them.
    double *params
    double *taken


cdef struct Passes:
    # `passes.pxd` says what each does.
    Py_ssize_t (*lay_out)(Table *t, double *base, double *jacobian) noexcept nogil
    void (*copy_scan)(
        Table *t, const double *y, const double *weights, const double *present
    ) noexcept nogil
    int (*begin)(Table *t, Point at, double *chi2, double *normal) noexcept nogil
    int (*evaluate)(Table *t, Point at, double *chi2) noexcept nogil
    void (*reduce_rows)(Table *t, Point at) noexcept nogil
    void (*form_gradient)(Table *t, double *normal) noexcept nogil
    void (*form_normal)(Table *t, double *normal) noexcept nogil
