"""A baseline plus Lorentz or Voigt lines of given area, turned by one phase.

Line k is area·Re[e^{iφ}·iV/π], with V the Gaussian average of 1/(x − centre + i·lorentz_fwhm/2).
The parameters are the baseline and φ in degrees, then for each line the area, the centre, the
Lorentz full width and, for Voigt lines, the square of the Gaussian full width.
"""

from libc.math cimport M_LN2, M_PI, cos, sin

from spectrakern._kernels.contract cimport KERNEL_OK, kernel_function, padded
from spectrakern._kernels.faddeeva cimport GROUP, Pole, gaussian_pole
from spectrakern._kernels.simd cimport LANES, cinverse, cmul, cvec, offset, pair, real, splat, store


cdef struct Settings:
    double lines
    double voigt


cdef inline void lorentz_pole(
    const double *x, double center, double gamma, Pole *out,
) noexcept nogil:
    cdef cvec r
    cdef int g
    for g in range(GROUP):
        r = cinverse(pair(offset(x + g * LANES, center), splat(gamma)))
        out.value[g] = r
        out.slope[g] = cmul(r, pair(-r.re, -r.im))


cdef inline void add_line(
    const double *line, bint voigt, cvec turn, const double *x, cvec *total,
    real *rows, Py_ssize_t stride,
) noexcept nogil:
    """Add one complex line to `total` at GROUP vectors of points, and fill its Jacobian rows."""
    cdef double variance_per_fwhm2 = 1 / (8 * M_LN2)
    cdef real area = line[0], by_fwhm2 = line[0] * variance_per_fwhm2
    cdef Pole pole
    cdef cvec value, slope
    cdef real *row
    cdef int g
    if voigt:
        gaussian_pole(x, line[1], line[2] / 2, line[3] * variance_per_fwhm2, &pole)
    else:
        lorentz_pole(x, line[1], line[2] / 2, &pole)
    for g in range(GROUP):
        value = cmul(turn, pole.value[g])
        total[g] = pair(total[g].re + area * value.re, total[g].im + area * value.im)
        if rows == NULL:
            continue
        row, slope = rows + g * LANES, cmul(turn, pole.slope[g])
        store(row, value.re)
        store(row + stride, -area * slope.re)
        store(row + 2 * stride, splat(-0.5 * area) * slope.im)
        if voigt:
            store(row + 3 * stride, by_fwhm2 * cmul(turn, pole.by_variance[g]).re)


cdef int evaluate(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    real *values, real *jacobian, void *data,
) noexcept nogil:
    cdef const Settings *s = <const Settings *>data
    cdef bint voigt = s.voigt != 0
    cdef double degree = M_PI / 180, angle = degree * params[1]
    cdef cvec turn = pair(splat(-sin(angle) / M_PI), splat(cos(angle) / M_PI))  # e^{iφ}·i/π
    cdef cvec total[4]
    cdef Py_ssize_t block, i, k, first
    cdef real *rows
    cdef int g
    for block in range(padded(n) // (GROUP * LANES)):
        i = block * GROUP * LANES
        for g in range(GROUP):
            total[g] = pair(splat(params[0]), splat(0.0))
        for k in range(<Py_ssize_t>s.lines):
            first = 2 + (3 + voigt) * k
            rows = jacobian + first * stride + i if jacobian != NULL else NULL
            add_line(params + first, voigt, turn, x + i, total, rows, stride)
        for g in range(GROUP):
            store(values + i + g * LANES, total[g].re)
            if jacobian != NULL:
                store(jacobian + i + g * LANES, splat(1.0))
                store(jacobian + stride + i + g * LANES, splat(-degree) * total[g].im)
    return KERNEL_OK


KERNEL = <size_t><kernel_function>evaluate
