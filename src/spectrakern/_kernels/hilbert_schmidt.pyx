# The weighted cosine matrix of a two-beam interferometer.
#
# On the grid of a cosine transform, cos(πjk/M) takes only 2M values. They are tabulated once, and
# each row walks through the table in strides of j, so the N² entries cost no cosine and no
# division, and the argument is reduced exactly. The time goes into writing memory, so there is
# one build for all instruction sets.

from libc.math cimport M_PI, cos
from libc.stdlib cimport free, malloc

from spectrakern._kernels.buffers cimport source, target


cdef void fill_table(double *table, Py_ssize_t intervals) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(2 * intervals):
        table[i] = cos(M_PI * i / intervals)


cdef void fill_row(
    double *row, const double *weights, Py_ssize_t n, double factor,
    const double *table, Py_ssize_t period, Py_ssize_t start, Py_ssize_t stride,
) noexcept nogil:
    """row[k] = factor·weights[k]·table[(start + k·stride) mod period], for stride ≤ period."""
    cdef Py_ssize_t k, at = start
    for k in range(n):
        row[k] = factor * weights[k] * table[at]
        at += stride
        at = at - period if at >= period else at


def cosine_matrix(weights, Py_ssize_t first, double scale, out):
    """out[j, k] = scale·u_j·cos(πjk/M)·u_k for j, k = first…M, where `weights` holds u."""
    cdef Py_ssize_t n = len(weights), intervals = first + n - 1, period = 2 * intervals
    cdef Py_ssize_t row, j
    cdef const double *u = source(weights, n)
    cdef double *matrix = target(out, n * n)
    cdef double *table = <double *> malloc(period * sizeof(double))
    if table == NULL:
        raise MemoryError()
    with nogil:
        fill_table(table, intervals)
        for row in range(n):
            j = first + row
            fill_row(
                matrix + row * n, u, n, scale * u[row],
                table, period, j * first % period, j,
            )
    free(table)
