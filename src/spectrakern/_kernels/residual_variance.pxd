# The variance of the noise at each point, from the differences of neighbouring residuals.
#
# Differences cancel what is smooth, so neither a band that the model lacks nor the error of the
# fit passes for noise. Their squares are regressed on the curve's level and on x:
#
#     ln variance = θ₀ + θ₁h + θ₂h² + θ₃u + θ₄u² + θ₅u³ + θ₆u⁴,    h = ln(level above its floor)
#
# That is a gamma regression with a logarithmic link. Fisher's scoring then has the same matrix at
# every step, and terms that do not pay are dropped from it one by one.

from libc.math cimport exp, fmax, fmin, log, log1p, sqrt

from spectrakern._kernels.products cimport dot, dots, gram
from spectrakern._kernels.residual_points cimport (
    TERMS, TILED_TERMS, Points, Range, clear_from, clipped, range_of, total, trimmed_variance,
)
from spectrakern._kernels.simd cimport (
    LANES, load, splat, store, vec, vexp, vlog_ratio, vmax, vmin, vsqrt, vsum,
)

cdef enum:
    CAP = 12            # a square counts as at most so many variances (3.5σ), lest a spike rule
    LEVEL_TERMS = 0b110
    X_TERMS = 0b1111000
    # Limits on χ², of one degree of freedom a term.
    WORTH_A_LOOK = 6    # for the score of a term: passed by 4% of scans with even noise
    WORTH_A_TERM = 7    # to keep a term: a chance of 0.8%
    UNEVEN = 8          # with so much more for each term, to call the noise uneven: 0.2%
    UNEVEN_PER_TERM = 4


cdef struct Regression:
    double inverse[TERMS][TERMS]  # minus the inverse of the normal matrix among the terms in use
    double target[TILED_TERMS]
    double theta[TERMS]
    int used                      # one bit a term


cdef inline double white_dispersion() noexcept nogil:
    """The variance of a mean of n squared second differences of white noise, times n."""
    return 35.0 / 9


cdef inline void take_differences(const Points *p, const double *z, double *out) noexcept nogil:
    """Second differences, scaled to the σ of white noise. Fourth ones while z holds the signal."""
    cdef Py_ssize_t i, reach = 1 if p.fitted else 2
    cdef const double *a
    cdef vec near
    for i in range(p.length // LANES):
        a = z + i * LANES
        near = load(a - 1) + load(a + 1)
        if p.fitted:
            store(out + i * LANES, (near - 2 * load(a)) * (1 / sqrt(6.0)))
        else:
            near = load(a - 2) + load(a + 2) - 4 * near
            store(out + i * LANES, (near + 6 * load(a)) * (1 / sqrt(70.0)))
    for i in range(reach):
        out[i], out[p.n - 1 - i] = out[reach], out[p.n - 1 - reach]
    clear_from(p, out, p.n)


cdef inline double even_variance(Points *p, const double *rough) noexcept nogil:
    """Return one variance for all points, and leave each square over it in `p.first`.

    The variance of rounding is added, or a stretch of equal values would get all the weight.
    """
    cdef double least = p.floor * p.floor
    cdef vec d, step
    cdef Py_ssize_t i
    if p.step > 0:
        for i in range(p.n):
            least += (p.weight[i] * p.step) ** 2 * (1.0 / (12 * p.n))
    cdef double even = trimmed_variance(p, rough, p.n, sqrt(least)), inverse = 1 / even
    for i in range(p.length // LANES):
        d, step = load(rough + i * LANES), load(p.weight + i * LANES) * p.step
        d = d * d + step * step * (1.0 / 12) + load(p.one + i * LANES) * (p.floor * p.floor)
        store(p.first + i * LANES, d * inverse)
    return even


cdef inline bint may_be_uneven(const Points *p) noexcept nogil:
    """Breusch and Pagan's score test against the level, x and x², each on its own."""
    cdef Range level = range_of(p.level, p.n)
    cdef double factor = 1 / (level.high - level.low) if level.high > level.low else 0
    cdef double mean, score, spread
    cdef vec column[3]
    cdef vec sums[3]
    cdef vec squares[3]
    cdef vec scores[3]
    cdef vec ratio, ratios = splat(0.0)
    cdef Py_ssize_t i
    cdef int k
    for k in range(3):
        sums[k] = squares[k] = scores[k] = splat(0.0)
    for i in range(p.length // LANES):
        ratio = vmin(load(p.first + i * LANES), splat(CAP))
        column[0] = (load(p.level + i * LANES) - level.low) * factor * load(p.one + i * LANES)
        column[1] = load(p.u + i * LANES)
        column[2] = column[1] * column[1]
        ratios += ratio
        for k in range(3):
            sums[k] += column[k]
            squares[k] += column[k] * column[k]
            scores[k] += column[k] * ratio
    for k in range(3):
        mean = vsum(sums[k]) / p.n
        score = p.n * (vsum(scores[k]) / vsum(ratios) - mean)
        spread = vsum(squares[k]) - p.n * mean * mean
        if score * score > WORTH_A_LOOK * white_dispersion() * spread:
            return True
    return False


cdef inline void fill_basis(Points *p) noexcept nogil:
    """The level is measured from zero, unless that is far below the curve, or not below it."""
    cdef Range level = range_of(p.level, p.n)
    cdef double span = level.high - level.low
    cdef double offset = fmin(fmax(level.low / span, 0.003), 0.3) if span > 0 else 0.3
    cdef double factor = 1 / (span * offset) if span > 0 else 0, top = 2 / log1p(1 / offset)
    cdef vec one, height, u
    cdef Py_ssize_t i, k
    for i in range(p.length // LANES):
        k = i * LANES
        one, u = load(p.one + k), load(p.u + k)
        height = vlog_ratio((load(p.level + k) - level.low) * factor * one + 1, splat(1.0))
        height = height * top - one
        store(p.basis[0] + k, one)
        store(p.basis[1] + k, height)
        store(p.basis[2] + k, height * height)
        store(p.basis[3] + k, u)
        store(p.basis[4] + k, u * u)
        store(p.basis[5] + k, u * u * u)
        store(p.basis[6] + k, (u * u) * (u * u))


cdef inline void toggle(Regression *r, int k) noexcept nogil:
    """Take term k into the regression or out of it, by the sweep operator."""
    cdef double pivot = 1 / r.inverse[k][k], sign = -1 if r.used >> k & 1 else 1
    cdef double column[TERMS]
    cdef int i, j
    for i in range(TERMS):
        column[i] = r.inverse[i][k]
    for i in range(TERMS):
        for j in range(TERMS):
            r.inverse[i][j] -= column[i] * pivot * column[j]
    for i in range(TERMS):
        r.inverse[i][k] = r.inverse[k][i] = sign * column[i] * pivot
    r.inverse[k][k] = -pivot
    r.used ^= 1 << k


cdef inline void solve(Regression *r) noexcept nogil:
    cdef int i, j
    for i in range(TERMS):
        r.theta[i] = 0
        for j in range(TERMS):
            if r.used >> i & r.used >> j & 1:
                r.theta[i] -= r.inverse[i][j] * r.target[j]


cdef inline void predict(Points *p, const Regression *r, double sign) noexcept nogil:
    """Fill `p.second` with the logarithm of the variance, and `p.variance` with its power `sign`.

    Short loops let the processor work on the exponentials of several vectors at once.
    """
    cdef vec h, u, of_level, of_x
    cdef const double *theta = r.theta
    cdef Py_ssize_t i, k
    for i in range(p.length // LANES):
        k = i * LANES
        h, u = load(p.basis[1] + k), load(p.u + k)
        of_level = (h * theta[2] + theta[1]) * h + load(p.one + k) * theta[0]
        of_x = ((u * theta[6] + theta[5]) * u + theta[4]) * u + theta[3]
        store(p.second + k, of_x * u + of_level)
    for i in range(p.length // LANES):
        store(p.variance + i * LANES, vexp(sign * load(p.second + i * LANES)))


cdef inline void start_regression(Points *p, Regression *r, int terms) noexcept nogil:
    """Regress the logarithm of a running mean of the squares, whose bias is −0.55."""
    cdef double *before = p.first - 1
    cdef const double *squares
    cdef vec mean
    cdef Py_ssize_t i
    cdef int j, k
    cdef double normal[TILED_TERMS][TILED_TERMS]
    cdef bint is_new
    fill_basis(p)
    gram(p.basis, TERMS, p.length, normal[0], TILED_TERMS)
    for j in range(TERMS):
        for k in range(j + 1):
            r.inverse[j][k] = r.inverse[k][j] = normal[k][j]
    r.used = 0
    for k in range(TERMS):
        is_new = r.inverse[k][k] > 1e-7 * normal[k][k]  # it is no sum of the terms before it
        if is_new and (terms | 1) >> k & 1:
            toggle(r, k)
    before[0], p.first[p.n] = p.first[0], p.first[p.n - 1]
    for i in range(p.length // LANES):
        squares = p.first + i * LANES
        mean = 0.25 * (load(squares - 1) + load(squares + 1)) + 0.5 * load(squares)
        store(p.second + i * LANES, vlog_ratio(vmax(mean, splat(1e-300)), splat(1.0)) + 0.55)
    before[0] = p.first[p.n] = 0
    dots(p.basis, TERMS, p.second, p.length, r.target, 1)
    solve(r)


cdef inline void score(Points *p, Regression *r) noexcept nogil:
    """Take one step of Fisher's scoring. Leave 1/variance, as it was before, in `p.variance`."""
    cdef vec ratio
    cdef Py_ssize_t i, k
    predict(p, r, -1)
    for i in range(p.length // LANES):
        k = i * LANES
        ratio = load(p.first + k) * load(p.variance + k)
        store(p.second + k, load(p.second + k) + vmin(ratio, splat(CAP)) - 1)
    dots(p.basis, TERMS, p.second, p.length, r.target, 1)
    solve(r)


cdef inline double dispersion_of(Points *p, const double *rough, double even) noexcept nogil:
    """As `white_dispersion`, but for this noise: smoothing leaves fewer independent squares."""
    cdef double squares = 0, inverse = 1 / even
    cdef vec d
    cdef Py_ssize_t i, lag
    for i in range(p.length // LANES):
        d = load(rough + i * LANES) * vsqrt(load(p.variance + i * LANES) * inverse)
        store(p.second + i * LANES, clipped(d, sqrt(CAP)))
    cdef double norm = fmax(dot(p.second, p.second, p.length), 1e-300)
    for lag in range(1, 7):
        squares += (dot(p.second, p.second + lag, p.length) / norm) ** 2
    return fmax(2 + 4 * squares, white_dispersion())


cdef inline int count_terms(int used) noexcept nogil:
    cdef int k, count = 0
    for k in range(1, TERMS):
        count += used >> k & 1
    return count


cdef inline void drop_idle_terms(Regression *r, double dispersion) noexcept nogil:
    """Backward elimination by Wald's test."""
    cdef double least, wald
    cdef int k, idle
    while True:
        least, idle = WORTH_A_TERM * dispersion, 0
        for k in range(1, TERMS):
            if r.used >> k & 1:
                wald = -r.theta[k] * r.theta[k] / r.inverse[k][k]
                if wald <= least:
                    least, idle = wald, k
        if not idle:
            return
        toggle(r, idle)
        solve(r)


cdef inline bint accept(
    Points *p, const Regression *r, double even, double dispersion,
) noexcept nogil:
    """Fill the variance if the likelihood ratio is significant and it varies at least twofold."""
    cdef Py_ssize_t i
    predict(p, r, 1)
    cdef Range logs = range_of(p.second, p.n)
    cdef double mean = total(p, p.variance) / p.n
    cdef double typical = total(p, p.second) / p.n, gain = p.n * (log(mean) - typical)
    cdef double needed = (UNEVEN + UNEVEN_PER_TERM * count_terms(r.used)) * dispersion / 2
    if not (gain >= needed and logs.high - logs.low >= log(2.0)):
        return False
    # No point may weigh more than 10,000 typical ones: the model is not that good anywhere.
    cdef vec least = splat(1e-4 * exp(typical))
    for i in range(p.length // LANES):
        store(p.variance + i * LANES, vmax(load(p.variance + i * LANES), least) * even)
    return True


cdef inline void fill_variance(Points *p, double variance) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(p.length // LANES):
        store(p.variance + i * LANES, splat(variance))


cdef inline int estimate_variance(
    Points *p, const double *rough, double even, int terms,
) noexcept nogil:
    """Fill the variance. Return the bits of the terms that it depends on: 0 if it is even.

    It follows `even_variance`, and chooses among `terms`.
    """
    cdef double dispersion
    cdef Regression r
    if terms and may_be_uneven(p):
        start_regression(p, &r, terms)
        score(p, &r)
        dispersion = dispersion_of(p, rough, even)
        drop_idle_terms(&r, dispersion)
        if r.used > 1:
            score(p, &r)
            if accept(p, &r, even, dispersion):
                return r.used & ~1
    fill_variance(p, even)
    return 0
