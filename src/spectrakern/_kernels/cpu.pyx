"""Which instruction sets the processor and the operating system support."""

cdef extern from *:
    """
    #ifdef SK_AVX_BUILDS
    /* These builtins also check that the operating system saves the wide registers. */
    #define SK_HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #define SK_HAS_AVX512 (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
    #else
    #define SK_HAS_AVX2 0
    #define SK_HAS_AVX512 0
    #endif
    """
    bint SK_HAS_AVX2
    bint SK_HAS_AVX512


def instruction_sets():
    """Return the names of the builds that run here, slowest first."""
    names = ["baseline"]
    if SK_HAS_AVX2:
        names.append("avx2")
        if SK_HAS_AVX512:
            names.append("avx512")
    return tuple(names)
