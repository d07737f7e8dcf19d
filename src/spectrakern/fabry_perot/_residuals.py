"""Divide a residual into what repeats from order to order, what differs, and noise."""

from typing import NamedTuple

from .._base.typing import FloatArray
from ..fitting._extend import Scan, examine
from ._folding import Record, folded
from ._sweep import Sweep


class Parts(NamedTuple):
    """Weighted mean squares, in the unit of y squared. Slow trends are in none of them."""

    repeating: float
    differing: float  # beyond white noise
    white: float
    unit: float  # what one parameter takes off `repeating` by chance


def is_white(scan: Scan, curve: FloatArray) -> bool:
    """Say whether `curve` leaves only white noise. A misfit of many fringes can look correlated."""
    found = examine(*scan, curve, points=False)
    return not (found.misfit or found.correlated)


def parts(residual: Scan, sweep: Sweep, bins: int) -> Parts | None:
    """Return the parts of a tidied residual along a sweep against u, or None if θ reverses."""
    record = Record(residual)
    if (fold := folded(record, sweep, bins)) is None:
        return None
    per_weight = record.scale**2 / float(fold.weights.sum())
    found = per_weight * fold.scatter / max(bins * (fold.orders - 1), 1)
    white = found * fold.noise / fold.mismatch  # from the points, which are more than the cells
    unit, cells = max(found, white), bins * fold.orders
    repeating = per_weight * float(fold.weights @ fold.profile**2) - unit * bins
    return Parts(repeating, (unit - white) * cells, white * cells, unit)
