# The Faddeeva function w(z), and the Gaussian average of a pole that it gives.
#
# w is Weideman's rational series (SIAM J. Numer. Anal. 31, 1497) with 36 terms: no branches, and
# good to 2e-14 in the upper half-plane. Its coefficients are real, so a two-term real recurrence
# sums it in two FMAs a term. Each step waits for the last, so we interleave GROUP vectors.
# For floats 18 terms are enough, and half of each asymptotic series.

from libc.math cimport INFINITY, M_PI, M_SQRT2, sqrt

from spectrakern._kernels.simd cimport (
    LANES, SINGLE, any_less, cadd, cinverse, cmul, cnorm, cscale, cvec, offset, pair, real, splat,
    vec, vmin, where_less,
)

cdef extern from * nogil:
    """
    /* Fourier coefficients of (L^2 + t^2) exp(-t^2), t = L tan(a/2); highest power first. */
    #ifdef SK_SINGLE
    #define SK_WEIDEMAN_TERMS 18
    static const sk_real sk_weideman[18] = {
        -3.18693211e-07f, 3.20361990e-07f, 1.98248095e-06f, -1.44503744e-06f, -1.37554282e-05f,
        -1.01066441e-07f, 9.87240264e-05f, 1.30102036e-04f, -5.70917264e-04f, -2.32408703e-03f,
        -9.91868382e-04f, 1.97733410e-02f, 9.47977192e-02f, 2.71656224e-01f, 5.85492842e-01f,
        1.02234234e+00f, 1.49675866e+00f, 1.87040386e+00f};
    #else
    #define SK_WEIDEMAN_TERMS 36
    static const sk_real sk_weideman[36] = {
        5.3563994898241596e-14, -8.046291993603708e-14, -3.2388620880973123e-13,
        4.431618285200439e-13, 2.0980449880972978e-12, -2.1170683482393027e-12,
        -1.4312519349833836e-11, 6.346271847688272e-12, 9.939318013576688e-11,
        3.1971919451129265e-11, -6.634847173398884e-10, -9.092238350363812e-10,
        3.773443123698583e-09, 1.1883887267366118e-08, -1.0962277865590496e-08,
        -1.1303157194258477e-07, -1.2894842920245868e-07, 6.741655663822087e-07,
        2.765408665743547e-06, 1.4187058478742445e-06, -2.174118656552708e-05,
        -8.817797141863543e-05, -0.00011396630644463269, 0.0004629031693998175,
        0.0035484447086995613, 0.013898253763251473, 0.04105104301657709,
        0.10084293371847967, 0.2150163632010741, 0.4073424189503343,
        0.6956621918971003, 1.081358037176589, 1.5401625788153654,
        2.0193976436113505, 2.445378492851921, 2.74074502740986};
    #endif
    /* (2n + 3)!!/3, highest power first. */
    static const sk_real sk_asymptotic[12] = {
        2635284526875.0, 105411381075.0, 4583103525.0, 218243025.0, 11486475.0, 675675.0,
        45045.0, 3465.0, 315.0, 35.0, 5.0, 1.0};
    /* (2n + 1)!!, highest power first. */
    static const sk_real sk_factorials[12] = {
        316234143225.0, 13749310575.0, 654729075.0, 34459425.0, 2027025.0, 135135.0,
        10395.0, 945.0, 105.0, 15.0, 3.0, 1.0};
    """
    enum: WEIDEMAN_TERMS "SK_WEIDEMAN_TERMS"
    const real *WEIDEMAN "sk_weideman"
    const real *ASYMPTOTIC "sk_asymptotic"
    const real *FACTORIALS "sk_factorials"

cdef enum:
    GROUP = 4  # vectors handled together; GROUP * LANES divides the padding


cdef struct Pole:
    # V(z) = the average of 1/(z − δ) over a Gaussian in δ, at GROUP vectors of points.
    cvec value[4]
    cvec slope[4]        # ∂V/∂z
    cvec by_variance[4]  # ∂V/∂(σ²)


cdef inline void real_polynomial(
    const real *coefficients, int terms, const cvec *z, cvec *out,
) noexcept nogil:
    """Evaluate at GROUP vectors by dividing by (t − z)(t − z̄). `terms` is even."""
    cdef vec twice_re[4]
    cdef vec norm[4]
    cdef vec a[4]
    cdef vec b[4]
    cdef int k, g
    for g in range(GROUP):
        twice_re[g] = z[g].re + z[g].re
        norm[g] = cnorm(z[g])
        a[g] = splat(coefficients[0])
        b[g] = twice_re[g] * a[g] + coefficients[1]
    for k in range(1, terms // 2 - 1):
        for g in range(GROUP):
            a[g] = (coefficients[2 * k] - norm[g] * a[g]) + twice_re[g] * b[g]
            b[g] = (coefficients[2 * k + 1] - norm[g] * b[g]) + twice_re[g] * a[g]
    for g in range(GROUP):
        a[g] = (coefficients[terms - 2] - norm[g] * a[g]) + twice_re[g] * b[g]
        out[g] = pair((coefficients[terms - 1] - norm[g] * b[g]) + z[g].re * a[g], z[g].im * a[g])


cdef inline void faddeeva_group(const cvec *z, cvec *w) noexcept nogil:
    """w(z) at GROUP vectors with Im z ≥ 0 and |z| < 1e150."""
    cdef real length = sqrt(WEIDEMAN_TERMS / M_SQRT2), twice = 2 * length
    cdef cvec inverse[4]
    cdef cvec disc[4]
    cdef cvec term
    cdef int g
    for g in range(GROUP):
        inverse[g] = cinverse(pair(length + z[g].im, -z[g].re))  # 1/(L − iz)
        disc[g] = pair(twice * inverse[g].re - 1.0, twice * inverse[g].im)
    real_polynomial(WEIDEMAN, WEIDEMAN_TERMS, disc, w)
    for g in range(GROUP):
        term = cmul(w[g], inverse[g])
        w[g] = cmul(pair(2.0 * term.re + splat(0.5641895835477563), 2.0 * term.im), inverse[g])


cdef inline void near_pole(const cvec *z, double variance, bint curved, Pole *out) noexcept nogil:
    """V = −i√(π/2)/σ · w(z/(σ√2)), V′ = (1 − zV)/σ², and ∂V/∂(σ²) = V″/2."""
    cdef real inverse_variance = 1.0 / variance
    cdef double scale = sqrt(0.5 * inverse_variance)
    cdef real height = sqrt(M_PI) * scale
    cdef cvec scaled[4]
    cdef cvec w[4]
    cdef cvec v, slope, product
    cdef int g
    for g in range(GROUP):
        scaled[g] = cscale(z[g], splat(scale))
    faddeeva_group(scaled, w)
    for g in range(GROUP):
        v = pair(height * w[g].im, -height * w[g].re)
        product = cmul(z[g], v)
        slope = pair((1.0 - product.re) * inverse_variance, -inverse_variance * product.im)
        out.value[g] = v
        out.slope[g] = slope
        if curved:
            out.by_variance[g] = cscale(cadd(v, cmul(z[g], slope)), splat(-0.5 * inverse_variance))


cdef inline void far_slope(const cvec *z, real variance, int terms, Pole *out) noexcept nogil:
    """V and V′ alone, from T₁ = 1 + 3q + 15q² + …; see `far_pole`."""
    cdef cvec r[4]
    cdef cvec q[4]
    cdef cvec t1[4]
    cdef cvec slope
    cdef int g
    for g in range(GROUP):
        r[g] = cinverse(z[g])
        q[g] = cscale(cmul(r[g], r[g]), splat(variance))
    real_polynomial(FACTORIALS + 12 - terms, terms, q, t1)
    for g in range(GROUP):
        slope = cmul(cmul(r[g], pair(-r[g].re, -r[g].im)), t1[g])
        out.slope[g] = slope
        out.value[g] = cmul(r[g], pair(1.0 - variance * slope.re, -variance * slope.im))


cdef inline void far_pole(const cvec *z, double variance, Pole *out) noexcept nogil:
    """The asymptotic series in q = σ²/z², for |q| ≤ 1/128, where those of `near_pole` cancel.

    With T₂ = 1 + 5q + 35q² + … and T₁ = 1 + 3qT₂: V = (1 + qT₁)/z, V′ = −T₁/z², V″ = (3T₂ − T₁)/z³.
    """
    cdef cvec r[4]
    cdef cvec r2[4]
    cdef cvec q[4]
    cdef cvec t2[4]
    cdef cvec t1, product
    cdef int g
    for g in range(GROUP):
        r[g] = cinverse(z[g])
        r2[g] = cmul(r[g], r[g])
        q[g] = cscale(r2[g], splat(variance))
    real_polynomial(ASYMPTOTIC + 6 * SINGLE, 12 - 6 * SINGLE, q, t2)
    for g in range(GROUP):
        product = cmul(q[g], t2[g])
        t1 = pair(3.0 * product.re + 1.0, 3.0 * product.im)
        product = cmul(q[g], t1)
        out.value[g] = cmul(r[g], pair(product.re + 1.0, product.im))
        out.slope[g] = cmul(pair(-r2[g].re, -r2[g].im), t1)
        out.by_variance[g] = cmul(
            cmul(r[g], r2[g]), pair(1.5 * t2[g].re - 0.5 * t1.re, 1.5 * t2[g].im - 0.5 * t1.im)
        )


cdef inline cvec pick_less(vec a, vec b, cvec yes, cvec no) noexcept nogil:
    return pair(where_less(a, b, yes.re, no.re), where_less(a, b, yes.im, no.im))


cdef inline void gaussian_pole(
    const double *x, double center, double gamma, double variance, Pole *out,
) noexcept nogil:
    """V(x − center + i·gamma) and its derivatives at GROUP * LANES points, for σ² ≥ 0."""
    # The series holds beyond |z|² = 128σ². Out to twice that, `near_pole` still keeps about
    # nine digits of V″, so only a group that spans this whole zone needs both.
    cdef vec inner = splat(128.0 * variance)
    cdef vec outer = inner + inner
    cdef cvec z[4]
    cdef Pole near
    cdef vec norm
    cdef bint any_near = False, any_far = False
    cdef int g
    for g in range(GROUP):
        z[g] = pair(offset(x + g * LANES, center), splat(gamma))
        norm = cnorm(z[g])
        any_near |= any_less(norm, inner)
        any_far |= any_less(outer, norm)
    if any_near and not any_far:
        near_pole(z, variance, True, out)
        return
    far_pole(z, variance, out)
    if any_near:
        near_pole(z, variance, True, &near)
        for g in range(GROUP):
            norm = cnorm(z[g])
            out.value[g] = pick_less(norm, inner, near.value[g], out.value[g])
            out.slope[g] = pick_less(norm, inner, near.slope[g], out.slope[g])
            out.by_variance[g] = pick_less(norm, inner, near.by_variance[g], out.by_variance[g])


cdef inline void gaussian_slope(
    const double *x, double center, double gamma, double variance, Pole *out,
) noexcept nogil:
    """As `gaussian_pole` without ∂V/∂(σ²), which lets the series start nearer and end sooner."""
    cdef cvec z[4]
    cdef vec least = splat(INFINITY), total = splat(0.0)
    cdef int g
    for g in range(GROUP):
        z[g] = pair(offset(x + g * LANES, center), splat(gamma))
        least, total = vmin(cnorm(z[g]), least), total + cnorm(z[g])
    if not any_less(least, splat(800.0 * variance)):
        far_slope(z, variance, 4 if SINGLE else 6, out)
    elif not any_less(least, splat(90.0 * variance)):
        far_slope(z, variance, 6 if SINGLE else 12, out)
    elif any_less(splat(4000.0 * variance), total):  # too far apart for `near_pole` alone
        gaussian_pole(x, center, gamma, variance, out)
    else:
        near_pole(z, variance, False, out)
