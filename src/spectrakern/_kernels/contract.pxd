# The contract between a model and the solver.
#
# A model is one function. It reads `n` points of `x` and one set of `params`, and fills
#   values[i]                  the model at x[i]
#   jacobian[k * stride + i]   its derivative by params[k], unless `jacobian` is NULL.
# `data` holds the model's settings and is shared between threads, so it is read-only.
#
# Every array has room for padded(n) points, and x repeats its last value up to there, so that a
# vectorised kernel needs no loop for the remainder. What it writes past `n` is ignored.
#
# It returns 0 on success. A positive number means "not defined at these parameters", and the
# solver tries a shorter step. A negative number ends the fit.

ctypedef int (*kernel_function)(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil

# A model may come with a second function that gives the same in float32, from the same `data`. The
# solver approaches the minimum with it and then finishes in float64, so it need not be accurate. It
# may return KERNEL_UNDEFINED for whatever it does not cover.
ctypedef int (*single_function)(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    float *values, float *jacobian, void *data,
) noexcept nogil

cdef extern from *:
    """
    #if defined(SK_SINGLE) && (defined(__AVX512F__) || SK_LANES == 8)
    #define SK_PADDING 64
    #else
    #define SK_PADDING 32
    #endif
    """
    enum: PADDING "SK_PADDING"  # four vectors of the widest doubles, or of this build's floats

cdef enum:
    KERNEL_OK = 0
    KERNEL_UNDEFINED = 1
    KERNEL_NO_MEMORY = -12


cdef struct Model:
    kernel_function function
    void *data
    Py_ssize_t n_params
    single_function single  # or NULL


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    return (n + PADDING - 1) // PADDING * PADDING


cdef inline Py_ssize_t row_stride(Py_ssize_t n) noexcept nogil:
    """One cache line more than needed, so that rows of 2^k points use different cache sets."""
    return padded(n) + 8


cdef inline double *aligned(void *memory) noexcept nogil:
    """The first cache-line boundary in a block that has 64 bytes to spare."""
    return <double *>((<size_t>memory + 63) & ~(<size_t>63))


cdef inline double *take(double *base, Py_ssize_t *used, Py_ssize_t count) noexcept nogil:
    """The next `count` doubles of `base`, from the start of a cache line. NULL only counts them."""
    cdef Py_ssize_t at = used[0]
    used[0] += (count + 7) // 8 * 8
    return base + at if base != NULL else NULL


cdef inline void copy_padded(Py_ssize_t n, const double *x, double *out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = x[i]
    for i in range(n, padded(n)):
        out[i] = x[n - 1]
