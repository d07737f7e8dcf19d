# Try a step, and adapt the damping to how it went. Both stages of a fit do that alike.

from libc.math cimport INFINITY, sqrt

from spectrakern._kernels.curvature cimport CRAWLING
from spectrakern._kernels.evaluation cimport evaluate, is_rough, linearise, refresh_normal
from spectrakern._kernels.simd cimport LANES, any_less, load
from spectrakern._kernels.steps cimport Step, note_crossings, place_trial
from spectrakern._kernels.workspace cimport NO_STEP, Workspace, vectors

cdef extern from * nogil:
    const double FIRST_DAMPING "1e-3"  # as Madsen, Nielsen and Tingleff (2004) advise
    const double LEAST_DAMPING "1e-40"  # far below any pivot; its inverse is the most
    const double QUICKEST_RELEASE "0.1"  # the damping falls by at most this factor a step
    const double CHI2_ROUNDING "4e-16"  # of |r|·|y|: twice the rounding of the model
    const double SUFFICIENT_FALL "1e-4"  # of the predicted one, as in MINPACK
    const double PLATEAU "1e-8"  # a squared column length that falls by this has lost its effect
    # JᵀJ, the dearest part of a step, hardly changes over one that gains less than this share of
    # χ², and as much as was predicted to within the next.
    const double CLOSE_BY_GAIN "3e-3"
    const double AS_PREDICTED "0.1"


cdef inline bint must_stop(const Workspace *w) noexcept nogil:
    cdef const int *cancel = w.options.cancel
    return w.abort_code < 0 or (cancel != NULL and (<volatile int *>cancel)[0])


cdef inline void return_to_origin(Workspace *w) noexcept nogil:
    cdef Py_ssize_t j
    w.steps, w.damping, w.growth, w.patience = 0, FIRST_DAMPING, 2, 0
    w.last.number, w.last.chi2 = NO_STEP, 0
    for j in range(w.m):
        w.position[j] = w.origin[j]
        w.scale[j] = w.crossed[j] = 0


cdef inline double negligible_gain(const Workspace *w) noexcept nogil:
    """The tolerance, and how much χ² changes when the model is rounded."""
    return w.options.tolerance * w.chi2 + CHI2_ROUNDING * sqrt(w.chi2 * w.data_norm2)


cdef inline bint linearise_trial(Workspace *w, bint bounded, bint close_by) noexcept nogil:
    """Linearise, and refuse a step that has flung a variable to where it hardly has an effect.

    Such a step may well lower χ², but it lands on a plateau from which there is no way back.
    """
    cdef Py_ssize_t k
    if not linearise(w, close_by):
        return False
    for k in range(0 if bounded or close_by else vectors(w)):
        if any_less(load(w.diagonal + k * LANES), PLATEAU * load(w.before + k * LANES)):
            return False
    return True


cdef inline void move_to_trial(Workspace *w) noexcept nogil:
    w.position, w.trial = w.trial, w.position
    w.steps += 1
    note_crossings(w)


cdef inline double try_step(
    Workspace *w, Step step, double length, double required, double blur, bint may_reuse,
) noexcept nogil:
    """Take the step if it lowers χ² by more than `required`. Return the fall, or else −1.

    Return −∞ if the model is not finite there. A fall that differs from the predicted one by less
    than the `blur` of χ² is taken to be that.
    """
    place_trial(w, length)
    cdef double chi2 = evaluate(w, w.trial), fall = w.chi2 - chi2
    if abs(fall - step.gain) < blur:
        fall = step.gain
    if not fall > required:
        return -1 if chi2 < INFINITY else -INFINITY
    cdef bint close_by = (
        may_reuse and fall < CLOSE_BY_GAIN * chi2 and abs(fall / step.gain - 1) < AS_PREDICTED
    )
    if not linearise_trial(w, step.bounded, close_by):
        evaluate(w, w.position)
        linearise(w, False)
        return -1
    w.chi2 = chi2
    move_to_trial(w)
    return fall


cdef inline double try_damped_step(Workspace *w, Step step, double blur) noexcept nogil:
    """As `try_step`, for Levenberg–Marquardt."""
    cdef double fall = -1, ratio
    if step.gain > 0:
        fall = try_step(w, step, 1.0, SUFFICIENT_FALL * step.gain, blur, w.steps < CRAWLING // 2)
    if fall == -INFINITY and is_rough(w):  # that says nothing about float64
        return fall
    if fall < 0:
        refresh_normal(w)
        w.damping, w.growth = w.damping * w.growth, 2 * w.growth
    else:  # Nielsen's rule, but quicker to let go when the linear model predicts well
        ratio = 2 * fall / step.gain - 1
        w.damping *= max(QUICKEST_RELEASE, 1 - ratio * ratio * ratio)
        w.damping, w.growth = max(w.damping, LEAST_DAMPING), 2
    return fall
