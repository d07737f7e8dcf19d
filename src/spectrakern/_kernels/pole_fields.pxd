# The fields whose intensity is a given pole form, and the most nearly real of them.
#
# A positive pole form with N poles has N mirrored pairs of zeros. The field
# c·Π(x − z_j)/Π(x − p_k), with c² the level, may take either zero of each pair.

from libc.math cimport INFINITY, atan2, cos, fabs, hypot, sin, sqrt, tan

from spectrakern._kernels.pole_zeros cimport Fraction, Points, zeros_of_real_part

cdef enum:
    MOST_REFLECTED = 12  # 4,096 fields. Of more zeros, those farthest from the axis vary.
    MOST_FIELDS = 256
    PROBES = 128


cdef struct Factors:
    Py_ssize_t count
    double constant
    double complex poles[64]
    double complex zeros[64]   # the farthest from the axis first
    double complex scales[64]  # c/Π(p_k − p_j)


cdef inline double pole_form_at(const double *params, Py_ssize_t count, double x) noexcept nogil:
    cdef double total = params[0], gap
    cdef const double *pole
    cdef Py_ssize_t k
    for k in range(count):
        pole = params + 1 + 4 * k
        gap = x - pole[2]
        total += (pole[0] * gap + pole[1] * pole[3]) / (gap * gap + pole[3] * pole[3])
    return total


cdef inline double lifted_level(const double *params, Py_ssize_t count) noexcept nogil:
    """The level that keeps the curve above zero, where noise has let it dip below.

    A little more is added, since a field with no constant would have a zero at infinity.
    """
    cdef double least = params[0], peak = 0, value, x
    cdef Py_ssize_t i
    for i in range(PROBES + count):  # the probes crowd on the data, and reach far beyond it
        x = tan(3.12 * (i / (PROBES - 1.0) - 0.5)) if i < PROBES else params[3 + 4 * (i - PROBES)]
        value = pole_form_at(params, count, x)
        least, peak = min(least, value), max(peak, fabs(value))
    return params[0] + max(1e-4 * peak - least, 0.0)


cdef inline void factorise(const double *params, Py_ssize_t count, Factors *out) noexcept nogil:
    cdef Fraction curve
    cdef Points zeros
    cdef double complex gaps
    cdef Py_ssize_t k, j
    curve.count, curve.constant_re = count, lifted_level(params, count)
    out.count, out.constant = count, sqrt(curve.constant_re)
    for k in range(count):
        curve.residues.re[k], curve.residues.im[k] = params[1 + 4 * k], params[2 + 4 * k]
        curve.poles.re[k], curve.poles.im[k] = params[3 + 4 * k], -params[4 + 4 * k]
        out.poles[k] = curve.poles.re[k] + 1j * curve.poles.im[k]
    zeros_of_real_part(&curve, &zeros)
    for k in range(count):
        j = k
        while j > 0 and out.zeros[j - 1].imag > zeros.im[k]:
            out.zeros[j] = out.zeros[j - 1]
            j -= 1
        out.zeros[j] = zeros.re[k] + 1j * zeros.im[k]
        gaps = 1
        for j in range(count):
            if j != k:
                gaps = gaps * (out.poles[k] - out.poles[j])
        out.scales[k] = out.constant / gaps


cdef inline double complex amplitude(const Factors *f, Py_ssize_t k, int mirrored) noexcept nogil:
    """The residue at pole k of the field that takes the mirror image of each zero in a bit mask."""
    cdef double complex product = f.scales[k], zero
    cdef Py_ssize_t j
    for j in range(f.count):
        zero = f.zeros[j].conjugate() if j < MOST_REFLECTED and mirrored >> j & 1 else f.zeros[j]
        product = product * (f.poles[k] - zero)
    return product


cdef inline double unreal_share(const Factors *f, int mirrored, double *angle) noexcept nogil:
    """0 if one turn, by −`angle`, makes all amplitudes real, and at most 1.

    Each band counts by its integrated intensity, |A|²/Γ.
    """
    cdef double complex squares = 0, a
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(f.count):
        a = amplitude(f, k, mirrored)
        squares = squares + a * a * (-1 / f.poles[k].imag)
        total -= (a.real * a.real + a.imag * a.imag) / f.poles[k].imag
    if angle != NULL:
        angle[0] = atan2(squares.imag, squares.real) / 2
    return 1 - hypot(squares.real, squares.imag) / total if 0 < total < INFINITY else 1.0


cdef inline void nearly_real_fields(
    const Factors *f, Py_ssize_t most, double complex *fields,
) noexcept nogil:
    """Fill `most` rows with a constant and the amplitudes, turned to be as real as they can."""
    cdef double shares[257]
    cdef int chosen[257]
    cdef double share, angle
    cdef double complex turn
    cdef int mirrored
    cdef Py_ssize_t j, k
    for mirrored in range(1 << min(f.count, MOST_REFLECTED)):
        share, j = unreal_share(f, mirrored, NULL), min(mirrored, most)
        while j > 0 and shares[j - 1] > share:
            shares[j], chosen[j] = shares[j - 1], chosen[j - 1]
            j -= 1
        shares[j], chosen[j] = share, mirrored
    for j in range(most):
        unreal_share(f, chosen[j], &angle)
        turn = cos(angle) - 1j * sin(angle)
        fields[j * (1 + f.count)] = f.constant * turn
        for k in range(f.count):
            fields[j * (1 + f.count) + 1 + k] = amplitude(f, k, chosen[j]) * turn
