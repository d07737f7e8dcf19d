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
    double complex scales[64]  # c/Π(p_k − p_j), in the units of the data


cdef inline double curve_at(const Fraction *curve, double x) noexcept nogil:
    cdef double total = curve.constant_re, gap, gamma
    cdef Py_ssize_t k
    for k in range(curve.count):
        gap, gamma = x - curve.poles.re[k], -curve.poles.im[k]
        total += (curve.residues.re[k] * gap + curve.residues.im[k] * gamma) / (
            gap * gap + gamma * gamma
        )
    return total


cdef inline void lift(Fraction *curve) noexcept nogil:
    """Raise the level until the curve stays above zero, where noise has let it dip below.

    A little more is added, since a field with no constant would have a zero at infinity.
    """
    cdef double least = curve.constant_re, peak = 0, value, x
    cdef Py_ssize_t i
    for i in range(PROBES + curve.count):  # they crowd among the poles, and reach far beyond
        x = tan(3.12 * (i / (PROBES - 1.0) - 0.5)) if i < PROBES else curve.poles.re[i - PROBES]
        value = curve_at(curve, x)
        least, peak = min(least, value), max(peak, fabs(value))
    curve.constant_re += max(1e-4 * peak - least, 0.0)


cdef inline double scale_form(
    const double complex *form, Py_ssize_t count, Fraction *curve, double *half,
) noexcept nogil:
    """Fill `curve` with poles in the unit circle and values of order 1. Return the unit of y."""
    cdef const double complex *poles = form + 1 + count
    cdef double middle = 0, size = fabs(form[0].real) + 1e-300
    cdef Py_ssize_t k
    half[0] = 0
    for k in range(count):
        middle += poles[k].real / count
        size += hypot(form[1 + k].real, form[1 + k].imag) / -poles[k].imag
    for k in range(count):
        half[0] = max(half[0], hypot(poles[k].real - middle, poles[k].imag))
    curve.count, curve.constant_re = count, form[0].real / size
    for k in range(count):
        curve.residues.re[k] = form[1 + k].real / size / half[0]
        curve.residues.im[k] = form[1 + k].imag / size / half[0]
        curve.poles.re[k] = (poles[k].real - middle) / half[0]
        curve.poles.im[k] = poles[k].imag / half[0]
    return size


cdef inline void factorise(
    const double complex *form, Py_ssize_t count, Factors *out,
) noexcept nogil:
    cdef Fraction curve
    cdef Points zeros
    cdef double complex gaps
    cdef Py_ssize_t k, j
    cdef double half, size = scale_form(form, count, &curve, &half)
    lift(&curve)
    out.count, out.constant = count, sqrt(size * curve.constant_re)
    for k in range(count):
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
        out.scales[k] = out.constant * half / gaps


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
