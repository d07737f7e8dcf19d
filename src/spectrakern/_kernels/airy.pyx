"""The Fabry–Perot kernel: a sum of fringes along a scan that may be curved and may fade.

    I(x) = |1 + slope·x| · Σ A_k·f_k(θ + 2π·shift_k/fsr) + background
    θ = curvature·x² + rate·x + phase

The parameters are, for each line, A, the Lorentz width, the square of the Doppler width and, from
the second line on, the shift; then rate, phase, background, curvature and slope. Each line adds
itself to the rows of the value and of the phase, and a last pass turns those into the rest.
`airy_fringe.pxd` gives f.
"""

from libc.math cimport M_LN2, M_PI, log
from libc.string cimport memset

from spectrakern._kernels.airy_fringe cimport BLOCK, Fringe, Profile, prepare, sample
from spectrakern._kernels.contract cimport KERNEL_OK, KERNEL_UNDEFINED, kernel_function, padded
from spectrakern._kernels.faddeeva cimport GROUP
from spectrakern._kernels.simd cimport LANES, load, splat, store, vabs, vec, vround, where_less


cdef struct Settings:
    double lines
    double reflectivity
    double fsr

# The parameters of the scan, which follow those of the lines.
cdef enum:
    RATE, PHASE, BACKGROUND, CURVATURE, SLOPE

cdef struct Sweep:
    const double *params
    const double *x
    Py_ssize_t length
    Py_ssize_t stride
    double *values
    double *rows  # of the Jacobian, or NULL


cdef inline void reduced_angles(
    const Sweep *sweep, Py_ssize_t first, double turns, double *angles,
) noexcept nogil:
    """θ + 2π·turns, brought into [−π, π], at one block of points."""
    cdef const double *p = sweep.params
    cdef vec x, t
    cdef int g
    for g in range(GROUP):
        x = load(sweep.x + first + g * LANES)
        t = ((p[CURVATURE] * x + p[RATE]) * x + p[PHASE]) * (0.5 / M_PI) + turns
        store(angles + g * LANES, (t - vround(t)) * (2 * M_PI))


cdef inline bint add_line(
    const Settings *s, const Sweep *sweep, const double *line, bint shifted, double *rows,
) noexcept nogil:
    """Add one line, and fill its own `rows` unless they are NULL. Return whether it is defined."""
    cdef double per_width = M_PI / s.fsr, per_square = per_width * per_width / (2 * M_LN2)
    cdef double damping = per_width * line[1] - log(s.reflectivity), variance = per_square * line[2]
    cdef double amplitude = line[0], turns = line[3] / s.fsr if shifted else 0.0
    cdef Py_ssize_t stride = sweep.stride, block, i
    cdef double angles[32]
    cdef double *by_phase
    cdef Profile profile
    cdef Fringe f
    cdef vec gain, height
    cdef int g
    if not (damping > 0 and variance >= 0):
        return False
    prepare(&profile, damping, variance)
    for block in range(sweep.length // BLOCK):
        reduced_angles(sweep, block * BLOCK, turns, angles)
        sample(&profile, angles, rows != NULL, &f)
        for g in range(GROUP):
            i = block * BLOCK + g * LANES
            store(sweep.values + i, load(sweep.values + i) + amplitude * f.value[g])
            if rows == NULL:
                continue
            gain = vabs(1.0 + sweep.params[SLOPE] * load(sweep.x + i))
            height, by_phase = amplitude * gain, sweep.rows + PHASE * stride + i
            store(rows + i, gain * f.value[g])
            store(rows + stride + i, per_width * height * f.by_damping[g])
            store(rows + 2 * stride + i, per_square * height * f.by_variance[g])
            if shifted:
                store(rows + 3 * stride + i, 2 * per_width * height * f.by_angle[g])
            store(by_phase, load(by_phase) + height * f.by_angle[g])
    return True


cdef inline void finish(const Sweep *sweep) noexcept nogil:
    """Apply the gain and the background to the sum of the lines, and fill the scan's rows."""
    cdef Py_ssize_t stride = sweep.stride, k, i
    cdef vec x, total, gain, by_rate
    for k in range(sweep.length // LANES):
        i = k * LANES
        x, total = load(sweep.x + i), load(sweep.values + i)
        gain = 1.0 + sweep.params[SLOPE] * x
        store(sweep.values + i, vabs(gain) * total + sweep.params[BACKGROUND])
        if sweep.rows != NULL:
            by_rate = x * load(sweep.rows + PHASE * stride + i)
            store(sweep.rows + RATE * stride + i, by_rate)
            store(sweep.rows + BACKGROUND * stride + i, splat(1.0))
            store(sweep.rows + CURVATURE * stride + i, x * by_rate)
            store(sweep.rows + SLOPE * stride + i, where_less(gain, splat(0.0), -x, x) * total)


cdef int evaluate(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil:
    cdef const Settings *s = <const Settings *>data
    cdef Py_ssize_t lines = <Py_ssize_t>s.lines, own = max(4 * lines - 1, 0), first, k
    cdef Sweep sweep = Sweep(params + own, x, padded(n), stride, values, NULL)
    cdef double *rows = NULL
    memset(values, 0, sweep.length * sizeof(double))
    if jacobian != NULL:
        sweep.rows = jacobian + own * stride
        memset(sweep.rows + PHASE * stride, 0, sweep.length * sizeof(double))
    for k in range(lines):
        first = max(4 * k - 1, 0)
        if jacobian != NULL:
            rows = jacobian + first * stride
        if not add_line(s, &sweep, params + first, k > 0, rows):
            return KERNEL_UNDEFINED
    finish(&sweep)
    return KERNEL_OK


KERNEL = <size_t><kernel_function>evaluate
