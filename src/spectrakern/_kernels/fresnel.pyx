"""The reflectance of a crystal against a sample whose index is n = n0 + Σ A_k/(ν_k − x − iΓ_k).

A Voigt band is the average of such a term over a Gaussian spread of centres, of full width Δg. The
parameters are A, ν, Γ and, for Voigt bands, Δg² of each band, and then n0. With ε = n², the
crystal's index n_c and the normal wave numbers c = n_c cos θ in the crystal and
q = √(ε − n_c² sin² θ) in the sample,

    r_s = (c − q)/(c + q),    r_p = (ε cos θ − n_c q)/(ε cos θ + n_c q).

Both are analytic in n, so one complex slope g a point, with dR = Re(g·dn), gives every row of the
Jacobian. The points go tile by tile through three passes: the index, Fresnel's equations, the rows.
The vectors of a tile do not depend on each other, which hides the latency of roots and divisions.
"""

from libc.stdlib cimport free, malloc

from spectrakern._kernels.contract cimport (
    KERNEL_NO_MEMORY, KERNEL_OK, PADDING, kernel_function, padded,
)
from spectrakern._kernels.faddeeva cimport GROUP, Pole, gaussian_pole, gaussian_slope
from spectrakern._kernels.settings cimport FresnelSettings
from spectrakern._kernels.sfg_bands cimport variance_per_fwhm2
from spectrakern._kernels.simd cimport (
    LANES, SINGLE, cadd, cinverse, cmul, cnorm, cscale, cvec, load, offset, pair, real, splat,
    store, vabs, vec, vsqrt, where_less,
)


cdef struct Tile:
    real re[PADDING]
    real im[PADDING]


cdef struct VoigtTile:
    Tile value
    Tile slope
    Tile by_variance


cdef struct Reflection:
    vec value
    cvec slope


cdef inline cvec take(const Tile *tile, Py_ssize_t i) noexcept nogil:
    return pair(load(tile.re + i), load(tile.im + i))


cdef inline void put(Tile *tile, Py_ssize_t i, cvec z) noexcept nogil:
    store(tile.re + i, z.re)
    store(tile.im + i, z.im)


cdef inline cvec decaying_root(cvec z) noexcept nogil:
    """The square root with Im ≥ 0, without cancellation, and never quite zero."""
    cdef vec zero = splat(0.0), tiny = splat(1e-30 if SINGLE else 1e-100)
    cdef vec large = vsqrt(0.5 * (vsqrt(cnorm(z)) + vabs(z.re)) + tiny)
    cdef vec small = 0.5 * vabs(z.im) / large
    cdef vec re = where_less(z.re, zero, small, large)
    return pair(where_less(z.im, zero, -re, re), where_less(z.re, zero, large, small))


cdef inline Reflection polarized(cvec a, cvec b, double share, int reflections) noexcept nogil:
    """share·|r|^2m for r = (a − b)/(a + b), and its slope but for the factor 2(a′b − ab′)."""
    cdef cvec inverse = cinverse(cadd(a, b))
    cdef cvec r = cmul(pair(a.re - b.re, a.im - b.im), inverse)
    cdef vec once = cnorm(r), others = splat(share)
    cdef Reflection out
    for _ in range(reflections - 1):
        others *= once
    out.value = others * once
    others *= splat(2.0 * reflections)
    out.slope = cscale(cmul(pair(r.re, -r.im), cmul(inverse, inverse)), others)
    return out


cdef inline Reflection reflect(const FresnelSettings *s, cvec n) noexcept nogil:
    cdef double c = s.crystal * s.cosine, limit = s.critical * s.critical
    cdef int m = <int>s.reflections
    cdef cvec eps = cmul(n, n)
    cdef cvec q = decaying_root(pair(eps.re - splat(limit), eps.im))
    cdef Reflection out = polarized(pair(splat(c), splat(0.0)), q, s.s_share, m)
    cdef Reflection p = polarized(
        cscale(eps, splat(s.cosine)), cscale(q, splat(s.crystal)), 1 - s.s_share, m
    )
    # a′b − ab′ is −cn/q for s, and (ε − 2 n_c² sin² θ)·cn/q for p.
    cdef cvec both = cmul(p.slope, pair(eps.re - splat(2 * limit), eps.im))
    both = pair(both.re - out.slope.re, both.im - out.slope.im)
    out.value += p.value
    out.slope = cmul(both, cscale(cmul(n, cinverse(q)), splat(2 * c)))
    return out


cdef inline void add_bands(
    Py_ssize_t bands, const double *params, const double *x, Tile *index,
    Py_ssize_t stride, real *rows,
) noexcept nogil:
    """Add to `index`, and leave u = 1/(ν_k − x − iΓ_k) in the first two of each band's rows."""
    cdef Py_ssize_t i, j, k
    cdef double amplitude, center, gamma
    cdef cvec u
    for k in range(bands):
        amplitude, center, gamma = params[3 * k], params[3 * k + 1], params[3 * k + 2]
        for j in range(PADDING // LANES):
            i = j * LANES
            u = cinverse(pair(-offset(x + i, center), splat(-gamma)))
            put(index, i, cadd(take(index, i), cscale(u, splat(amplitude))))
            if rows != NULL:
                store(rows + 3 * k * stride + i, u.re)
                store(rows + (3 * k + 1) * stride + i, u.im)


cdef inline void fill_rows(
    Py_ssize_t bands, const double *params, const Tile *slope, Py_ssize_t stride, real *rows,
) noexcept nogil:
    """∂n/∂A = u, ∂n/∂ν = −Au², and ∂n/∂Γ = iAu²."""
    cdef Py_ssize_t i, j, k
    cdef real *own
    cdef cvec u, first, second
    for k in range(bands):
        for j in range(PADDING // LANES):
            i = j * LANES
            own = rows + 3 * k * stride + i
            u = pair(load(own), load(own + stride))
            first = cmul(take(slope, i), u)
            second = cscale(cmul(first, u), splat(-params[3 * k]))
            store(own, first.re)
            store(own + stride, second.re)
            store(own + 2 * stride, second.im)


cdef inline void add_voigt_band(
    const double *band, const double *x, Tile *index, VoigtTile *shape,
) noexcept nogil:
    """Add −A·V(x − ν + iΓ) to `index`, and leave V and its slopes in `shape` unless it is NULL."""
    cdef double variance = band[3] * variance_per_fwhm2()
    cdef Py_ssize_t first, g, i, j
    cdef Pole pole
    for j in range(PADDING // (GROUP * LANES)):
        first = j * GROUP * LANES
        if shape == NULL:
            gaussian_slope(x + first, band[1], band[2], variance, &pole)
        else:
            gaussian_pole(x + first, band[1], band[2], variance, &pole)
        for g in range(GROUP):
            i = first + g * LANES
            put(index, i, cadd(take(index, i), cscale(pole.value[g], splat(-band[0]))))
            if shape != NULL:
                put(&shape.value, i, pole.value[g])
                put(&shape.slope, i, pole.slope[g])
                put(&shape.by_variance, i, pole.by_variance[g])


cdef inline void fill_voigt_rows(
    real amplitude, const VoigtTile *shape, const Tile *slope, Py_ssize_t stride, real *rows,
) noexcept nogil:
    """∂n/∂A = −V, ∂n/∂ν = AV′, ∂n/∂Γ = −iAV′, and ∂n/∂(σ²) = −A·∂V/∂(σ²)."""
    cdef real by_fwhm2 = -amplitude * variance_per_fwhm2()
    cdef Py_ssize_t i, j
    cdef cvec g, moved
    for j in range(PADDING // LANES):
        i = j * LANES
        g = take(slope, i)
        moved = cmul(g, take(&shape.slope, i))
        store(rows + i, -cmul(g, take(&shape.value, i)).re)
        store(rows + stride + i, amplitude * moved.re)
        store(rows + 2 * stride + i, amplitude * moved.im)
        store(rows + 3 * stride + i, by_fwhm2 * cmul(g, take(&shape.by_variance, i)).re)


cdef inline void evaluate_tile(
    const FresnelSettings *s, const double *known, const double *x, const double *params,
    VoigtTile *shapes, real *values, Py_ssize_t stride, real *rows,
) noexcept nogil:
    """Fill PADDING values, and their rows unless NULL. Voigt rows need a `shapes` for each band."""
    cdef Py_ssize_t bands = <Py_ssize_t>s.bands, n0 = bands * (4 if s.voigt else 3), j, k
    cdef Tile index, slope
    cdef Reflection reflection
    for j in range(PADDING // LANES):
        put(&index, j * LANES, pair(splat(params[n0]), splat(0.0)))
    add_bands(<Py_ssize_t>s.outside, known, x, &index, 0, NULL)
    if s.voigt:
        for k in range(bands):
            add_voigt_band(params + 4 * k, x, &index, NULL if rows == NULL else shapes + k)
    else:
        add_bands(bands, params, x, &index, stride, rows)
    for j in range(PADDING // LANES):
        reflection = reflect(s, take(&index, j * LANES))
        store(values + j * LANES, reflection.value)
        put(&slope, j * LANES, reflection.slope)
    if rows == NULL:
        return
    if s.voigt:
        for k in range(bands):
            fill_voigt_rows(params[4 * k], shapes + k, &slope, stride, rows + 4 * k * stride)
    else:
        fill_rows(bands, params, &slope, stride, rows)
    for j in range(PADDING // LANES):  # ∂n/∂n0 = 1
        store(rows + n0 * stride + j * LANES, load(slope.re + j * LANES))


cdef int evaluate(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    real *values, real *jacobian, void *data,
) noexcept nogil:
    cdef FresnelSettings s = (<const FresnelSettings *>data)[0]
    cdef const double *known = <const double *>(<const FresnelSettings *>data + 1)
    cdef VoigtTile *shapes = NULL
    cdef Py_ssize_t t
    if s.voigt and s.bands and jacobian != NULL:
        shapes = <VoigtTile *>malloc(<size_t>s.bands * sizeof(VoigtTile))
        if shapes == NULL:
            return KERNEL_NO_MEMORY
    for t in range(padded(n) // PADDING):
        evaluate_tile(
            &s, known, x + t * PADDING, params, shapes, values + t * PADDING, stride,
            NULL if jacobian == NULL else jacobian + t * PADDING,
        )
    free(shapes)
    return KERNEL_OK


KERNEL = <size_t><kernel_function>evaluate
