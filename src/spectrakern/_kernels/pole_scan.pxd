# One thread's memory for finding poles, and the scan in it.
#
# The axis is scaled to run from −1 to 1, y to a mean of 0 and a size of 1, and the weights to at
# most 1. A row holds each part of the data in turn, padded to whole vectors.

from libc.math cimport INFINITY, NAN, fabs, fmin, isfinite
from libc.stdlib cimport calloc

from spectrakern._kernels.contract cimport aligned, padded, take
from spectrakern._kernels.features cimport feature_memory
from spectrakern._kernels.pole_model cimport PoleForm
from spectrakern._kernels.problem cimport solver_function
from spectrakern._kernels.sampling cimport usual_step
from spectrakern._kernels.simd cimport TILE


cdef struct Finder:
    solver_function solver
    const int *cancel
    int abort_code
    PoleForm form
    double *params  # of the pole form
    double chi2
    double narrowest  # the least Γ

    double middle  # of x
    double half    # the range of x
    double mean[2]
    double size    # of y
    double unit    # the least σ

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


cdef inline void load_axis(Finder *f, const double *x, double narrowest) noexcept nogil:
    """Take a sorted axis. `narrowest` is the least Γ, in spacings of the points."""
    cdef Py_ssize_t i
    f.middle, f.half = (x[f.n - 1] + x[0]) / 2, (x[f.n - 1] - x[0]) / 2 or 1.0
    for i in range(f.form.parts * f.length):
        f.x[i] = (x[min(i if i < f.length else i - f.length, f.n - 1)] - f.middle) / f.half
    f.narrowest = min(narrowest * usual_step(f.x, f.n, 0, f.n - 1), 1.0) or 1.0


cdef inline void load_weights(Finder *f, const double *y, const double *sigma) noexcept nogil:
    """A point counts only if all its parts are finite. Complex `y` has a point's parts together."""
    cdef Py_ssize_t parts = f.form.parts, part, i
    cdef double weight
    f.valid, f.weighted, f.unit = 0, sigma != NULL, INFINITY if sigma != NULL else 1.0
    for i in range(f.n if f.weighted else 0):
        f.unit = fmin(f.unit, sigma[i])
    for i in range(f.length):
        weight = 0
        if i < f.n and isfinite(y[parts * i]) and isfinite(y[parts * i + parts - 1]):
            weight = f.unit / sigma[i] if f.weighted else 1.0
        f.valid += parts * (weight > 0)
        for part in range(parts):
            f.weights[part * f.length + i] = weight
            f.sigma[part * f.length + i] = 1 / weight if f.weighted and weight > 0 else 1.0


cdef inline double load_data(Finder *f, const double *y) noexcept nogil:
    """Take y, after the weights. Return χ² of its best constant, as scaled."""
    cdef Py_ssize_t parts = f.form.parts, part, i
    cdef double total, weight, flat = 0
    cdef double *own
    f.size = 1e-300
    for part in range(parts):
        own, total, weight = f.y + part * f.length, 0, 1e-300
        for i in range(f.length):
            own[i] = y[parts * i + part] if f.weights[i] > 0 else 0.0
            total += f.weights[i] * f.weights[i] * own[i]
            weight += f.weights[i] * f.weights[i]
        f.mean[part] = total / weight
        for i in range(f.length):
            own[i] -= f.mean[part]
            f.size = max(f.size, fabs(own[i] * f.weights[i]))
    for i in range(parts * f.length):
        f.y[i] = f.y[i] * (1 / f.size) if f.weights[i] > 0 else 0.0
        f.data[i] = f.y[i] if f.weights[i] > 0 else NAN
        flat += (f.y[i] * f.weights[i]) * (f.y[i] * f.weights[i])
    return flat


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
