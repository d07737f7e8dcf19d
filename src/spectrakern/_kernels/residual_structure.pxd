# Whether residuals that follow each other are correlated noise, or a misfit.
#
# Noise that was smoothed is smooth from one point to the next, equally strong all along the scan,
# and forgets itself within a few points. A misfit lies under noise that is still rough, or stands
# out in one place, or runs on for a good part of the scan.

from libc.math cimport INFINITY, fmax, fmin, sqrt

from spectrakern._kernels.products cimport dot
from spectrakern._kernels.residual_points cimport (
    LONGEST_LAG, Points, clear_from, clipped, highest_by_chance, largest, trimmed_variance,
)
from spectrakern._kernels.simd cimport LANES, any_less, load, splat, store, vec, vsum

cdef enum Structure:
    WHITE
    SMOOTH
    SHAPED

cdef enum:
    SIGNIFICANT = 3  # standard deviations of the neighbours' correlation: a chance of 0.13%
    HIGHEST = 4      # σ that one point may add to a bump, so that a small spike makes none
    LONGEST_SHARE = 20  # a correlation that spans more than 1/20 of the scan is a misfit


cdef inline double neighbour_correlation(const Points *p, const double *t) noexcept nogil:
    """Return it if it is significant, and above the 0.1 that would widen an error by 10%.

    Its variance comes from the products themselves, which holds for uneven noise as well.
    """
    cdef vec a, product, products = splat(0.0), squares = splat(0.0), norm = splat(0.0)
    cdef Py_ssize_t i
    for i in range(p.length // LANES):
        a = load(t + i * LANES)
        product = a * load(t + i * LANES + 1)
        products, squares, norm = products + product, squares + product * product, norm + a * a
    cdef double found = vsum(products)
    if found > 0.1 * vsum(norm) and found > SIGNIFICANT * sqrt(vsum(squares)):
        return found / vsum(norm)
    return 0


cdef inline bint has_bump(Points *p, const double *t, double sd) noexcept nogil:
    """Whether any 3, 9, 27 or 81 neighbouring residuals add up to more than white noise would."""
    cdef double *sums = p.second
    cdef double *a
    cdef vec three, limit
    cdef Py_ssize_t i, width = 1, vectors = p.length // LANES
    for i in range(vectors):
        store(sums + i * LANES, clipped(load(t + i * LANES), HIGHEST * sd))
    while 3 * width <= p.n // 4 and 2 * width <= LONGEST_LAG:
        limit = splat((p.height * sd) ** 2 * 3 * width)
        for i in range(vectors):
            a = sums + i * LANES
            three = load(a) + load(a + width) + load(a + 2 * width)
            if any_less(limit, three * three):
                return True
            store(a, three)
        width *= 3
    return False


cdef inline double roughness(Points *p, const double *t, Py_ssize_t stride) noexcept nogil:
    """The usual square of the second difference of points that are `stride` apart."""
    cdef const double *a
    cdef Py_ssize_t i
    for i in range(p.length // LANES):
        a = t + i * LANES
        store(p.second + i * LANES, load(a) + load(a + 2 * stride) - 2 * load(a + stride))
    clear_from(p, p.second, p.n - 2 * stride)
    return trimmed_variance(p, p.second, p.n - 2 * stride, 1e-6)


cdef inline bint is_a_curve(
    Points *p, const double *t, double correlation, bint with_level,
) noexcept nogil:
    """Whether the residual is a smooth curve under any white noise, by how its roughness grows.

    From a stride of 1 to 2 it grows by more than 1 + ρ for correlated noise, and by 1 for white
    noise. From 2 to 4 it grows by less than that, or for a running mean up to 3.5 times, and for a
    Savitzky-Golay filter 4.3. A smooth curve, which comes to the fore as the stride grows, gives up
    to 16. So does heavily smoothed noise, but that does not follow the level as a wrong line shape
    does. These limits are from simulations.
    """
    cdef double middle = roughness(p, t, 2), first = middle / roughness(p, t, 1)
    if first < 1 + 0.5 * correlation:
        return True
    cdef double second = roughness(p, t, 4) / middle
    cdef double most = max(min(max(1.8 * first, 3.6), 4.6), 0.92 * first)
    return second > most or (with_level and second > 8)


cdef inline double correlation_length(Points *p, const double *t, double sd) noexcept nogil:
    """1 + 2 Σ ρ(lag), up to the first lag at which ρ is not positive (Geyer 1992).

    It is infinite for a wave, whose ρ then falls below −0.6. Zero filling gives no less than −0.22.
    """
    cdef double length = 1, rho, before = 1
    cdef Py_ssize_t i, lag
    for i in range(p.length // LANES):
        store(p.second + i * LANES, clipped(load(t + i * LANES), 3 * sd))
    cdef double norm = dot(p.second, p.second, p.length)
    for lag in range(1, min(p.n // 4, LONGEST_LAG) + 1):
        rho = dot(p.second, p.second + lag, p.length) / norm
        if rho < -0.6:
            return INFINITY
        if before <= 0 and rho >= before:
            break
        length, before = length + 2 * fmax(rho, 0), rho
    return length


cdef inline Structure find_structure(
    Points *p, const double *t, bint with_level, double *length,
) noexcept nogil:
    """Judge residuals `t` that are scaled to σ = 1. For SMOOTH, set the correlation's length."""
    cdef double correlation = neighbour_correlation(p, t)
    if correlation == 0:
        return SHAPED if has_bump(p, t, 1) else WHITE
    if is_a_curve(p, t, correlation, with_level):
        return SHAPED
    cdef double sd = sqrt(trimmed_variance(p, t, p.n, 1e-6)), found = correlation_length(p, t, sd)
    if found > fmin(fmax(<double>p.n / LONGEST_SHARE, 6), LONGEST_LAG // 2):
        return SHAPED
    if largest(t, p.n) > highest_by_chance(p.n / found) * sd:
        return SHAPED
    length[0] = found
    return SMOOTH
