# A first look, which clears nine in ten scans of even, white noise in two passes over the points.
#
# It makes the tests of the other files without their care for spikes, gaps and units, and with
# lower limits. A scan that fails any of them, if only by a NaN, gets the full examination.

from libc.math cimport M_PI, sqrt

from spectrakern._kernels.residual_points cimport Points, largest
from spectrakern._kernels.residual_structure cimport has_bump
from spectrakern._kernels.residual_variance cimport WORTH_A_LOOK, white_dispersion
from spectrakern._kernels.simd cimport LANES, load, splat, store, vabs, vec, vmax, vsum


cdef struct Moments:  # of a column that the variance may depend on
    double mean
    double spread     # the sum of squares about the mean


cdef struct Axis:  # of x and x², which the scans of a batch usually share
    Moments u
    Moments square


cdef struct Sums:  # over the residuals z and their second differences d
    double highest  # |d|
    double sizes    # |d|
    double squares  # d²
    double with_level
    double with_u
    double with_square
    double norm     # z²
    double products  # of neighbours


cdef inline Moments moments(Py_ssize_t n, vec sums, vec squares) noexcept nogil:
    cdef double mean = vsum(sums) / n
    return Moments(mean, vsum(squares) - n * mean * mean)


cdef inline Axis axis_moments(const Points *p) noexcept nogil:
    cdef vec u, first = splat(0.0), second = splat(0.0), fourth = splat(0.0)
    cdef Py_ssize_t i
    for i in range(p.length // LANES):
        u = load(p.u + i * LANES)
        first, second, fourth = first + u, second + u * u, fourth + (u * u) * (u * u)
    cdef Axis axis
    axis.u, axis.square = moments(p.n, first, second), moments(p.n, second, fourth)
    return axis


cdef inline Moments take_residual(
    Points *p, const double *y, const double *sigma, const double *curve,
) noexcept nogil:
    """Fill z, and the level as the rise from the first point. Return the level's moments."""
    cdef double *z = p.z
    cdef double *level = p.level
    cdef vec rise, sums = splat(0.0), squares = splat(0.0)
    cdef Py_ssize_t i, n = p.n
    if curve == NULL:
        for i in range(n):
            z[i], level[i] = y[i], 0
    else:
        for i in range(n):
            z[i], level[i] = y[i] - curve[i], curve[i] - curve[0]
    if sigma != NULL:
        for i in range(n):
            z[i] /= sigma[i]
    for i in range(p.length // LANES):
        rise = load(level + i * LANES)
        sums, squares = sums + rise, squares + rise * rise
    return moments(n, sums, squares)


cdef inline Sums add_up(Points *p) noexcept nogil:
    """The points at the ends, which have one neighbour, take the difference of the next one."""
    cdef vec z, after, d, u, zero = splat(0.0)
    cdef vec highest = zero, sizes = zero, squares = zero, norm = zero, products = zero
    cdef vec with_level = zero, with_u = zero, with_square = zero
    cdef double lanes[2 * LANES]
    cdef double *before = p.z - 1
    cdef double *last = p.z + p.n - 1
    cdef Py_ssize_t i, k
    before[0] = 3 * (p.z[0] - p.z[1]) + p.z[2]
    last[1] = 3 * (p.z[p.n - 1] - p.z[p.n - 2]) + p.z[p.n - 3]
    for i in range(p.length // LANES):
        k = i * LANES
        z, after, u = load(p.z + k) * load(p.one + k), load(p.z + k + 1), load(p.u + k)
        d = vabs((load(before + k) + after - 2 * z) * load(p.one + k))
        highest, sizes = vmax(highest, d), sizes + d
        norm, products = norm + z * z, products + z * after
        d = d * d
        squares, with_level = squares + d, with_level + d * load(p.level + k)
        with_u, with_square = with_u + d * u, with_square + d * u * u
    store(lanes, highest)
    store(lanes + LANES, highest)
    cdef double beyond = last[0] * last[1]
    before[0] = last[1] = 0
    return Sums(
        largest(lanes, 2 * LANES), vsum(sizes), vsum(squares), vsum(with_level), vsum(with_u),
        vsum(with_square), vsum(norm), vsum(products) - beyond,
    )


cdef inline bint is_even(Py_ssize_t n, double weighted_mean, Moments column) noexcept nogil:
    cdef double score = n * (weighted_mean - column.mean)
    return score * score <= WORTH_A_LOOK * white_dispersion() * column.spread


cdef inline double white_noise(
    Points *p, const Axis *axis, const double *y, const double *sigma, const double *curve,
) noexcept nogil:
    """Return σ if the residual is plainly even, white noise, and else 0.

    Without a curve, it only has to be free of spikes.
    """
    cdef Moments level = take_residual(p, y, sigma, curve)
    cdef Sums s = add_up(p)
    cdef double sd = sqrt(s.squares / (6 * p.n))
    if not (1e-70 < sd < 1e70 and s.highest < 0.75 * p.height * sqrt(M_PI / 2) * s.sizes / p.n):
        return 0
    if curve == NULL:
        return sd
    cdef bint white = (
        s.products < 2 * s.norm / sqrt(p.n)
        and is_even(p.n, s.with_level / s.squares, level)
        and is_even(p.n, s.with_u / s.squares, axis.u)
        and is_even(p.n, s.with_square / s.squares, axis.square)
    )
    return sd if white and not has_bump(p, p.z, sd) else 0
