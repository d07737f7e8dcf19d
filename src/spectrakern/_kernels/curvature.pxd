# Bend a step to follow a curved valley (Transtrum and Sethna's geodesic acceleration).
#
# Where two bands nearly merge, χ² has a long, curved valley along which straight steps crawl. One
# more evaluation, without a Jacobian, gives the model's second derivative along the step, and the
# factorisation that made the step turns that into a correction.
#
# In a very narrow valley even a parabola soon leaves the floor. Further evaluations at the end of
# the bent step then bring it back, by Newton's method with the same factorisation.

from spectrakern._kernels.contract cimport KERNEL_OK
from spectrakern._kernels.evaluation cimport expand, refresh_rows
from spectrakern._kernels.linalg cimport back_substitute, set_right_side
from spectrakern._kernels.passes cimport run_kernel, weighted_residual
from spectrakern._kernels.products cimport add_multiple, dot
from spectrakern._kernels.table cimport Table
from spectrakern._kernels.workspace cimport Workspace

cdef extern from * nogil:
    const double PROBE "0.1"  # the share of the step at which to measure the bend, as in the paper

cdef enum:
    CRAWLING = 20     # steps after which a fit is taken to be in a curved valley
    CREEPING = 300    # and in one so narrow that it is worth
    REFINEMENTS = 3   # this many more evaluations a step


cdef inline bint is_small_correction(const Workspace *w) noexcept nogil:
    """Whether the bend, with `solution` added, is under half the length of the step."""
    cdef double correction = 0, step = 0, bend
    cdef Py_ssize_t a, j
    for a in range(w.n_moving):
        j = w.moving[a]
        bend = w.bend[j] + w.solution[a]
        correction += w.scale[j] * bend * bend
        step += w.scale[j] * w.step[j] * w.step[j]
    return correction < 0.25 * step


cdef inline bint correct_bend(Workspace *w, double share) noexcept nogil:
    """Improve the bend from the residual at this share of the way. Return whether it did."""
    cdef Table *t = &w.exact.table
    cdef double *excess = t.spare
    cdef Py_ssize_t a, j
    for j in range(w.m):
        w.trial[j] = w.position[j] + share * (w.step[j] + share * w.bend[j])
        if not w.lower[j] <= w.trial[j] <= w.upper[j]:
            return False
    expand(w, w.trial)
    cdef int code = run_kernel(t, w.point, excess, NULL)
    w.abort_code = min(code, w.abort_code)
    if code != KERNEL_OK:
        return False
    # What the residual has beyond the linear model's is share² times the bend that is missing.
    weighted_residual(t, excess)
    add_multiple(excess, -1.0, t.residual, 0, t.length)
    for a in range(w.n_moving):
        j = w.moving[a]
        add_multiple(excess, share * w.step[j], t.rows[j], 0, t.length)
    for a in range(w.n_moving):
        w.solution[a] = dot(t.rows[w.moving[a]], excess, t.length) / (share * share)
    set_right_side(w.factor, w.pivots, w.n_moving, w.width, w.solution)
    back_substitute(w.factor, w.n_moving, w.width, w.solution)
    if not is_small_correction(w):
        return False
    for a in range(w.n_moving):
        w.bend[w.moving[a]] += w.solution[a]
    return True


cdef inline void bend_step(Workspace *w) noexcept nogil:
    """Correct an unbounded `w.step`, as far as the correction is small enough to be trusted."""
    cdef Py_ssize_t j
    cdef int k
    refresh_rows(w)
    for j in range(w.m):
        w.bend[j] = 0
    for k in range(1 + REFINEMENTS if w.steps >= CREEPING else 1):
        if not correct_bend(w, 1.0 if k else PROBE):
            break
    for j in range(w.m):
        w.step[j] += w.bend[j]


cdef inline void forget_scale(Workspace *w) noexcept nogil:
    """Damp each variable by its present effect, now and then, in a fit that creeps.

    Damping by its largest effect so far keeps a variable that fades from running off. But it would
    freeze one that has to cross many decades along the valley, as in NIST's problem MGH10.
    """
    cdef Py_ssize_t j
    if w.steps >= CREEPING and w.steps % CRAWLING == 0:
        for j in range(w.m):
            w.scale[j] = w.diagonal[j]
