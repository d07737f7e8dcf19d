# Listing a function here exports it, so that Python can hand it to a CustomModel.
cdef int decay(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil
