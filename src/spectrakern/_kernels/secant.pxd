# Shorten the last stretch of a fit with what the last step has shown of the true curvature.
#
# JᵀJ leaves out the model's second derivatives, which the residuals multiply. So with much noise or
# a model that is not quite right, each step overshoots or falls short by the same share as the
# last. The change of the gradient over one step shows by how much, and a BFGS update allows for it
# (Nocedal and Wright, Numerical Optimization, algorithm 7.4, with a memory of one).

from libc.math cimport isfinite

from spectrakern._kernels.products cimport add_multiple
from spectrakern._kernels.simd cimport LANES, load, splat, store, vec, vsum
from spectrakern._kernels.steps cimport Step, is_inside
from spectrakern._kernels.workspace cimport NO_STEP, Workspace, copy_variables, inner, vectors

cdef extern from * nogil:
    # Over a step that gains less than this share of χ², the curvature is as good as constant.
    const double SHORT_STEP "1e-2"
    const double LIGHT_DAMPING "0.1"  # of the least pivot: more would distort what is measured

cdef enum:
    # The true curvature must be within this factor of that of JᵀJ, or χ² is no parabola yet.
    MOST_DISAGREEMENT = 4


cdef inline bint update_step(const Workspace *w, double *out) noexcept nogil:
    """Work out the better step. Return False if the last one says nothing that can be trusted."""
    cdef double slope_before = inner(w, w.last.step, w.last.gradient)
    cdef double slope = inner(w, w.last.step, w.gradient), curvature = slope_before - slope
    if not slope_before < MOST_DISAGREEMENT * curvature < MOST_DISAGREEMENT**2 * slope_before:
        return False
    cdef double share = slope / curvature
    cdef vec step, along = splat(0.0)
    cdef Py_ssize_t i, k
    for k in range(vectors(w)):
        i = k * LANES
        step = load(w.step + i) - share * (load(w.last.proposed + i) - load(w.step + i))
        along += (load(w.last.gradient + i) - load(w.gradient + i)) * step
        store(out + i, step)
    share -= vsum(along) / curvature
    if not isfinite(share):
        return False
    add_multiple(out, share, w.last.step, 0, w.m)
    return True


cdef inline Step improve(Workspace *w, Step step) noexcept nogil:
    """Remember `w.step`, and improve it if both it and the last one are free and hardly damped."""
    cdef bint is_free = w.n_moving == w.m and w.damping < LIGHT_DAMPING * w.least_pivot
    cdef bint follows = w.last.number == w.steps - 1 and w.last.chi2 - w.chi2 < SHORT_STEP * w.chi2
    if not is_free:
        w.last.number = NO_STEP
        return step
    cdef bint better = follows and update_step(w, w.solution) and is_inside(w, w.solution)
    cdef double gain = inner(w, w.gradient, w.solution) if better else 0
    copy_variables(w, w.gradient, w.last.gradient)
    copy_variables(w, w.step, w.last.proposed)
    if gain > 0:
        copy_variables(w, w.solution, w.step)
        step.gain = gain
    copy_variables(w, w.step, w.last.step)
    w.last.number, w.last.chi2 = w.steps, w.chi2
    return step
