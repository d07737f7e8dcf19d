"""Central differences whose steps adapt. `_kernels/differences.pxd` explains the method."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.typing import FloatArray

EPSILON = float(np.finfo(float).eps)
SHARE, GOOD_ENOUGH, MOST_TRIES = 6e-6, 1e-8, 12

# The model with one parameter at a given value, or None where that is not allowed or not defined.
Shifted = Callable[[float], FloatArray | None]


class Difference(NamedTuple):
    step: float
    slope: FloatArray | None = None
    change: float = 0.0
    bend: float = 0.0
    noise: float = 0.0

    @property
    def curvature(self) -> float:
        return max(self.bend - 8 * self.noise, 0.0) / self.change

    @property
    def error(self) -> float:
        if self.change == 0:
            return math.inf
        return self.noise / self.change + self.curvature * self.curvature / 6

    def better_step(self) -> float:
        if self.change == 0 or self.curvature > 0.5:
            return self.step * 1e-4
        rounding = max(self.noise / self.change, EPSILON)
        if self.curvature == 0:
            return self.step * rounding * (SHARE / EPSILON)
        return self.step * math.cbrt(3 * rounding / self.curvature / self.curvature)

    def is_ragged(self, last: "Difference") -> bool:
        if not (self.slope is not None and self.step < 0.25 * last.step and last.change > 0):
            return False
        return 0 < last.curvature < 0.5 and (self.bend > 0.5 * last.bend or self.change == 0)


def _difference(shifted: Shifted, p: float, step: float, values: FloatArray) -> Difference:
    a, b = p + step, p - step
    if (first := shifted(a)) is None:
        a, b = p - step, p - 2 * step
        first = shifted(a)
    second = None if first is None else shifted(b)
    if second is None and a > p:
        second = shifted(b := p + 2 * step)
    if first is None or second is None:
        return Difference(step)
    ratio = (a - p) / (b - p)
    half_bend = ((second - values) * ratio - (first - values)) * ratio / (1 - ratio)
    rise = first - values - half_bend
    moved = ~np.isnan(rise) & ((rise != 0) | (half_bend != 0))
    sizes = abs(np.array([rise, 2 * half_bend, EPSILON * values])[:, moved]).max(1, initial=0.0)
    return Difference(abs(a - p), rise / (a - p), *sizes.tolist())


class _Search:
    def __init__(self, narrow: float, wide: float) -> None:
        self.narrow, self.wide, self.growth = narrow, wide, 1e4

    def next_step(self, d: Difference) -> float:
        step = d.better_step()
        if d.slope is not None and d.change == d.bend == 0:
            if self.growth > 1e33:
                return 0.0
            step, self.growth = d.step * self.growth, self.growth**2
        if step > d.step:
            self.narrow = d.step
        else:
            self.wide = d.step
        if not self.narrow < step < self.wide:
            step = math.sqrt(self.narrow) * math.sqrt(self.wide)
        return 0.0 if 0.5 * d.step < step < 2 * d.step else step


def derivative(shifted: Shifted, p: float, room: float, values: FloatArray) -> FloatArray | None:
    """Return the slope at `p`, whose bounds lie `room` apart, or None if it is not defined."""
    step = usual = min(SHARE * (abs(p) if abs(p) > 1e-290 else 1.0), room / 8)
    search = _Search(max(4 * EPSILON * abs(p), 1e-300), room / 4)
    row, least, noise, last, defined = np.zeros_like(values), 1.0, 0.0, Difference(0.0), False
    if not search.narrow < search.wide:
        return row
    for _ in range(MOST_TRIES):
        try:
            d = _difference(shifted, p, step, values)
        except Exception:
            if step <= usual:
                raise
            d = Difference(step)
        defined |= d.slope is not None
        if noise == 0 and d.is_ragged(last):
            noise, search.wide = last.bend / 4, room / 4
            d = last._replace(noise=noise)
            least = max(least, d.error)
        last = d = d._replace(noise=max(d.noise, noise))
        limit = least if search.growth == 1e4 else min(least, 0.05)
        if d.slope is not None and d.error < limit:
            least, row = d.error, d.slope
        if least <= GOOD_ENOUGH or (step := search.next_step(d)) == 0:
            break
    return row if defined else None
