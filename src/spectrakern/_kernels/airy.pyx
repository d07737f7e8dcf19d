"""The Fabry–Perot kernel: a sum of fringes along a scan that may be curved and may fade.

    I(x) = sign·|1 + slope·x| · Σ A_k·f_k(θ(x) + 2π·shift_k/fsr) + background

The parameters are, for each line, A, the Lorentz width, the square of the Doppler width and, from
the second line on, the shift; then those of the scan, which `airy_sweep.pxd` lists. Each line adds
itself to the rows of the value and of the phase, and a last pass turns those into the rest.
`airy_fringe.pxd` gives f, and `airy_blur.pxd` averages it over the aperture and bowed plates.
"""

from libc.math cimport M_LN2, M_PI, log
from libc.string cimport memset

from spectrakern._kernels.airy_blur cimport Blur, prepare_blur, sample_blurred
from spectrakern._kernels.airy_fringe cimport BLOCK, Fringe, Profile, prepare, reduced, sample
from spectrakern._kernels.airy_sweep cimport (
    BACKGROUND, CURVATURE, PHASE, RATE, SLOPE, Sweep, fill_sweep_rows, further_angle, is_quadratic,
    turn_at, turns_in_order,
)
from spectrakern._kernels.contract cimport KERNEL_OK, KERNEL_UNDEFINED, kernel_function, padded
from spectrakern._kernels.faddeeva cimport GROUP
from spectrakern._kernels.settings cimport AirySettings
from spectrakern._kernels.simd cimport (
    LANES, SINGLE, load, offset, real, splat, store, vabs, vec, where_less,
)


cdef struct Scan:
    Sweep sweep
    const double *x
    Py_ssize_t length
    Py_ssize_t stride
    real *values
    real *rows  # of the Jacobian by the scan's parameters, or NULL


cdef struct Line:
    real amplitude
    double orders      # its shift
    real per_width   # γ by the Lorentz width
    real per_square  # σ² by the square of the Doppler width
    bint shifted       # whether it has a row for the shift
    real *rows       # its own in the Jacobian, or NULL


cdef inline void add_block(Scan scan, Line line, Py_ssize_t first, const Fringe *f) noexcept nogil:
    """Add one block of a line to the values and the row of the phase, and fill its own rows."""
    cdef Py_ssize_t stride = scan.stride, i
    cdef real *by_phase
    cdef vec gain, height
    cdef int g
    for g in range(GROUP):
        i = first + g * LANES
        store(scan.values + i, load(scan.values + i) + line.amplitude * f.value[g])
        if line.rows == NULL:
            continue
        gain = load(scan.rows + BACKGROUND * stride + i)  # see `begin_rows`
        height, by_phase = line.amplitude * gain, scan.rows + PHASE * stride + i
        store(line.rows + i, gain * f.value[g])
        store(line.rows + stride + i, line.per_width * height * f.by_damping[g])
        store(line.rows + 2 * stride + i, line.per_square * height * f.by_variance[g])
        if line.shifted:
            store(line.rows + 3 * stride + i, line.per_width * (height + height) * f.by_angle[g])
        store(by_phase, load(by_phase) + height * f.by_angle[g])


cdef inline void fill_angles(
    const Sweep *sweep, const double *x, double orders, double *angles,
) noexcept nogil:
    """A line's θ at one block of points. A float would lose digits with every order of the scan."""
    cdef const double *p = sweep.params
    cdef double rate = p[RATE], phase = p[PHASE], curvature = p[CURVATURE], end, u
    cdef real further[BLOCK]
    cdef int i
    if is_quadratic(sweep):
        for i in range(BLOCK):
            angles[i] = reduced((curvature * x[i] + rate) * x[i] + phase, orders)
        return
    for i in range(GROUP):
        store(further + i * LANES, further_angle(sweep, offset(x + i * LANES, 0.0)))
    end = turn_at(sweep, 0)
    for i in range(BLOCK):
        u = min(x[i], end)
        angles[i] = reduced((curvature * u + rate) * u + phase + further[i], orders)


cdef inline void add_fringes(
    Scan scan, Line line, const Profile *profile, const Blur *blur,
) noexcept nogil:
    cdef double angles[BLOCK]
    cdef Py_ssize_t block
    cdef Fringe f
    memset(&f, 0, sizeof(f))  # without rows, its derivatives stay unset
    for block in range(scan.length // BLOCK):
        fill_angles(&scan.sweep, scan.x + block * BLOCK, line.orders, angles)
        if blur.samples and not SINGLE:
            sample_blurred(blur, profile, angles, &f)
        else:
            sample(profile, angles, line.rows != NULL, &f)
        add_block(scan, line, block * BLOCK, &f)


cdef inline bint add_line(
    const AirySettings *s, const Scan *scan, const double *params, bint shifted, real *rows,
) noexcept nogil:
    """Add one line, and fill its own `rows` unless they are NULL. Return whether it is defined."""
    cdef double per_width = M_PI / s.fsr, per_square = per_width * per_width / (2 * M_LN2)
    cdef double roughness = s.roughness * s.fsr, orders = params[3] / s.fsr if shifted else 0.0
    cdef double damping = per_width * params[1] - log(s.reflectivity)
    cdef double variance = per_square * (params[2] + roughness * roughness)
    cdef Line line = Line(params[0], orders, per_width, per_square, shifted, rows)
    cdef Profile profile
    cdef Blur blur
    if not (damping > 0 and variance >= 0):
        return False
    prepare(&profile, damping, variance)
    prepare_blur(&blur, &profile, s.aperture, s.bowing)
    if SINGLE and blur.samples:  # differences of antiderivatives, which need float64
        return False
    add_fringes(scan[0], line, &profile, &blur)
    return True


cdef inline void begin_rows(const Scan *scan, real sign) noexcept nogil:
    """Clear the row of the phase, and keep the gain in that of the background for now."""
    cdef real slope = scan.sweep.params[SLOPE]
    cdef vec gain
    cdef Py_ssize_t k, i
    for k in range(scan.length // LANES):
        i = k * LANES
        store(scan.rows + PHASE * scan.stride + i, splat(0.0))
        gain = sign * vabs(1.0 + slope * offset(scan.x + i, 0.0))
        store(scan.rows + BACKGROUND * scan.stride + i, gain)


cdef inline void finish(const Scan *scan, real sign) noexcept nogil:
    """Apply the gain and the background to the sum of the lines, and fill the scan's rows."""
    cdef real slope = scan.sweep.params[SLOPE], background = scan.sweep.params[BACKGROUND]
    cdef Py_ssize_t stride = scan.stride, k, i
    cdef vec x, total, gain
    for k in range(scan.length // LANES):
        i = k * LANES
        x, total = offset(scan.x + i, 0.0), sign * load(scan.values + i)
        gain = 1.0 + slope * x
        store(scan.values + i, vabs(gain) * total + background)
        if scan.rows != NULL:
            store(scan.rows + BACKGROUND * stride + i, splat(1.0))
            store(scan.rows + SLOPE * stride + i, where_less(gain, splat(0.0), -x, x) * total)
            fill_sweep_rows(&scan.sweep, x, scan.rows + i, stride)


cdef int evaluate(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    real *values, real *jacobian, void *data,
) noexcept nogil:
    cdef const AirySettings *s = <const AirySettings *>data
    cdef Py_ssize_t lines = <Py_ssize_t>s.lines, own = max(4 * lines - 1, 0), first, k
    cdef Sweep sweep = Sweep(params + own, max(<int>s.order - 2, 0), <int>s.order, <int>s.turns)
    cdef Scan scan = Scan(sweep, x, padded(n), stride, values, NULL)
    cdef real *rows = NULL
    if not turns_in_order(&sweep):
        return KERNEL_UNDEFINED
    memset(values, 0, scan.length * sizeof(double))
    if jacobian != NULL:
        scan.rows = jacobian + own * stride
        begin_rows(&scan, s.sign)
    for k in range(lines):
        first = max(4 * k - 1, 0)
        if jacobian != NULL:
            rows = jacobian + first * stride
        if not add_line(s, &scan, params + first, k > 0, rows):
            return KERNEL_UNDEFINED
    finish(&scan, s.sign)
    return KERNEL_OK


KERNEL = <size_t><kernel_function>evaluate
