"""The public Cython interface. `cython_api.pxd` documents it; Python has nothing to call here.

This module is built once, and calls through pointers into the builds for the instruction set in
force. It checks arguments and translates plain arrays and numbers into what those take, so that
padding, squared widths and the structs of settings stay private.
"""

from libc.math cimport INFINITY, M_PI, cos, isfinite, isnan, sin
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from spectrakern._kernels.buffers cimport doubles
from spectrakern._kernels.contract cimport Model, aligned, copy_padded, row_stride
from spectrakern._kernels.differences cimport Guarded, guarded_kernel
from spectrakern._kernels.problem cimport (
    Constraints, Options, Results, Scans, plain_options, solver_function,
)
from spectrakern._kernels.settings cimport AirySettings, FresnelSettings
from spectrakern._kernels.sfg_bands cimport Settings, parameter_count, variance_per_fwhm2
from spectrakern._kernels.special cimport faddeeva_function, voigt_function

from spectrakern import _kernels
from spectrakern._reference import sfg_bands


cdef struct Builds:
    faddeeva_function faddeeva
    voigt_function voigt_profile
    kernel_function sfg
    kernel_function fresnel
    kernel_function airy
    solver_function solve


cdef Builds builds = Builds(
    <faddeeva_function><size_t>_kernels.special.FADDEEVA,
    <voigt_function><size_t>_kernels.special.VOIGT_PROFILE,
    <kernel_function><size_t>_kernels.sfg.KERNEL,
    <kernel_function><size_t>_kernels.fresnel.KERNEL,
    <kernel_function><size_t>_kernels.airy.KERNEL,
    <solver_function><size_t>_kernels.solver.SOLVER,
)

# A call copies these, for their quadrature rules, and sets the rest.
cdef object plain_settings = sfg_bands.Settings(0, 0, 0, NARROW, 0.0, 0, 0).pack()
cdef const void *plain_sfg = doubles(plain_settings).data


cdef void faddeeva(Py_ssize_t n, const double complex *z, double complex *w) noexcept nogil:
    builds.faddeeva(n, <const double *>z, <double *>w)


cdef void voigt_profile(
    Py_ssize_t n, const double *x, const double *sigma, const double *gamma, double *out,
) noexcept nogil:
    builds.voigt_profile(n, x, sigma, gamma, out)


cdef enum Kind:
    PLAIN
    WIDTH          # must not be negative
    SQUARED_WIDTH  # and the kernel takes its square

# The kind of parameter k of a model with `count` bands or lines.
ctypedef Kind (*kind_function)(Py_ssize_t k, int count) noexcept nogil


cdef Kind lorentz_sfg_kind(Py_ssize_t k, int bands) noexcept nogil:
    return WIDTH if 2 <= k < 2 + 3 * bands and (k - 2) % 3 == 2 else PLAIN


cdef Kind voigt_sfg_kind(Py_ssize_t k, int bands) noexcept nogil:
    if not 2 <= k < 2 + 4 * bands or (k - 2) % 4 < 2:
        return PLAIN
    return WIDTH if (k - 2) % 4 == 2 else SQUARED_WIDTH


cdef Kind fresnel_kind(Py_ssize_t k, int bands) noexcept nogil:
    return WIDTH if k < 3 * bands and k % 3 == 2 else PLAIN


cdef Kind airy_kind(Py_ssize_t k, int lines) noexcept nogil:
    cdef Py_ssize_t place = k if k < 3 else (k + 1) % 4  # the first line has no shift
    if k >= 4 * lines - 1 or place in (0, 3):
        return PLAIN
    return WIDTH if place == 1 else SQUARED_WIDTH


cdef int run_padded(
    Model model, kind_function kind, int count, Py_ssize_t n, Py_ssize_t stride,
    const double *x, const double *params, double *values, double *jacobian,
) noexcept nogil:
    """Run a built-in kernel in padded memory of its own, and copy out the results."""
    cdef Py_ssize_t p = model.n_params, rows = 0 if jacobian == NULL else p, k, i
    cdef Py_ssize_t room = row_stride(n)
    cdef double slope
    if n < 0 or (rows and stride < n):
        return INVALID_ARGUMENT
    for k in range(p):
        if not isfinite(params[k]) or (params[k] < 0 and kind(k, count) != PLAIN):
            return UNDEFINED
    if n == 0:
        return OK
    cdef void *memory = malloc(((2 + rows) * room + p + 8) * sizeof(double))
    if memory == NULL:
        return NO_MEMORY
    cdef double *points = aligned(memory)
    cdef double *table = points + room
    cdef double *taken = table + (1 + rows) * room
    copy_padded(n, x, points)
    for k in range(p):
        taken[k] = params[k] * params[k] if kind(k, count) == SQUARED_WIDTH else params[k]
    cdef int code = model.function(
        n, room, points, taken, table, table + room if rows else NULL, model.data
    )
    if code == OK:
        memcpy(values, table, n * sizeof(double))
        for k in range(rows):
            slope = 2 * params[k] if kind(k, count) == SQUARED_WIDTH else 1.0
            for i in range(n):
                jacobian[k * stride + i] = slope * table[(1 + k) * room + i]
    free(memory)
    return code


cdef int sfg(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, int bands, bint voigt, int pulse, double ir_fwhm,
) noexcept nogil:
    cdef Settings s
    cdef kind_function kind = lorentz_sfg_kind
    if bands < 1 or not NARROW <= pulse <= INCOHERENT:
        return INVALID_ARGUMENT
    if pulse != NARROW and not 0 < ir_fwhm < INFINITY:
        return INVALID_ARGUMENT
    memcpy(&s, plain_sfg, sizeof(Settings))
    s.bands, s.pulse = bands, pulse
    if pulse != NARROW:
        s.ir_variance = ir_fwhm * ir_fwhm * variance_per_fwhm2()
    if voigt:
        s.voigt, kind = 1, voigt_sfg_kind
    cdef Model model = Model(builds.sfg, &s, parameter_count(&s), NULL)
    return run_padded(model, kind, bands, n, stride, x, params, values, jacobian)


cdef int fresnel(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, int bands, double crystal, double angle, double s_share,
    int reflections,
) noexcept nogil:
    if not (bands >= 0 and reflections >= 1 and 0 < crystal < INFINITY):
        return INVALID_ARGUMENT
    if not (0 <= angle < 90 and 0 <= s_share <= 1):
        return INVALID_ARGUMENT
    cdef double theta = angle * M_PI / 180
    cdef FresnelSettings s = FresnelSettings(
        bands, crystal, cos(theta), crystal * sin(theta), s_share, reflections, 0, 0
    )
    cdef Model model = Model(builds.fresnel, &s, 3 * bands + 1, NULL)
    return run_padded(model, fresnel_kind, bands, n, stride, x, params, values, jacobian)


cdef int airy(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, int lines, double reflectivity, double fsr,
) noexcept nogil:
    if not (lines >= 1 and 0 < reflectivity < 1 and 0 < fsr < INFINITY):
        return INVALID_ARGUMENT
    # An ideal étalon, with bright fringes along one ramp.
    cdef AirySettings s = AirySettings(lines, reflectivity, fsr, 0, 0, 0, 1, 1, 0)
    cdef Model model = Model(builds.airy, &s, 4 * lines + 4, NULL)
    return run_padded(model, airy_kind, lines, n, stride, x, params, values, jacobian)


cdef struct Entry:
    # Room for one parameter in each array that the solver needs. Only its size is used.
    double numbers[7]
    Py_ssize_t indices[2]
    unsigned char flags[2]


cdef struct Setup:
    Guarded guarded
    Constraints constraints
    double *start
    unsigned char *flags


cdef bint set_up(
    Setup *setup, void *memory, Py_ssize_t p, const double *lower, const double *upper,
    const double *params,
) noexcept nogil:
    """Lay out `p` zeroed entries and fill them. Return whether the start is inside its bounds."""
    cdef double *low = <double *>memory
    cdef double *high = low + p
    cdef double *free_low = low + 2 * p
    cdef double *free_high = low + 3 * p
    cdef double *ones = low + 4 * p
    cdef Py_ssize_t *leader = <Py_ssize_t *>(low + 7 * p)
    cdef Py_ssize_t *follows = leader + p
    cdef unsigned char *never = <unsigned char *>(follows + p)
    cdef Py_ssize_t m = 0, k
    setup.start, setup.flags = low + 6 * p, never + p
    for k in range(p):
        low[k] = -INFINITY if lower == NULL else lower[k]
        high[k] = INFINITY if upper == NULL else upper[k]
        if not (low[k] <= params[k] <= high[k] and isfinite(params[k])):
            return False
        setup.start[k], ones[k], follows[k] = params[k], 1, -1
        if low[k] < high[k]:
            leader[m], follows[k], free_low[m], free_high[m] = k, m, low[k], high[k]
            m += 1
    setup.guarded.lower, setup.guarded.upper = low, high
    setup.constraints = Constraints(
        m, leader, follows, ones, low + 5 * p, free_low, free_high, never, never
    )
    return True


cdef bint is_scan(
    Py_ssize_t n, const double *x, const double *y, const double *sigma,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if not (isfinite(x[i]) and (sigma == NULL or 0 < sigma[i] < INFINITY or isnan(y[i]))):
            return False
    return n > 0


cdef int least_squares(
    kernel_function function, void *data, bint has_jacobian, Py_ssize_t n_params,
    Py_ssize_t n, const double *x, const double *y, const double *sigma,
    const double *lower, const double *upper, Py_ssize_t max_iterations, double tolerance,
    double *params, double *covariance, double *chi2,
) noexcept nogil:
    if function == NULL or n_params < 1 or max_iterations < 1 or not 0 <= tolerance < 1:
        return INVALID_ARGUMENT
    cdef void *memory = calloc(n_params, sizeof(Entry))
    if memory == NULL:
        return NO_MEMORY
    cdef Setup setup
    cdef Model model = Model(guarded_kernel, &setup.guarded, n_params, NULL)
    cdef Options options = plain_options(max_iterations, tolerance)
    cdef Scans scans
    cdef Results results
    cdef double unwanted
    cdef int code = INVALID_ARGUMENT, dof, iterations
    cdef unsigned char status = 0
    if is_scan(n, x, y, sigma) and set_up(&setup, memory, n_params, lower, upper, params):
        setup.guarded.inner = Model(function, data, n_params, NULL)
        setup.guarded.has_jacobian = has_jacobian
        scans = Scans(1, n, x, 0, y, 0, sigma, 0, setup.start, 0, NULL, NULL)
        if chi2 == NULL:
            chi2 = &unwanted
        results = Results(params, covariance, setup.flags, chi2, &dof, &iterations, &status)
        code = builds.solve(&model, &setup.constraints, &options, &scans, &results)
    free(memory)
    return code if code < 0 else status
