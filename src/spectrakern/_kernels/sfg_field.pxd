# SFG in closed form: the field, its intensity, and Lorentz bands under an incoherent pulse.
#
# Every derivative is Re(c · ∂E) for a carrier c: 2Ē for the intensity, 1 and −i for the two
# parts of the field. Value and derivatives share the band shapes of one group of points.

from spectrakern._kernels.faddeeva cimport GROUP, Pole
from spectrakern._kernels.sfg_bands cimport (
    COHERENT, Band, Settings, band_shape, band_size, complex_amplitude, parameter_count,
    variance_per_fwhm2,
)
from spectrakern._kernels.simd cimport (
    LANES, cadd, cinverse, cmul, cnorm, conj, cscale, cvec, pair, real, splat, store, vec,
)


cdef struct Spectrum:
    const Settings *settings
    Py_ssize_t count
    Band *bands
    Pole *shapes  # scratch, one a band
    real nr_real
    real nr_imag
    real background


cdef inline void store_band_rows(
    const Band *band, bint voigt, bint phased, cvec value, cvec slope, cvec by_variance,
    real *rows, Py_ssize_t stride,
) noexcept nogil:
    """Store one band's rows, given the carrier times its shape and times the shape's slopes."""
    cdef cvec phase = pair(splat(band.cos_phase), splat(band.sin_phase))
    cdef real amplitude = band.amplitude
    if phased:
        value, slope, by_variance = cmul(phase, value), cmul(phase, slope), cmul(phase, by_variance)
        store(rows + (3 + voigt) * stride, -amplitude * value.im)
    store(rows, value.re)
    store(rows + stride, -amplitude * slope.re)
    store(rows + 2 * stride, -amplitude * slope.im)
    if voigt:
        store(rows + 3 * stride, splat(band.amplitude * variance_per_fwhm2()) * by_variance.re)


cdef inline void store_group_rows(
    const Band *band, bint voigt, bint phased, const cvec *carrier, const Pole *shape,
    real *rows, Py_ssize_t stride,
) noexcept nogil:
    cdef int g
    for g in range(GROUP):
        store_band_rows(
            band, voigt, phased, cmul(carrier[g], shape.value[g]), cmul(carrier[g], shape.slope[g]),
            cmul(carrier[g], shape.by_variance[g]), rows + g * LANES, stride,
        )


cdef inline void store_rows(
    const Spectrum *spectrum, const cvec *carrier, double by_background,
    real *jacobian, Py_ssize_t stride,
) noexcept nogil:
    """Store Re(carrier · ∂E) for every parameter, at one group of points."""
    cdef Py_ssize_t size = band_size(spectrum.settings), last = 2 + spectrum.count * size, k
    cdef real mass = spectrum.settings.mass if spectrum.settings.pulse == COHERENT else 1.0
    cdef const Pole *shape
    cdef bint gauss_rows = spectrum.settings.voigt != 0 and spectrum.settings.gauss_rows != 0
    cdef real *rows
    cdef Band band
    cdef int g
    for g in range(GROUP):
        store(jacobian + g * LANES, mass * carrier[g].re)
        store(jacobian + stride + g * LANES, -mass * carrier[g].im)
        store(jacobian + last * stride + g * LANES, splat(by_background))
    for k in range(spectrum.count):
        shape, band = &spectrum.shapes[k], spectrum.bands[k]
        rows = jacobian + (2 + k * size) * stride
        if spectrum.settings.phased:  # twice, so that each is compiled for its own case
            store_group_rows(&band, size == 5, True, carrier, shape, rows, stride)
        else:
            store_group_rows(&band, gauss_rows, False, carrier, shape, rows, stride)


cdef inline void field_group(
    const Spectrum *spectrum, const double *x, double pulse_variance, double mass,
    bint derivatives, cvec *field,
) noexcept nogil:
    """The averaged field at one group of points. The band shapes stay in `spectrum.shapes`."""
    cdef Py_ssize_t k
    cdef cvec amplitude
    cdef int g
    for g in range(GROUP):
        field[g] = pair(splat(mass * spectrum.nr_real), splat(mass * spectrum.nr_imag))
    for k in range(spectrum.count):
        band_shape(
            spectrum.settings, x, &spectrum.bands[k], pulse_variance, derivatives,
            &spectrum.shapes[k],
        )
        amplitude = complex_amplitude(&spectrum.bands[k])
        for g in range(GROUP):
            field[g] = cadd(field[g], cmul(amplitude, spectrum.shapes[k].value[g]))


cdef inline void coherent_field(
    const Spectrum *spectrum, const double *x, bint derivatives, cvec *field,
) noexcept nogil:
    """The field, averaged over the pulse if that is coherent."""
    cdef const Settings *s = spectrum.settings
    cdef bint coherent = s.pulse == COHERENT
    field_group(
        spectrum, x, 2 * s.ir_variance if coherent else 0.0, s.mass if coherent else 1.0,
        derivatives, field,
    )


cdef inline void intensity(
    const Spectrum *spectrum, Py_ssize_t n, Py_ssize_t stride, const double *x,
    real *values, real *jacobian,
) noexcept nogil:
    cdef cvec field[4]
    cdef Py_ssize_t group, i
    cdef int g
    for group in range(n // (GROUP * LANES)):
        i = group * GROUP * LANES
        coherent_field(spectrum, x + i, jacobian != NULL, field)
        for g in range(GROUP):
            store(values + i + g * LANES, cnorm(field[g]) + spectrum.background)
            field[g] = conj(cadd(field[g], field[g]))
        if jacobian != NULL:
            store_rows(spectrum, field, 1.0, jacobian + i, stride)


cdef inline void field_parts(
    const Spectrum *spectrum, Py_ssize_t half, Py_ssize_t stride, const double *x,
    real *values, real *jacobian,
) noexcept nogil:
    """Re E in the first `half` of each array and Im E in the second."""
    cdef cvec field[4]
    cdef cvec real_part[4]
    cdef cvec imaginary_part[4]
    cdef Py_ssize_t group, i
    cdef int g
    for g in range(GROUP):
        real_part[g] = pair(splat(1.0), splat(0.0))
        imaginary_part[g] = pair(splat(0.0), splat(-1.0))
    for group in range(half // (GROUP * LANES)):
        i = group * GROUP * LANES
        coherent_field(spectrum, x + i, jacobian != NULL, field)
        for g in range(GROUP):
            store(values + i + g * LANES, field[g].re + spectrum.background)
            store(values + half + i + g * LANES, field[g].im)
        if jacobian != NULL:
            store_rows(spectrum, real_part, 1.0, jacobian + i, stride)
            store_rows(spectrum, imaginary_part, 0.0, jacobian + half + i, stride)


cdef inline void average_with_conjugate(
    const Spectrum *spectrum, Py_ssize_t k, cvec *value, cvec *slope,
) noexcept nogil:
    """The pulse's average of Ē/z_k, and its derivative by z_k, by partial fractions.

    With poles p = centre − iΓ and Q = 1/(p_k − p̄_l), 1/(z_k z̄_l) = Q·(1/z_k − 1/z̄_l).
    """
    cdef const Band *band = &spectrum.bands[k]
    cdef const Pole *shape = &spectrum.shapes[k]
    cdef const Band *other
    cdef cvec constant = pair(splat(spectrum.nr_real), splat(-spectrum.nr_imag))
    cdef cvec q, once, twice, difference
    cdef Py_ssize_t m
    cdef int g
    for g in range(GROUP):
        value[g] = pair(splat(0.0), splat(0.0))
        slope[g] = value[g]
    for m in range(spectrum.count):
        other = &spectrum.bands[m]
        q = cinverse(pair(splat(band.center - other.center), splat(-band.gamma - other.gamma)))
        once = cmul(conj(complex_amplitude(other)), q)
        twice = cmul(once, q)
        constant = cadd(constant, once)
        for g in range(GROUP):
            difference = conj(spectrum.shapes[m].value[g])
            difference = pair(-difference.re, -difference.im)
            value[g] = cadd(value[g], cmul(once, difference))
            slope[g] = cadd(slope[g], cmul(twice, cadd(shape.value[g], difference)))
    for g in range(GROUP):
        value[g] = cadd(value[g], cmul(constant, shape.value[g]))
        slope[g] = cadd(slope[g], cmul(constant, shape.slope[g]))


cdef inline void incoherent_lorentz(
    const Spectrum *spectrum, Py_ssize_t n, Py_ssize_t stride, const double *x,
    real *values, real *jacobian,
) noexcept nogil:
    """The average of |E|² = Ē·(c + Σ a_k/z_k), term by term."""
    cdef const Settings *s = spectrum.settings
    cdef vec two = splat(2.0)
    cdef vec total[4]
    cdef cvec field[4]
    cdef cvec value[4]
    cdef cvec slope[4]
    cdef Py_ssize_t group, i, k
    cdef int g
    for group in range(n // (GROUP * LANES)):
        i = group * GROUP * LANES
        field_group(spectrum, x + i, s.ir_variance, s.mass, jacobian != NULL, field)
        for g in range(GROUP):
            total[g] = spectrum.nr_real * field[g].re + spectrum.nr_imag * field[g].im
        for k in range(spectrum.count):
            average_with_conjugate(spectrum, k, value, slope)
            for g in range(GROUP):
                total[g] += cmul(complex_amplitude(&spectrum.bands[k]), value[g]).re
                if jacobian != NULL:  # Lorentz bands have no row for `by_variance`
                    store_band_rows(
                        &spectrum.bands[k], False, s.phased != 0, cscale(value[g], two),
                        cscale(slope[g], two), slope[g],
                        jacobian + (2 + k * band_size(s)) * stride + i + g * LANES, stride,
                    )
        for g in range(GROUP):
            store(values + i + g * LANES, total[g] + spectrum.background)
            if jacobian != NULL:
                store(jacobian + i + g * LANES, two * field[g].re)
                store(jacobian + stride + i + g * LANES, two * field[g].im)
                store(jacobian + (parameter_count(s) - 1) * stride + i + g * LANES, splat(1.0))
