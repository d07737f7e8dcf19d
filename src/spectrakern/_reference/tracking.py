"""Follow a scan along one order of its own fringes, by Viterbi's algorithm; see the kernel."""

import numpy as np

from .._base.typing import FloatArray

SLOWEST, NOMINAL, FASTEST = 2, 4, 7


def track(y: FloatArray, order: FloatArray, warp: float, turn: float, path: FloatArray) -> None:
    """Fill `path` with the place in `order` of each sample of `y`, counted on over the orders."""
    steps, states = np.arange(SLOWEST, FASTEST + 1), order.size
    extra = warp * (steps - NOMINAL) * (steps - NOMINAL)
    before = (np.arange(states)[:, None] - steps) % states
    # The second direction counts its states backwards.
    costs = (y[:, None, None] - np.array([order, order[::-1]])) ** 2
    for i in range(1, y.size):
        ready = np.minimum(costs[i - 1], costs[i - 1, ::-1, ::-1] + turn)
        costs[i] += (ready[:, before] + extra).min(axis=-1)
    back, state = divmod(int(costs[-1].argmin()), states)
    path[-1] = states - 1 - state if back else state
    for i in range(y.size - 1, 0, -1):
        straight = costs[i - 1, back, before[state]]
        turning = costs[i - 1, 1 - back, states - 1 - before[state]] + turn
        k = int((np.minimum(straight, turning) + extra).argmin())
        path[i - 1] = path[i] + (steps[k] if back else -steps[k])
        state = before[state, k]
        if turning[k] < straight[k]:
            back, state = 1 - back, states - 1 - state
