# The points of one scan as the tests of its residuals see them, and sums over those points.
#
# Missing points are squeezed out. Every row is zero beyond the last point and for a margin on
# either side, so that a sum over whole vectors or over shifted rows needs no loop for the rest.

from libc.math cimport INFINITY, fabs, fmax, fmin, isfinite, log, sqrt
from libc.stdlib cimport calloc
from libc.string cimport memcpy, memset

from spectrakern._kernels.contract cimport aligned, padded
from spectrakern._kernels.products cimport dot
from spectrakern._kernels.simd cimport (
    LANES, load, splat, store, vabs, vec, vmax, vmin, vsum, where_less,
)

cdef enum:
    FEWEST_POINTS = 16  # with fewer, none of the tests can find anything
    LONGEST_LAG = 64    # in points: the longest correlation that is followed
    TERMS = 7           # of the variance model: a constant, two of the level and four of x
    TILED_TERMS = 12    # a multiple of any tile, as `gram` and `dots` need it
    ROWS = 13 + TERMS


cdef struct Points:
    Py_ssize_t n
    Py_ssize_t length  # n, padded to whole vectors
    Py_ssize_t spikes  # how many points are marked
    bint fitted        # whether z is the residual of a fit, or still the data
    double height      # in σ, from which a point or a sum of points is significant
    double floor       # a residual of this size is rounding
    double step        # between the values of digitised data, or 0
    double unit        # what z was divided by, so that no square of it can underflow
    double *one        # 1 at each point
    double *u          # x, scaled to run from −1 to 1
    double *y
    double *level      # the curve, or before a fit the running median
    double *weight     # 1/σ, over `unit`
    double *z          # the weighted residual
    double *patched    # z with the local median in place of each spike
    double *rough      # the differences of z
    double *cleaned    # the differences of the patched z
    double *variance
    double *spike      # 1 at each spike
    double *first      # two rows for anyone's use
    double *second
    double *basis[TILED_TERMS]  # the last term stands in for those beyond it
    Py_ssize_t *index  # of each point in the scan


cdef struct Range:
    double low
    double high


cdef inline void *allocate(Points *p, Py_ssize_t n) noexcept nogil:
    """Return the memory to free, or NULL."""
    cdef Py_ssize_t stride = padded(n) + LONGEST_LAG + 8, k
    cdef void *memory = calloc((ROWS + 1) * stride + 16, sizeof(double))
    if memory == NULL:
        return NULL
    cdef double *row = aligned(memory) + 8
    p.n, p.length = 0, padded(n)
    p.one, p.u, p.y, p.level = row, row + stride, row + 2 * stride, row + 3 * stride
    p.weight, p.z, p.patched = row + 4 * stride, row + 5 * stride, row + 6 * stride
    p.rough, p.variance, p.spike = row + 7 * stride, row + 8 * stride, row + 9 * stride
    p.first, p.second, p.cleaned = row + 10 * stride, row + 11 * stride, row + 12 * stride
    for k in range(TILED_TERMS):
        p.basis[k] = row + (13 + min(k, TERMS - 1)) * stride
    p.index = <Py_ssize_t *>(row + ROWS * stride)
    return memory


cdef inline void clear_from(const Points *p, double *row, Py_ssize_t first) noexcept nogil:
    if first < p.length:
        memset(row + first, 0, (p.length - first) * sizeof(double))


cdef inline double total(const Points *p, const double *row) noexcept nogil:
    return dot(row, p.one, p.length)


cdef inline double mean_square(const Points *p, const double *row) noexcept nogil:
    return dot(row, row, p.length) / p.n


cdef inline vec clipped(vec a, double limit) noexcept nogil:
    return vmax(vmin(a, splat(limit)), splat(-limit))


cdef inline Range range_of(const double *row, Py_ssize_t n) noexcept nogil:
    """The last vectors overlap the ones before, which takes n ≥ 2 × LANES."""
    cdef vec a = load(row + n - LANES), b = load(row + n - 2 * LANES)
    cdef vec low = a, lower = b, high = a, higher = b
    cdef double lows[LANES]
    cdef double highs[LANES]
    cdef Range found = Range(INFINITY, -INFINITY)
    cdef Py_ssize_t i
    for i in range(n // (2 * LANES)):
        a, b = load(row + 2 * i * LANES), load(row + (2 * i + 1) * LANES)
        low, lower, high, higher = vmin(low, a), vmin(lower, b), vmax(high, a), vmax(higher, b)
    store(lows, vmin(low, lower))
    store(highs, vmax(high, higher))
    for i in range(LANES):
        found.low, found.high = min(found.low, lows[i]), max(found.high, highs[i])
    return found


cdef inline double largest(const double *row, Py_ssize_t n) noexcept nogil:
    cdef Range found = range_of(row, n)
    return max(-found.low, found.high)


cdef inline double highest_by_chance(double draws) noexcept nogil:
    """The height, in σ, that one of so many normal draws passes in under 1 scan of 1,000."""
    return sqrt(2 * log(1000 * draws))


cdef inline double significant_height(Py_ssize_t n) noexcept nogil:
    """The same for a σ from n differences: Student's t for n/2 degrees of freedom, near 5σ."""
    return highest_by_chance(n) * (1 + 13.0 / n)


cdef inline double trimmed_variance(
    const Points *p, const double *row, Py_ssize_t n, double floor,
) noexcept nogil:
    """The mean square of `n` values, without those beyond 4.5 mean deviations (3.6σ)."""
    cdef vec size, kept, sizes, squares, count
    cdef double mean = 0, before, limit, taken = n
    cdef Py_ssize_t i, _
    sizes = squares = splat(0.0)
    for i in range(p.length // LANES):
        sizes += vabs(load(row + i * LANES))
    mean = vsum(sizes) / n
    for _ in range(20):
        before, limit = mean, 4.5 * mean + 4 * floor
        sizes = squares = count = splat(0.0)
        for i in range(p.length // LANES):
            size = vabs(load(row + i * LANES))
            kept = where_less(size, splat(limit), splat(1.0), splat(0.0))
            size *= kept
            sizes, squares, count = sizes + size, squares + size * size, count + kept
        taken = vsum(count) - (p.length - n)
        mean = vsum(sizes) / taken
        if mean >= 0.9 * before:
            break
    return vsum(squares) / taken + floor * floor


cdef inline void running_median(Points *p) noexcept nogil:
    """The median of five neighbours, as the level of a scan that has no curve yet."""
    cdef Py_ssize_t i
    cdef vec a, b, c, d, low, high
    cdef const double *y
    for i in range(p.length // LANES):
        y = p.y + i * LANES
        a, b, c, d = load(y - 2), load(y - 1), load(y + 1), load(y + 2)
        low, high = vmax(vmin(a, b), vmin(c, d)), vmin(vmax(a, b), vmax(c, d))
        store(p.level + i * LANES, vmax(vmin(low, high), vmin(vmax(low, high), load(y))))
    p.level[0] = p.level[1] = p.level[2]
    p.level[p.n - 1] = p.level[p.n - 2] = p.level[p.n - 3]
    clear_from(p, p.level, p.n)


cdef inline double digitiser_step(Points *p) noexcept nogil:
    """The least difference of neighbours, if equal neighbours are common, as in low counts."""
    cdef vec size, equal = splat(0.0)
    cdef Py_ssize_t i
    for i in range(p.length // LANES):
        size = vabs(load(p.y + i * LANES + 1) - load(p.y + i * LANES))
        equal += where_less(splat(0.0), size, splat(0.0), load(p.one + i * LANES + 1))
    if FEWEST_POINTS * vsum(equal) < p.n:
        return 0
    cdef double step = INFINITY
    for i in range(p.n - 1):
        if p.y[i + 1] != p.y[i]:
            step = fmin(step, fabs(p.y[i + 1] - p.y[i]))
    return step if step < INFINITY else 0


cdef inline bint all_present(Points *p, bint weighted) noexcept nogil:
    cdef vec check = splat(0.0)
    cdef Py_ssize_t i
    for i in range(p.length // LANES):
        check += (load(p.y + i * LANES) - load(p.level + i * LANES)) * load(p.weight + i * LANES)
    return isfinite(vsum(check)) and (not weighted or range_of(p.weight, p.n).low > 0)


cdef inline void squeeze(Points *p) noexcept nogil:
    cdef Py_ssize_t i, n = 0
    for i in range(p.n):
        if isfinite((p.y[i] - p.level[i]) * p.weight[i]) and p.weight[i] > 0:
            p.u[n], p.y[n], p.level[n], p.weight[n] = p.u[i], p.y[i], p.level[i], p.weight[i]
            p.index[n] = i
            n += 1
    p.n = n
    clear_from(p, p.one, n)
    clear_from(p, p.u, n)
    clear_from(p, p.y, n)
    clear_from(p, p.level, n)
    clear_from(p, p.weight, n)


cdef inline void copy_scan(
    Points *p, const double *y, const double *sigma, const double *curve,
) noexcept nogil:
    cdef Py_ssize_t i, n = p.n, size = n * sizeof(double)
    p.fitted = curve != NULL
    memcpy(p.y, y, size)
    if curve != NULL:
        memcpy(p.level, curve, size)
    else:
        memset(p.level, 0, size)
    if sigma == NULL:
        memcpy(p.weight, p.one, size)
    else:
        for i in range(n):
            p.weight[i] = 1 / sigma[i]


cdef inline bint form_residual(Points *p) noexcept nogil:
    """Fill z and the floor. Return False if the residual is zero."""
    cdef Py_ssize_t i, k
    cdef vec weighted
    for i in range(p.length // LANES):
        k = i * LANES
        weighted = load(p.level + k) * load(p.weight + k)
        store(p.first + k, weighted)
        store(p.z + k, load(p.weight + k) * (
            load(p.y + k) - load(p.level + k) if p.fitted else load(p.y + k)
        ))
    p.unit = largest(p.z, p.n)
    if not p.unit > 1e-300:
        return False
    # Six digits in a text file leave 1e-5 of the curve's span, and float32 1e-7 of its height.
    cdef Range curve = range_of(p.first, p.n)
    cdef double inverse = 1 / p.unit
    p.floor = 1e-5 * (curve.high - curve.low) + 1e-7 * fmax(-curve.low, curve.high)
    p.floor = fmin(fmax(p.floor * inverse, 1e-13), 1e100)
    for i in range(p.length // LANES):
        store(p.z + i * LANES, load(p.z + i * LANES) * inverse)
        store(p.weight + i * LANES, load(p.weight + i * LANES) * inverse)
    return True


cdef inline void scale_axis(Points *p) noexcept nogil:
    cdef Range x = range_of(p.u, p.n)
    cdef double middle = 0.5 * (x.low + x.high)
    cdef double factor = 2 / (x.high - x.low) if x.high > x.low else 0
    cdef Py_ssize_t i
    for i in range(p.length // LANES):
        store(p.u + i * LANES, (load(p.u + i * LANES) - middle) * factor * load(p.one + i * LANES))


cdef inline void load_axis(Points *p, Py_ssize_t n, const double *x) noexcept nogil:
    """Take the x of a scan, with all its points. It serves until a scan has a gap."""
    cdef Py_ssize_t i
    if p.n != n:
        for i in range(n):
            p.one[i], p.index[i] = 1, i
        p.n, p.height = n, significant_height(n)
    memcpy(p.u, x, n * sizeof(double))
    scale_axis(p)


cdef inline bint load_points(
    Points *p, const double *y, const double *sigma, const double *curve,
) noexcept nogil:
    """Take a scan after its axis. Return False if there is nothing to test."""
    copy_scan(p, y, sigma, curve)
    if not all_present(p, sigma != NULL):
        squeeze(p)
        if p.n < FEWEST_POINTS:
            return False
        scale_axis(p)
        p.height = significant_height(p.n)
    if not p.fitted:
        running_median(p)
    p.step = digitiser_step(p)
    return form_residual(p)
