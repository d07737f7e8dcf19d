# What the solver takes and gives. It uses no vectors, so it suits any instruction set.

from spectrakern._kernels.contract cimport Model

cdef enum Status:
    CONVERGED = 0       # no step lowers χ² by tolerance × χ², and the gradient vanishes
    MAX_ITERATIONS = 1  # still improving when the iterations ran out
    STALLED = 2         # no step lowers χ², yet the gradient is not zero
    NO_DATA = 3         # fewer points than free parameters
    NOT_FINITE = 4      # y has an infinity or a negative count, or the start no finite model
    NO_SIGNAL = 5       # a constant fits as well within the noise
    ABORTED = 6         # the kernel or the caller ended the fit

cdef enum Flag:
    FITTED = 0
    HELD = 1
    AT_LOWER_BOUND = 2
    AT_UPPER_BOUND = 3
    UNDETERMINED = 4


cdef struct Constraints:
    # The solver moves `n_free` variables. Parameter i is factor[i] × variable[follows[i]] +
    # offset[i], or keeps its start where follows[i] is −1. Variable j is parameter leader[j].
    Py_ssize_t n_free
    const Py_ssize_t *leader
    const Py_ssize_t *follows
    const double *factor
    const double *offset
    const double *lower                # per variable
    const double *upper
    const unsigned char *squared       # per parameter: the kernel takes its square
    const unsigned char *step_squared  # per variable: the solver steps in its square


cdef struct Options:
    Py_ssize_t max_iterations
    double tolerance
    double step_length   # 0 for Levenberg–Marquardt, else the Gauss–Newton step's factor
    int levels           # NO_SIGNAL if so many constants fit as well: 1, 2 if complex, 0 for never
    const int *cancel    # NULL, or a flag that another thread may raise
    bint poisson         # y is counts: minimise the deviance (poisson.pxd), and ignore sigma


cdef inline Options plain_options(Py_ssize_t max_iterations, double tolerance) noexcept nogil:
    """Least squares by Levenberg–Marquardt. Start from this, and set what differs."""
    return Options(max_iterations, tolerance, 0.0, 0, NULL, False)


cdef struct Scans:
    # `count` scans of `n` points. A step of 0 shares one row among all of them.
    Py_ssize_t count
    Py_ssize_t n
    const double *x
    Py_ssize_t x_step
    const double *y  # NaN marks a missing point
    Py_ssize_t y_step
    const double *sigma  # NULL scales the covariance by the reduced χ²
    Py_ssize_t sigma_step
    const double *start
    Py_ssize_t start_step
    const double *lower  # NULL, or a row a scan that replaces the bounds of the constraints
    const double *upper


cdef struct Results:
    # One entry, row or matrix a scan.
    double *values
    double *covariance  # NULL skips it and the search for undetermined parameters
    unsigned char *flags
    double *chi2
    int *dof
    int *iterations
    unsigned char *status


# Returns 0, or the negative code that a kernel ended with, or KERNEL_NO_MEMORY.
ctypedef int (*solver_function)(
    const Model *model, const Constraints *constraints, const Options *options,
    const Scans *scans, const Results *results,
) noexcept nogil
