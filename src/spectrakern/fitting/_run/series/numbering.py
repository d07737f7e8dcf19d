"""Number the bands of the pilots alike, and tell where a band has faded."""

from typing import Any

import numpy as np

from ...._base.outcome import NO_DATA
from ...._base.typing import FloatArray
from ..._core.scan import Chunk
from ..._search.base import Search, search_of
from ..signs import turn_towards
from .following import Followed, Follower, Mask

FADED = 0.25  # below this share of its greatest height, a band's shape is taken from another pilot


def unfaded(heights: Any) -> Mask:
    """Return where each band (pilots, bands) has not faded."""
    return ~(abs(heights) < FADED * np.fmax.reduce(abs(heights), axis=0))


def renumber(follower: Follower, chunk: Chunk, start: FloatArray, fits: Followed) -> None:
    """Put the bands of one pilot in order, and hand its labels and sign on to both sides."""
    problem, search = follower.problem, search_of(follower.curve)
    usable = np.flatnonzero(fits.out.status < NO_DATA).tolist()
    out = fits.out.take(np.arange(len(chunk.y)))
    values, middle = out.values, _showing_all_bands(search, out.values[usable])
    if usable and np.isnan(start[:, follower.curve.table.positions]).all():
        values[usable[middle]] = search.in_order(values[usable[middle]])
    for side in usable[middle:], usable[middle::-1]:
        for k in range(1, len(side)):
            # Of three, the median, so that one odd scan does not hand its labels on.
            like = np.median(values[side[k - 3 : k]], axis=0) if k >= 3 else values[side[k - 1]]
            values[side[k]] = search.match(values[side[k]], like)
            turn_towards(problem, out.take(slice(side[k], side[k] + 1)), like)
    rows = np.flatnonzero(~np.isclose(values, fits.out.values, 1e-9, 0, True).all(axis=1))
    if rows.size and problem.constraints.admit(values[rows], fits.out.values[rows]).all():
        fits.put(rows, follower.follow(chunk.take(rows), values[rows], values[rows]))


def _showing_all_bands(search: Search[Any], values: FloatArray) -> int:
    """Return the middle one of the fits with no faded band, which could lie anywhere."""
    if not len(values) or (shapes := search.shapes(values)) is None:
        return len(values) // 2
    clear = np.flatnonzero(unfaded(abs(shapes.heights).min(axis=1, initial=np.inf)))
    return int(clear[clear.size // 2])
