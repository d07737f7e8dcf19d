# The spacing of a sorted axis that may have gaps and repeated points.

cdef enum:
    SAMPLED_STEPS = 7  # their median is blind to three gaps


cdef inline void insert_sorted(double *values, Py_ssize_t count, double value) noexcept nogil:
    while count > 0 and values[count - 1] > value:
        values[count] = values[count - 1]
        count -= 1
    values[count] = value


cdef inline double usual_step(
    const double *x, Py_ssize_t n, Py_ssize_t first, Py_ssize_t last,
) noexcept nogil:
    """The median of a few steps, taken evenly between two points; 0 if the axis has none there."""
    cdef double steps[7]
    cdef Py_ssize_t count = 0, i, k
    for k in range(SAMPLED_STEPS):
        i = first + (last - first) * (2 * k + 1) // (2 * SAMPLED_STEPS)
        while i + 1 < n and x[i + 1] == x[i]:
            i += 1
        if i + 1 < n:
            insert_sorted(steps, count, x[i + 1] - x[i])
            count += 1
    return steps[count // 2] if count else 0.0


cdef inline double local_step(const double *x, Py_ssize_t n, double position) noexcept nogil:
    cdef Py_ssize_t low = 0, high = n - 1, middle
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if x[middle] <= position else (low, middle)
    return usual_step(x, n, max(low - SAMPLED_STEPS // 2, 0), min(high + SAMPLED_STEPS // 2, n - 1))
