# Bend a step to follow a curved valley (Transtrum and Sethna's geodesic acceleration).
#
# Where two bands nearly merge, χ² has a long, curved valley along which straight steps crawl. One
# more evaluation, without a Jacobian, gives the model's second derivative along the step, and the
# factorisation that made the step turns that into a correction.

from spectrakern._kernels.contract cimport KERNEL_OK
from spectrakern._kernels.evaluation cimport expand, refresh_rows
from spectrakern._kernels.linalg cimport back_substitute, set_right_side
from spectrakern._kernels.passes cimport run_kernel, weighted_residual
from spectrakern._kernels.products cimport add_multiple, dot
from spectrakern._kernels.table cimport Table
from spectrakern._kernels.workspace cimport Workspace


cdef inline bint is_small_correction(const Workspace *w) noexcept nogil:
    cdef double correction = 0, step = 0
    cdef Py_ssize_t a, j
    for a in range(w.n_moving):
        j = w.moving[a]
        correction += w.scale[j] * w.solution[a] * w.solution[a]
        step += w.scale[j] * w.step[j] * w.step[j]
    return correction < 0.25 * step


cdef inline void bend_step(Workspace *w) noexcept nogil:
    """Correct an unbounded `w.step`, unless the correction is too large to be trusted."""
    cdef double probe = 0.1
    cdef Table *t = &w.exact.table
    cdef double *excess = t.spare
    cdef Py_ssize_t a, j
    refresh_rows(w)
    for j in range(w.m):
        w.trial[j] = w.position[j] + probe * w.step[j]
    expand(w, w.trial)
    cdef int code = run_kernel(t, w.point, excess, NULL)
    w.abort_code = min(code, w.abort_code)
    if code != KERNEL_OK:
        return
    weighted_residual(t, excess)
    # What is left of the residual's change, after its linear part, is −½ probe² times the bend.
    add_multiple(excess, -1.0, t.residual, 0, t.length)
    for a in range(w.n_moving):
        j = w.moving[a]
        add_multiple(excess, probe * w.step[j], t.rows[j], 0, t.length)
    for a in range(w.n_moving):
        w.solution[a] = dot(t.rows[w.moving[a]], excess, t.length) / (probe * probe)
    set_right_side(w.factor, w.pivots, w.n_moving, w.width, w.solution)
    back_substitute(w.factor, w.n_moving, w.width, w.solution)
    if is_small_correction(w):
        for a in range(w.n_moving):
            w.step[w.moving[a]] += w.solution[a]
