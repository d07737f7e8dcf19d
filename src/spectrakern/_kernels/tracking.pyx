"""Follow a scan along one order of its own fringes, by Viterbi's algorithm.

A state is a place in the order and a direction. From one sample to the next the place moves by
SLOWEST to FASTEST states, and NOMINAL is the rate at which the order itself was recorded. The path
of least cost gives θ at every sample, however the scan speeds up, slows down or turns.
"""

from libc.math cimport INFINITY
from libc.stdlib cimport free, malloc

from spectrakern._kernels.buffers cimport source, target

cdef enum:
    SLOWEST = 2
    NOMINAL = 4
    FASTEST = 7


cdef struct Trellis:
    double *costs  # (samples, 2, states); the second direction counts its states backwards
    Py_ssize_t states
    double warp    # the cost of a step, times the square of its difference from NOMINAL
    double turn    # the cost of a change of direction


cdef inline double *costs_at(const Trellis *t, Py_ssize_t sample, int back) noexcept nogil:
    return t.costs + (2 * sample + back) * t.states


cdef inline double least(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double step_cost(const Trellis *t, int step) noexcept nogil:
    return t.warp * (step - NOMINAL) * (step - NOMINAL)


cdef void advance(const Trellis *t, Py_ssize_t sample, int back, double *ready) noexcept nogil:
    """Fill the least costs of reaching each state. `ready` has room for states + FASTEST."""
    cdef const double *same = costs_at(t, sample - 1, back)
    cdef const double *other = costs_at(t, sample - 1, 1 - back)
    cdef double *out = costs_at(t, sample, back)
    cdef double extra, turn = t.turn
    cdef Py_ssize_t s, states = t.states
    cdef int step
    for s in range(states):
        ready[FASTEST + s] = least(same[s], other[states - 1 - s] + turn)
        out[s] = INFINITY
    for s in range(FASTEST):
        ready[s] = ready[states + s]
    for step in range(SLOWEST, FASTEST + 1):
        extra = step_cost(t, step)
        for s in range(states):
            out[s] = least(out[s], ready[FASTEST + s - step] + extra)


cdef void add_misfit(
    const Trellis *t, Py_ssize_t sample, double y, const double *order,
) noexcept nogil:
    cdef double *forward = costs_at(t, sample, 0)
    cdef double *backward = costs_at(t, sample, 1)
    cdef Py_ssize_t s, last = t.states - 1
    for s in range(t.states):
        forward[s] += (y - order[s]) * (y - order[s])
        backward[last - s] += (y - order[s]) * (y - order[s])


cdef void retrace(const Trellis *t, Py_ssize_t samples, double *path) noexcept nogil:
    """Fill `path` with the places along the cheapest path, not reduced to one order."""
    cdef const double *last = costs_at(t, samples - 1, 0)
    cdef Py_ssize_t state = 0, s, i, before, found
    cdef int back, step, taken, turned
    cdef double cost, lowest, straight, turning
    for s in range(2 * t.states):
        state = s if last[s] < last[state] else state
    back, state = state // t.states, state % t.states
    path[samples - 1] = t.states - 1 - state if back else state
    for i in range(samples - 1, 0, -1):
        lowest, taken, turned, found = INFINITY, NOMINAL, 0, 0
        for step in range(SLOWEST, FASTEST + 1):
            before = (state - step + t.states) % t.states
            straight = costs_at(t, i - 1, back)[before]
            turning = costs_at(t, i - 1, 1 - back)[t.states - 1 - before] + t.turn
            cost = least(straight, turning) + step_cost(t, step)
            if cost < lowest:
                lowest, taken, turned, found = cost, step, turning < straight, before
        path[i - 1] = path[i] + (taken if back else -taken)
        back, state = back ^ turned, t.states - 1 - found if turned else found


def track(y, order, double warp, double turn, path):
    """Fill `path` with the place in `order` of each sample of `y`, counted on over the orders."""
    cdef Py_ssize_t samples = len(y), states = len(order), i
    cdef const double *values = source(y, samples)
    cdef const double *template = source(order, states)
    cdef double *places = target(path, samples)
    if samples < 1 or states < FASTEST:
        raise ValueError("there are too few samples or states to track")
    cdef Py_ssize_t size = (2 * samples + 1) * states + FASTEST
    cdef Trellis t = Trellis(<double *>malloc(size * sizeof(double)), states, warp, turn)
    if t.costs == NULL:
        raise MemoryError()
    with nogil:
        for i in range(2 * states):
            t.costs[i] = 0
        for i in range(samples):
            if i:
                advance(&t, i, 0, costs_at(&t, samples, 0))
                advance(&t, i, 1, costs_at(&t, samples, 0))
            add_misfit(&t, i, values[i], template)
        retrace(&t, samples, places)
    free(t.costs)
