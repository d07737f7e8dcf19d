# The average of a pole over a Gaussian that is cut off: Σ w/(z − σδ) over a rule's nodes δ.
#
# The nodes are complex and come in mirrored pairs, (δ, w) and (−δ̄, w̄). A pair sums to a ratio of
# real polynomials in u = (Re z)², which takes one division and six multiplications. The nodes, and
# so the limits of the integral, move with σ.

from libc.math cimport sqrt

from spectrakern._kernels.faddeeva cimport GROUP, Pole
from spectrakern._kernels.simd cimport (
    LANES, cadd, cinverse, cmul, cscale, cvec, offset, pair, real, splat, store, vec,
)

cdef enum:
    COARSE_NODES = 40
    FINE_NODES = 96


cdef struct Window:
    # Two rules for one window, in units of σ. The rows are Re δ, Im δ, Re w and Im w.
    double coarse[4][40]
    double fine[4][96]


cdef struct Node:
    double re
    double im
    double weight_re
    double weight_im


cdef struct Rule:
    const double *nodes  # four rows of `count`
    Py_ssize_t count
    double sigma


cdef inline Rule choose_rule(const Window *window, double variance, double gamma) noexcept nogil:
    cdef double sigma = sqrt(variance)
    if gamma > 0.301 * sigma:
        return Rule(&window.coarse[0][0], COARSE_NODES, sigma)
    return Rule(&window.fine[0][0], FINE_NODES, sigma)


cdef inline Node read_node(Rule rule, Py_ssize_t j) noexcept nogil:
    cdef const double *own = rule.nodes + j
    return Node(own[0], own[rule.count], own[2 * rule.count], own[3 * rule.count])


cdef struct Pairs:
    # Each pair is (Re z · (re_u·u + re_1) + i·(im_u·u + im_1)) / ((u + shift)² + floor).
    real re_u[48]
    real re_1[48]
    real im_u[48]
    real im_1[48]
    real shift[48]
    real floor[48]


cdef inline void read_pairs(Rule rule, real gamma, Pairs *pairs) noexcept nogil:
    cdef Py_ssize_t i = 0
    cdef real sigma = rule.sigma
    cdef vec s, h, w, m
    while i < rule.count // 2:
        s = sigma * offset(rule.nodes + i, 0.0)
        h = gamma - sigma * offset(rule.nodes + rule.count + i, 0.0)
        w = 2.0 * offset(rule.nodes + 2 * rule.count + i, 0.0)
        m = w * h + 2.0 * offset(rule.nodes + 3 * rule.count + i, 0.0) * s
        store(pairs.re_u + i, w)
        store(pairs.re_1 + i, 2.0 * h * m - w * (h * h + s * s))
        store(pairs.im_u + i, m - 2.0 * w * h)
        store(pairs.im_1 + i, -m * (h * h + s * s))
        store(pairs.shift + i, h * h - s * s)
        store(pairs.floor + i, 4.0 * (h * h) * (s * s))
        i += LANES


cdef inline void sum_values(
    const Pairs *pairs, Py_ssize_t count, const cvec *z, cvec *values,
) noexcept nogil:
    """The sum at a group of points. Two vectors share each division, which is the bottleneck."""
    cdef vec u[4]
    cdef vec norm[4]
    cdef vec inverse[4]
    cdef cvec total[4]
    cdef vec both
    cdef Py_ssize_t j
    cdef int g
    for g in range(GROUP):
        u[g], total[g] = z[g].re * z[g].re, pair(splat(0.0), splat(0.0))
    for j in range(count):
        for g in range(GROUP):
            norm[g] = (u[g] + pairs.shift[j]) * (u[g] + pairs.shift[j]) + pairs.floor[j]
        for g in range(0, 4, 2):
            both = splat(1.0) / (norm[g] * norm[g + 1])
            inverse[g], inverse[g + 1] = both * norm[g + 1], both * norm[g]
        for g in range(GROUP):
            total[g].re += (pairs.re_u[j] * u[g] + pairs.re_1[j]) * inverse[g]
            total[g].im += (pairs.im_u[j] * u[g] + pairs.im_1[j]) * inverse[g]
    for g in range(GROUP):
        values[g] = pair(z[g].re * total[g].re, total[g].im)


cdef inline cvec sum_with_slope(
    const Pairs *pairs, Py_ssize_t count, vec d, cvec *slope,
) noexcept nogil:
    """The sum at Re z = d, and its derivative."""
    cdef vec u = d * d, t, inverse
    cdef cvec total = pair(splat(0.0), splat(0.0)), leading = total, cross = total, top
    cdef Py_ssize_t j
    for j in range(count):
        t = u + pairs.shift[j]
        inverse = splat(1.0) / (t * t + splat(pairs.floor[j]))
        top = pair(pairs.re_u[j] * u + pairs.re_1[j], pairs.im_u[j] * u + pairs.im_1[j])
        total = cadd(total, cscale(top, inverse))
        leading = cadd(leading, pair(pairs.re_u[j] * inverse, pairs.im_u[j] * inverse))
        cross = cadd(cross, cscale(top, t * inverse * inverse))
    slope.re = total.re + 2.0 * u * (leading.re - 2.0 * cross.re)
    slope.im = 2.0 * d * (leading.im - 2.0 * cross.im)
    return pair(d * total.re, total.im)


cdef inline void add_mirrored(
    const double *x, double center, double gamma, Rule rule, cvec weight, bint derivatives,
    Pole *out,
) noexcept nogil:
    """Add `weight` times the sum, and its derivatives if asked for, at one group of points."""
    cdef Pairs pairs
    cdef cvec z[4]
    cdef cvec values[4]
    cdef cvec value, slope
    cdef int g
    read_pairs(rule, gamma, &pairs)
    for g in range(GROUP):
        z[g] = pair(offset(x + g * LANES, center), splat(gamma))
    if not derivatives:
        sum_values(&pairs, rule.count // 2, z, values)
        for g in range(GROUP):
            out.value[g] = cadd(out.value[g], cmul(weight, values[g]))
        return
    for g in range(GROUP):
        value = cmul(weight, sum_with_slope(&pairs, rule.count // 2, z[g].re, &slope))
        slope = cmul(weight, slope)
        out.value[g], out.slope[g] = cadd(out.value[g], value), cadd(out.slope[g], slope)
        # The sum is homogeneous in z and σ, so V + zV′ + σ ∂V/∂σ = 0.
        value = cscale(cadd(value, cmul(z[g], slope)), splat(-0.5 / (rule.sigma * rule.sigma)))
        out.by_variance[g] = cadd(out.by_variance[g], value)


cdef struct Sums:
    cvec value
    cvec square
    cvec moment


cdef inline void add_plain(
    const double *x, double center, double gamma, Rule rule, cvec weight, Pole *out,
) noexcept nogil:
    """As `add_mirrored`, node by node: slower, but ∂/∂(σ²) keeps its digits when σ is tiny."""
    cdef Node node
    cdef cvec r, term, place, zero = pair(splat(0.0), splat(0.0))
    cdef Sums total[4]
    cdef Py_ssize_t j
    cdef int g
    for g in range(GROUP):
        total[g].value = total[g].square = total[g].moment = zero
    for j in range(rule.count):
        node = read_node(rule, j)
        place = pair(splat(node.re), splat(node.im))
        for g in range(GROUP):
            r = cinverse(pair(
                offset(x + g * LANES, center) - splat(rule.sigma * node.re),
                splat(gamma - rule.sigma * node.im),
            ))
            term = cmul(pair(splat(node.weight_re), splat(node.weight_im)), r)
            total[g].value = cadd(total[g].value, term)
            term = cmul(term, r)
            total[g].square = cadd(total[g].square, term)
            total[g].moment = cadd(total[g].moment, cmul(place, term))
    for g in range(GROUP):
        out.value[g] = cadd(out.value[g], cmul(weight, total[g].value))
        out.slope[g] = cadd(out.slope[g], cmul(pair(-weight.re, -weight.im), total[g].square))
        out.by_variance[g] = cadd(
            out.by_variance[g], cmul(cscale(weight, splat(0.5 / rule.sigma)), total[g].moment)
        )
