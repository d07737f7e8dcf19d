"""Search the scans that a series does not explain, and give them its labels and sign."""

import numpy as np

from ...._base.outcome import NEEDS_START, NO_DATA, NO_SIGNAL, Outcome
from ...._base.typing import FloatArray
from ..._core.backend import Flag
from ..._core.scan import Chunk, part
from ..._core.task import Task
from ..._search.base import find_chunk, search_of
from ..._search.physical import UNPHYSICAL
from ..._search.plausible import band_defects
from ..signs import agreement, negate
from .following import FIRM, Followed, Follower


def searched_alone(
    follower: Follower,
    chunk: Chunk,
    start: FloatArray,
    like: FloatArray | None,
    errors: bool,
    cancel: Flag | None = None,
) -> Followed:
    """Search each scan on its own. With `like` (scans, p), label each as that solution is."""
    problem, scans = follower.problem, len(chunk.y)
    starts = np.broadcast_to(start, (scans, start.shape[1])).copy()
    pulls, status = np.zeros((scans, len(follower.shaping))), np.zeros(scans, np.uint8)
    rows = np.flatnonzero(np.isfinite(starts[:, follower.given]).all(axis=1))
    if rows.size:
        found = find_chunk(Task(problem, part(start, rows)), chunk.take(rows), cancel)
        if cancel is not None and cancel[0]:
            return Followed(
                Outcome.empty(scans, start.shape[1], errors), starts, pulls, np.empty(scans)
            )
        if like is not None:
            relabel(follower, found, like[rows])
        starts[rows], status[rows] = found.values, found.status
    # A band that the search left absent, or could not make physical, stays as it is.
    if follower.amplitudes:
        unphysical = band_defects(follower.task, chunk, starts) & UNPHYSICAL > 0
        pulls = FIRM * ((starts[:, follower.amplitudes] == 0) | unphysical)
    fits = follower.solve(chunk, starts, starts, pulls, errors, cancel)
    np.copyto(fits.out.status, status, where=np.isin(status, (NO_DATA, NO_SIGNAL, NEEDS_START)))
    return fits


def relabel(follower: Follower, found: Outcome, like: FloatArray) -> None:
    """Give each fit, in place, the labels and the overall sign of its row of `like`."""
    curve, constraints = follower.curve, follower.problem.constraints
    search, amplitudes = search_of(curve), follower.amplitudes
    for k in np.flatnonzero((found.status < NO_DATA) & np.isfinite(like).all(axis=1)):
        values = search.match(found.values[k], like[k])
        if amplitudes:  # an absent band takes its place in the series
            absent = follower.shaping[values[amplitudes] == 0].any(axis=0)
            values = np.where(absent, like[k], values)
        if constraints.admit(values[None], found.values[k, None])[0]:
            found.values[k] = values
    if curve.mirrored:
        negate(follower.problem, found, agreement(curve, found.values, like) < 0)
