# Vectors of reals, and complex numbers made of two such vectors.
#
# A `real` is a double. Some modules are compiled a second time with SK_SINGLE, which makes it a
# float, so that the same source gives a kernel's float32 twin with twice the lanes.
#
# Cython takes `vec` for a double, so + - * / work, also with a scalar on one side. It casts where
# it divides by a vector or assigns a scalar to one: `splat` the scalar first. In a module with a
# twin, `splat` every scalar but a `real` or a positive literal that a float holds exactly. The C
# compiler refuses whatever breaks these rules.

cdef extern from "simd.h" nogil:
    ctypedef double real "sk_real"
    ctypedef double vec "sk_vec"
    enum: LANES "SK_WIDTH"
    enum: TILE "SK_TILE"
    enum: SINGLE "SK_IS_SINGLE"
    vec load "sk_load"(const real *p)
    void store "sk_store"(real *p, vec v)
    # x − origin, taken in float64 and then rounded, so that a float keeps the digits that matter.
    vec offset "sk_offset"(const double *x, double origin)
    vec splat "sk_splat"(double a)
    double vsum "sk_sum"(vec v)
    void vsums "sk_sums"(const vec *tile_row, bint add, double *out)
    void prefetch "sk_prefetch"(const double *p, size_t count)
    vec vsqrt "sk_sqrt"(vec v)
    vec vinverse "sk_inverse"(vec v)
    vec vmax "sk_max"(vec a, vec b)
    vec vround "sk_round"(vec a)
    vec where_less "sk_where_less"(vec a, vec b, vec yes, vec no)
    bint any_less "sk_any_less"(vec a, vec b)
    vec octaves "sk_octaves"(vec a, vec b)
    vec pow2 "sk_pow2"(vec k)


cdef struct cvec:
    vec re
    vec im


cdef inline vec vmin(vec a, vec b) noexcept nogil:
    return where_less(a, b, a, b)


cdef inline vec vabs(vec a) noexcept nogil:
    return vmax(a, -a)


cdef inline vec vexp(vec a) noexcept nogil:
    """exp(a) to 1e-15 for a up to 709. Below -708 it stays at exp(-708). For floats, read ±87."""
    a = vmax(a, splat(-87.0 if SINGLE else -708.0))
    cdef vec k = vround(a * splat(1.4426950408889634))
    cdef vec r = (a - k * splat(0.6931471803691238)) - k * splat(1.9082149292705877e-10)
    cdef vec q = r * r
    # The Taylor series, as two interleaved polynomials in r².
    cdef vec even = q * splat(1.0 / 479001600) + splat(1.0 / 3628800)
    cdef vec odd = q * splat(1.0 / 39916800) + splat(1.0 / 362880)
    even = ((even * q + splat(1.0 / 40320)) * q + splat(1.0 / 720)) * q + splat(1.0 / 24)
    odd = ((odd * q + splat(1.0 / 5040)) * q + splat(1.0 / 120)) * q + splat(1.0 / 6)
    return (((even * q + 0.5) * q + 1.0) + r * (odd * q + 1.0)) * pow2(k)


cdef inline vec vlog_ratio(vec a, vec b) noexcept nogil:
    """ln(a/b) for positive a and b, with all its digits also where they are close."""
    cdef int last = 4 if SINGLE else 10, j
    cdef vec k = octaves(a, b), near = b * pow2(k)
    cdef vec s = (a - near) / (a + near), q = s * s, series = splat(2.0 / (2 * last + 1))
    for j in range(last - 1, -1, -1):  # 2 artanh(s), for |s| ≤ 0.21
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
    cdef vec scale = vinverse(cnorm(a))
    return pair(a.re * scale, -a.im * scale)
