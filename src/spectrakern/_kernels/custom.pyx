"""Make a user's function keep the kernel contract.

`Callback` turns a Python function into a kernel. `Guard` wraps that or a compiled kernel, and
supplies by differences the Jacobian that it lacks.
"""

from libc.string cimport memcpy

from spectrakern._kernels.buffers cimport source, target
from spectrakern._kernels.contract cimport KERNEL_OK, Model, kernel_function, single_function
from spectrakern._kernels.differences cimport INTERRUPTED, RAISED, Guarded, guarded_kernel
from spectrakern._kernels.forward cimport forward_kernel

import numpy as np


cdef class Callback:
    """A kernel that calls ``function(x, params, derivatives)`` for the values, then any rows.

    They must be contiguous float64 of the right shapes. An exception is left in `raised`.
    """

    cdef object function
    cdef Py_ssize_t n_params
    cdef readonly list raised

    def __init__(self, function, Py_ssize_t n_params):
        self.function, self.n_params, self.raised = function, n_params, []

    @property
    def address(self):
        """The data of CALL_BACK."""
        return <size_t><void *>self


cdef object array_of(Py_ssize_t n, const double *numbers):
    """A copy, which the function may keep or change."""
    array = np.empty(n)
    memcpy(target(array, n), numbers, n * sizeof(double))
    return array


cdef int call_back(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil:
    with gil:
        return call_python(<Callback>data, n, stride, x, params, values, jacobian)


cdef int call_python(
    Callback callback, Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian,
) noexcept:
    cdef const double *slopes
    cdef Py_ssize_t k
    try:
        curve, rows = callback.function(
            array_of(n, x), array_of(callback.n_params, params), jacobian != NULL
        )
        memcpy(values, source(curve, n), n * sizeof(double))
        slopes = source(rows, callback.n_params * n)
    except BaseException as error:
        callback.raised[:] = [error]
        return RAISED if isinstance(error, Exception) else INTERRUPTED
    if jacobian != NULL:
        for k in range(callback.n_params):
            memcpy(jacobian + k * stride, slopes + k * n, n * sizeof(double))
    return KERNEL_OK


cdef class Guard:
    """A kernel that wraps the one at `function`, which `owner` keeps alive."""

    cdef Guarded guarded
    cdef object kept

    def __init__(self, size_t function, size_t data, owner, bint has_jacobian, lower, upper):
        cdef Py_ssize_t p = len(lower)
        cdef Model inner = Model(<kernel_function>function, <void *>data, p, NULL)
        self.guarded = Guarded(inner, has_jacobian, source(lower, p), source(upper, p))
        self.kept = owner, lower, upper

    @property
    def address(self):
        """The data of GUARDED and of its float32 twin FORWARD."""
        return <size_t>&self.guarded


CALL_BACK = <size_t><kernel_function>call_back
GUARDED = <size_t><kernel_function>guarded_kernel
FORWARD = <size_t><single_function>forward_kernel
