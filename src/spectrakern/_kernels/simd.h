/* A vector of reals as wide as the instruction set being compiled for.
 *
 * A real is a double, or a float where SK_SINGLE is defined. GCC and Clang give the vector
 * + - * /, also with a real on one side. Other compilers get a plain real, and so do these with
 * -DSK_SCALAR, to test that. SK_LANES counts the doubles in a register, and may be set on the
 * command line to test a width that the CPU lacks. */
#ifndef SK_SIMD_H
#define SK_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef SK_SINGLE
typedef float sk_real;
typedef uint32_t sk_word;
#  define SK_PER_DOUBLE 2
#  define SK_FRACTION 23 /* the bits of the fraction, and the bias of the exponent */
#  define SK_BIAS 127
#  define SK_TYPED(name) name##_ps
#  define SK_SQRT sqrtf
#else
typedef double sk_real;
typedef uint64_t sk_word;
#  define SK_PER_DOUBLE 1
#  define SK_FRACTION 52
#  define SK_BIAS 1023
#  define SK_TYPED(name) name##_pd
#  define SK_SQRT sqrt
#endif
#define SK_IS_SINGLE (SK_PER_DOUBLE == 2)
/* From here on reals are whole numbers, and the low bits of a sum with it hold the other term. */
#define SK_WHOLE ((sk_real)((sk_word)1 << SK_FRACTION))

#if defined(__GNUC__) && !defined(SK_SCALAR)
#  ifndef SK_LANES
#    if defined(__AVX512F__)
#      define SK_LANES 8
#    elif defined(__AVX2__)
#      define SK_LANES 4
#    else
#      define SK_LANES 2
#    endif
#  endif
#  define SK_AVX512 (SK_LANES == 8 && __AVX512F__)
#  define SK_AVX2 (SK_LANES == 4 && __AVX2__)
#  if (SK_AVX512 || SK_AVX2) && defined(SK_FEW_INTRINSICS)
/* The whole of <immintrin.h> takes as long to compile as a small kernel. The build defines this
 * macro if it finds that the compiler lets us read only the parts that we use. */
#    include <smmintrin.h>
#    define _IMMINTRIN_H_INCLUDED
#    include <avxintrin.h>
#    if SK_AVX512
#      include <avx2intrin.h>
#      include <avx512fintrin.h>
#      include <avx512dqintrin.h>
#    endif
#  elif SK_AVX512 || SK_AVX2
#    include <immintrin.h>
#  elif defined(__SSE2__)
#    include <emmintrin.h>
#  endif
typedef sk_real sk_vec __attribute__((vector_size(8 * SK_LANES)));
typedef sk_word sk_bits __attribute__((vector_size(8 * SK_LANES)));
#  define SK_WIDTH (SK_LANES * SK_PER_DOUBLE)
#  define SK_LANE(v, i) ((v)[i])
#else
#  define SK_WIDTH 1
typedef sk_real sk_vec;
typedef sk_word sk_bits;
#  define SK_LANE(v, i) (v)
#endif
#define SK_TILE (SK_WIDTH / SK_PER_DOUBLE == 8 ? 4 : 3) /* so many squared sums fit the registers */
#if SK_AVX512
#  define SK_WIDE(name) SK_TYPED(_mm512_##name)
#elif SK_AVX2
#  define SK_WIDE(name) SK_TYPED(_mm256_##name)
#endif

static inline sk_vec sk_load(const sk_real *p) { sk_vec v; memcpy(&v, p, sizeof v); return v; }
static inline sk_vec sk_splat(double a) { sk_vec zero = {0}; return (sk_real)a - zero; }

static inline void sk_store(sk_real *p, sk_vec v) {
#if SK_WIDTH > 1
    /* Unlike memcpy, this store cannot alias the pointers and counters of the calling loop. */
    typedef sk_real unaligned __attribute__((vector_size(8 * SK_LANES), aligned(sizeof *p)));
    *(unaligned *)p = v;
#else
    *p = v;
#endif
}

static inline sk_vec sk_offset(const double *x, double origin) {
#if SK_AVX512 && SK_IS_SINGLE
    __m256 low = _mm512_cvtpd_ps(_mm512_loadu_pd(x) - origin);
    __m256 high = _mm512_cvtpd_ps(_mm512_loadu_pd(x + 8) - origin);
    return _mm512_insertf32x8(_mm512_castps256_ps512(low), high, 1);
#elif SK_AVX2 && SK_IS_SINGLE
    __m128 low = _mm256_cvtpd_ps(_mm256_loadu_pd(x) - origin);
    __m128 high = _mm256_cvtpd_ps(_mm256_loadu_pd(x + 4) - origin);
    return _mm256_insertf128_ps(_mm256_castps128_ps256(low), high, 1);
#elif SK_IS_SINGLE
    float lanes[SK_WIDTH];
    for (int i = 0; i < SK_WIDTH; i++) lanes[i] = (float)(x[i] - origin);
    return sk_load(lanes);
#else
    return sk_load(x) - origin;
#endif
}

#if SK_WIDTH == 1
static inline double sk_sum(sk_vec v) { return v; }
#else
typedef sk_real sk_part __attribute__((vector_size(16)));

/* The sum of a vector's 16-byte parts. */
static inline sk_part sk_fold(sk_vec v) {
#  if SK_AVX512 && SK_IS_SINGLE
    __m256 half = _mm512_castps512_ps256(v) + _mm512_extractf32x8_ps(v, 1);
    return _mm256_castps256_ps128(half) + _mm256_extractf128_ps(half, 1);
#  elif SK_AVX512
    __m256d half = _mm512_castpd512_pd256(v) + _mm512_extractf64x4_pd(v, 1);
    return _mm256_castpd256_pd128(half) + _mm256_extractf128_pd(half, 1);
#  elif SK_AVX2
    return SK_TYPED(_mm256_extractf128)(v, 0) + SK_TYPED(_mm256_extractf128)(v, 1);
#  else
    sk_part parts[SK_LANES / 2];
    memcpy(parts, &v, sizeof v);
    for (int i = 1; i < SK_LANES / 2; i++) parts[0] += parts[i];
    return parts[0];
#  endif
}

static inline double sk_sum(sk_vec v) {
    sk_part p = sk_fold(v);
#  ifdef SK_SINGLE
    p += (sk_part){p[2], p[3], p[2], p[3]};
#  endif
    return p[0] + p[1];
}
#endif

/* Put the sums of SK_TILE vectors into `out`, or `add` them to it. They share their shuffles. */
static inline void sk_sums(const sk_vec *v, int add, double *out) {
#if SK_AVX512 || (SK_AVX2 && SK_IS_SINGLE)
    sk_vec a = v[0], b = v[1], c = v[2], d = v[SK_TILE - 1];
    sk_vec ab = SK_WIDE(unpacklo)(a, b) + SK_WIDE(unpackhi)(a, b);
    sk_vec cd = SK_WIDE(unpacklo)(c, d) + SK_WIDE(unpackhi)(c, d);
#  if SK_IS_SINGLE
    sk_vec all = SK_WIDE(shuffle)(ab, cd, 0x44) + SK_WIDE(shuffle)(ab, cd, 0xEE);
    __m256d sums = _mm256_cvtps_pd(sk_fold(all));
#  else
    sk_vec all = _mm512_shuffle_f64x2(ab, cd, 0x44) + _mm512_shuffle_f64x2(ab, cd, 0xEE);
    all = _mm512_shuffle_f64x2(all, all, 0xD8);
    __m256d sums = _mm512_castpd512_pd256(all) + _mm512_extractf64x4_pd(all, 1);
#  endif
#  if SK_TILE == 4
    if (add) sums += _mm256_loadu_pd(out);
    _mm256_storeu_pd(out, sums);
#  else
    for (int i = 0; i < SK_TILE; i++) out[i] = add ? out[i] + sums[i] : sums[i];
#  endif
#else
    for (int i = 0; i < SK_TILE; i++) out[i] = add ? out[i] + sk_sum(v[i]) : sk_sum(v[i]);
#endif
}

/* Ask for memory that will soon be needed. */
static inline void sk_prefetch(const double *p, size_t count) {
#if defined(__GNUC__)
    for (size_t i = 0; i < count; i += 8) __builtin_prefetch(p + i, 0, 2);
#endif
}

static inline sk_vec sk_sqrt(sk_vec v) {
#if SK_AVX512 || SK_AVX2
    return SK_WIDE(sqrt)(v);
#else
    for (int i = 0; i < SK_WIDTH; i++) SK_LANE(v, i) = SK_SQRT(SK_LANE(v, i));
    return v;
#endif
}

/* 1/v to the last bit or so. AVX-512 divides no faster than AVX2, but has a guess good to 14 bits,
 * which the series of 1/(1 - e) completes. Where v is 0 or infinite, the minimum keeps the guess.
 * A float is NaN there, which only leaves the fit to float64. */
static inline sk_vec sk_inverse(sk_vec v) {
#if SK_AVX512
    sk_vec guess = SK_WIDE(rcp14)(v), e = 1 - v * guess;
    if (!SK_IS_SINGLE) e = SK_WIDE(min)(e, sk_splat(1)), e += (e + e * e) * e;
    return guess + guess * e;
#else
    return 1 / v;
#endif
}

/* a < b ? yes : no, lane by lane. */
static inline sk_vec sk_where_less(sk_vec a, sk_vec b, sk_vec yes, sk_vec no) {
#if SK_AVX2
    return SK_TYPED(_mm256_blendv)(no, yes, (sk_vec)(a < b));
#elif SK_WIDTH > 1
    sk_bits mask = (sk_bits)(a < b);
    return (sk_vec)((mask & (sk_bits)yes) | (~mask & (sk_bits)no));
#else
    return a < b ? yes : no;
#endif
}

/* a < b ? b : a, so that a NaN in a stays. */
static inline sk_vec sk_max(sk_vec a, sk_vec b) {
#if SK_AVX512 || SK_AVX2
    return SK_WIDE(max)(b, a);
#elif SK_WIDTH > 1 && SK_LANES == 2 && defined(__SSE2__)
    return SK_TYPED(_mm_max)(b, a);
#else
    return sk_where_less(a, b, b, a);
#endif
}

static inline int sk_any_less(sk_vec a, sk_vec b) {
#if SK_AVX512 && SK_IS_SINGLE
    return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ) != 0;
#elif SK_AVX512
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ) != 0;
#elif SK_AVX2
    return SK_TYPED(_mm256_movemask)((sk_vec)(a < b)) != 0;
#else
    int any = 0;
    for (int i = 0; i < SK_WIDTH; i++) any |= SK_LANE(a, i) < SK_LANE(b, i);
    return any;
#endif
}

/* The nearest whole number, for |a| below half of SK_WHOLE. */
static inline sk_vec sk_round(sk_vec a) {
    return (a + (sk_real)1.5 * SK_WHOLE) - (sk_real)1.5 * SK_WHOLE;
}

/* About log2(a/b) for positive a and b: a whole number k with a/(b 2^k) between 0.66 and 1.51.
 * The bits of a number grow nearly as its logarithm does, so their difference has k at its top. */
static inline sk_vec sk_octaves(sk_vec a, sk_vec b) {
    sk_bits top, bottom;
    memcpy(&top, &a, sizeof a);
    memcpy(&bottom, &b, sizeof b);
    top = (top - bottom + ((sk_word)(2 * SK_BIAS + 1) << (SK_FRACTION - 1))) >> SK_FRACTION;
    top |= (sk_word)(SK_BIAS + SK_FRACTION) << SK_FRACTION;
    memcpy(&a, &top, sizeof a);
    return a - (SK_WHOLE + SK_BIAS);
}

/* 2^k for whole k from 1 - SK_BIAS to SK_BIAS. */
static inline sk_vec sk_pow2(sk_vec k) {
    sk_bits bits;
    k = k + (SK_WHOLE + SK_BIAS);
    memcpy(&bits, &k, sizeof k);
    bits = (bits & (2 * SK_BIAS + 1)) << SK_FRACTION;
    memcpy(&k, &bits, sizeof k);
    return k;
}

#endif
