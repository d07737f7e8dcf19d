"""Check many fits: for a band that is left in the residual, and for bands that are not physical.

`_reference/band_checks.py` describes the arguments. Both functions release the GIL.
"""

from libc.math cimport INFINITY, fabs, fmax, fmin, hypot, pow
from libc.stdlib cimport free, malloc

from spectrakern._kernels.buffers cimport items, target
from spectrakern._kernels.features cimport Feature, feature_memory, strongest_features
from spectrakern._kernels.sampling cimport local_step
from spectrakern._kernels.shared_rows cimport Rows, row, rows_of
from spectrakern._kernels.simd cimport LANES, load, splat, store, vec, vmax

cdef enum:
    NARROW = 1
    MASKED = 2
    NEEDLE = 4
    OUTSIDE = 8
    TOO_WIDE = 16
    CANCELS = 32
    TOO_STRONG = 64
    BACKGROUND = 128
    BROAD = 256


cdef struct Limits:
    double needle
    double narrow
    double broad
    double cancelling
    double masked
    double strongest
    double power


cdef struct Bands:
    Py_ssize_t count
    const double *centers
    const double *widths
    const double complex *heights


cdef inline double norm(double complex z) noexcept nogil:
    return z.real * z.real + z.imag * z.imag


cdef inline double modulus(double complex z) noexcept nogil:
    return hypot(z.real, z.imag) if z.imag else fabs(z.real)


cdef inline double widest_step(const double *x, Py_ssize_t n) noexcept nogil:
    cdef double widest = 0
    cdef Py_ssize_t i
    for i in range(n - 1):
        widest = max(widest, x[i + 1] - x[i])
    return widest


cdef inline double highest_of(const double *y, Py_ssize_t n, double sign) noexcept nogil:
    """The greatest of 0 and sign × y, in four runs that need not wait for each other."""
    cdef double lanes[4 * LANES]
    cdef vec runs[4]
    cdef double highest = 0
    cdef Py_ssize_t blocks = n // (4 * LANES), i
    cdef int g
    for g in range(4):
        runs[g] = splat(0.0)
    for i in range(blocks):
        for g in range(4):
            runs[g] = vmax(runs[g], sign * load(y + (4 * i + g) * LANES))
    for g in range(4):
        store(lanes + g * LANES, runs[g])
    for i in range(4 * LANES):
        highest = max(highest, lanes[i])
    for i in range(blocks * 4 * LANES, n):
        highest = fmax(highest, sign * y[i])
    return highest


cdef inline double scan_size(const double *y, Py_ssize_t n, Py_ssize_t parts) noexcept nogil:
    """The range of a scan with zero included, or its greatest modulus. NaN is passed over."""
    cdef double highest = 0
    cdef Py_ssize_t i
    if parts == 1:
        return highest_of(y, n, 1) + highest_of(y, n, -1)
    for i in range(n):
        highest = fmax(highest, hypot(y[2 * i], y[2 * i + 1]))
    return highest


cdef inline double scaled_residual(
    Py_ssize_t n, Py_ssize_t parts, const double *y, const double *sigma, const double *fitted,
    double *residual, double *weights,
) noexcept nogil:
    """Fill the residual, part by part, and the weights, both of order 1. Return the mean square."""
    cdef double unit = 1 / (scan_size(y, n, parts) + 1e-300), least = INFINITY, total = 0, value
    cdef Py_ssize_t valid = 0, i, part
    for i in range(n if sigma != NULL else 0):
        least = fmin(least, sigma[i])
    for i in range(n):
        weights[i] = least / sigma[i] if sigma != NULL else 1.0
        for part in range(parts):
            value = (y[parts * i + part] - fitted[parts * i + part]) * unit
            residual[part * n + i] = value
            if value == value:
                total += (value * weights[i]) * (value * weights[i])
                valid += 1
    return total / max(valid, 1)


def features(x, y, sigma, fitted, double rounding, found):
    """Fill `found`."""
    cdef Py_ssize_t sets = len(found), most = found.shape[1], n = x.shape[1], s, k
    cdef Py_ssize_t parts = 1 + (y.dtype.kind == "c")
    cdef Rows axes = rows_of(x, sets, n), errors = rows_of(sigma, sets, n)
    cdef Rows data = rows_of(y, sets, parts * n), curves = rows_of(fitted, sets, parts * n)
    cdef Feature *first = <Feature *>target(found, 3 * sets * most)
    cdef double *memory = <double *>malloc((3 * n + feature_memory(n)) * sizeof(double))
    cdef double variance
    if memory == NULL:
        raise MemoryError("no memory is left for the search's workspace")
    with nogil:
        for s in range(sets):
            variance = scaled_residual(
                n, parts, row(data, s), row(errors, s), row(curves, s), memory + n, memory
            )
            strongest_features(
                n, parts, n, row(axes, s), memory + n, memory, memory + 3 * n, most,
                first + s * most,
            )
            for k in range(most):
                first[s * most + k].gain /= variance + rounding * rounding
    free(memory)


cdef inline double complex wing(double width, double apart) noexcept nogil:
    """1/(width − i·apart), without the library call that C makes for a complex division."""
    return (width + 1j * apart) * (1 / (width * width + apart * apart))


cdef inline int pair_defect(const Bands *bands, Py_ssize_t k, const Limits *limits) noexcept nogil:
    """CANCELS or MASKED, by the overlap integrals and the wings of Lorentz bands."""
    cdef double complex ratio, inverse = 1 / bands.heights[k]
    cdef double width = bands.widths[k], other, apart, overlap, separate
    cdef Py_ssize_t j
    cdef int found = 0
    for j in range(bands.count):
        ratio, other = bands.heights[j] * inverse, bands.widths[j]
        apart = bands.centers[k] - bands.centers[j]
        overlap = 4 * width * other * (ratio * wing(width + other, apart)).real
        separate = width + norm(ratio) * other
        if overlap < (limits.cancelling - 1) * separate:
            return CANCELS
        if fabs(apart) < max(width, other) and overlap < (limits.masked - 1) * separate:
            found = MASKED
        if norm(1 + ratio * other * wing(other, apart)) < limits.masked * limits.masked:
            found = MASKED
    return found


cdef inline int own_defects(
    const double *x, Py_ssize_t n, double center, double width, double clear, const Limits *limits,
) noexcept nogil:
    """From the half width `clear` on, a band is not narrow anywhere on the axis."""
    cdef double step = local_step(x, n, center) if width < clear else 0.0
    return (
        NARROW * (width < limits.narrow * step) | NEEDLE * (width < limits.needle * step)
        | OUTSIDE * (center < x[0] or center > x[n - 1]) | TOO_WIDE * (2 * width > x[n - 1] - x[0])
        | BROAD * (2 * width > limits.broad * (x[n - 1] - x[0]))
    )


cdef inline void list_defects(
    const double *x, Py_ssize_t n, const Bands *bands, double background, double strongest,
    double clear, const Limits *limits, unsigned short *found,
) noexcept nogil:
    cdef Py_ssize_t tallest = -1, k
    cdef double size, greatest = 0
    for k in range(bands.count):
        found[k], size = 0, modulus(bands.heights[k])
        if size == 0:
            continue
        found[k] = own_defects(x, n, bands.centers[k], bands.widths[k], clear, limits)
        found[k] |= pair_defect(bands, k, limits) | TOO_STRONG * (size > strongest)
        if size > greatest:
            tallest, greatest = k, size
    if tallest >= 0 and fabs(background) > strongest:
        found[tallest] |= BACKGROUND


def defects(x, y, centers, half_widths, heights, background, rules, found):
    """Fill `found`."""
    cdef Limits limits = Limits(
        rules[0], rules[1], rules[2], rules[3], rules[4], rules[5], rules[6]
    )
    cdef Py_ssize_t sets = len(found), count = found.shape[1], n = x.shape[1], s
    cdef Py_ssize_t parts = 1 + (y.dtype.kind == "c")
    cdef Rows axes = rows_of(x, sets, n), data = rows_of(y, sets, parts * n)
    cdef Rows places = rows_of(centers, sets, count), widths = rows_of(half_widths, sets, count)
    cdef Rows sizes = rows_of(heights, sets, 2 * count), levels = rows_of(background, sets, 1)
    cdef unsigned short *first = <unsigned short *>items(found, "H", 2, sets * count, True)
    cdef double strongest = INFINITY, clear = INFINITY
    cdef Bands bands
    with nogil:
        if sets > 1 and not axes.step:
            clear = max(limits.narrow, limits.needle) * widest_step(row(axes, 0), n)
        for s in range(sets):
            if s == 0 or data.step:
                strongest = limits.strongest * scan_size(row(data, s), n, parts)
                strongest = pow(strongest, 1 / limits.power) if limits.power else INFINITY
            bands = Bands(count, row(places, s), row(widths, s), <double complex *>row(sizes, s))
            list_defects(
                row(axes, s), n, &bands, row(levels, s)[0], strongest, clear, &limits,
                first + s * count,
            )
