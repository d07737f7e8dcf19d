"""Start the datasets of a global fit as one series, if they are scans of one problem."""

from collections.abc import Sequence

import numpy as np

from ..._base.outcome import NO_DATA, Outcome
from .._core.noise import PLAIN
from .._core.scan import Chunk
from .joint_solve import Member, likes
from .series.scans import Series

FEWEST_SCANS = 3  # two may be two polarizations, which have signs of their own


def as_series(
    members: Sequence[Member], names: Sequence[str]
) -> tuple[list[Member], tuple[str, ...]]:
    """Return the members, if any, with complete starts on one branch, and notes on rival ones."""
    first = members[0]
    if len(members) < FEWEST_SCANS or not first.task.curve.mirrored or len(likes(members)) > 1:
        return [], ()
    start = np.stack([member.start for member in members])
    if (np.isnan(start) != np.isnan(first.start)).any():
        return [], ()
    arrays = zip(*(member.scan for member in members), strict=True)
    chunk = Chunk._make(None if own[0] is None else np.stack(own) for own in arrays)
    series = Series(first.task.problem._replace(noise=PLAIN), chunk, start)
    if not len(series.values):
        return [], ()
    out = Outcome.empty(*start.shape)
    series.fit(chunk, start, out, np.zeros(1, np.intc))
    if not (usable := out.status < NO_DATA).any():
        return [], ()
    usual = np.median(out.values[usable], axis=0)
    common = np.isin(first.table.names, names) | ~np.isfinite(out.values)
    values = np.where(common, usual, out.values)
    known = first.constraints.held_only(start)
    return [*map(Member.starting, members, first.constraints.complete(known, values))], series.notes
