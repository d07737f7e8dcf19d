"""The Faddeeva function over the whole plane, and the Voigt profile.

Weideman's series is accurate relative to |w|, which beside the real axis is far larger than Re w.
There we step off the axis by Taylor's series, or far out take the asymptotic one; both keep the
real part's own digits. Below the axis, w(z) = 2·exp(−z²) − w(−z).

The vector code marks with NaN what it cannot do (infinities, overflow, enormous arguments), and
scalar code redoes those points. No result depends on its neighbours.
"""

from libc.math cimport INFINITY, M_PI, M_SQRT1_2, NAN, cos, exp, fabs, hypot, isinf, isnan, sin

from spectrakern._kernels.buffers cimport Array, doubles, source, target
from spectrakern._kernels.contract cimport PADDING
from spectrakern._kernels.faddeeva cimport GROUP, Pole, faddeeva_group, far_pole, pick_less
from spectrakern._kernels.simd cimport (
    LANES, any_less, cadd, cscale, cvec, load, pair, splat, store, vabs, vec, vexp, vmin, vround,
    vsum, where_less,
)

cdef extern from * nogil:
    """
    #define SK_INV_ROOT_PI 0.5641895835477563
    #define SK_ENORMOUS 1e100
    """
    const double INV_ROOT_PI "SK_INV_ROOT_PI"
    const double ENORMOUS "SK_ENORMOUS"  # beyond it, w = i/(√π·z)

cdef enum:
    BLOCK = GROUP * LANES
    TILE = 128


cdef inline vec exp_to_zero(vec a) noexcept nogil:
    """exp(a), with gradual underflow."""
    cdef vec root = vexp(0.5 * a)
    return where_less(a, splat(-746.0), splat(0.0), root) * root


cdef inline cvec rotation(vec angle) noexcept nogil:
    """exp(i·angle), for |angle| < 1e6."""
    cdef vec turns = vround(angle * (1 / M_PI))
    cdef vec r = (angle - turns * 3.141592653468251) - turns * 1.2154201013012384e-10
    cdef vec q = r * r, cosine = splat(1.0), sine = splat(1.0)
    cdef int k
    for k in range(10, 0, -1):
        cosine = 1.0 - q * (1.0 / ((2 * k - 1) * 2 * k)) * cosine
        sine = 1.0 - q * (1.0 / ((2 * k + 1) * 2 * k)) * sine
    return cscale(pair(cosine, r * sine), 1.0 - 2.0 * vabs(turns - 2.0 * vround(0.5 * turns)))


cdef inline cvec off_axis(cvec z, cvec on_axis, int terms) noexcept nogil:
    """w(x + iy) from w(x), by the Taylor series that w′ = 2i/√π − 2zw gives."""
    cdef vec xy = 2.0 * z.re * z.im, yy = 2.0 * z.im * z.im
    cdef cvec last = on_axis
    cdef cvec term = pair(xy * last.im - 2.0 * INV_ROOT_PI * z.im, -xy * last.re)
    cdef cvec total = cadd(last, term)
    cdef cvec following
    cdef int k
    for k in range(2, terms + 1):
        following = pair(yy * last.re + xy * term.im, yy * last.im - xy * term.re)
        last, term = term, cscale(following, splat(1.0 / k))
        total = cadd(total, term)
    return total


cdef inline void mend_strip(const cvec *z, double strip, int terms, cvec *w) noexcept nogil:
    """Where Im z < strip, replace w(Re z) by w(z)."""
    cdef vec edge = splat(8.0), gauss
    cdef cvec outer[4]
    cdef cvec value
    cdef Pole pole
    cdef bint any_far = False
    cdef int g
    for g in range(GROUP):
        outer[g] = w[g]
        any_far |= any_less(edge, vabs(z[g].re))
    if any_far:
        far_pole(z, 0.5, &pole)
        for g in range(GROUP):
            outer[g] = pair(-INV_ROOT_PI * pole.value[g].im, INV_ROOT_PI * pole.value[g].re)
    for g in range(GROUP):
        if any_less(z[g].im, splat(strip)):
            # Beyond the edge the Gaussian counts only for y < 1e-10, where its phase is nil.
            gauss = exp_to_zero(-z[g].re * z[g].re)
            value = pick_less(
                edge, vabs(z[g].re), pair(outer[g].re + gauss, outer[g].im),
                off_axis(z[g], pair(gauss, w[g].im), terms),
            )
            w[g] = pick_less(z[g].im, splat(strip), value, w[g])


cdef inline void upper_half(const cvec *z, double strip, int terms, cvec *w) noexcept nogil:
    """w(z) for Im z ≥ 0. Outside the strip, Re w is good to about 1e-13/Im z, relative."""
    cdef cvec base[4]
    cdef bint any_close = False
    cdef int g
    for g in range(GROUP):
        base[g] = pair(z[g].re, where_less(z[g].im, splat(strip), splat(0.0), z[g].im))
        any_close |= any_less(z[g].im, splat(strip))
    faddeeva_group(base, w)
    if any_close:
        mend_strip(z, strip, terms, w)


cdef inline cvec reflected(cvec z, cvec w) noexcept nogil:
    """w(z̄) from z and w(z), or NaN where the exponential or its phase is too large."""
    cdef vec power = (z.im - z.re) * (z.im + z.re), nan = splat(NAN)
    cdef vec angle = where_less(power, splat(-746.0), splat(0.0), 2.0 * z.re * z.im)
    cdef vec size = where_less(power, splat(700.0), 2.0 * exp_to_zero(power), nan)
    cdef cvec wave = cscale(rotation(angle), where_less(vabs(angle), splat(1e6), size, nan))
    return pair(wave.re - w.re, wave.im + w.im)


cdef inline cvec within_reach(vec x, vec y) noexcept nogil:
    """x + iy, or NaN if that is enormous."""
    cdef vec size = vabs(x) + y
    cdef vec mark = where_less(size, splat(ENORMOUS), splat(1.0), splat(NAN))
    return pair(x * mark, y * mark)


cdef void upper_point(double x, double y, double *w) noexcept nogil:
    """w(x + iy) for y ≥ 0."""
    cdef double size = hypot(x, y)
    cdef double lanes[PADDING]
    cdef cvec z[4]
    cdef cvec value[4]
    cdef int g
    if isinf(size):
        w[0] = w[1] = 0
    elif size > 1e10:
        w[0], w[1] = y / size * INV_ROOT_PI / size, x / size * INV_ROOT_PI / size
    else:
        for g in range(GROUP):
            z[g] = pair(splat(x), splat(y))
        faddeeva_group(z, value)
        store(lanes, value[0].re)
        store(lanes + LANES, value[0].im)
        w[0], w[1] = lanes[0], lanes[LANES]


cdef void faddeeva_point(double x, double y, double *w) noexcept nogil:
    cdef double power = (y - x) * (y + x), size = 2 * exp(power)
    if isnan(x) or isnan(y):
        w[0], w[1] = NAN, 0.0 if x == 0 else NAN
        return
    upper_point(x, fabs(y), w)
    if y >= 0:
        return
    w[0] = -w[0]
    if x == 0:
        w[0] += size
    elif size != 0:
        w[0] += size * cos(2 * x * y)
        w[1] -= size * sin(2 * x * y)


cdef inline bint is_plain(const double *x, const double *y) noexcept nogil:
    """Whether a block lies well above the axis, with nothing enormous or NaN in it."""
    cdef vec lowest = splat(1.0), size = splat(0.0)
    cdef int g
    for g in range(GROUP):
        lowest = vmin(lowest, load(y + g * LANES))
        size += vabs(load(x + g * LANES)) + load(y + g * LANES)
    return not any_less(lowest, splat(1e-6)) and vsum(size) < ENORMOUS


cdef inline vec faddeeva_block(
    const double *x, const double *y, double *real, double *imag,
) noexcept nogil:
    """Return a sum that is NaN if any point is left undone."""
    cdef cvec z[4]
    cdef cvec w[4]
    cdef vec total = splat(0.0), zero = splat(0.0), height
    cdef int g
    if is_plain(x, y):
        for g in range(GROUP):
            z[g] = pair(load(x + g * LANES), load(y + g * LANES))
        faddeeva_group(z, w)
        for g in range(GROUP):
            store(real + g * LANES, w[g].re)
            store(imag + g * LANES, w[g].im)
        return total
    for g in range(GROUP):
        z[g] = within_reach(load(x + g * LANES), vabs(load(y + g * LANES)))
    upper_half(z, 1e-6, 2, w)
    for g in range(GROUP):
        height = load(y + g * LANES)
        if any_less(height, zero):
            w[g] = pick_less(height, zero, reflected(z[g], w[g]), w[g])
        store(real + g * LANES, w[g].re)
        store(imag + g * LANES, w[g].im)
        total += w[g].re
    return total


cdef inline void faddeeva_tile(Py_ssize_t n, const double *z, double *w) noexcept nogil:
    """Split up to TILE points into their parts, evaluate them, and join the parts again."""
    cdef double x[TILE]
    cdef double y[TILE]
    cdef double real[TILE]
    cdef double imag[TILE]
    cdef vec total = splat(0.0)
    cdef Py_ssize_t blocks = (n + BLOCK - 1) // BLOCK, block, i
    for i in range(n):
        x[i], y[i] = z[2 * i], z[2 * i + 1]
    for i in range(n, blocks * BLOCK):
        x[i] = y[i] = 1
    for block in range(blocks):
        i = block * BLOCK
        total += faddeeva_block(x + i, y + i, real + i, imag + i)
    for i in range(n):
        w[2 * i], w[2 * i + 1] = real[i], imag[i]
    if isnan(vsum(total)):
        for i in range(n):
            if isnan(real[i]):
                faddeeva_point(x[i], y[i], w + 2 * i)


cdef void faddeeva_array(Py_ssize_t n, const double *z, double *w) noexcept nogil:
    cdef Py_ssize_t first = 0
    while first < n:
        faddeeva_tile(min(n - first, TILE), z + 2 * first, w + 2 * first)
        first += TILE


cdef double voigt_point(double x, double sigma, double gamma) noexcept nogil:
    """The profile where σ is negligible beside |x + iγ|, or an argument is out of range."""
    cdef double size = hypot(x, gamma)
    if isnan(x) or not (sigma >= 0 and gamma >= 0):
        return NAN
    if isinf(size) and sigma > 0:
        return NAN if isinf(sigma) else 0.0
    return gamma / size / M_PI / size if size > 0 else INFINITY


cdef inline void voigt_block(
    const double *x, const double *sigma, const double *gamma, double *out,
) noexcept nogil:
    cdef vec scale[4]
    cdef cvec z[4]
    cdef cvec w[4]
    cdef vec total = splat(0.0), zero = splat(0.0), nan = splat(NAN), width, value
    cdef int g, i
    for g in range(GROUP):
        width = load(sigma + g * LANES)
        scale[g] = where_less(zero, width, splat(M_SQRT1_2) / width, nan)
        width = load(gamma + g * LANES)
        z[g] = within_reach(
            load(x + g * LANES) * scale[g], where_less(width, zero, nan, width * scale[g])
        )
    upper_half(z, 0.05, 10, w)
    for g in range(GROUP):
        value = w[g].re * (scale[g] * INV_ROOT_PI)
        store(out + g * LANES, value)
        total += value
    if isnan(vsum(total)):
        for i in range(BLOCK):
            if isnan(out[i]):
                out[i] = voigt_point(x[i], sigma[i], gamma[i])


cdef void voigt_array(
    Py_ssize_t n, const double *x, const double *sigma, const double *gamma, double *out,
) noexcept nogil:
    cdef double block[4][PADDING]
    cdef const double *inputs[3]
    cdef Py_ssize_t first = 0, count, i, k
    while first < n:
        count = min(n - first, BLOCK)
        inputs[0], inputs[1], inputs[2] = x + first, sigma + first, gamma + first
        if count < BLOCK:
            for k in range(3):
                for i in range(BLOCK):
                    block[k][i] = inputs[k][i] if i < count else 1.0
                inputs[k] = block[k]
        voigt_block(inputs[0], inputs[1], inputs[2], block[3])
        for i in range(count):
            out[first + i] = block[3][i]
        first += BLOCK


def faddeeva(z, w):
    """Fill `w`. Both are complex arrays, seen as pairs of doubles."""
    cdef Array given = doubles(z)
    cdef double *out = target(w, given.size)
    with nogil:
        faddeeva_array(given.size // 2, <const double *>given.data, out)


def voigt_profile(x, sigma, gamma, out):
    """Fill `out`. All have one length."""
    cdef Py_ssize_t n = doubles(x).size
    cdef const double *inputs[3]
    inputs[0], inputs[1], inputs[2] = source(x, n), source(sigma, n), source(gamma, n)
    cdef double *profile = target(out, n)
    with nogil:
        voigt_array(n, inputs[0], inputs[1], inputs[2], profile)


FADDEEVA = <size_t><faddeeva_function>faddeeva_array
VOIGT_PROFILE = <size_t><voigt_function>voigt_array
