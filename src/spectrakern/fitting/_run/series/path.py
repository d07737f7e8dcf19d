"""Choose the fits of the pilots together, as the likeliest path from the first to the last.

One scan often has several solutions that fit alike: other fields of the same intensity, or a faded
band that is spent on imitating one. Only its neighbours can tell them apart. So each pilot gets
candidates, both known fits and continuations of the paths so far, and Viterbi's algorithm finds the
path with the least sum of −2 ln(likelihood) and of the changes from one pilot to the next.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...._base.outcome import NO_DATA, Outcome
from ...._base.typing import FloatArray
from ..._core.scan import Chunk, part
from ..._search.physical import NARROW, UNPHYSICAL
from ..._search.plausible import UNPHYSICAL_HANDICAP, band_defects
from ..._search.ranking import joined
from .following import ODD_COST, OTHER_SIGNS, Followed, Follower, log_misfit
from .numbering import FADED, unfaded
from .searching import relabel

LEADING_PATHS = 4  # that are continued by fits
# A height changes from one pilot to the next by about this share of the greatest. All changes
# follow Student's t with so many degrees of freedom, so that a real step is not ruled out.
USUAL_CHANGE, FREEDOM = 0.04, 4
STEADY = 1.0  # the cost of a usual change in one parameter
SAME_FIT = 0.5  # a change that costs less leads to the same solution
# A band that shows, at this share of the greatest height, is charged for its position and width by
# Akaike's criterion. A faded one is not.
SHOWS, SHAPE_COST = 0.1, 4.0


class PathFinder:
    """`known` holds fits of all pilots, the best first. Pilots without bands are passed over."""

    def __init__(
        self, follower: Follower, chunk: Chunk, start: FloatArray, known: Sequence[Followed]
    ) -> None:
        self.follower, self.chunk, self.start, self.known = follower, chunk, start, known
        self.rows = np.flatnonzero(known[0].out.status < NO_DATA)
        # Neighbouring residuals that are alike inflate every gain in χ².
        self.inflation = max(np.median(known[0].structure[self.rows]), 1) ** 2
        table = follower.curve.table
        self.constants = [i for i in follower.curve.mirrored if not table.band[i]]
        greatest = abs(follower.heights(known[0].out.values[self.rows])).max(axis=1)
        self.greatest = np.median(greatest)
        self.flip_cost = chunk.y.shape[1] * np.log1p(OTHER_SIGNS) * bool(self.constants)

    def best(self) -> Outcome:
        """Return the fits of the pilots with bands. The way back has seen where each band shows."""
        there = self._through(self.rows, self.known[0].out.take(self.rows))
        backwards = np.arange(self.rows.size)[::-1]
        return self._through(self.rows[backwards], there.take(backwards)).take(backwards)

    def _through(self, rows: Any, so_far: Outcome) -> Outcome:
        found, links = [self._known(rows[0], so_far.take([0]), so_far.values[0])], []
        costs, steady = self._own_costs(rows[0], found[0]), self._steady(so_far.values)
        for k, row in enumerate(rows[1:], 1):
            ends, own = found[-1].values, so_far.take([k])
            if np.argmin(costs) == 0 and steady[k - 1]:
                found.append(own)
            else:
                leading = ends[self._leading(ends, costs)]
                known = self._known(row, own, leading[0])
                found.append(joined(known, self._continued(row, leading)))
            ways = costs[:, None] + self._changes(ends, found[-1].values)
            costs = ways.min(axis=0) + self._own_costs(row, found[-1])
            links.append(ways.argmin(axis=0))
        chosen = [np.argmin(costs)]
        for link in reversed(links):
            chosen.insert(0, link[chosen[0]])
        return joined(*(own.take([k]) for own, k in zip(found, chosen, strict=True)))

    def _steady(self, values: FloatArray) -> Any:
        """Say where a step to the next pilot is small and has no faded band, so needs no rival."""
        shown: Any = unfaded(self.follower.heights(values)).all(axis=1)
        small = np.diagonal(self._changes(values, values), 1) < STEADY * len(values[0])
        return small & shown[1:] & shown[:-1]

    def _known(self, row: int, so_far: Outcome, like: FloatArray) -> Outcome:
        """Return a pilot's fit so far, and its known fits with the labels and sign of `like`."""
        found = joined(*(fits.out.take([row]) for fits in self.known))
        found = found.take(found.status < NO_DATA)
        relabel(self.follower, found, np.tile(like, (len(found.values), 1)))
        return joined(so_far, found)

    def _leading(self, ends: FloatArray, costs: FloatArray) -> list[int]:
        """Return the best few paths that end in different solutions."""
        same = self._changes(ends, ends) < SAME_FIT
        kept: list[int] = []
        for k in np.argsort(costs, kind="stable"):
            kept += [] if same[k, kept].any() else [k]
        return kept[:LEADING_PATHS]

    def _continued(self, row: int, leading: FloatArray) -> Outcome:
        """Fit a pilot from these ends, and from the first with a band gone or of the other sign."""
        follower, starts = self.follower, [leading]
        own = np.arange(len(follower.amplitudes)), follower.amplitudes
        for factor in (0, -1) if follower.curve.mirrored else ():
            starts.append(np.tile(leading[0], (len(follower.amplitudes), 1)))
            starts[-1][own] *= factor
        rows = np.full(sum(map(len, starts)), row)
        anchors = follower.allowed(np.vstack(starts), part(self.start, rows))
        pulls, earlier = np.ones((rows.size, len(follower.shaping))), self.known[0].take(rows)
        chunk = self.chunk.take(rows)
        out = follower.solve(chunk, anchors, anchors, pulls, errors=False, earlier=earlier).out
        return out.take(np.isfinite(out.chi2))

    def _own_costs(self, row: int, found: Outcome) -> FloatArray:
        chunk, heights = self.chunk.take([row]), abs(self.follower.heights(found.values))
        shown = np.fmin(heights / (SHOWS * heights.max(axis=1, keepdims=True)), 1) ** 2
        defects = band_defects(self.follower.task, chunk, found.values)
        barred = np.count_nonzero(defects & (UNPHYSICAL | NARROW), axis=1)
        misfit = log_misfit(chunk, found.chi2 * UNPHYSICAL_HANDICAP**barred) / self.inflation
        return misfit + (shown * (SHAPE_COST + ODD_COST * (defects > 0))).sum(axis=1)

    def _changes(self, before: FloatArray, after: FloatArray) -> FloatArray:
        """Return −2 ln(probability) of each change, shape (before, after)."""
        follower, change = self.follower, after - before[:, None]
        old, new = follower.heights(before)[:, None], follower.heights(after)
        sizes = np.dstack([change[..., self.constants], new - old]) / (USUAL_CHANGE * self.greatest)
        moves = (change / follower.spreads(before)[:, None])[..., follower.shaping.any(axis=0)]
        steps = np.nan_to_num(np.dstack([sizes, moves]))
        return FREEDOM * np.log1p(steps**2 / FREEDOM).sum(axis=2) + self._flips(old, new)

    def _flips(self, old: FloatArray, new: FloatArray) -> FloatArray:
        """A band that changes sign without fading must gain as much as any break in a series."""
        kept = np.minimum(abs(old), abs(new)) * (old * new < 0) / (FADED * self.greatest)
        return self.flip_cost * (np.fmin(np.nan_to_num(kept), 1) ** 2).sum(axis=2)
