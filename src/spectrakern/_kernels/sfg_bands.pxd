# The settings and parameters of an SFG model, and the shape of one band.

from libc.math cimport cos, fmax, sin, sqrt

from spectrakern._kernels.faddeeva cimport GROUP, Pole, gaussian_pole
from spectrakern._kernels.simd cimport (
    LANES, cadd, cinverse, cmul, cscale, cvec, load, pair, splat, vec,
)

cdef enum:
    COARSE_NODES = 40
    FINE_NODES = 96
    PANEL_NODES = 12

cdef enum:
    NARROW = 0
    COHERENT = 1
    INCOHERENT = 2


cdef struct Window:
    # Two rules for the integral over one window, as (node, weight) in complex pairs, in units of σ.
    double coarse[40][4]
    double fine[96][4]


cdef struct Settings:
    # Doubles throughout, in the order of `_reference.sfg.Settings`, which explains them.
    double bands
    double voigt
    double phased
    double pulse
    double ir_variance
    double windowed
    double field
    double mass
    double panel[12][2]
    Window intensity_window
    Window field_window


cdef struct Band:
    double amplitude
    double center
    double gamma
    double variance  # of the spread of centres
    double cos_phase
    double sin_phase


cdef inline double variance_per_fwhm2() noexcept nogil:
    return 0.18033688011112042  # 1/(8 ln 2)


cdef inline Py_ssize_t band_size(const Settings *s) noexcept nogil:
    """Parameters per band: amplitude, centre, Γ, then Δg² and phase where the model has them."""
    return 3 + <Py_ssize_t>s.voigt + <Py_ssize_t>s.phased


cdef inline Py_ssize_t parameter_count(const Settings *s) noexcept nogil:
    """nr_real and nr_imag come first, and the background last."""
    return 3 + <Py_ssize_t>s.bands * band_size(s)


cdef inline Band read_band(const Settings *s, const double *params, Py_ssize_t k) noexcept nogil:
    cdef const double *own = params + 2 + k * band_size(s)
    cdef Band band = Band(own[0], own[1], own[2], 0.0, 1.0, 0.0)
    if s.voigt:
        band.variance = own[3] * variance_per_fwhm2()
    if s.phased:
        band.cos_phase = cos(own[band_size(s) - 1])
        band.sin_phase = sin(own[band_size(s) - 1])
    return band


cdef inline cvec complex_amplitude(const Band *band) noexcept nogil:
    return pair(splat(band.amplitude * band.cos_phase), splat(band.amplitude * band.sin_phase))


cdef inline void bare_pole(const double *x, const Band *band, Pole *out) noexcept nogil:
    cdef cvec r
    cdef int g
    for g in range(GROUP):
        r = cinverse(pair(load(x + g * LANES) - band.center, splat(band.gamma)))
        out.value[g] = r
        out.slope[g] = cmul(r, pair(-r.re, -r.im))


cdef struct Rule:
    const double *nodes  # four doubles a node
    Py_ssize_t count
    double sigma


cdef inline Rule choose_rule(const Window *window, double variance, double gamma) noexcept nogil:
    cdef double sigma = sqrt(variance)
    if gamma > 0.301 * sigma:
        return Rule(&window.coarse[0][0], COARSE_NODES, sigma)
    return Rule(&window.fine[0][0], FINE_NODES, sigma)


cdef struct Sums:
    cvec value
    cvec square
    cvec moment


cdef inline void window_values(
    const double *x, double center, double gamma, Rule rule, cvec weight, Pole *out,
) noexcept nogil:
    """Add weight · Σ w/(z − σδ) to the values."""
    cdef vec offset[4]
    cdef cvec total[4]
    cdef const double *node
    cdef double height, shift
    cdef vec d, inverse
    cdef Py_ssize_t j
    cdef int g
    for g in range(GROUP):
        offset[g] = load(x + g * LANES) - center
        total[g] = pair(splat(0.0), splat(0.0))
    for j in range(rule.count):
        node = rule.nodes + 4 * j
        shift, height = rule.sigma * node[0], gamma - rule.sigma * node[1]
        for g in range(GROUP):
            d = offset[g] - shift
            inverse = splat(1.0) / (d * d + height * height)
            total[g].re += (node[2] * d + node[3] * height) * inverse
            total[g].im += (node[3] * d - node[2] * height) * inverse
    for g in range(GROUP):
        out.value[g] = cadd(out.value[g], cmul(weight, total[g]))


cdef inline void window_derivatives(
    const double *x, double center, double gamma, Rule rule, cvec weight, Pole *out,
) noexcept nogil:
    """As `window_values`, with the derivatives. The nodes, and so the limits, move with σ."""
    cdef const double *node
    cdef cvec r, term, zero = pair(splat(0.0), splat(0.0))
    cdef Sums total[4]
    cdef Py_ssize_t j
    cdef int g
    for g in range(GROUP):
        total[g].value = total[g].square = total[g].moment = zero
    for j in range(rule.count):
        node = rule.nodes + 4 * j
        for g in range(GROUP):
            r = cinverse(pair(
                (load(x + g * LANES) - center) - rule.sigma * node[0],
                splat(gamma - rule.sigma * node[1]),
            ))
            term = cmul(pair(splat(node[2]), splat(node[3])), r)
            total[g].value = cadd(total[g].value, term)
            term = cmul(term, r)
            total[g].square = cadd(total[g].square, term)
            total[g].moment.re = (total[g].moment.re + node[0] * term.re) - node[1] * term.im
            total[g].moment.im = (total[g].moment.im + node[0] * term.im) + node[1] * term.re
    for g in range(GROUP):
        out.value[g] = cadd(out.value[g], cmul(weight, total[g].value))
        out.slope[g] = cadd(out.slope[g], cmul(pair(-weight.re, -weight.im), total[g].square))
        out.by_variance[g] = cadd(
            out.by_variance[g], cmul(cscale(weight, splat(0.5 / rule.sigma)), total[g].moment)
        )


cdef inline void window_pole(
    const Settings *s, const double *x, const Band *band, double pulse_variance,
    bint derivatives, Pole *out,
) noexcept nogil:
    """The single or double integral of 1/z over the windows of the band and of the pulse."""
    cdef double[4] unit_node = [0.0, 0.0, 1.0, 0.0]
    cdef Rule inner, outer = Rule(&unit_node[0], 1, 0.0)
    cdef const Window *of_pulse = &s.field_window if s.pulse == COHERENT else &s.intensity_window
    cdef const double *node
    cdef double center, gamma, floor
    cdef cvec weight
    cdef Py_ssize_t j
    if s.voigt:
        # ∂/∂(σ²) divides by σ. This floor moves the value by 1e-14 at most.
        floor = 1e-14 * (band.gamma * band.gamma + pulse_variance)
        inner = choose_rule(&s.intensity_window, fmax(band.variance, floor), band.gamma)
        if pulse_variance > 0:
            outer = choose_rule(of_pulse, pulse_variance, band.gamma)
    else:
        inner = choose_rule(of_pulse, pulse_variance, band.gamma)
    for j in range(GROUP):
        out.value[j] = pair(splat(0.0), splat(0.0))
        out.slope[j] = out.value[j]
        out.by_variance[j] = out.value[j]
    for j in range(outer.count):
        node = outer.nodes + 4 * j
        center, gamma = band.center + outer.sigma * node[0], band.gamma - outer.sigma * node[1]
        weight = pair(splat(node[2]), splat(node[3]))
        if derivatives:
            window_derivatives(x, center, gamma, inner, weight, out)
        else:
            window_values(x, center, gamma, inner, weight, out)


cdef inline void band_shape(
    const Settings *s, const double *x, const Band *band, double pulse_variance,
    bint derivatives, Pole *out,
) noexcept nogil:
    """1/z, averaged over the band's spread of centres and a Gaussian of `pulse_variance`."""
    if not s.voigt and pulse_variance == 0:
        bare_pole(x, band, out)
    elif s.windowed:
        window_pole(s, x, band, pulse_variance, derivatives, out)
    else:
        gaussian_pole(x, band.center, band.gamma, band.variance + pulse_variance, out)
