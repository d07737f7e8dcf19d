"""θ along a scan, as the scan's own parameters give it."""

import math
from typing import NamedTuple, Self

import numpy as np

from .._base.typing import FloatArray
from .._reference import airy_sweep
from .._reference.airy_sweep import CUBIC, CURVATURE, PHASE, RATE, SLOPE, first_turn, turn_indices

TURN = 2 * math.pi
NODES = np.linspace(0, 1, 33)  # along a ramp, at which one polynomial is matched to another


class Sweep(NamedTuple):
    """The parameters that follow those of the lines, in the order that the kernel takes them."""

    values: FloatArray
    order: int  # of the polynomials

    @classmethod
    def blank(cls, order: int, turns: FloatArray | tuple[float, ...] = ()) -> Self:
        values = np.zeros(first_turn(order) + len(turns) * (1 + order))
        values[first_turn(order) :: 1 + order] = turns
        return cls(values, order)

    @classmethod
    def straight(cls, orders_per_x: float, order: int = 1) -> Self:
        sweep = cls.blank(order)
        sweep.values[RATE] = TURN * orders_per_x
        return sweep

    @property
    def turns(self) -> FloatArray:
        """The x at which the ramp turns."""
        return self.values[first_turn(self.order) :: 1 + self.order]

    @property
    def coefficients(self) -> list[int]:
        """The indices of the polynomials' coefficients, without the phase."""
        skipped = turn_indices(self.values.size, self.order)
        later = [i for i in range(CUBIC, self.values.size) if i not in skipped]
        return [RATE, CURVATURE][: self.order] + later

    def angles(self, x: FloatArray) -> FloatArray:
        return airy_sweep.angles(self.values, self.order, x)

    def gradient(self, x: FloatArray) -> FloatArray:
        """Return the derivative of θ by each value, shape (values, n)."""
        return airy_sweep.angle_gradient(self.values, self.order, x)

    def ends(self, low: float, high: float) -> FloatArray:
        """Return the x at which the ramps between `low` and `high` begin and end."""
        return np.array([low, *(turn for turn in self.turns if low < turn < high), high])

    def orders(self, low: float, high: float) -> FloatArray:
        """Return how many orders each of those ramps covers."""
        angles = self.angles(self.ends(low, high))
        return abs(angles[1:] - angles[:-1]) / TURN

    def through(self, x: FloatArray, angles: FloatArray, weights: FloatArray | float = 1.0) -> Self:
        """Return the sweep with these turns and this order whose θ comes closest to `angles`."""
        free, values = [PHASE, *self.coefficients], self.values.copy()
        values[free] = np.linalg.lstsq((self.gradient(x)[free] * weights).T, angles * weights)[0]
        return self._replace(values=values)

    def of_order(self, order: int) -> Self:
        """Return the sweep with its polynomials padded or cut to this order.

        The first ramp always keeps its curvature, as it does among a model's parameters.
        """
        new, shared = self.blank(order, self.turns), min(order, self.order)
        new.values[: first_turn(shared)] = self.values[: first_turn(shared)]
        ramps = self.values[first_turn(self.order) :].reshape(-1, 1 + self.order)
        new.values[first_turn(order) :].reshape(-1, 1 + order)[:, : 1 + shared] = ramps[
            :, : 1 + shared
        ]
        return new

    def first_ramp(self) -> Self:
        return self._replace(values=self.values[: first_turn(self.order)])

    def approximated(self, order: int, turns: int) -> Self:
        """Return the sweep with this order and so many turns that comes closest from −½ to ½.

        With too few turns it follows the longest stretch that it can. Spare turns go past the end.
        """
        if order >= self.order and turns == self.turns.size:
            return self.of_order(order)
        if order == 1 and self.order == 2 and not (turns or self.turns.size):
            line = self.of_order(1)  # the usual case, in closed form: u² has the mean 1/12
            line.values[[PHASE, CURVATURE]] += np.array([1 / 12, -1]) * self.values[CURVATURE]
            return line
        ends = self.ends(-0.5, 0.5)
        ramps = min(turns + 1, ends.size - 1)
        first = int(np.argmax(ends[ramps:] - ends[:-ramps]))
        ends, spare = ends[first : first + ramps + 1], 0.5 + np.arange(1, turns - ramps + 2)
        x = (ends[:-1, None] + np.outer(np.diff(ends), NODES)).ravel()
        return self.blank(order, np.append(ends[1:-1], spare)).through(x, self.angles(x))

    def times(self, factor: float) -> Self:
        """Return the sweep with θ multiplied by `factor`."""
        values = self.values.copy()
        values[list({PHASE, CURVATURE, *self.coefficients})] *= factor
        return self._replace(values=values)

    def against(self, origin: float, unit: float = 1.0) -> Self:
        """Return the same θ against (x − origin)/unit, for a positive unit.

        The intensity's slope is carried along, and the amplitudes must follow its gain at `origin`.
        """
        values, start = self.values.copy(), first_turn(self.order)
        first = [PHASE, RATE, CURVATURE, *range(CUBIC, start)]
        terms = values[first].tolist()
        for done in range(len(terms) - 1):  # Taylor's shift, by repeated synthetic division
            for k in range(len(terms) - 2, done - 1, -1):
                terms[k] += origin * terms[k + 1]
        values[first] = [term * unit**k for k, term in enumerate(terms)]
        values[SLOPE] *= unit / (1 + values[SLOPE] * origin)
        if values.size > start:
            ramps = values[start:].reshape(-1, 1 + self.order)
            ramps[:, 0] = (ramps[:, 0] - origin) / unit
            ramps[:, 1:] *= unit ** np.arange(1, 1 + self.order)
        return self._replace(values=values)
