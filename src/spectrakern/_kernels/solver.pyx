"""Levenberg–Marquardt and Gauss–Newton for any kernel, over a run of scans.

The damping is relative to the largest length that each Jacobian column has had, so no step depends
on the units of x, y or a parameter. `problem.pxd` has the arguments and the stopping rules.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdlib cimport free

from spectrakern._kernels.approach cimport (
    ARRIVED, CLOSE_BY, HOPELESS, Ending, approach, is_confirmed,
)
from spectrakern._kernels.contract cimport KERNEL_NO_MEMORY, Model
from spectrakern._kernels.curvature cimport CRAWLING, bend_step, forget_scale
from spectrakern._kernels.evaluation cimport evaluate, linearise, refresh_normal
from spectrakern._kernels.passes cimport all_passes
from spectrakern._kernels.problem cimport (
    ABORTED, CONVERGED, MAX_ITERATIONS, NO_DATA, NO_SIGNAL, NOT_FINITE, STALLED, Constraints,
    Options, Results, Scans, Status, solver_function,
)
from spectrakern._kernels.report cimport report_failure, report_fit
from spectrakern._kernels.scan cimport PREFETCHED, load_scan
from spectrakern._kernels.secant cimport improve
from spectrakern._kernels.signal cimport has_signal, is_hopeless
from spectrakern._kernels.simd cimport prefetch
from spectrakern._kernels.steps cimport Step, propose, select_moving
from spectrakern._kernels.table cimport Passes
from spectrakern._kernels.trial cimport (
    LEAST_DAMPING, must_stop, negligible_gain, return_to_origin, try_damped_step, try_step,
)
from spectrakern._kernels.workspace cimport Workspace, allocate

from spectrakern import _kernels

cdef extern from * nogil:
    const char *ISA "SK_ISA"
    # At a standstill the gradient counts as zero if no variable alone could gain this share of χ²,
    # or this share of Σy², which is the χ² of a model that is right to ten digits.
    const double FLAT_GAIN "1e-6"
    const double EXACT_FIT "1e-20"
    const double SHORTEST "1e-12"  # of a Gauss–Newton step, after forty halvings

cdef enum:
    MILESTONE = 100  # steps, over which a long fit must still gain √tolerance/10 of χ²

cdef Passes double_passes = all_passes()
cdef const Passes *float_passes = <const Passes *><size_t>(
    _kernels.build("approach_passes_single", ISA.decode()).PASSES
)


cdef inline Status judge_standstill(Workspace *w) noexcept nogil:
    """Tell a minimum from a stall, once no step lowers χ² by a measurable amount."""
    cdef double limit = max(w.options.tolerance, FLAT_GAIN) * w.chi2 + EXACT_FIT * w.data_norm2
    cdef Py_ssize_t a, j
    refresh_normal(w)
    select_moving(w)
    for a in range(w.n_moving):
        j = w.moving[a]
        if w.gradient[j] / w.diagonal[j] * w.gradient[j] > limit:
            return STALLED
    return CONVERGED


cdef inline bint is_at_minimum(Workspace *w, Step *step) noexcept nogil:
    """Whether the undamped step is negligible. Damping can hide a long, shallow valley."""
    refresh_normal(w)
    step[0] = propose(w, 0.0)
    return step.gain <= negligible_gain(w) and not step.bounded


cdef inline Step lower_damping(Workspace *w) noexcept nogil:
    """Lower the damping until a step counts, and return that step."""
    cdef Step step
    while True:
        w.damping *= 0.01
        step = propose(w, w.damping)
        if step.gain > negligible_gain(w) or step.bounded or w.damping < LEAST_DAMPING:
            return step


cdef inline bint has_levelled_off(const Workspace *w, double *milestone) noexcept nogil:
    """Whether the last MILESTONE steps gained next to nothing, as at the far end of a valley."""
    if w.steps % MILESTONE:
        return False
    cdef double fall = milestone[0] - w.chi2
    milestone[0] = w.chi2
    return fall < 0.1 * sqrt(w.options.tolerance) * w.chi2


cdef Status levenberg_marquardt(Workspace *w) noexcept nogil:
    cdef double milestone = INFINITY, negligible, fall = 0
    cdef bint idle
    cdef Step step
    while not must_stop(w):
        negligible, step = negligible_gain(w), propose(w, w.damping)
        if 0 <= step.gain <= negligible and not step.bounded:
            if fall < 0:
                return judge_standstill(w)
            if is_at_minimum(w, &step):
                return CONVERGED
            step = lower_damping(w)
        if w.steps >= w.options.max_iterations:
            return MAX_ITERATIONS
        if w.steps < CRAWLING:
            step = improve(w, step)
        elif not step.bounded:
            bend_step(w)
        fall = try_damped_step(w, step, 0.0)
        if fall < 0:
            if w.damping > 1 / LEAST_DAMPING:
                return judge_standstill(w)
            continue
        if is_hopeless(w, w.steps, fall):
            return NO_SIGNAL
        forget_scale(w)
        idle = 4 * fall < step.gain <= 4 * negligible and not step.bounded
        if (idle or has_levelled_off(w, &milestone)) and judge_standstill(w) == CONVERGED:
            return CONVERGED
    return ABORTED


cdef Status gauss_newton(Workspace *w) noexcept nogil:
    """Take `step_length` of the undamped step, halved until χ² falls."""
    cdef double share = w.options.step_length, negligible, length, before
    cdef Step step
    while not must_stop(w):
        if is_at_minimum(w, &step):
            return CONVERGED
        if w.steps >= w.options.max_iterations:
            return MAX_ITERATIONS
        negligible, before = negligible_gain(w), w.chi2
        length = 1.0 if step.bounded and step.gain <= negligible else share
        while try_step(w, step, length, 0.0, 0.0, False) < 0:
            length *= 0.5
            if must_stop(w):
                return ABORTED
            if length * step.gain <= 0.1 * negligible or length < SHORTEST:
                return judge_standstill(w)
        if is_hopeless(w, <int>(share * w.steps), (before - w.chi2) / share):
            return NO_SIGNAL
    return ABORTED


cdef inline bint take_over(Workspace *w, bint close_by) noexcept nogil:
    """Linearise in float64 where the approach has ended. Return False if it has gone astray."""
    cdef double chi2 = evaluate(w, w.position)
    if not is_confirmed(w, chi2):
        return False
    w.chi2 = chi2
    return linearise(w, close_by)


cdef inline Status minimise(Workspace *w) noexcept nogil:
    cdef Ending ending
    cdef Step step
    return_to_origin(w)
    if w.rough.passes != NULL:
        ending = approach(w)
        if must_stop(w):
            return ABORTED
        if w.steps and take_over(w, ending == CLOSE_BY):
            if ending == HOPELESS:
                return NO_SIGNAL
            if ending == ARRIVED and is_at_minimum(w, &step):
                return CONVERGED
            return levenberg_marquardt(w)
        return_to_origin(w)
    w.chi2 = evaluate(w, w.position)
    if w.chi2 == INFINITY or not linearise(w, False):
        return ABORTED if w.abort_code < 0 else NOT_FINITE
    return gauss_newton(w) if w.options.step_length > 0 else levenberg_marquardt(w)


cdef inline Status fit(
    Workspace *w, const Scans *scans, const Results *results, Py_ssize_t scan,
) noexcept nogil:
    cdef Status status = load_scan(w, scans, scan)
    cdef Py_ssize_t size = w.model.n_params * w.model.n_params
    w.steps = 0
    if results.covariance != NULL:
        prefetch(results.covariance + scan * size, min(size, PREFETCHED))
    if must_stop(w):
        status = ABORTED
    if status == CONVERGED:
        status = minimise(w)
    if status in (NO_DATA, NOT_FINITE, ABORTED):
        report_failure(w, results, scan)
        return status
    report_fit(w, scans.sigma != NULL or w.options.poisson, results, scan)
    return NO_SIGNAL if w.options.levels and not has_signal(w) else status


cdef int solve(
    const Model *model, const Constraints *constraints, const Options *options,
    const Scans *scans, const Results *results,
) noexcept nogil:
    cdef Workspace w
    cdef Py_ssize_t scan
    w.model, w.constraints, w.options, w.active = model, constraints, options, &w.exact
    w.exact.passes, w.rough.passes = &double_passes, NULL
    if model.single != NULL and options.step_length == 0 and constraints.n_free:
        w.rough.passes = float_passes
    cdef void *memory = allocate(&w, scans)
    if memory == NULL:
        return KERNEL_NO_MEMORY
    for scan in range(scans.count):
        results.status[scan] = fit(&w, scans, results, scan)
        results.iterations[scan] = w.steps
    free(memory)
    return w.abort_code


SOLVER = <size_t><solver_function>solve
