# The commonest case on its own: the intensity of bare Lorentz bands with real amplitudes.
#
# A band's rows need the whole field, so its 1/z waits on the stack until that is known.

from spectrakern._kernels.simd cimport (
    LANES, SINGLE, cadd, cinverse, cmul, cnorm, conj, cscale, cvec, offset, pair, real, splat,
    store, vec,
)

cdef enum:
    MOST_BANDS = 32


cdef inline void store_rows(
    cvec carrier, cvec r, real amplitude, real *rows, Py_ssize_t stride,
) noexcept nogil:
    cdef cvec t = cmul(carrier, r)
    store(rows, t.re)
    t = cscale(cmul(t, r), splat(amplitude))
    store(rows + stride, t.re)
    store(rows + 2 * stride, t.im)


cdef inline void lorentz_intensity(
    const double *params, Py_ssize_t bands, Py_ssize_t n, Py_ssize_t stride, const double *x,
    real *values, real *jacobian,
) noexcept nogil:
    cdef cvec shapes[32][4]
    cdef cvec field[4]
    cdef vec points[4]
    cdef vec background = splat(params[2 + 3 * bands]), center
    cdef const double *own
    cdef real *rows
    cdef real amplitude
    cdef double origin
    cdef Py_ssize_t i = 0, k
    cdef int g
    while i < n:
        origin = x[i + 2 * LANES] if SINGLE else 0.0  # close by, so that floats keep their digits
        for g in range(4):
            field[g] = pair(splat(params[0]), splat(params[1]))
            points[g] = offset(x + i + g * LANES, origin)
        for k in range(bands):
            own = params + 2 + 3 * k
            center = splat(own[1] - origin)
            for g in range(4):
                shapes[k][g] = cinverse(pair(points[g] - center, splat(own[2])))
                field[g] = cadd(field[g], cscale(shapes[k][g], splat(own[0])))
        for g in range(4):
            store(values + i + g * LANES, cnorm(field[g]) + background)
        if jacobian != NULL:
            rows = jacobian + i
            for g in range(4):
                field[g] = cadd(field[g], field[g])
                store(rows + g * LANES, field[g].re)
                store(rows + stride + g * LANES, field[g].im)
                store(rows + (2 + 3 * bands) * stride + g * LANES, splat(1.0))
            for k in range(bands):
                rows, amplitude = jacobian + (2 + 3 * k) * stride + i, params[2 + 3 * k]
                for g in range(4):
                    store_rows(conj(field[g]), shapes[k][g], amplitude, rows + g * LANES, stride)
        i += 4 * LANES
