# The covariance at the minimum, and which parameters it cannot speak for.
#
# A variable on a bound is held there. Variables whose Jacobian columns depend on each other are
# undetermined; dropping one of each such set leaves the errors of all the rest as they are.

from libc.math cimport INFINITY, NAN
from libc.string cimport memset

from spectrakern._kernels.linalg cimport back_substitute, invert
from spectrakern._kernels.problem cimport (
    AT_LOWER_BOUND, AT_UPPER_BOUND, FITTED, HELD, UNDETERMINED, Constraints,
)
from spectrakern._kernels.steps cimport factorise
from spectrakern._kernels.workspace cimport Fitted, Workspace

cdef extern from * nogil:
    # The least ratio of a pivot to its diagonal entry: for Cholesky's factor to give errors to
    # eight digits, and for a column to count as independent, given a Jacobian good to ten digits.
    const double PRECISE_PIVOT "1e-7"
    const double INDEPENDENT_PIVOT "1e-19"
    const double VANISHED "1e-28"     # of its largest squared length: a column that is rounding
    const double TAKES_PART "1e-10"   # the least share of a dependent column that another makes up


cdef inline void flag_variables(Workspace *w, unsigned char *flags) noexcept nogil:
    """Flag the leaders that are on a bound or have no effect, and list the others as moving."""
    cdef Py_ssize_t j, i
    w.n_moving = 0
    for j in range(w.m):
        i = w.constraints.leader[j]
        w.step[j] = 0
        if w.position[j] <= w.lower[j]:
            flags[i] = AT_LOWER_BOUND
        elif w.position[j] >= w.upper[j]:
            flags[i] = AT_UPPER_BOUND
        elif w.diagonal[j] <= VANISHED * w.scale[j]:
            flags[i] = UNDETERMINED
        else:
            flags[i] = FITTED
            w.moving[w.n_moving] = j
            w.n_moving += 1


cdef inline void flag_dependent(Workspace *w, Py_ssize_t a, unsigned char *flags) noexcept nogil:
    """Flag moving variable `a`, which QR has dropped, and those whose columns make up its own."""
    cdef Py_ssize_t b, i, j = w.moving[a]
    cdef double share
    flags[w.constraints.leader[j]] = UNDETERMINED
    back_substitute(w.factor, a, w.width, w.solution)
    for b in range(a):
        i = w.moving[b]
        share = w.solution[b] * w.diagonal[i] * w.solution[b]
        if share > TAKES_PART * w.diagonal[j]:
            flags[w.constraints.leader[i]] = UNDETERMINED


cdef inline Py_ssize_t invert_normal(Workspace *w, unsigned char *flags) noexcept nogil:
    """Fill `w.inverse` for the moving variables, and return their rank."""
    cdef Py_ssize_t a, rank = w.n_moving
    if not (w.n_moving == w.m and w.least_pivot > PRECISE_PIVOT and w.factor_damping == 0):
        factorise(w, 0.0, PRECISE_PIVOT, INDEPENDENT_PIVOT)
    for a in range(w.n_moving):
        if w.pivots[a] == 0:
            flag_dependent(w, a, flags)
            rank -= 1
    invert(w.factor, w.pivots, w.n_moving, w.width, w.inverse)
    return rank


cdef inline void flag_followers(const Workspace *w, unsigned char *flags) noexcept nogil:
    cdef const Constraints *c = w.constraints
    cdef Py_ssize_t i
    for i in range(w.model.n_params):
        flags[i] = HELD if c.follows[i] < 0 else flags[c.leader[c.follows[i]]]


cdef inline Py_ssize_t list_fitted(Workspace *w, const unsigned char *flags) noexcept nogil:
    """Fill `w.fitted`, and return its length."""
    cdef const Constraints *c = w.constraints
    cdef Py_ssize_t count = 0, a, i, j
    cdef double slope
    for a in range(w.n_moving):
        w.slots[w.moving[a]] = a
    for i in range(w.model.n_params):
        j, slope = c.follows[i], c.factor[i]
        if flags[i] == FITTED and slope != 0:
            if c.step_squared[j]:
                slope /= 2 * w.point.params[c.leader[j]]
            w.fitted[count] = Fitted(i, w.slots[j], slope)
            count += 1
    return count


cdef inline void store_covariance(
    Workspace *w, const unsigned char *flags, double noise, double *out,
) noexcept nogil:
    """Carry `w.inverse` times `noise` over to the parameters.

    A flagged parameter has zeros in its row and column, and on the diagonal 0 if it is held, NaN
    if it is on a bound, and infinity if it is undetermined.
    """
    cdef Py_ssize_t p = w.model.n_params, count = list_fitted(w, flags), a, b, i, k
    cdef const Fitted *fitted = w.fitted
    cdef const double *row
    cdef double slope, entry
    memset(out, 0, p * p * sizeof(double))
    for a in range(count):
        i, row, slope = fitted[a].place, w.inverse + fitted[a].slot * w.width, fitted[a].slope
        for b in range(a + 1):
            k, entry = fitted[b].place, noise * row[fitted[b].slot]
            out[i * p + k] = out[k * p + i] = slope * fitted[b].slope * entry
    for i in range(p if count < p else 0):
        if flags[i] > HELD:
            out[i * p + i] = INFINITY if flags[i] == UNDETERMINED else NAN
