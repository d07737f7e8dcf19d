# Spikes: points far from their neighbours, and too sharp to be a line.
#
# Take the heights l, h and r of three neighbouring points above the local median. Anywhere on a
# Gaussian line whose full width at half maximum is two points, l·r = h²/4; wider lines and
# Lorentzians have more. A Lorentzian of one point's width still has h²/25 at its top. A spike has
# next to nothing on at least one side.

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from spectrakern._kernels.residual_points cimport Points, largest
from spectrakern._kernels.simd cimport LANES, any_less, load, splat, store, vec, vmax, vmin

cdef enum:
    WIDEST_SPIKE = 5   # points; cosmic rays on a camera are no wider
    WINDOW = 2 * WIDEST_SPIKE + 1
    WIDE_LINE = 4      # h²/(l·r) must pass this even if noise has lowered l and r by 2σ
    NARROW_LINE = 30   # and this, if noise has raised them by σ
    ABOVE_SCATTER = 5  # median deviations of the window: a dispersive line stays below 4


cdef inline double median(double *values) noexcept nogil:
    """Of one window, which it sorts by exchanges that need no branch."""
    cdef int i, j
    cdef double a, b
    for i in range(WINDOW):
        for j in range(WINDOW // 2):
            a, b = values[2 * j + i % 2], values[2 * j + i % 2 + 1]
            values[2 * j + i % 2], values[2 * j + i % 2 + 1] = min(a, b), max(a, b)
    return values[WINDOW // 2]


cdef inline double median_deviation(double *values, double centre) noexcept nogil:
    cdef int i
    for i in range(WINDOW):
        values[i] = fabs(values[i] - centre)
    return median(values)


cdef inline bint is_sharp(
    double left, double height, double right, double sd, double scatter,
) noexcept nogil:
    cdef double doubt = 2 * max(sd, scatter)
    return (
        height > ABOVE_SCATTER * scatter
        and height > 0.6 * max(left, right)  # lower down, the flank of a Gaussian is sharp too
        and NARROW_LINE * max(left - sd, 0) * max(right - sd, 0) < height * height
        and WIDE_LINE * (left + doubt) * (right + doubt) < height * height
    )


cdef inline void mark_run(
    Points *p, Py_ssize_t i, double base, double sign, double raised,
) noexcept nogil:
    """Mark point i and the raised points next to it, unless they are too many for a spike."""
    cdef Py_ssize_t first = i, last = i
    while first > 0 and sign * (p.z[first - 1] - base) > raised and last - first < WIDEST_SPIKE:
        first -= 1
    while last + 1 < p.n and sign * (p.z[last + 1] - base) > raised and last - first < WIDEST_SPIKE:
        last += 1
    if last - first == WIDEST_SPIKE:
        return
    for i in range(first, last + 1):
        p.spikes += p.spike[i] == 0
        p.spike[i], p.patched[i] = 1, base


cdef inline double variance_at(const Points *p, Py_ssize_t i) noexcept nogil:
    """One step of a digitiser is added, since a few stray counts are no spike."""
    return p.variance[i] + (p.step * p.weight[i]) ** 2


cdef inline void try_point(Points *p, Py_ssize_t i, double limit) noexcept nogil:
    cdef double window[WINDOW]
    cdef double before = p.z[i - 1 if i else 1], after = p.z[i + 1 if i + 1 < p.n else i - 1]
    cdef double sd = sqrt(variance_at(p, i))
    if max(fabs(p.z[i] - before), fabs(p.z[i] - after)) <= 0.5 * limit * sd:
        return
    memcpy(window, p.z + min(max(i - WINDOW // 2, 0), p.n - WINDOW), sizeof(window))
    cdef double base = median(window), height = fabs(p.z[i] - base)
    if height <= limit * sd:
        return
    cdef double sign = 1 if p.z[i] > base else -1, scatter = median_deviation(window, base)
    if is_sharp(max(sign * (before - base), 0), height, max(sign * (after - base), 0), sd, scatter):
        # The neighbours of a spike need only 70% of the evidence.
        mark_run(p, i, base, sign, 0.7 * max(limit * sd, ABOVE_SCATTER * scatter))


cdef inline void forget_spikes(Points *p) noexcept nogil:
    p.spikes = 0
    memset(p.spike, 0, p.length * sizeof(double))
    memcpy(p.patched, p.z, p.length * sizeof(double))


cdef inline void find_spikes(Points *p, double limit) noexcept nogil:
    """Mark and patch the spikes that are more than `limit` σ high.

    Only the points at a large difference are tried: a spike's is about 3/4 of its height.
    """
    cdef double large = (0.75 * limit) ** 2
    cdef Py_ssize_t block, i, j, untried = 0
    cdef vec d
    if p.spikes:
        forget_spikes(p)
    for block in range(p.length // LANES):
        d = load(p.rough + block * LANES)
        if not any_less(load(p.variance + block * LANES) * large, d * d):
            continue
        for i in range(block * LANES, min((block + 1) * LANES, p.n)):
            if p.rough[i] * p.rough[i] > large * variance_at(p, i):
                for j in range(max(i - 1, untried), min(i + 2, p.n)):
                    try_point(p, j, limit)
                untried = i + 2


cdef inline vec mean_of_four_squares(const double *a) noexcept nogil:
    cdef vec squares = splat(0.0)
    cdef int k
    for k in range(4):
        squares += load(a + k) * load(a + k)
    return 0.25 * squares


cdef inline void find_gross_spikes(Points *p, double even) noexcept nogil:
    """Find the spikes that would mislead the estimate of the variance, without that estimate.

    In its place stands the quieter side of each point, beyond the reach of the point's own
    differences. That is rough, so the limit is doubled.
    """
    cdef double limit = 2 * p.height
    cdef const double *a
    cdef vec quieter
    cdef Py_ssize_t i
    forget_spikes(p)
    if largest(p.rough, p.n) <= 0.75 * limit * sqrt(even):
        return
    for i in range(p.length // LANES):
        a = p.rough + i * LANES
        quieter = vmin(mean_of_four_squares(a - 7), mean_of_four_squares(a + 4))
        store(p.variance + i * LANES, vmax(quieter, splat(even)))
    find_spikes(p, limit)
