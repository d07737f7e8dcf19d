# θ along a scan: a polynomial in x, and after each turn of the ramp a polynomial of its own.
#
#   θ = P₀(min(x, t₁)) + Σ_j P_j(x − t_j, kept between 0 and t_{j+1} − t_j)
#
# P_j has no constant term, so θ is continuous. The scan's parameters are rate, phase, background,
# curvature and slope; then the coefficients of P₀ from the cube up to `order`; then for each turn
# t_j and the `order` coefficients of P_j.

from libc.math cimport INFINITY

from spectrakern._kernels.simd cimport load, real, splat, store, vec, vmax, vmin, where_less

cdef enum:
    RATE, PHASE, BACKGROUND, CURVATURE, SLOPE, CUBIC


cdef struct Sweep:
    const double *params
    int higher  # how many coefficients P₀ has beyond the square
    int order
    int turns


cdef inline bint is_quadratic(const Sweep *s) noexcept nogil:
    return not (s.higher or s.turns)


cdef inline Py_ssize_t turn_index(const Sweep *s, int j) noexcept nogil:
    """Where t_j is among the scan's parameters, counting turns from 0."""
    return CUBIC + s.higher + j * (1 + s.order)


cdef inline double turn_at(const Sweep *s, int j) noexcept nogil:
    return s.params[turn_index(s, j)] if j < s.turns else INFINITY


cdef inline bint turns_in_order(const Sweep *s) noexcept nogil:
    cdef int j
    for j in range(s.turns):
        if not turn_at(s, j) < turn_at(s, j + 1):
            return False
    return True


cdef inline vec since_turn(const Sweep *s, int j, vec x) noexcept nogil:
    """The argument of the polynomial that follows turn j."""
    return vmax(vmin(x, splat(turn_at(s, j + 1))) - splat(turn_at(s, j)), splat(0.0))


cdef inline vec powers_from_one(const double *c, int count, vec u) noexcept nogil:
    """c[0]·u + c[1]·u² + …"""
    cdef vec total = splat(0.0)
    cdef int k
    for k in range(count - 1, -1, -1):
        total = (total + splat(c[k])) * u
    return total


cdef inline vec further_angle(const Sweep *s, vec x) noexcept nogil:
    """All of θ but the terms of P₀ up to the square."""
    cdef const double *p = s.params
    cdef vec u = vmin(x, splat(turn_at(s, 0)))
    cdef vec angle = u * u * powers_from_one(p + CUBIC, s.higher, u)
    cdef int j
    for j in range(s.turns):
        angle = angle + powers_from_one(p + turn_index(s, j) + 1, s.order, since_turn(s, j, x))
    return angle


cdef inline vec fill_powers(
    const double *c, int first, int count, vec u, vec row, real *rows, Py_ssize_t stride,
) noexcept nogil:
    """Fill the rows of `count` coefficients from u^first on, given `row` = ∂I/∂θ·u^(first − 1).

    Return ∂I/∂θ times the slope of these terms by u.
    """
    cdef vec slope = splat(0.0)
    cdef int k
    for k in range(count):
        slope = slope + splat((first + k) * c[k]) * row
        row = row * u
        store(rows + k * stride, row)
    return slope


cdef inline void fill_sweep_rows(
    const Sweep *s, vec x, real *rows, Py_ssize_t stride,
) noexcept nogil:
    """From the row of the phase, fill those of the polynomials and turns at one vector of x."""
    cdef const double *p = s.params
    cdef vec by_phase = load(rows + PHASE * stride), u = vmin(x, splat(turn_at(s, 0)))
    cdef vec by_rate = u * by_phase, before, after
    cdef Py_ssize_t i
    cdef int j
    store(rows + RATE * stride, by_rate)
    store(rows + CURVATURE * stride, u * by_rate)
    if is_quadratic(s):
        return
    before = fill_powers(p + CUBIC, 3, s.higher, u, u * by_rate, rows + CUBIC * stride, stride)
    before = before + splat(p[RATE]) * by_phase + splat(2 * p[CURVATURE]) * by_rate
    for j in range(s.turns):
        i = turn_index(s, j)
        u = since_turn(s, j, x)
        after = fill_powers(p + i + 1, 1, s.order, u, by_phase, rows + (i + 1) * stride, stride)
        # A later turn lengthens the ramp before it, and shortens the one after it.
        store(rows + i * stride, where_less(splat(p[i]), x, before - after, splat(0.0)))
        before = after
