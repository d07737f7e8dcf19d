# Write one scan's results.

from libc.math cimport NAN

from spectrakern._kernels.covariance cimport (
    flag_followers, flag_variables, invert_normal, store_covariance,
)
from spectrakern._kernels.evaluation cimport expand, refresh_normal
from spectrakern._kernels.problem cimport HELD, UNDETERMINED, Results
from spectrakern._kernels.workspace cimport Workspace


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
        out.values[scan * p + i] = w.point.params[i]
    out.chi2[scan], out.dof[scan] = w.chi2 / w.unit / w.unit, dof
    if out.covariance != NULL:
        store_covariance(
            w, flags, w.unit * w.unit if absolute else (w.chi2 / dof if dof > 0 else NAN),
            out.covariance + scan * p * p,
        )
