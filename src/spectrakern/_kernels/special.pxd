# The two special functions as C pointers, for callers that choose an instruction set at run time.
# Arrays have no padding, complex numbers are pairs of doubles, and an output may be an input.

ctypedef void (*faddeeva_function)(Py_ssize_t n, const double *z, double *w) noexcept nogil

ctypedef void (*voigt_function)(
    Py_ssize_t n, const double *x, const double *sigma, const double *gamma, double *out,
) noexcept nogil
