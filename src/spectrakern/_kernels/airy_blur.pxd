# A fringe averaged over boxes in θ: the range of orders that a pinhole or bowed plates let through.
#
# In the series, a box of half width h multiplies term n by sin(nh)/(nh). In the sum over orders it
# becomes a few weighted samples. A box that is narrow beside the fringe takes Gauss–Legendre nodes.
# A wider one takes the difference of the fringe's antiderivative between its two edges, and two
# wide boxes take the second antiderivative. So the cost stays bounded at any finesse.
#
# With z = θ + iγ, f − 1 = −2 Im D₀, where D₀ = V + G + i/2, V is the Gaussian average of 1/z, and G
# is the smooth remainder of `airy_fringe.pxd`. With W the Gaussian average of log(−iz), the
# antiderivatives that repeat from order to order are
#   D₁ = W + ∫G + iz/2,    D₂ = zW − z + σ²V + ∫∫G + iz²/4.

from libc.math cimport M_PI, M_SQRT2, log, sin, sqrt

from spectrakern._kernels.airy_fringe cimport BLOCK, POWERS, Fringe, Profile, by_poles, reduced
from spectrakern._kernels.faddeeva cimport (
    GROUP, WEIDEMAN, WEIDEMAN_TERMS, Pole, gaussian_pole, real_polynomial,
)
from spectrakern._kernels.simd cimport (
    LANES, cadd, cinverse, cmul, cnorm, cscale, cvec, load, offset, pair, real, splat, store, vec,
    vsqrt,
)

cdef enum:
    NODES = 4


cdef struct Blur:
    int samples       # 0 where the profile needs none
    int integrations  # which antiderivative is sampled: 0, 1 or 2
    double offsets[16]
    real weights[16]
    real remainders[4][32]  # in z², highest power first: G′, G/z, ∫G/z² and ∫∫G/z³
    real integrated[36]     # Weideman's polynomial, integrated and divided by its argument
    real at_infinity        # that integral at −1, which is where z = ∞ lies


cdef inline void blur_series(Profile *p, double half_width) noexcept nogil:
    cdef double factor
    cdef int n, k
    for n in range(1, p.terms + 1):
        factor = sin(n * half_width) / (n * half_width)
        for k in range(3):
            p.coefficients[k][p.terms - n] *= factor


cdef inline void spread(
    Blur *b, int count, const double *nodes, const double *weights, double scale,
) noexcept nogil:
    """Replace each sample by `count` samples about it, at `scale` times the nodes."""
    cdef int j, k
    for k in range(count - 1, -1, -1):
        for j in range(b.samples):
            b.offsets[k * b.samples + j] = b.offsets[j] + scale * nodes[k]
            b.weights[k * b.samples + j] = b.weights[j] * weights[k]
    b.samples *= count


cdef inline void add_box(Blur *b, double half_width, double fringe_width) noexcept nogil:
    cdef double[4] nodes = [
        -0.8611363115940526, -0.33998104358485626, 0.33998104358485626, 0.8611363115940526,
    ]
    cdef double[4] weights = [
        0.17392742256872692, 0.32607257743127305, 0.32607257743127305, 0.17392742256872692,
    ]
    cdef double[2] edges = [-1.0, 1.0]
    cdef double[2] difference = [-0.5 / half_width, 0.5 / half_width]
    # Up to here four nodes are good to 1e-12, and beyond it a difference loses under two digits.
    if half_width < 0.05 * fringe_width:
        spread(b, NODES, nodes, weights, half_width)
    else:
        spread(b, 2, edges, difference, half_width)
        b.integrations += 1


cdef inline void prepare_antiderivatives(Blur *b, const Profile *p) noexcept nogil:
    cdef int k, power
    for k in range(POWERS):
        power = 2 * (POWERS - k)  # of z in this term of ∫G
        b.remainders[0][k], b.remainders[1][k] = p.coefficients[1][k], p.coefficients[0][k]
        b.remainders[2][k] = b.remainders[1][k] / power
        b.remainders[3][k] = b.remainders[2][k] / (power + 1)
    b.at_infinity = 0
    for k in range(WEIDEMAN_TERMS):
        b.integrated[k] = WEIDEMAN[k] / (WEIDEMAN_TERMS - k)
        b.at_infinity = -(b.at_infinity + b.integrated[k])


cdef inline void prepare_blur(Blur *b, Profile *p, double first, double second) noexcept nogil:
    """Average the prepared profile over two boxes, each given in orders and 0 if absent."""
    cdef double[2] half_widths = [M_PI * first, M_PI * second]
    cdef int k
    b.samples, b.integrations, b.offsets[0], b.weights[0] = 1, 0, 0.0, 1.0
    for k in range(2):
        if half_widths[k] > 0 and p.terms:
            blur_series(p, half_widths[k])
        elif half_widths[k] > 0:
            add_box(b, half_widths[k], p.damping + sqrt(p.variance))
    if b.samples == 1:
        b.samples = 0
    if b.integrations:
        prepare_antiderivatives(b, p)


cdef inline vec argument(cvec z) noexcept nogil:
    """arg z for Re z > 0. Three halvings of the angle leave a short Taylor series."""
    cdef vec tangent, square, total = splat(0.0)
    cdef int k
    for _ in range(3):
        z.re = z.re + vsqrt(cnorm(z))
    tangent = z.im / z.re
    square = tangent * tangent
    for k in range(11, -1, -1):
        total = splat(1.0 / (2 * k + 1)) - square * total
    return 8.0 * tangent * total


cdef inline vec log_modulus(cvec z) noexcept nogil:
    cdef real lanes[LANES]
    cdef int k
    store(lanes, cnorm(z))
    for k in range(LANES):
        lanes[k] = 0.5 * log(lanes[k])
    return load(lanes)


cdef inline void gaussian_logarithm(
    const Blur *b, const cvec *z, double variance, cvec *out,
) noexcept nogil:
    """W at GROUP vectors, by integrating Weideman's series term by term.

    One integration needs only the imaginary part, and then the real part is left incomplete.
    """
    cdef double length = sqrt(WEIDEMAN_TERMS / M_SQRT2)  # as in `faddeeva_group`
    cdef real reach = length * sqrt(2 * variance), factor = -sqrt(M_PI) / length
    cdef cvec below[4]
    cdef cvec disc[4]
    cdef cvec term
    cdef int g
    for g in range(GROUP):
        below[g] = pair(reach + z[g].im, -z[g].re)
        term = cinverse(below[g])
        disc[g] = pair(reach * (2.0 * term.re) - 1.0, reach * (2.0 * term.im))
    real_polynomial(b.integrated, WEIDEMAN_TERMS, disc, out)
    for g in range(GROUP):
        term = cmul(out[g], disc[g])
        out[g] = pair(factor * (term.re - b.at_infinity), factor * term.im + argument(below[g]))
        if b.integrations == 2:
            out[g].re = out[g].re + log_modulus(below[g])


cdef inline void antiderivative(
    const Blur *b, const Profile *p, const double *angles, Fringe *f,
) noexcept nogil:
    """The first or second antiderivative of f − 1, and its derivatives, at one block of angles."""
    cdef cvec z[4]
    cdef cvec square[4]
    cdef cvec logarithm[4]
    cdef cvec rest[4][4]
    cdef cvec ladder[4]  # D₀′, D₀, D₁ and D₂
    cdef Pole pole
    cdef int top = b.integrations + 1, k, g
    gaussian_pole(angles, 0.0, p.damping, p.variance, &pole)
    for g in range(GROUP):
        z[g] = pair(offset(angles + g * LANES, 0.0), splat(p.damping))
        square[g] = cmul(z[g], z[g])
    gaussian_logarithm(b, z, p.variance, logarithm)
    for k in range(top - 2, top + 1):
        real_polynomial(b.remainders[k], POWERS, square, rest[k])
    for g in range(GROUP):
        # Constants are left out, since the weights of a difference add up to zero.
        ladder[1] = cadd(pole.value[g], cmul(z[g], rest[1][g]))
        ladder[2] = cadd(logarithm[g], cmul(square[g], rest[2][g]))
        ladder[2].im = ladder[2].im + 0.5 * z[g].re
        if top == 2:
            ladder[0] = cadd(pole.slope[g], rest[0][g])
        else:
            ladder[3] = cmul(z[g], cadd(logarithm[g], cmul(square[g], rest[3][g])))
            ladder[3] = cadd(ladder[3], cscale(pole.value[g], splat(p.variance)))
            ladder[3].im = ladder[3].im + 0.25 * square[g].re
        f.value[g] = splat(-2.0) * ladder[top].im
        f.by_angle[g] = splat(-2.0) * ladder[top - 1].im
        f.by_damping[g] = splat(-2.0) * ladder[top - 1].re
        f.by_variance[g] = -ladder[top - 2].im


cdef inline void sample_blurred(
    const Blur *b, const Profile *p, const double *angles, Fringe *f,
) noexcept nogil:
    """The averaged f and its derivatives at one block of angles, for `b.samples` > 0."""
    cdef double moved[BLOCK]
    cdef Fringe one
    cdef int i, j, g
    for g in range(GROUP):
        f.value[g] = splat(1.0 if b.integrations else 0.0)
        f.by_angle[g] = f.by_damping[g] = f.by_variance[g] = splat(0.0)
    for j in range(b.samples):
        for i in range(BLOCK):
            moved[i] = reduced(angles[i] + b.offsets[j], 0.0)
        if b.integrations:
            antiderivative(b, p, moved, &one)
        else:
            by_poles(p, moved, True, &one)
        for g in range(GROUP):
            f.value[g] = f.value[g] + b.weights[j] * one.value[g]
            f.by_angle[g] = f.by_angle[g] + b.weights[j] * one.by_angle[g]
            f.by_damping[g] = f.by_damping[g] + b.weights[j] * one.by_damping[g]
            f.by_variance[g] = f.by_variance[g] + b.weights[j] * one.by_variance[g]
