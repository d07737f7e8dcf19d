from libc.math cimport exp

from spectrakern cimport cython_api as sk

import numpy as np

CODES = {
    sk.UNDEFINED: "undefined",
    sk.INVALID_ARGUMENT: "invalid argument",
}
STATUS = {
    sk.CONVERGED: "converged",
    sk.ITERATION_LIMIT: "iteration limit",
    sk.STALLED: "stalled",
    sk.TOO_FEW_POINTS: "too few points",
    sk.NOT_FINITE: "not finite",
    sk.INVALID_ARGUMENT: "invalid argument",
}
PULSES = {None: sk.NARROW, "coherent": sk.COHERENT, "incoherent": sk.INCOHERENT}


cdef int decay(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        values[i] = params[0] * exp(-params[1] * x[i])
        if jacobian != NULL:
            jacobian[i] = exp(-params[1] * x[i])
            jacobian[stride + i] = -x[i] * values[i]
    return sk.OK


cdef int three_bands(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil:
    return sk.sfg(n, stride, x, params, values, jacobian, 3, False, sk.NARROW, 0)


def faddeeva(double complex[::1] z):
    with nogil:
        sk.faddeeva(z.shape[0], &z[0], &z[0])
    return np.asarray(z)


def voigt_profile(double[::1] x, double[::1] sigma, double[::1] gamma):
    with nogil:
        sk.voigt_profile(x.shape[0], &x[0], &sigma[0], &gamma[0], &x[0])
    return np.asarray(x)


def evaluate(name, const double[::1] x, const double[::1] params, bint derivatives, *settings):
    """Return the values and then any rows of the Jacobian, or the name of the code."""
    cdef Py_ssize_t n = x.shape[0]
    cdef double[:, ::1] table = np.empty((1 + derivatives * params.shape[0], n))
    cdef double *values = &table[0, 0]
    cdef double *rows = values + n if derivatives else NULL
    if name == "sfg":
        bands, voigt, pulse, width = settings
        code = sk.sfg(n, n, &x[0], &params[0], values, rows, bands, voigt, PULSES[pulse], width)
    elif name == "fresnel":
        bands, crystal, angle, share, times = settings
        code = sk.fresnel(
            n, n, &x[0], &params[0], values, rows, bands, crystal, angle, share, times
        )
    else:
        lines, reflectivity, fsr = settings
        code = sk.airy(n, n, &x[0], &params[0], values, rows, lines, reflectivity, fsr)
    return np.asarray(table) if code == sk.OK else CODES[code]


cdef const double *first(const double[::1] array):
    return NULL if array is None else &array[0]


def fit(name, x, y, start, sigma=None, lower=None, upper=None, bint jacobian=True, int steps=500):
    """Return the status, values, covariance and χ²."""
    cdef sk.kernel_function kernel = three_bands
    cdef double[::1] params = np.array(start, float)
    cdef double[:, ::1] covariance = np.empty((len(start), len(start)))
    cdef double chi2 = 0
    if name == "decay":
        kernel = decay
    status = sk.least_squares(
        kernel, NULL, jacobian, len(start), len(x), first(x), first(y), first(sigma),
        first(lower), first(upper), steps, 1e-10, &params[0], &covariance[0, 0], &chi2,
    )
    return STATUS[status], np.asarray(params), np.asarray(covariance), chi2


def rate(const double[::1] x, const double[::1] y):
    """Fit without the GIL and with nothing optional."""
    cdef double[2] params = [1, 1]
    with nogil:
        sk.least_squares(
            decay, NULL, True, 2, x.shape[0], &x[0], &y[0], NULL, NULL, NULL, 100, 1e-10,
            params, NULL, NULL,
        )
    return params[1]
