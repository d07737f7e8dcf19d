# The Jacobian of a kernel that has none, by central differences.
#
# No fixed step suits every parameter: a share of its value is too wide for the centre of a narrow
# line, and too narrow for an offset near zero. But the three evaluations of a difference also show
# its error: rounding from the size of the change, and truncation from the second difference. We
# rescale the step until their sum is small, so that the result depends on no unit or origin. The
# first try usually passes. Nothing is remembered between calls, so threads cannot change a result.

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, cbrt, fabs, fmax, fmin, isfinite, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from spectrakern._kernels.contract cimport (
    KERNEL_NO_MEMORY, KERNEL_OK, KERNEL_UNDEFINED, Model, aligned,
)
from spectrakern._kernels.simd cimport LANES, load, splat, store, vabs, vec, vmax, vsum, where_less

cdef extern from * nogil:
    const double SHARE "6e-6"  # ∛ε: the best step, over the scale on which the model bends
    const double GOOD_ENOUGH "1e-8"
    const double LEAP "1e4"  # the factor on a step that shows nothing of the right one
    const double SHARP "0.5"  # a bend of this share of the change: the step spans a whole feature
    const double BELIEVED "0.05"  # the most error of a slope that only a widened step has found

cdef enum:
    MOST_TRIES = 12
    RAISED = -1001       # a Python function raised an error
    INTERRUPTED = -1002  # or KeyboardInterrupt, or SystemExit


cdef struct Guarded:
    Model inner
    bint has_jacobian
    const double *lower  # differences stay within these; a parameter with no room gets zeros
    const double *upper


cdef struct Point:
    # Where the Jacobian is wanted, and room to work it out.
    const Guarded *guarded
    Py_ssize_t n
    Py_ssize_t stride
    const double *x
    const double *values
    double *params
    double *first  # the model at the two other places of a difference
    double *second


cdef struct Difference:
    # Largest magnitudes over the points, scaled to a central difference of this step.
    int code
    double step
    double change  # step × slope
    double bend    # step² × curvature
    double noise   # the rounding of the values


cdef struct Search:
    double narrow  # these two bracket the ideal step
    double wide
    double growth  # LEAP, squared up to three times: widens a step that had no effect at all


cdef inline Py_ssize_t vectors(Py_ssize_t n) noexcept nogil:
    return (n + LANES - 1) // LANES


cdef inline bint are_finite(Py_ssize_t count, const double *params) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if not isfinite(params[k]):
            return False
    return True


cdef inline double largest(vec v) noexcept nogil:
    cdef double lanes[LANES]
    cdef int i
    store(lanes, v)
    for i in range(1, LANES):
        lanes[0] = max(lanes[0], lanes[i])
    return lanes[0]


cdef inline int call(
    const Model *model, Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian,
) noexcept nogil:
    """Run the user's kernel so that a point it leaves out is NaN, not whatever was there."""
    cdef Py_ssize_t i, k
    memset(values, 0xFF, n * sizeof(double))  # a NaN
    for k in range(model.n_params if jacobian != NULL else 0):
        memset(jacobian + k * stride, 0xFF, n * sizeof(double))
    cdef int code = model.function(n, stride, x, params, values, jacobian, model.data)
    for i in range(n, vectors(n) * LANES):
        values[i] = 0
    return code


cdef inline int shifted(Point *at, Py_ssize_t k, double value, double *out) noexcept nogil:
    """Evaluate with parameter k at `value`. Undefined if that loses a point that was finite."""
    cdef double own = at.params[k]
    cdef vec zero = splat(0.0), infinity = splat(INFINITY), total = zero, finite
    cdef Py_ssize_t i
    if not (at.guarded.lower[k] <= value <= at.guarded.upper[k] and isfinite(value)):
        return KERNEL_UNDEFINED
    at.params[k] = value
    cdef int code = call(&at.guarded.inner, at.n, at.stride, at.x, at.params, out, NULL)
    at.params[k] = own
    if code != KERNEL_OK:
        return code
    for i in range(vectors(at.n)):  # 0 × a number is 0, and 0 × anything else is NaN
        finite = vabs(load(at.values + i * LANES))
        total += where_less(finite, infinity, zero * load(out + i * LANES), zero)
    return KERNEL_OK if vsum(total) == 0 else KERNEL_UNDEFINED


cdef inline Difference parabola(Point *at, double a, double b) noexcept nogil:
    """Replace `first` by the slope of the parabola through the values at offsets 0, a and b."""
    cdef double ratio = a / b, weight = 1 / (1 - ratio), inverse = 1 / a
    cdef vec zero = splat(0.0), change = zero, bend = zero, size = zero, value, rise, half_bend
    cdef Py_ssize_t i
    for i in range(vectors(at.n)):
        value = load(at.values + i * LANES)
        rise = load(at.first + i * LANES) - value
        half_bend = ((load(at.second + i * LANES) - value) * ratio - rise) * ratio * weight
        rise -= half_bend
        store(at.first + i * LANES, rise * inverse)
        rise, half_bend = vabs(rise), vabs(half_bend)
        change, bend = vmax(change, rise), vmax(bend, half_bend)  # which pass over a NaN
        size = vmax(size, where_less(zero, rise + half_bend, vabs(value), zero))
    return Difference(
        KERNEL_OK, fabs(a), largest(change), 2 * largest(bend), DBL_EPSILON * largest(size)
    )


cdef inline Difference difference(Point *at, Py_ssize_t k, double step) noexcept nogil:
    """Step to both sides, or twice to one where the other is out of bounds or undefined."""
    cdef double p = at.params[k], a = p + step, b = p - step
    cdef int code = shifted(at, k, a, at.first)
    if code > 0:
        a, b = p - step, p - 2 * step
        code = shifted(at, k, a, at.first)
    if code == KERNEL_OK:
        code = shifted(at, k, b, at.second)
    if code > 0 and a > p:
        b = p + 2 * step
        code = shifted(at, k, b, at.second)
    return parabola(at, a - p, b - p) if code == KERNEL_OK else Difference(code, step, 0, 0, 0)


cdef inline double curvature(const Difference *d) noexcept nogil:
    """The step over the scale on which the slope changes, or 0 if rounding hides that."""
    return fmax(d.bend - 8 * d.noise, 0.0) / d.change


cdef inline double relative_error(const Difference *d) noexcept nogil:
    if d.code != KERNEL_OK or d.change == 0:
        return INFINITY
    return d.noise / d.change + curvature(d) * curvature(d) / 6


cdef inline double better_step(const Difference *d) noexcept nogil:
    """The step that balances rounding against truncation, after one that had an effect."""
    if d.change == 0:
        return d.step / LEAP  # the model is even here, or the step has jumped over a whole line
    cdef double rounding = fmax(d.noise / d.change, DBL_EPSILON), bent = curvature(d)
    if bent > SHARP:
        return d.step / LEAP
    if bent == 0:
        return d.step * rounding * (SHARE / DBL_EPSILON)
    return d.step * cbrt(3 * rounding / (bent * bent))


cdef inline bint is_ragged(const Difference *d, const Difference *last) noexcept nogil:
    """Whether a narrower step shows that the last one's bend was noise in the function itself."""
    if not (d.code == KERNEL_OK and d.step < 0.25 * last.step and last.change > 0):
        return False
    return 0 < curvature(last) < SHARP and (d.bend > 0.5 * last.bend or d.change == 0)


cdef inline double next_step(Search *search, const Difference *d) noexcept nogil:
    """Return the step to try after `d`, or 0 if no other is worth trying."""
    cdef double step = d.step / LEAP
    if d.change > 0 or d.bend > 0:
        step = better_step(d)
    elif d.code == KERNEL_OK:
        if search.growth > LEAP**8 * 10:
            return 0
        step, search.growth = d.step * search.growth, search.growth * search.growth
    if step > d.step:
        search.narrow = d.step
    else:
        search.wide = d.step
    if not search.narrow < step < search.wide:
        step = sqrt(search.narrow) * sqrt(search.wide)
    return 0 if 0.5 * d.step < step < 2 * d.step else step


cdef inline int derivative(Point *at, Py_ssize_t k, double *row) noexcept nogil:
    """Fill `row` from the best of a few steps."""
    cdef double size = fabs(at.params[k]), widest = (at.guarded.upper[k] - at.guarded.lower[k]) / 4
    cdef double usual = fmin(SHARE * (size if size > 1e-290 else 1.0), widest / 2)
    cdef double step = usual, least = 1, noise = 0
    cdef Search search = Search(fmax(4 * DBL_EPSILON * size, 1e-300), widest, LEAP)
    cdef Difference d, last = Difference(KERNEL_OK, 0, 0, 0, 0)
    cdef int code = KERNEL_UNDEFINED, _attempt
    memset(row, 0, at.n * sizeof(double))
    if not search.narrow < widest:
        return KERNEL_OK
    for _attempt in range(MOST_TRIES):
        d = difference(at, k, step)
        # A function may well refuse values that only our search for a wider step has asked for.
        if d.code < 0 and not (d.code == RAISED and step > usual):
            return d.code
        if d.code == KERNEL_OK:
            code = KERNEL_OK
        if noise == 0 and is_ragged(&d, &last):
            d, noise, search.wide = last, last.bend / 4, widest
            d.noise = noise
            least = fmax(least, relative_error(&d))
        d.noise = fmax(d.noise, noise)
        # Where a narrower step had no effect, a sharp bend is a distant feature and no slope.
        if relative_error(&d) < (least if search.growth == LEAP else fmin(least, BELIEVED)):
            least = relative_error(&d)
            memcpy(row, at.first, at.n * sizeof(double))
        step, last = next_step(&search, &d) if least > GOOD_ENOUGH else 0, d
        if step == 0:
            break
    return code


cdef inline int differentiate(Point *at, const double *params, double *jacobian) noexcept nogil:
    cdef Py_ssize_t p = at.guarded.inner.n_params, k
    cdef void *memory = calloc(2 * at.stride + p + 8, sizeof(double))
    cdef int code = KERNEL_OK
    if memory == NULL:
        return KERNEL_NO_MEMORY
    at.first = aligned(memory)
    at.second, at.params = at.first + at.stride, at.first + 2 * at.stride
    memcpy(at.params, params, p * sizeof(double))
    for k in range(p):
        code = derivative(at, k, jacobian + k * at.stride)
        if code != KERNEL_OK:
            break
    free(memory)
    return code


cdef inline int guarded_kernel(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil:
    cdef const Guarded *guarded = <const Guarded *>data
    cdef Point at = Point(guarded, n, stride, x, values, NULL, NULL, NULL)
    if not are_finite(guarded.inner.n_params, params):
        return KERNEL_UNDEFINED
    if guarded.has_jacobian or jacobian == NULL:
        return call(&guarded.inner, n, stride, x, params, values, jacobian)
    cdef int code = call(&guarded.inner, n, stride, x, params, values, NULL)
    return differentiate(&at, params, jacobian) if code == KERNEL_OK else code
