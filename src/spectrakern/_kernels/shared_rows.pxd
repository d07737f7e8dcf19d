# An array with one row a scan, or one row that all scans share, or None.

from spectrakern._kernels.buffers cimport source


cdef struct Rows:
    const double *first
    Py_ssize_t step


cdef inline Rows rows_of(object array, Py_ssize_t sets, Py_ssize_t width) except *:
    """`width` counts doubles, of which a complex number has two."""
    if array is None:
        return Rows(NULL, 0)
    cdef bint shared = len(array) == 1
    if array.dtype.kind == "c":
        array = array.view(float)
    return Rows(source(array, width * (1 if shared else sets)), 0 if shared else width)


cdef inline const double *row(Rows rows, Py_ssize_t s) noexcept nogil:
    return rows.first + s * rows.step if rows.first != NULL else NULL
