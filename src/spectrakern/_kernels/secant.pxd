# Shorten the last stretch of a fit with what the last step has shown of the true curvature.
#
# JᵀJ leaves out the model's second derivatives, which the residuals multiply. So with much noise or
# a model that is not quite right, each step overshoots or falls short by the same share as the
# last. The change of the gradient over one step shows by how much, and a BFGS update allows for it
# (Nocedal and Wright, Numerical Optimization, algorithm 7.4, with a memory of one).

from libc.string cimport memcpy

from spectrakern._kernels.steps cimport Step, gradient, is_inside
from spectrakern._kernels.workspace cimport NO_STEP, Workspace

cdef extern from * nogil:
    # Over a step that gains less than this share of χ², the curvature is as good as constant.
    const double SHORT_STEP "1e-2"
    const double LIGHT_DAMPING "0.1"  # of the least pivot: more would distort what is measured

cdef enum:
    # The true curvature must be within this factor of that of JᵀJ, or χ² is no parabola yet.
    MOST_DISAGREEMENT = 4


cdef inline bint update_step(const Workspace *w, double *out) noexcept nogil:
    """Work out the better step. Return False if the last one says nothing that can be trusted."""
    cdef double curvature, slope_before = 0, slope = 0, along = 0, change
    cdef Py_ssize_t j
    for j in range(w.m):
        slope_before += w.last.step[j] * w.last.gradient[j]
        slope += w.last.step[j] * gradient(w, j)
    curvature = slope_before - slope
    if not slope_before < MOST_DISAGREEMENT * curvature < MOST_DISAGREEMENT**2 * slope_before:
        return False
    cdef double share = slope / curvature
    for j in range(w.m):
        change = w.last.gradient[j] - gradient(w, j)
        out[j] = w.step[j] - share * (w.last.proposed[j] - w.step[j])
        along += change * out[j]
    for j in range(w.m):
        out[j] += (share - along / curvature) * w.last.step[j]
    return True


cdef inline Step improve(Workspace *w, Step step) noexcept nogil:
    """Remember `w.step`, and improve it if both it and the last one are free and hardly damped."""
    cdef bint is_free = w.n_moving == w.m and w.damping < LIGHT_DAMPING * w.least_pivot
    cdef bint follows = w.last.number == w.steps - 1 and w.last.chi2 - w.chi2 < SHORT_STEP * w.chi2
    cdef double gain = 0
    cdef Py_ssize_t j
    if not is_free:
        w.last.number = NO_STEP
        return step
    cdef bint better = follows and update_step(w, w.solution) and is_inside(w, w.solution)
    for j in range(w.m):
        w.last.gradient[j], w.last.proposed[j] = gradient(w, j), w.step[j]
        gain += w.last.gradient[j] * w.solution[j]
    if better and gain > 0:
        memcpy(w.step, w.solution, w.m * sizeof(double))
        step.gain = gain
    memcpy(w.last.step, w.step, w.m * sizeof(double))
    w.last.number, w.last.chi2 = w.steps, w.chi2
    return step
