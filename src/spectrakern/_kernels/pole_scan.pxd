# One thread's memory for finding poles, and the scan in it.
#
# The axis runs from −1 to 1, and y and the weights are of order 1. A row holds each part of the
# data in turn, padded to whole vectors.

from libc.math cimport NAN
from libc.stdlib cimport calloc

from spectrakern._kernels.contract cimport aligned, copy_padded, padded
from spectrakern._kernels.features cimport feature_memory
from spectrakern._kernels.linalg cimport TILE
from spectrakern._kernels.pole_model cimport PoleForm
from spectrakern._kernels.problem cimport solver_function


cdef struct Finder:
    solver_function solver
    const int *cancel
    int abort_code
    PoleForm form
    double *params  # of the pole form
    double chi2
    double narrowest  # the least Γ

    Py_ssize_t n       # points
    Py_ssize_t length  # points with padding
    Py_ssize_t stride
    Py_ssize_t width   # row length of the small matrices
    Py_ssize_t valid
    bint weighted
    double *x
    double *y        # 0 where missing
    double *weights  # 0 where missing
    double *data     # y as the solver takes it: NaN where missing
    double *sigma
    double *residual
    double *table    # the rows of a linear problem
    double *features

    double **rows
    double *normal
    double *inverse
    double *pivots
    double *solution
    double *means
    double *earlier  # a copy of `params`
    double *lower
    double *upper
    double *ones
    double *zeros
    Py_ssize_t *numbers
    unsigned char *flags


cdef inline double *take(double *base, Py_ssize_t *used, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t at = used[0]
    used[0] += (count + 7) // 8 * 8
    return base + at if base != NULL else NULL


cdef inline Py_ssize_t lay_out(Finder *f, double *base) noexcept nogil:
    """Point the arrays into `base`, and return the number of doubles that they take."""
    cdef Py_ssize_t used = 0
    f.x = take(base, &used, f.stride)
    f.y = take(base, &used, f.stride)
    f.weights = take(base, &used, f.stride)
    f.data = take(base, &used, f.stride)
    f.sigma = take(base, &used, f.stride)
    f.residual = take(base, &used, f.stride)
    f.table = take(base, &used, f.width * f.stride)
    f.features = take(base, &used, feature_memory(f.n))
    f.normal = take(base, &used, f.width * f.width)
    f.inverse = take(base, &used, f.width * f.width)
    f.rows = <double **>take(base, &used, f.width)
    f.params = take(base, &used, f.width)
    f.pivots = take(base, &used, f.width)
    f.solution = take(base, &used, f.width)
    f.means = take(base, &used, f.width)
    f.earlier = take(base, &used, f.width)
    f.lower = take(base, &used, f.width)
    f.upper = take(base, &used, f.width)
    f.ones = take(base, &used, f.width)
    f.zeros = take(base, &used, f.width)
    f.numbers = <Py_ssize_t *>take(base, &used, f.width)
    f.flags = <unsigned char *>take(base, &used, f.width)
    return used


cdef inline void *allocate_finder(
    Finder *f, Py_ssize_t n, Py_ssize_t parts, Py_ssize_t most_poles,
) noexcept nogil:
    """Set up `f`. Return the block to free afterwards, or NULL."""
    cdef Py_ssize_t j
    f.n, f.length, f.form.parts, f.abort_code = n, padded(n), parts, 0
    f.stride = parts * f.length + 8
    f.width = ((parts + 4 * most_poles + TILE) // TILE * TILE + 7) // 8 * 8
    cdef void *memory = calloc(lay_out(f, NULL) + 8, sizeof(double))
    if memory == NULL:
        return NULL
    lay_out(f, aligned(memory))
    for j in range(f.width):
        f.rows[j], f.ones[j], f.numbers[j] = f.table + j * f.stride, 1, j
    return memory


cdef inline void load_finder(
    Finder *f, const double *x, const double *y, const double *weights,
) noexcept nogil:
    """Take one scan. Complex `y` has each point's two parts together, and `weights` may be NULL."""
    cdef Py_ssize_t parts = f.form.parts, part, i, at
    cdef bint present
    f.valid, f.weighted = 0, weights != NULL
    for part in range(parts):
        copy_padded(f.n, x, f.x + part * f.length)
        for i in range(f.length):
            at = part * f.length + i
            present = i < f.n and y[parts * i + part] == y[parts * i + part]
            f.y[at] = y[parts * i + part] if present else 0.0
            f.data[at] = f.y[at] if present else NAN
            f.weights[at] = (weights[i] if f.weighted else 1.0) if present else 0.0
            f.sigma[at] = 1 / f.weights[at] if present and f.weighted else 1.0
            f.valid += present


cdef inline double *pole_at(const Finder *f, Py_ssize_t k) noexcept nogil:
    """Re t, Im t, the centre and Γ of pole k."""
    return f.params + f.form.parts + 4 * k


cdef inline double farthest() noexcept nogil:
    """A pole may lie an eighth of the range outside it, and so stand for a band's tail."""
    return 1.25


cdef inline double widest() noexcept nogil:
    """The greatest Γ: the whole range."""
    return 2.0


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    """NaN gives `lower`."""
    return min(value, upper) if value > lower else lower


cdef inline void place_pole(Finder *f, Py_ssize_t k, double center, double gamma) noexcept nogil:
    pole_at(f, k)[2] = clip(center, -farthest(), farthest())
    pole_at(f, k)[3] = clip(gamma, f.narrowest, widest())
