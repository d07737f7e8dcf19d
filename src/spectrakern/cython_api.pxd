# spectrakern's public Cython interface: `from spectrakern.cython_api cimport ...`.
#
# Nothing is linked, and no header or compiler flag is needed. Every function is safe to call from
# several threads, and runs on the instruction set that spectrakern chose on import. Arrays are
# contiguous, of any length, and need no padding or alignment.

cdef enum:
    # What the functions return. A negative code from your kernel is passed on as it is.
    OK = 0
    UNDEFINED = 1           # a model is not defined at these parameters, as for a negative width
    NO_MEMORY = -12
    INVALID_ARGUMENT = -22

cdef enum:
    # How `least_squares` ends, unless with a negative code.
    CONVERGED = 0
    ITERATION_LIMIT = 1
    STALLED = 2
    TOO_FEW_POINTS = 3
    NOT_FINITE = 4

cdef enum:
    # The IR pulse of `sfg`.
    NARROW = 0
    COHERENT = 1
    INCOHERENT = 2


# A model. For i < n it fills values[i] and, unless `jacobian` is NULL, the derivative by params[k]
# in jacobian[k * stride + i]. It returns OK, or UNDEFINED to ask the solver for a shorter step, or
# a negative code to end the fit. Threads share `data`. `spectrakern.CustomModel` takes one too.
ctypedef int (*kernel_function)(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil


# As in `spectrakern.special`. The output may be one of the inputs.

cdef void faddeeva(Py_ssize_t n, const double complex *z, double complex *w) noexcept nogil

cdef void voigt_profile(
    Py_ssize_t n, const double *x, const double *sigma, const double *gamma, double *out,
) noexcept nogil


# The built-in models. Their first six arguments are a kernel's, with stride ≥ n, and `params` holds
# all of the model's `parameter_names`, in that order.

# SFGModel(bands, "voigt" if voigt else "lorentz", pulse, ir_fwhm). NARROW ignores `ir_fwhm`.
cdef int sfg(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, int bands, bint voigt, int pulse, double ir_fwhm,
) noexcept nogil

# ATRModel. `crystal` is a refractive index, `angle` is in degrees, and `s_share` is the share of
# the light that is s-polarized.
cdef int fresnel(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, int bands, double crystal, double angle, double s_share,
    int reflections,
) noexcept nogil

# FabryPerotModel.
cdef int airy(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, int lines, double reflectivity, double fsr,
) noexcept nogil


# Fit `function` to one scan by Levenberg–Marquardt, as `Model.fit` does.
#
#   has_jacobian   If false, `function` always gets NULL, and the solver takes finite differences.
#   y, sigma       NaN in y is a missing point. Without sigma the covariance is scaled by χ²/dof.
#   lower, upper   One bound a parameter. Equal bounds hold it.
#   params         The start, inside the bounds, and on return the result: NaN if there is none.
#   covariance     n_params × n_params. On its diagonal: 0 if held, NaN on a bound, and infinity if
#                  undetermined.
#
# `data`, `sigma`, `lower`, `upper`, `covariance` and `chi2` may be NULL.
cdef int least_squares(
    kernel_function function, void *data, bint has_jacobian, Py_ssize_t n_params,
    Py_ssize_t n, const double *x, const double *y, const double *sigma,
    const double *lower, const double *upper, Py_ssize_t max_iterations, double tolerance,
    double *params, double *covariance, double *chi2,
) noexcept nogil
