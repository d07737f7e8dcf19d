"""Another kernel, followed by its own parameters as further points.

Data at those points pulls the parameters towards it, which makes a Gaussian prior a matter of plain
least squares. They take up the last padded(parameters) points. The settings are the inner `Model`.
"""

from libc.string cimport memset

from spectrakern._kernels.contract cimport KERNEL_OK, Model, kernel_function, padded


cdef int pull_kernel(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil:
    cdef const Model *inner = <const Model *>data
    cdef Py_ssize_t tail = padded(inner.n_params), k
    cdef int code = inner.function(n - tail, stride, x, params, values, jacobian, inner.data)
    if code != KERNEL_OK:
        return code
    memset(values + n - tail, 0, tail * sizeof(double))
    for k in range(inner.n_params):
        values[n - tail + k] = params[k]
        if jacobian != NULL:
            memset(jacobian + k * stride + n - tail, 0, tail * sizeof(double))
            jacobian[k * stride + n - tail + k] = 1
    return KERNEL_OK


cdef kernel_function function = pull_kernel
KERNEL = <size_t>function
