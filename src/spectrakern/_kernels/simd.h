/* A vector of doubles as wide as the instruction set being compiled for.
 *
 * GCC and Clang give it + - * /, also with a scalar on one side. Other compilers get a plain
 * double. SK_LANES may be set on the command line to test a width that the CPU lacks. */
#ifndef SK_SIMD_H
#define SK_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

typedef uint64_t sk_word;

#if defined(__GNUC__)
#  if defined(__x86_64__)
#    include <immintrin.h>
#  endif
#  ifndef SK_LANES
#    if defined(__AVX512F__)
#      define SK_LANES 8
#    elif defined(__AVX2__)
#      define SK_LANES 4
#    else
#      define SK_LANES 2
#    endif
#  endif
typedef double sk_vec __attribute__((vector_size(8 * SK_LANES)));
typedef sk_word sk_bits __attribute__((vector_size(8 * SK_LANES)));
#  define SK_LANE(v, i) ((v)[i])
#else
#  define SK_LANES 1
typedef double sk_vec;
typedef sk_word sk_bits;
#  define SK_LANE(v, i) (v)
#endif

static inline sk_vec sk_load(const double *p) { sk_vec v; memcpy(&v, p, sizeof v); return v; }
static inline sk_vec sk_splat(double a) { sk_vec zero = {0}; return a - zero; }

static inline void sk_store(double *p, sk_vec v) {
#if defined(__GNUC__)
    /* Unlike memcpy, this store cannot alias the pointers and counters of the calling loop. */
    typedef double unaligned __attribute__((vector_size(8 * SK_LANES), aligned(8)));
    *(unaligned *)p = v;
#else
    *p = v;
#endif
}

static inline double sk_sum(sk_vec v) {
#if SK_LANES == 8
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
#elif SK_LANES == 4
    return (v[0] + v[2]) + (v[1] + v[3]);
#elif SK_LANES == 2
    return v[0] + v[1];
#else
    return v;
#endif
}

static inline sk_vec sk_sqrt(sk_vec v) {
#if SK_LANES == 8 && defined(__AVX512F__)
    return _mm512_sqrt_pd(v);
#elif SK_LANES == 4 && defined(__AVX2__)
    return _mm256_sqrt_pd(v);
#else
    for (int i = 0; i < SK_LANES; i++) SK_LANE(v, i) = sqrt(SK_LANE(v, i));
    return v;
#endif
}

/* a < b ? yes : no, lane by lane. */
static inline sk_vec sk_where_less(sk_vec a, sk_vec b, sk_vec yes, sk_vec no) {
#if SK_LANES == 4 && defined(__AVX2__)
    return _mm256_blendv_pd(no, yes, (sk_vec)(a < b));
#elif defined(__GNUC__)
    sk_bits mask = (sk_bits)(a < b);
    return (sk_vec)((mask & (sk_bits)yes) | (~mask & (sk_bits)no));
#else
    return a < b ? yes : no;
#endif
}

static inline int sk_any_less(sk_vec a, sk_vec b) {
#if SK_LANES == 8 && defined(__AVX512F__)
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ) != 0;
#elif SK_LANES == 4 && defined(__AVX2__)
    return _mm256_movemask_pd((sk_vec)(a < b)) != 0;
#else
    int any = 0;
    for (int i = 0; i < SK_LANES; i++) any |= SK_LANE(a, i) < SK_LANE(b, i);
    return any;
#endif
}

/* About log2(a/b) for positive a and b: a whole number k with a/(b 2^k) between 0.66 and 1.51.
 * The bits of a number grow nearly as its logarithm does, so their difference has k at its top. */
static inline sk_vec sk_octaves(sk_vec a, sk_vec b) {
    sk_bits top, bottom;
    memcpy(&top, &a, sizeof a);
    memcpy(&bottom, &b, sizeof b);
    top = ((top - bottom + ((sk_word)2047 << 51)) >> 52) | ((sk_word)0x433 << 52);
    memcpy(&a, &top, sizeof a);
    return a - (4503599627370496.0 + 1023.0);
}

/* 2^k for whole k in [-1022, 1023]: adding 2^52 + 1023 leaves the exponent in the low bits. */
static inline sk_vec sk_pow2(sk_vec k) {
    sk_bits bits;
    k = k + (4503599627370496.0 + 1023.0);
    memcpy(&bits, &k, sizeof k);
    bits = (bits & 0x7ff) << 52;
    memcpy(&k, &bits, sizeof k);
    return k;
}

#endif
