# Vectors of doubles, and complex numbers made of two such vectors.
#
# Cython takes `vec` for a double, so + - * / work, also with a scalar on one side. It casts
# where it divides a scalar by a vector or assigns a scalar to one: `splat` the scalar first.

cdef extern from "simd.h" nogil:
    ctypedef double vec "sk_vec"
    enum: LANES "SK_LANES"
    vec load "sk_load"(const double *p)
    void store "sk_store"(double *p, vec v)
    vec splat "sk_splat"(double a)
    double vsum "sk_sum"(vec v)
    vec vsqrt "sk_sqrt"(vec v)
    vec where_less "sk_where_less"(vec a, vec b, vec yes, vec no)
    bint any_less "sk_any_less"(vec a, vec b)
    vec octaves "sk_octaves"(vec a, vec b)
    vec pow2 "sk_pow2"(vec k)


cdef struct cvec:
    vec re
    vec im


cdef inline vec vmin(vec a, vec b) noexcept nogil:
    return where_less(a, b, a, b)


cdef inline vec vmax(vec a, vec b) noexcept nogil:
    return where_less(a, b, b, a)


cdef inline vec vabs(vec a) noexcept nogil:
    return vmax(a, -a)


cdef inline vec vround(vec a) noexcept nogil:
    """The nearest whole number, for |a| < 2^51."""
    return (a + 6755399441055744.0) - 6755399441055744.0


cdef inline vec vexp(vec a) noexcept nogil:
    """exp(a) to 1e-15 for a up to 709. Below -708 it stays at exp(-708)."""
    a = vmax(a, splat(-708.0))
    cdef vec k = vround(a * 1.4426950408889634)
    cdef vec r = (a - k * 0.6931471803691238) - k * 1.9082149292705877e-10
    cdef vec q = r * r
    # The Taylor series, as two interleaved polynomials in r².
    cdef vec even = q * (1.0 / 479001600) + 1.0 / 3628800
    cdef vec odd = q * (1.0 / 39916800) + 1.0 / 362880
    even = ((((even * q + 1.0 / 40320) * q + 1.0 / 720) * q + 1.0 / 24) * q + 0.5) * q + 1.0
    odd = (((odd * q + 1.0 / 5040) * q + 1.0 / 120) * q + 1.0 / 6) * q + 1.0
    return (even + r * odd) * pow2(k)


cdef inline vec vlog_ratio(vec a, vec b) noexcept nogil:
    """ln(a/b) for positive a and b, with all its digits also where they are close."""
    cdef vec k = octaves(a, b), near = b * pow2(k)
    cdef vec s = (a - near) / (a + near), q = s * s, series = splat(2.0 / 21)
    cdef int j
    for j in range(9, -1, -1):  # 2 artanh(s), for |s| ≤ 0.21
        series = series * q + splat(2.0 / (2 * j + 1))
    return k * splat(0.6931471805599453) + s * series


cdef inline cvec pair(vec re, vec im) noexcept nogil:
    cdef cvec z
    z.re = re
    z.im = im
    return z


cdef inline cvec conj(cvec a) noexcept nogil:
    return pair(a.re, -a.im)


cdef inline cvec cadd(cvec a, cvec b) noexcept nogil:
    return pair(a.re + b.re, a.im + b.im)


cdef inline cvec cmul(cvec a, cvec b) noexcept nogil:
    return pair(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef inline cvec cscale(cvec a, vec factor) noexcept nogil:
    return pair(a.re * factor, a.im * factor)


cdef inline vec cnorm(cvec a) noexcept nogil:
    """|a|²."""
    return a.re * a.re + a.im * a.im


cdef inline cvec cinverse(cvec a) noexcept nogil:
    cdef vec scale = splat(1.0) / cnorm(a)
    return pair(a.re * scale, -a.im * scale)
