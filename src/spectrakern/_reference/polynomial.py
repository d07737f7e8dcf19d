"""Another kernel plus or times a polynomial. `_kernels/polynomial.pyx` lists the parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.typing import FloatArray


class Settings(NamedTuple):
    terms: int
    parts: int
    multiplies: bool

    @property
    def size(self) -> int:
        """The number of parameters that the polynomial adds."""
        return self.terms * self.parts + (self.terms > 1)


def evaluate(
    inner: Callable[[FloatArray, FloatArray, bool], FloatArray],
    settings: Settings,
    x: FloatArray,
    params: FloatArray,
    derivatives: bool,
) -> FloatArray:
    terms, parts, multiplies = settings
    table, own = inner(x, params[: -settings.size], derivatives), params[-settings.size :]
    u, degrees = x - (own[-1] if terms > 1 else 0), np.tile(np.arange(terms), parts)[:, None]
    in_part = np.arange(x.size) * parts // x.size == np.repeat(np.arange(parts), terms)[:, None]
    powers, coefficients = in_part * u**degrees, own[: terms * parts]
    level = coefficients @ powers
    slope = coefficients @ (in_part * degrees * u ** np.maximum(degrees - 1, 0))
    rows = np.vstack([powers, -slope])[: settings.size * derivatives]
    if multiplies:
        return np.vstack([level * table, table[0] * rows])
    return np.vstack([table[0] + level, table[1:], rows])
