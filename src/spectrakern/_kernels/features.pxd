# Where one more band would lower χ² most: a matched filter on the residual, at doubling widths.
#
# The residual is binned by twos, again and again. At each size of bin, a Lorentz band whose half
# width is one bin is laid on every bin, in absorption and in dispersion. That costs O(n) in all.

from libc.math cimport fabs

cdef enum:
    REACH = 4  # bins to each side, which hold 99% of an absorption shape's sum of squares
    FEWEST_BINS = 4


cdef struct Feature:
    double gain  # the fall in χ²
    double center
    double half_width


cdef struct Bins:
    # The first two arrays have REACH zeros before the first bin and after the last.
    Py_ssize_t count
    double *weighted  # Σ w²·residual
    double *weights   # Σ w²
    double *x


cdef inline Py_ssize_t feature_memory(Py_ssize_t n) noexcept nogil:
    """The doubles of scratch that a scan of n points needs."""
    return 3 * (n + 2 * REACH + 1) + 3 * (2 * n + 64)


cdef inline double gain_at(const Bins *bins, Py_ssize_t i) noexcept nogil:
    cdef double even = bins.weighted[i], even_norm = bins.weights[i], odd = 0, odd_norm = 0
    cdef double shape, weight
    cdef int j
    for j in range(1, REACH + 1):
        shape, weight = 1.0 / (1 + j * j), bins.weights[i + j] + bins.weights[i - j]
        even += shape * (bins.weighted[i + j] + bins.weighted[i - j])
        odd += j * shape * (bins.weighted[i + j] - bins.weighted[i - j])
        even_norm += shape * shape * weight
        odd_norm += j * j * shape * shape * weight
    return even * even / (even_norm + 1e-300) + odd * odd / (odd_norm + 1e-300)


cdef inline void merge_pairs(Bins *bins) noexcept nogil:
    cdef Py_ssize_t count = (bins.count + 1) // 2, i
    bins.x[bins.count] = bins.x[bins.count - 1]
    for i in range(count):
        bins.weighted[i] = bins.weighted[2 * i] + bins.weighted[2 * i + 1]
        bins.weights[i] = bins.weights[2 * i] + bins.weights[2 * i + 1]
        bins.x[i] = (bins.x[2 * i] + bins.x[2 * i + 1]) / 2
    for i in range(count, count + REACH):
        bins.weighted[i] = bins.weights[i] = 0
    bins.count = count


cdef inline Bins first_bins(
    Py_ssize_t n, const double *x, const double *residual, const double *weights, double *memory,
) noexcept nogil:
    cdef Py_ssize_t room = n + 2 * REACH + 1, i
    cdef Bins bins = Bins(n, memory + REACH, memory + room + REACH, memory + 2 * room)
    for i in range(-REACH, n + REACH):
        bins.weighted[i] = bins.weights[i] = 0
    for i in range(n):
        bins.x[i] = x[i]
        if residual[i] == residual[i]:
            bins.weights[i] = weights[i] * weights[i]
            bins.weighted[i] = bins.weights[i] * residual[i]
    return bins


cdef inline Py_ssize_t add_gains(Bins bins, Feature *features, bint first_part) noexcept nogil:
    """List a feature for each bin of each size, and return how many there are."""
    cdef Py_ssize_t total = 0, i, left, right
    cdef Feature *feature
    while bins.count >= FEWEST_BINS:
        for i in range(bins.count):
            feature, left, right = features + total + i, max(i - 1, 0), min(i + 1, bins.count - 1)
            feature.gain = gain_at(&bins, i) + (0.0 if first_part else feature.gain)
            feature.center = bins.x[i]
            feature.half_width = (bins.x[right] - bins.x[left]) / (right - left)
        total += bins.count
        merge_pairs(&bins)
    return total


cdef inline bint is_alike(const Feature *a, const Feature *b) noexcept nogil:
    """Whether two features overlap, at the same or the next size of bin."""
    cdef double wider = max(a.half_width, b.half_width)
    return fabs(a.center - b.center) < 2.4 * wider and wider < 3 * min(a.half_width, b.half_width)


cdef inline void strongest_features(
    Py_ssize_t n, Py_ssize_t parts, Py_ssize_t part_step, const double *x, const double *residual,
    const double *weights, double *memory, Py_ssize_t most, Feature *strongest,
) noexcept nogil:
    """Find the `most` best unlike features. The gains of complex data's two parts add."""
    cdef Feature *features = <Feature *>(memory + 3 * (n + 2 * REACH + 1))
    cdef Py_ssize_t total = 0, part, k, i
    for part in range(parts):
        total = add_gains(
            first_bins(n, x, residual + part * part_step, weights, memory), features, part == 0
        )
    for k in range(most):
        strongest[k] = Feature(0.0, x[n // 2], (x[n - 1] - x[0]) / 4)
        for i in range(total):
            if k and is_alike(features + i, strongest + k - 1):
                features[i].gain = 0
            if features[i].gain > strongest[k].gain:
                strongest[k] = features[i]
