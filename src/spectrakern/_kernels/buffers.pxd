# Pointers into NumPy arrays, by the buffer protocol.
#
# Cython's typed memoryviews do the same, but add 25,000 lines of C to each module that has one. A
# pointer stays valid for as long as the caller keeps the array, since NumPy moves no array that
# something else refers to.

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer,
)
from libc.string cimport strchr, strlen


cdef struct Array:
    void *data  # NULL for None
    Py_ssize_t size
    Py_ssize_t rows  # the length of the first axis


cdef inline Array view(object array, const char *formats, size_t itemsize, bint writable) except *:
    """Look into a C-contiguous array of native items that have one of the `struct` formats."""
    cdef Py_buffer buffer
    cdef Array found = Array(NULL, 0, 0)
    if array is None:
        return found
    PyObject_GetBuffer(
        array, &buffer, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (PyBUF_WRITABLE if writable else 0)
    )
    cdef const char *kind = buffer.format + (buffer.format[0] in b"=@")
    cdef bint suits = (
        <size_t>buffer.itemsize == itemsize and strlen(kind) == 1 and strchr(formats, kind[0])
    )
    if suits:
        found = Array(buffer.buf, buffer.len // itemsize, buffer.shape[0] if buffer.ndim else 1)
    PyBuffer_Release(&buffer)
    if not suits:
        raise ValueError("a kernel was given an array of the wrong dtype")
    return found


cdef inline void *items(
    object array, const char *formats, size_t itemsize, Py_ssize_t count, bint writable,
) except? NULL:
    """The items of an array that must have exactly `count` of them, or NULL for None."""
    cdef Array found = view(array, formats, itemsize, writable)
    if array is not None and found.size != count:
        raise ValueError("a kernel was given an array of the wrong size")
    return found.data


cdef inline Array doubles(object array) except *:
    return view(array, "d", sizeof(double), False)


cdef inline const double *source(object array, Py_ssize_t count) except? NULL:
    return <const double *>items(array, "d", sizeof(double), count, False)


cdef inline double *target(object array, Py_ssize_t count) except? NULL:
    return <double *>items(array, "d", sizeof(double), count, True)
