# Approach the minimum in float32, where a vector holds twice the points.
#
# The steps are those of Levenberg–Marquardt; the variables and the small matrices stay float64. The
# approach decides nothing. It ends as soon as float32 may be too coarse, and the float64 solver
# goes on from there, so that every verdict, χ² and covariance is its own. After an approach that
# went well, it needs one evaluation to find that it is at the minimum.

from libc.math cimport INFINITY, sqrt

from spectrakern._kernels.curvature cimport CRAWLING
from spectrakern._kernels.evaluation cimport begin
from spectrakern._kernels.secant cimport improve
from spectrakern._kernels.signal cimport is_hopeless
from spectrakern._kernels.simd cimport LANES, any_less, load, splat, vec
from spectrakern._kernels.steps cimport Step, place_trial, propose
from spectrakern._kernels.trial cimport (
    QUICKEST_RELEASE, move_to_trial, must_stop, negligible_gain, try_damped_step,
)
from spectrakern._kernels.workspace cimport Workspace, vectors

cdef extern from * nogil:
    const double ROUNDING "2e-7"  # of a float32 model, beside the data: a few last bits
    # A sum of squares below this has terms that underflow in float32.
    const double LEAST_SQUARE "1e-24"
    # Gauss–Newton converges quadratically at first and linearly in the end, so the next gain may
    # be this much more than the last two suggest.
    const double SLOWDOWN "4.0"
    const double CONFIRMED "1.01"  # float64 may find a χ² this much above the promised one

cdef enum:
    MOST_FAILURES = 4  # in a row, before the float32 Jacobian comes under suspicion


cdef enum Ending:
    ARRIVED      # the next step is expected to be negligible
    CLOSE_BY     # a short step is left, below what float32 can resolve
    UNFINISHED
    HOPELESS     # there is no signal


cdef inline double blur(const Workspace *w) noexcept nogil:
    """How far χ² may be off in float32."""
    return ROUNDING * (5 * w.chi2 + sqrt(w.chi2 * w.data_norm2) + ROUNDING * w.data_norm2)


cdef inline double finest_gain(const Workspace *w) noexcept nogil:
    """The gain that the rounding of the model makes up: m of its n components can be fitted."""
    return ROUNDING * ROUNDING * w.data_norm2 * w.m / w.valid


cdef inline bint is_in_range(const Workspace *w) noexcept nogil:
    cdef vec squares
    cdef Py_ssize_t k
    for k in range(vectors(w) if w.normal_current else 0):
        squares = load(w.diagonal + k * LANES)
        if any_less(squares, splat(LEAST_SQUARE)) or any_less(splat(1 / LEAST_SQUARE), squares):
            return False
    return True


cdef inline Ending arrive(Workspace *w, Step step) noexcept nogil:
    """Take the last step without evaluating it, since float64 does that anyway."""
    place_trial(w, 1.0)
    move_to_trial(w)
    w.chi2 = max(w.chi2 - step.gain, 0.0)
    w.damping *= QUICKEST_RELEASE
    return ARRIVED if finest_gain(w) < negligible_gain(w) else CLOSE_BY


cdef inline bint is_last(
    const Workspace *w, Step step, double last_gain, double last_fall,
) noexcept nogil:
    """Whether the gains shrink so quickly that none worth having is left after this step."""
    cdef double next_gain = step.gain * min(SLOWDOWN * step.gain / last_gain, 1.0)
    if step.bounded or not last_fall > 0.5 * last_gain:
        return False
    return next_gain < max(negligible_gain(w), finest_gain(w))


cdef inline bint is_resolved(
    const Workspace *w, Step step, double last_gain, double last_fall,
) noexcept nogil:
    """Whether float32 can judge this step. If χ² cannot confirm it, the gains must be shrinking.

    Against four times its blur, χ² can tell a good step from a bad one.
    """
    if not step.gain > finest_gain(w):
        return False
    return step.gain > 4 * blur(w) or (last_fall > 0 and step.gain < 0.25 * last_gain)


cdef inline Ending descend(Workspace *w) noexcept nogil:
    cdef double last_gain = INFINITY, fall = -1
    cdef Step step
    while w.steps < min(w.options.max_iterations, CRAWLING) and is_in_range(w) and not must_stop(w):
        step = propose(w, w.damping)
        if step.gain <= negligible_gain(w) and not step.bounded:
            return ARRIVED
        step = improve(w, step)
        if step.gain > finest_gain(w) and is_last(w, step, last_gain, fall):
            return arrive(w, step)
        if not is_resolved(w, step, last_gain, fall):
            return UNFINISHED
        fall, last_gain = try_damped_step(w, step, blur(w)), step.gain
        if fall == -INFINITY or w.growth > 2 << MOST_FAILURES:
            return UNFINISHED
        if fall > 0 and is_hopeless(w, w.steps, fall):
            return HOPELESS
    return UNFINISHED


cdef inline Ending approach(Workspace *w) noexcept nogil:
    """Move `position`, and leave in `chi2` what float64 should find there."""
    cdef Ending ending = UNFINISHED
    if not LEAST_SQUARE < w.unit < 1 / LEAST_SQUARE:
        return ending
    w.rough.table.weighted, w.rough.table.has_gaps = w.exact.table.weighted, w.exact.table.has_gaps
    w.rough.passes.copy_scan(
        &w.rough.table, w.exact.table.y, w.exact.table.weights, w.exact.table.present
    )
    w.active = &w.rough
    if begin(w):
        ending = descend(w)
    w.active = &w.exact
    return ending


cdef inline bint is_confirmed(const Workspace *w, double chi2) noexcept nogil:
    """Whether float64 finds about the χ² that the approach has promised, or less.

    For data without noise, a float32 kernel may be a hundred times less accurate than we assume.
    """
    return chi2 <= CONFIRMED * w.chi2 + (100 * ROUNDING) ** 2 * w.data_norm2
