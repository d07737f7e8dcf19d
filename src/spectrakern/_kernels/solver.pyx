"""Levenberg–Marquardt and Gauss–Newton for any kernel, over a run of scans.

The damping is relative to the largest length that each Jacobian column has had, so no step depends
on the units of x, y or a parameter. `problem.pxd` has the arguments and the stopping rules.
"""

from libc.math cimport INFINITY, NAN, sqrt
from libc.stdlib cimport free

from spectrakern._kernels.contract cimport KERNEL_NO_MEMORY, Model
from spectrakern._kernels.covariance cimport (
    flag_followers, flag_variables, invert_normal, store_covariance,
)
from spectrakern._kernels.curvature cimport bend_step
from spectrakern._kernels.evaluation cimport evaluate, expand, linearise, refresh_normal
from spectrakern._kernels.problem cimport (
    ABORTED, CONVERGED, HELD, MAX_ITERATIONS, NO_DATA, NO_SIGNAL, NOT_FINITE, STALLED,
    UNDETERMINED, Constraints, Options, Results, Scans, Status, solver_function,
)
from spectrakern._kernels.scan cimport load_scan
from spectrakern._kernels.signal cimport has_signal, is_hopeless
from spectrakern._kernels.steps cimport (
    Step, count_crossings, gradient, place_trial, propose, select_moving,
)
from spectrakern._kernels.workspace cimport Workspace, allocate

cdef enum:
    CRAWLING = 20  # steps after which a fit is taken to be in a curved valley


cdef inline bint must_stop(const Workspace *w, const Options *options) noexcept nogil:
    return w.abort_code < 0 or (options.cancel != NULL and (<volatile int *>options.cancel)[0])


cdef inline double rounding_noise(const Workspace *w) noexcept nogil:
    """How much χ² changes when the model is rounded."""
    return 4e-16 * sqrt(w.chi2) * sqrt(w.data_norm2)


cdef inline Status judge_standstill(Workspace *w, const Options *options) noexcept nogil:
    """Tell a minimum from a stall, once no step lowers χ² by a measurable amount."""
    cdef double limit = max(options.tolerance, 1e-6) * w.chi2 + 1e-20 * w.data_norm2
    cdef Py_ssize_t a, j
    refresh_normal(w)
    select_moving(w)
    for a in range(w.n_moving):
        j = w.moving[a]
        if gradient(w, j) / w.normal[j * w.width + j] * gradient(w, j) > limit:
            return STALLED
    return CONVERGED


cdef inline bint linearise_trial(Workspace *w, bint bounded, bint close_by) noexcept nogil:
    """Linearise, and refuse a step that has flung a variable to where it hardly has an effect.

    Such a step may well lower χ², but it lands on a plateau from which there is no way back.
    """
    cdef double *before = w.solution
    cdef Py_ssize_t j
    for j in range(w.m):
        before[j] = w.normal[j * w.width + j]
    if not linearise(w, close_by):
        return False
    for j in range(w.m):
        if w.normal[j * w.width + j] < 1e-8 * before[j] and not bounded:
            return False
    return True


cdef inline double try_step(
    Workspace *w, Step step, double length, double required, bint may_reuse,
) noexcept nogil:
    """Take the step if it lowers χ² by more than `required`. Return the fall, or else −1."""
    place_trial(w, length)
    cdef double chi2 = evaluate(w, w.trial), fall = w.chi2 - chi2
    if not fall > required:
        return -1
    # JᵀJ, the dearest part of a step, hardly changes over a short one that went as predicted.
    cdef bint close_by = may_reuse and fall < 3e-3 * chi2 and 0.9 < fall / step.gain < 1.1
    if not linearise_trial(w, step.bounded, close_by):
        evaluate(w, w.position)
        linearise(w, False)
        return -1
    w.position, w.trial, w.chi2 = w.trial, w.position, chi2
    count_crossings(w)
    return fall


cdef inline bint is_at_minimum(
    Workspace *w, double negligible, double *damping, Step *step,
) noexcept nogil:
    """Check a negligible step: damping can hide a long, shallow valley.

    Only the undamped step proves a minimum. If it does not, lower the damping until a step counts.
    """
    refresh_normal(w)
    step[0] = propose(w, 0.0)
    if step.gain <= negligible and not step.bounded:
        return True
    while True:
        damping[0] *= 0.01
        step[0] = propose(w, damping[0])
        if step.gain > negligible or step.bounded or damping[0] < 1e-40:
            return False


cdef inline bint has_levelled_off(
    const Workspace *w, const Options *options, int steps, double *milestone,
) noexcept nogil:
    """Whether the last hundred steps gained next to nothing, as at the far end of a valley."""
    if steps % 100:
        return False
    cdef double fall = milestone[0] - w.chi2
    milestone[0] = w.chi2
    return fall < 0.1 * sqrt(options.tolerance) * w.chi2


cdef Status levenberg_marquardt(Workspace *w, const Options *options, int *steps) noexcept nogil:
    cdef double damping = 1e-3, growth = 2, milestone = INFINITY, negligible, fall, ratio
    cdef bint failed = False, idle
    cdef Step step
    while not must_stop(w, options):
        negligible = options.tolerance * w.chi2 + rounding_noise(w)
        step = propose(w, damping)
        if 0 <= step.gain <= negligible and not step.bounded:
            if failed:
                return judge_standstill(w, options)
            if is_at_minimum(w, negligible, &damping, &step):
                return CONVERGED
        if steps[0] >= options.max_iterations:
            return MAX_ITERATIONS
        if steps[0] >= CRAWLING and not step.bounded:
            bend_step(w)
        fall = -1
        if step.gain > 0:
            fall = try_step(w, step, 1.0, 1e-4 * step.gain, steps[0] < CRAWLING // 2)
        failed = fall < 0
        if failed:
            refresh_normal(w)
            damping, growth = damping * growth, 2 * growth
            if damping > 1e40:
                return judge_standstill(w, options)
            continue
        steps[0] += 1
        if is_hopeless(w, options.levels, steps[0], fall):
            return NO_SIGNAL
        idle = 4 * fall < step.gain <= 4 * negligible and not step.bounded
        if idle or has_levelled_off(w, options, steps[0], &milestone):
            if judge_standstill(w, options) == CONVERGED:
                return CONVERGED
        # Nielsen's rule, but quicker to let go when the linear model predicts well.
        ratio = 2 * fall / step.gain - 1
        damping *= max(0.1, 1 - ratio * ratio * ratio)
        damping, growth = max(damping, 1e-40), 2
    return ABORTED


cdef Status gauss_newton(Workspace *w, const Options *options, int *steps) noexcept nogil:
    """Take `step_length` of the undamped step, halved until χ² falls."""
    cdef double negligible, length, before
    cdef Step step
    while not must_stop(w, options):
        negligible = options.tolerance * w.chi2 + rounding_noise(w)
        step = propose(w, 0.0)
        if step.gain <= negligible and not step.bounded:
            return CONVERGED
        if steps[0] >= options.max_iterations:
            return MAX_ITERATIONS
        length = 1.0 if step.bounded and step.gain <= negligible else options.step_length
        before = w.chi2
        while try_step(w, step, length, 0.0, False) < 0:
            length *= 0.5
            if must_stop(w, options):
                return ABORTED
            if length * step.gain <= 0.1 * negligible or length < 1e-12:
                return judge_standstill(w, options)
        steps[0] += 1
        length = options.step_length  # shortened steps count for that share of a whole one
        if is_hopeless(w, options.levels, <int>(length * steps[0]), (before - w.chi2) / length):
            return NO_SIGNAL
    return ABORTED


cdef inline Status minimise(Workspace *w, const Options *options, int *steps) noexcept nogil:
    w.chi2 = evaluate(w, w.position)
    if w.chi2 == INFINITY or not linearise(w, False):
        return ABORTED if w.abort_code < 0 else NOT_FINITE
    if options.step_length > 0:
        return gauss_newton(w, options, steps)
    return levenberg_marquardt(w, options, steps)


cdef inline void report_failure(
    const Workspace *w, const Results *out, Py_ssize_t scan,
) noexcept nogil:
    cdef Py_ssize_t p = w.model.n_params, i
    cdef bint held
    out.chi2[scan], out.dof[scan] = NAN, 0
    for i in range(p):
        held = w.constraints.follows[i] < 0
        out.values[scan * p + i] = w.start[i] if held else NAN
        out.flags[scan * p + i] = HELD if held else UNDETERMINED
    if out.covariance != NULL:
        for i in range(p * p):
            out.covariance[scan * p * p + i] = NAN


cdef inline void report_fit(
    Workspace *w, bint absolute, const Results *out, Py_ssize_t scan,
) noexcept nogil:
    cdef Py_ssize_t p = w.model.n_params, i
    cdef unsigned char *flags = out.flags + scan * p
    refresh_normal(w)
    flag_variables(w, flags)
    cdef Py_ssize_t rank = w.n_moving if out.covariance == NULL else invert_normal(w, flags)
    cdef Py_ssize_t dof = w.valid - rank
    flag_followers(w, flags)
    expand(w, w.position)
    for i in range(p):
        out.values[scan * p + i] = w.params[i]
    out.chi2[scan], out.dof[scan] = w.chi2 / w.unit / w.unit, dof
    if out.covariance != NULL:
        store_covariance(
            w, flags, w.unit * w.unit if absolute else (w.chi2 / dof if dof > 0 else NAN),
            out.covariance + scan * p * p,
        )


cdef int solve(
    const Model *model, const Constraints *constraints, const Options *options,
    const Scans *scans, const Results *results,
) noexcept nogil:
    cdef Workspace w
    cdef void *memory = allocate(&w, model, constraints, scans.n)
    cdef Py_ssize_t scan
    cdef Status status
    if memory == NULL:
        return KERNEL_NO_MEMORY
    w.poisson = options.poisson
    for scan in range(scans.count):
        results.iterations[scan] = 0
        status = load_scan(&w, scans, scan)
        if must_stop(&w, options):
            status = ABORTED
        if status == CONVERGED:
            status = minimise(&w, options, results.iterations + scan)
        if status in (NO_DATA, NOT_FINITE, ABORTED):
            report_failure(&w, results, scan)
        else:
            report_fit(&w, scans.sigma != NULL or w.poisson, results, scan)
            if options.levels and not has_signal(&w, options.levels):
                status = NO_SIGNAL
        results.status[scan] = status
    free(memory)
    return w.abort_code


SOLVER = <size_t><solver_function>solve
