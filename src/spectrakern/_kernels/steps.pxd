# One damped least-squares step that respects the bounds.
#
# Cholesky on the normal equations is the fast path. It squares the condition number, so when a
# pivot has lost more than ten digits the step comes from a QR of the Jacobian instead.

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, NAN, sqrt

from spectrakern._kernels.evaluation cimport is_rough, refresh_rows
from spectrakern._kernels.linalg cimport (
    back_substitute, cholesky, orthogonalise, set_right_side,
)
from spectrakern._kernels.simd cimport (
    LANES, any_less, load, splat, store, vec, vmin, vsum, where_less,
)
from spectrakern._kernels.workspace cimport Workspace, copy_variables, vectors

cdef extern from * nogil:
    # The least ratio of a pivot to its diagonal entry. Each leaves a step with about six digits, or
    # two in float32. A QR loses half as many, and below its limit a column is left out.
    const double CHOLESKY_PIVOT "1e-10"
    const double ROUGH_PIVOT "2e-5"
    const double QR_PIVOT "1e-26"
    const double ROUNDED_COLUMN "1e-30"  # what is left of a column that is only rounding
    const double SLIGHT_DAMPING "1e-3"   # of the least pivot: it changes a step by less than that
    const double MOST_OF_THE_WAY "0.8"   # to a bound, at the first attempt


cdef struct Step:
    double gain    # the fall in χ² that the linear model predicts
    bint bounded   # a bound has shortened it


cdef inline double normal_entry(const Workspace *w, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return w.normal[min(i, j) * w.width + max(i, j)]


cdef inline bint is_inside(const Workspace *w, const double *step) noexcept nogil:
    """Whether all variables are clear of their bounds after this step. It is 0 beyond them."""
    cdef vec zero = splat(0.0), room = splat(INFINITY), value
    cdef Py_ssize_t i, k
    for k in range(vectors(w)):
        i = k * LANES
        value = load(w.position + i) + load(step + i)
        room = vmin(vmin(value - load(w.lower + i), load(w.upper + i) - value), room)
    return not any_less(where_less(zero, room, zero, splat(-1.0)), zero)


cdef inline void select_moving(Workspace *w) noexcept nogil:
    """List the variables that have an effect and that no bound holds back."""
    cdef Py_ssize_t count = 0, j
    cdef bint all_matter = True
    for j in range(vectors(w)):
        store(w.step + j * LANES, splat(0.0))
        all_matter &= not any_less(load(w.diagonal + j * LANES), splat(DBL_MIN))
    if w.n_moving == w.m and all_matter and is_inside(w, w.step):  # the list is as it was
        return
    for j in range(w.m):
        if w.position[j] <= w.lower[j] and w.gradient[j] <= 0:
            continue
        if w.position[j] >= w.upper[j] and w.gradient[j] >= 0:
            continue
        if w.diagonal[j] > 0:
            w.moving[count] = j
            count += 1
    w.n_moving = count


cdef inline const double *damped_normal(Workspace *w, double damping) noexcept nogil:
    """The equations of the moving variables, given the steps of the others.

    Their damped diagonal is put into `pivots`.
    """
    cdef Py_ssize_t count = w.n_moving, a, b, i, j
    cdef double *row
    if count == w.m:
        for a in range(vectors(w)):
            i = a * LANES
            store(w.pivots + i, load(w.diagonal + i) + damping * load(w.scale + i))
        return w.normal
    for a in range(count):
        i, row = w.moving[a], w.factor + a * w.width
        for b in range(a):
            row[b] = 0
        for b in range(a, count):
            row[b] = w.normal[i * w.width + w.moving[b]]
        row[count] = w.gradient[i]
        for j in range(w.m):
            if w.step[j] != 0:
                row[count] -= normal_entry(w, i, j) * w.step[j]
        w.pivots[a] = w.diagonal[i] + damping * w.scale[i]
    return w.factor


cdef inline void triangulate(Workspace *w) noexcept nogil:
    """Compress the Jacobian and residual at the current position to the R of their QR."""
    cdef Py_ssize_t i, j
    cdef double *column
    refresh_rows(w)
    orthogonalise(
        w.exact.table.rows, w.m, w.exact.table.length, w.factor, w.pivots, w.width, ROUNDED_COLUMN
    )
    w.rows_current, w.has_triangle = False, True
    for j in range(w.m + 1):
        column = w.triangle + j * w.width
        for i in range(w.m):
            column[i] = 0 if i > j else sqrt(w.pivots[i])
            if i < j:
                column[i] *= w.factor[i * w.width + j]


cdef inline void factorise_by_qr(Workspace *w, double damping, double least_pivot) noexcept nogil:
    """Factorise R, stacked on the damping, for the moving variables."""
    cdef Py_ssize_t count = w.n_moving, a, i, j
    cdef double *row
    if not w.has_triangle:
        triangulate(w)
    for a in range(count + 1):
        j = w.moving[a] if a < count else w.m
        row = w.stack_rows[a] = w.stack + a * w.stack_length
        for i in range(w.stack_length):
            row[i] = w.triangle[j * w.width + i] if i < w.m else 0.0
        if a < count:
            row[w.m + a] = sqrt(damping * w.scale[j])
    for j in range(w.m):
        for i in range(j + 1):
            w.stack_rows[count][i] -= w.triangle[j * w.width + i] * w.step[j]
    orthogonalise(w.stack_rows, count, w.stack_length, w.factor, w.pivots, w.width, least_pivot)


cdef inline bint factorise(
    Workspace *w, double damping, double cholesky_limit, double qr_limit,
) noexcept nogil:
    """Return False if that takes a QR, for which the rows are too rough."""
    cdef const double *normal = damped_normal(w, damping)
    cdef double least = cholesky(
        normal, w.n_moving, w.width, cholesky_limit, w.factor, w.pivots, w.inverse
    )
    w.least_pivot, w.factor_damping = least if w.n_moving == w.m else 0.0, damping
    if least == 0 and not is_rough(w):
        factorise_by_qr(w, damping, qr_limit)
    return least > 0 or not is_rough(w)


cdef inline bint reuse_factor(Workspace *w) noexcept nogil:
    """Give the factor the new gradient, if JᵀJ is still the same and its damping hardly counts."""
    if w.normal_current or w.n_moving < w.m or w.factor_damping >= SLIGHT_DAMPING * w.least_pivot:
        return False
    copy_variables(w, w.gradient, w.solution)
    set_right_side(w.factor, w.pivots, w.m, w.width, w.solution)
    return True


cdef inline bint pin_first_crossing(Workspace *w) noexcept nogil:
    """Pin the variable whose bound the solution meets first, if any, and stop moving it.

    A width of exactly zero is often a trap, so a variable goes only most of the way, and lands on
    the bound once a second step in a row has pointed past it.
    """
    cdef Py_ssize_t a, j, first = -1
    cdef double room, first_room = 0, fraction = 1
    if w.n_moving == w.m and is_inside(w, w.solution):
        return False
    for a in range(w.n_moving):
        j = w.moving[a]
        room = (w.upper[j] if w.solution[a] > 0 else w.lower[j]) - w.position[j]
        if abs(room) < fraction * abs(w.solution[a]):
            first, first_room, fraction = a, room, room / w.solution[a]
    if first < 0:
        return False
    j = w.moving[first]
    w.step[j] = first_room if w.crossed[j] else MOST_OF_THE_WAY * first_room
    w.n_moving -= 1
    for a in range(first, w.n_moving):
        w.moving[a] = w.moving[a + 1]
    return True


cdef inline double predicted_gain(const Workspace *w) noexcept nogil:
    """2 gᵀs − sᵀHs for any step s."""
    cdef Py_ssize_t i, j
    cdef double total = 0, slope
    for i in range(w.m):
        slope = w.gradient[i] - 0.5 * w.diagonal[i] * w.step[i]
        for j in range(i + 1, w.m):
            slope -= w.normal[i * w.width + j] * w.step[j]
        total += 2 * slope * w.step[i]
    return total


cdef inline double free_gain(const Workspace *w, double damping) noexcept nogil:
    """The same for a step that no bound has shortened, as a sum of squares, which cannot cancel."""
    cdef const double *right = w.factor + w.n_moving
    cdef vec step, damped = splat(0.0)
    cdef double total = 0
    cdef Py_ssize_t a
    for a in range(w.n_moving):
        total += w.pivots[a] * right[a * w.width] * right[a * w.width]
    for a in range(vectors(w)):
        step = load(w.step + a * LANES)
        damped += damping * load(w.scale + a * LANES) * step * step
    return total + vsum(damped)


cdef inline Step propose(Workspace *w, double damping) noexcept nogil:
    """Fill `w.step`. The gain is NaN if float32 has too few digits for these equations."""
    cdef Step step = Step(0.0, False)
    cdef Py_ssize_t a
    cdef double least_pivot = ROUGH_PIVOT if is_rough(w) else CHOLESKY_PIVOT
    select_moving(w)
    while True:
        if not (reuse_factor(w) or factorise(w, damping, least_pivot, QR_PIVOT)):
            return Step(NAN, False)
        back_substitute(w.factor, w.n_moving, w.width, w.solution)
        if not pin_first_crossing(w):
            break
        step.bounded = True
    if w.n_moving == w.m:
        copy_variables(w, w.solution, w.step)
    else:
        for a in range(w.n_moving):
            w.step[w.moving[a]] = w.solution[a]
    step.gain = predicted_gain(w) if step.bounded else free_gain(w, damping)
    return step


cdef inline void place_trial(Workspace *w, double length) noexcept nogil:
    """Move `length` of the step from the position, landing exactly on a bound that it reaches."""
    cdef vec position, lower, upper, step, trial
    cdef Py_ssize_t i, k
    for k in range(vectors(w)):
        i = k * LANES
        position, lower, upper = load(w.position + i), load(w.lower + i), load(w.upper + i)
        step = length * load(w.step + i)
        trial = where_less(step, upper - position, position + step, upper)
        store(w.trial + i, where_less(lower - position, step, trial, lower))


cdef inline void note_crossings(Workspace *w) noexcept nogil:
    """Note which variables the step just taken had pinned."""
    cdef Py_ssize_t a, j
    for j in range(vectors(w)):
        store(w.crossed + j * LANES, splat(w.n_moving < w.m))
    for a in range(w.n_moving if w.n_moving < w.m else 0):
        w.crossed[w.moving[a]] = 0
