# One Voigt line seen through an étalon: f(θ) = 1 + 2 Σ c_n cos nθ, c_n = exp(−γn − σ²n²/2).
#
# Where the series is short, Clenshaw's recurrence sums it from one cosine a point. Sharp fringes
# would need thousands of terms, so they take its Poisson sum, a Voigt profile at every order:
# with z = θ + iγ, f = −2 Im⟨½cot((z − δ)/2)⟩, averaged over a Gaussian in δ. The nearest pole, 1/z,
# gives the Faddeeva function. What remains is analytic for |z| < 2π, so a polynomial stands for
# it, and the Gaussian average of a polynomial is another. The cost is thus bounded at any finesse.

from libc.math cimport M_PI, exp, fmin, log, sqrt

from spectrakern._kernels.faddeeva cimport GROUP, Pole, gaussian_pole, real_polynomial
from spectrakern._kernels.simd cimport LANES, SINGLE, cmul, cvec, offset, pair, real, splat, vec

cdef extern from * nogil:
    """
    #define SK_BLOCK (4 * SK_WIDTH)
    /* cot(z/2)/2 - 1/z = z (a0 + a1 z^2 + ...), with a_k = -|B(2k + 2)|/(2k + 2)!. */
    static const double sk_cotangent[32] = {
        -0.08333333333333333, -0.001388888888888889, -3.306878306878307e-05,
        -8.267195767195768e-07, -2.08767569878681e-08, -5.284190138687493e-10,
        -1.3382536530684679e-11, -3.3896802963225827e-13, -8.586062056277845e-15,
        -2.174868698558062e-16, -5.5090028283602295e-18, -1.3954464685812522e-19,
        -3.534707039629467e-21, -8.953517427037546e-23, -2.267952452337683e-24,
        -5.744790668872202e-26, -1.455172475614865e-27, -3.6859949406653103e-29,
        -9.336734257095045e-31, -2.36502241570063e-32, -5.990671762482134e-34,
        -1.5174548844682903e-35, -3.843758125454189e-37, -9.736353072646691e-39,
        -2.466247044200681e-40, -6.247076741820743e-42, -1.5824030244644914e-43,
        -4.008273685948936e-45, -1.0153075855569557e-46, -2.5718041582418717e-48,
        -6.514456035233815e-50, -1.6501309906896525e-51};
    /* sin(h)/h and cos(h) in powers of h^2, highest first: to rounding for |h| <= pi/2. */
    static const sk_real sk_sine[11] = {
        1.9572941063391263e-20, -8.22063524662433e-18, 2.8114572543455206e-15,
        -7.647163731819816e-13, 1.6059043836821613e-10, -2.505210838544172e-08,
        2.7557319223985893e-06, -0.0001984126984126984, 0.008333333333333333,
        -0.16666666666666666, 1.0};
    static const sk_real sk_cosine[11] = {
        4.110317623312165e-19, -1.5619206968586225e-16, 4.779477332387385e-14,
        -1.1470745597729725e-11, 2.08767569878681e-09, -2.755731922398589e-07,
        2.48015873015873e-05, -0.001388888888888889, 0.041666666666666664, -0.5, 1.0};
    """
    enum: BLOCK "SK_BLOCK"  # the points in GROUP vectors
    const double *COTANGENT "sk_cotangent"
    const real *SINE "sk_sine"
    const real *COSINE "sk_cosine"

cdef enum:
    # A longer series has γ < 0.52 and σ < 0.13: there POWERS terms of the polynomial suffice.
    MOST_TERMS = 64
    POWERS = 32


cdef struct Profile:
    double damping   # γ
    double variance  # σ²
    int terms        # of the series, an even number; 0 selects the Poisson sum
    int powers       # of the remainder that matter, an even number
    # Highest order first: c_n, n·c_n and n²·c_n; or, for the smooth remainder G, the coefficients
    # in z² of G/z, G′ and G″/z.
    real coefficients[3][64]


cdef struct Fringe:
    # f and its derivatives at GROUP vectors of points.
    vec value[4]
    vec by_angle[4]
    vec by_damping[4]
    vec by_variance[4]


cdef inline int series_terms(double damping, double variance, double *c) noexcept nogil:
    """Fill c[n − 1] until the tail is below 1e-14·c_1. Return how many, or 0 if too many.

    The ratio q of one term to the last only falls, so the tail after c_n is at most c_n·q/(1 − q).
    """
    cdef double step = exp(-variance), q = exp(-damping - 0.5 * variance), term = 1
    cdef int n
    for n in range(1, MOST_TERMS + 1):
        term *= q
        q *= step
        c[n - 1] = term
        if n % 2 == 0 and term * q <= (2e-8 if SINGLE else 1e-14) * c[0] * (1 - q):
            return n
    return 0


cdef inline void prepare_remainder(Profile *p) noexcept nogil:
    """Average the polynomial over the Gaussian: apply exp(σ²/2·d²/dz²) by Horner's rule."""
    cdef double b[33]
    cdef double share, reach = M_PI + 4 * sqrt(p.variance)
    # Each term is smaller than the last by |z|²/(2π)², and the sum ends at e^-35.
    cdef double fall = -log((reach * reach + p.damping * p.damping) / (4 * M_PI * M_PI))
    cdef int j, k
    p.powers = 2 * <int>fmin(17.5 / fall + 1, POWERS // 2) if fall > 0 else POWERS
    for k in range(POWERS + 1):
        b[k] = 0
    for j in range(p.powers, 0, -1):
        share = p.variance / (2 * j)
        for k in range(p.powers):
            b[k] = COTANGENT[k] + share * ((2 * k + 3) * (2 * k + 2)) * b[k + 1]
    for k in range(POWERS):
        p.coefficients[0][POWERS - 1 - k] = b[k]
        p.coefficients[1][POWERS - 1 - k] = (2 * k + 1) * b[k]
        p.coefficients[2][POWERS - 1 - k] = (2 * k + 3) * (2 * k + 2) * b[k + 1]


cdef inline void prepare(Profile *p, double damping, double variance) noexcept nogil:
    cdef double c[64]
    cdef int n
    p.damping, p.variance, p.terms = damping, variance, series_terms(damping, variance, c)
    if not p.terms:
        prepare_remainder(p)
    for n in range(1, p.terms + 1):
        p.coefficients[0][p.terms - n] = c[n - 1]
        p.coefficients[1][p.terms - n] = n * c[n - 1]
        p.coefficients[2][p.terms - n] = n * n * c[n - 1]


cdef inline double reduced(double angle, double orders) noexcept nogil:
    """θ + 2π·orders, brought into [−π, π]. Adding 1.5·2^52 rounds to a whole number."""
    cdef double t = angle * (0.5 / M_PI) + orders
    return (t - ((t + 6755399441055744.0) - 6755399441055744.0)) * (2 * M_PI)


cdef inline cvec unit_circle(vec angle) noexcept nogil:
    """cos θ + i·sin θ for |θ| ≤ π, from the half angle."""
    cdef int first = 4 if SINGLE else 0, k
    cdef vec half = 0.5 * angle, square = half * half
    cdef vec sine = splat(SINE[first]), cosine = splat(COSINE[first])
    for k in range(first + 1, 11):
        sine = sine * square + SINE[k]
        cosine = cosine * square + COSINE[k]
    sine = sine * half
    return pair(1.0 - 2.0 * sine * sine, 2.0 * sine * cosine)


cdef inline void clenshaw(const real *c, int terms, const cvec *turn, cvec *out) noexcept nogil:
    """Σ c_n·exp(inθ) from n = 1, given `turn` = exp(iθ), at GROUP vectors."""
    cdef vec twice[4]
    cdef vec odd[4]
    cdef vec even[4]
    cdef int k, g
    for g in range(GROUP):
        twice[g] = turn[g].re + turn[g].re
        even[g] = splat(c[0])
        odd[g] = twice[g] * even[g] + c[1]
    for k in range(1, terms // 2):
        for g in range(GROUP):
            even[g] = (c[2 * k] - even[g]) + twice[g] * odd[g]
            odd[g] = (c[2 * k + 1] - odd[g]) + twice[g] * even[g]
    for g in range(GROUP):
        out[g] = pair(odd[g] * turn[g].re - even[g], odd[g] * turn[g].im)


cdef inline void by_series(
    const Profile *p, const double *angles, bint derivatives, Fringe *f,
) noexcept nogil:
    cdef cvec turn[4]
    cdef cvec sums[3][4]
    cdef int k, g
    for g in range(GROUP):
        turn[g] = unit_circle(offset(angles + g * LANES, 0.0))
    for k in range(3 if derivatives else 1):
        clenshaw(p.coefficients[k], p.terms, turn, sums[k])
    for g in range(GROUP):
        f.value[g] = 1.0 + 2.0 * sums[0][g].re
        if derivatives:
            f.by_angle[g] = splat(-2.0) * sums[1][g].im
            f.by_damping[g] = splat(-2.0) * sums[1][g].re
            f.by_variance[g] = -sums[2][g].re


cdef inline void by_poles(
    const Profile *p, const double *angles, bint derivatives, Fringe *f,
) noexcept nogil:
    cdef cvec z[4]
    cdef cvec square[4]
    cdef cvec rest[3][4]
    cdef Pole pole
    cdef int k, g
    gaussian_pole(angles, 0.0, p.damping, p.variance, &pole)
    for g in range(GROUP):
        z[g] = pair(offset(angles + g * LANES, 0.0), splat(p.damping))
        square[g] = cmul(z[g], z[g])
    for k in range(3 if derivatives else 1):
        real_polynomial(p.coefficients[k] + POWERS - p.powers, p.powers, square, rest[k])
    for g in range(GROUP):
        f.value[g] = splat(-2.0) * (pole.value[g].im + cmul(z[g], rest[0][g]).im)
        if derivatives:
            f.by_angle[g] = splat(-2.0) * (pole.slope[g].im + rest[1][g].im)
            f.by_damping[g] = splat(-2.0) * (pole.slope[g].re + rest[1][g].re)
            f.by_variance[g] = splat(-2.0) * pole.by_variance[g].im - cmul(z[g], rest[2][g]).im


cdef inline void sample(
    const Profile *p, const double *angles, bint derivatives, Fringe *f,
) noexcept nogil:
    """f at BLOCK angles in [−π, π]."""
    if p.terms:
        by_series(p, angles, derivatives, f)
    else:
        by_poles(p, angles, derivatives, f)
