"""Bounds that differ from scan to scan.

A batch is fitted within the widest of them, and a scan that ends outside its own is fitted again.
They travel with the start, as further columns: p starts, then p lower and p upper bounds.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.checks import real_array
from ..._base.typing import FloatArray
from .constraints import Constraints
from .parameters import ParameterTable


class ScanBounds(NamedTuple):
    """The bounds that were given scan by scan, each (..., p), and NaN for any other parameter."""

    lower: FloatArray
    upper: FloatArray

    def take(self, rows: Any) -> "ScanBounds":
        return self if len(self.lower) == 1 else ScanBounds(self.lower[rows], self.upper[rows])

    def limits(self, constraints: Constraints) -> tuple[FloatArray, FloatArray]:
        """Return the bounds in force, where those of a tied parameter also bind its source."""
        lower, upper = (
            np.fmax(self.lower, constraints.lower),
            np.fmin(self.upper, constraints.upper),
        )
        for i, (source, factor, offset) in constraints.ties.items():
            ends = (lower[..., i] - offset) / factor, (upper[..., i] - offset) / factor
            lower[..., source] = np.maximum(lower[..., source], np.minimum(*ends))
            upper[..., source] = np.minimum(upper[..., source], np.maximum(*ends))
        return lower, upper

    def of_scan(self, constraints: Constraints, row: int) -> Constraints:
        """Return `constraints` with the bounds of one scan."""
        lower, upper = (side[row % len(side)] for side in self)
        own = {
            i: (float(lower[i]), float(upper[i])) for i in np.flatnonzero(lower == lower).tolist()
        }
        bounds = constraints.given_bounds | own
        table, ties = constraints.table, constraints.given_ties
        return Constraints(table, constraints.fixed, constraints.freed, bounds, ties)

    def keywords(self, table: ParameterTable) -> dict[str, tuple[FloatArray, FloatArray]]:
        given = ~np.isnan(self.lower).reshape(-1, len(table)).all(axis=0)
        return {
            table.names[i]: (self.lower[..., i], self.upper[..., i]) for i in np.flatnonzero(given)
        }

    def check(self, constraints: Constraints) -> None:
        lower, upper = self.limits(constraints)
        for *scan, i in np.argwhere(lower > upper)[:1].tolist():
            raise ValueError(
                f"no value of {constraints.table.names[i]} meets its bounds in scan "
                f"{', '.join(map(str, scan))}: they are crossed, or outside its physical range"
            )


def widest(table: ParameterTable, bounds: Any) -> tuple[Any, ScanBounds | None]:
    """Return `bounds` with numbers for arrays, and what the arrays say if there are any."""
    if not hasattr(bounds, "items") or not any(map(_has_arrays, bounds.values())):
        return bounds, None
    numbers, lower, upper = {}, {}, {}
    for i, pair in table.by_index("bounds", bounds).items():
        name = table.names[i]
        numbers[name] = pair
        if _has_arrays(pair):
            lower[i], upper[i] = _side(name, pair[0], -np.inf), _side(name, pair[1], np.inf)
            numbers[name] = lower[i].min(initial=np.inf), upper[i].max(initial=-np.inf)
    sides = np.broadcast_arrays(table.stack("bounds", lower), table.stack("bounds", upper))
    return numbers, ScanBounds(*sides)


def _has_arrays(pair: Any) -> bool:
    if not isinstance(pair, tuple | list | np.ndarray) or getattr(pair, "ndim", 1) < 1:
        return False
    return len(pair) == 2 and any(isinstance(side, list | tuple) or np.ndim(side) for side in pair)


def _side(name: str, side: Any, no_limit: float) -> FloatArray:
    """None and NaN are no limit."""
    array = real_array(f"bounds of {name}", no_limit if side is None else side)
    return np.where(np.isnan(array), no_limit, array)


def with_bounds(start: FloatArray, bounds: ScanBounds | None) -> FloatArray:
    """Return the start, followed by any bounds."""
    if bounds is None:
        return start
    try:
        return np.concatenate(np.broadcast_arrays(start, *bounds), axis=-1)
    except ValueError:
        raise ValueError(
            f"bounds have values of shape {bounds.lower.shape[:-1]}, but start and fixed have "
            f"shape {start.shape[:-1]}: give one number, or one a scan"
        ) from None


def split_bounds(columns: FloatArray, p: int) -> tuple[FloatArray, ScanBounds | None]:
    """Undo `with_bounds`."""
    if columns.shape[-1] == p:
        return columns, None
    start, lower, upper = map(np.ascontiguousarray, np.split(columns, 3, axis=-1))
    return start, ScanBounds(lower, upper)
