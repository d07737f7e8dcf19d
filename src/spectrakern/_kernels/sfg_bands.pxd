# The settings and parameters of an SFG model, and the shape of one band.

from libc.math cimport cos, fmax, sin

from spectrakern._kernels.faddeeva cimport GROUP, Pole, gaussian_pole, gaussian_slope
from spectrakern._kernels.sfg_window cimport (
    Node, Rule, Window, add_mirrored, add_plain, choose_rule, read_node,
)
from spectrakern._kernels.simd cimport LANES, SINGLE, cinverse, cmul, cvec, offset, pair, splat

cdef enum:
    PANEL_NODES = 12

cdef enum:
    NARROW = 0
    COHERENT = 1
    INCOHERENT = 2


cdef struct Settings:
    # Doubles throughout, in the order of `_reference.sfg.Settings`, which explains them.
    double bands
    double voigt
    double phased
    double pulse
    double ir_variance
    double windowed
    double field
    double gauss_rows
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
        r = cinverse(pair(offset(x + g * LANES, band.center), splat(band.gamma)))
        out.value[g] = r
        out.slope[g] = cmul(r, pair(-r.re, -r.im))


cdef inline void window_pole(
    const Settings *s, const double *x, const Band *band, double pulse_variance,
    bint derivatives, Pole *out,
) noexcept nogil:
    """The single or double integral of 1/z over the windows of the band and of the pulse."""
    cdef double[4] unit_node = [0.0, 0.0, 1.0, 0.0]
    cdef Rule inner, outer = Rule(&unit_node[0], 1, 0.0)
    cdef const Window *of_pulse = &s.field_window if s.pulse == COHERENT else &s.intensity_window
    cdef Node node
    cdef double center, gamma, breadth = band.gamma * band.gamma + pulse_variance
    cdef cvec weight
    cdef Py_ssize_t j
    if s.voigt:
        # ∂/∂(σ²) divides by σ. This floor moves the value by 1e-14 at most.
        inner = choose_rule(&s.intensity_window, fmax(band.variance, 1e-14 * breadth), band.gamma)
        if pulse_variance > 0:
            outer = choose_rule(of_pulse, pulse_variance, band.gamma)
    else:
        inner = choose_rule(of_pulse, pulse_variance, band.gamma)
    for j in range(GROUP):
        out.value[j] = pair(splat(0.0), splat(0.0))
        out.slope[j] = out.value[j]
        out.by_variance[j] = out.value[j]
    for j in range(outer.count):
        node = read_node(outer, j)
        center, gamma = band.center + outer.sigma * node.re, band.gamma - outer.sigma * node.im
        weight = pair(splat(node.weight_re), splat(node.weight_im))
        if derivatives and s.voigt and band.variance < 1e-5 * breadth:
            add_plain(x, center, gamma, inner, weight, out)
        else:
            add_mirrored(x, center, gamma, inner, weight, derivatives, out)


cdef inline void band_shape(
    const Settings *s, const double *x, const Band *band, double pulse_variance,
    bint derivatives, Pole *out,
) noexcept nogil:
    """1/z, averaged over the band's spread of centres and a Gaussian of `pulse_variance`."""
    if not s.voigt and pulse_variance == 0:
        bare_pole(x, band, out)
    elif s.windowed and not SINGLE:
        window_pole(s, x, band, pulse_variance, derivatives, out)
    elif derivatives and s.voigt and s.gauss_rows:
        gaussian_pole(x, band.center, band.gamma, band.variance + pulse_variance, out)
    else:
        gaussian_slope(x, band.center, band.gamma, band.variance + pulse_variance, out)
