"""Fit every scan of a series from the pilot that it most resembles.

A scan whose residuals are far less like noise than those of the nearby pilots is tried again: from
other pilots, and in the end by a search of its own.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._base.outcome import NO_DATA, Outcome
from ...._base.typing import FloatArray
from ..._core.backend import Flag, evaluate
from ..._core.noise import PLAIN
from ..._core.problem import Problem
from ..._core.reweighting import refine
from ..._core.scan import Chunk, part
from ..._search.base import standardise
from .following import Followed, Follower, Mask, noise_limit
from .likeness import choose_pilots, filled, unit_shapes
from .pilots import Pilots
from .searching import searched_alone

MANY_SCANS = 256  # from here on, other branches are left to the warnings of single scans
TRIED_PILOTS = 3  # for a scan that the most similar pilot fails
# Pilots whose curves correlate better than this lead to the same fits, so one stands for them.
ALIKE = 0.999


def pilots_of(problem: Problem, sample: Chunk, start: FloatArray) -> Pilots:
    """Fit the pilots among `sample`, without spikes. If any has uneven noise, all get their σ."""
    rows = choose_pilots(sample)
    chunk = sample.take(rows)
    if problem.noise != PLAIN:
        chunk, sigma, weighted = problem.noise.weigh_chunk(chunk)
        chunk = chunk._replace(sigma=np.where(sigma > 0, sigma, 1.0)) if weighted.any() else chunk
    return Pilots(problem.for_search, chunk, part(start, rows), len(sample.y) < MANY_SCANS)


class Series:
    """The solutions of the pilot scans, and the fits of all other scans from them."""

    def __init__(self, problem: Problem, sample: Chunk, start: FloatArray) -> None:
        pilots = pilots_of(problem, sample, start)
        self.problem, self.follower, self.notes = problem, pilots.follower, tuple(pilots.notes)
        self.values = self.anchors = np.empty((0, start.shape[1]))
        if pilots.best and (pilots.best.fits.out.status < NO_DATA).any():
            self._keep_distinct(sample.x[:1], *pilots.solutions())

    def _keep_distinct(self, x: FloatArray, fits: Followed, forks: Mask) -> None:
        shapes = unit_shapes(evaluate(self.problem.curve, x, fits.out.values))
        alike = np.einsum("pn,qn->pq", shapes, shapes.conj()).real > ALIKE
        kept: list[int] = []
        for k in range(len(alike)):
            kept += [] if alike[k, kept].any() else [k]
        self.values, self.anchors = fits.out.values[kept], fits.anchors[kept]
        # A scan may be as far from noise as any pilot that is like its own, or next to it.
        near = alike | (abs(np.arange(len(alike)) - np.arange(len(alike))[:, None]) <= 2)
        self.forks = (alike @ forks)[kept]
        self.usual = np.fmax((near * fits.structure).max(axis=1), 1)[kept]

    def _likeness(self, chunk: Chunk) -> tuple[FloatArray, Any]:
        """Return how well each pilot's curve correlates with each scan, and shared curves."""
        x, y = chunk.x, filled(chunk.y)
        if len(x) == 1:
            curves = evaluate(self.problem.curve, x, self.values)
            return np.einsum("sn,pn->sp", y, unit_shapes(curves)).real, curves
        scores = [
            np.einsum(
                "sn,sn->s", y, unit_shapes(evaluate(self.problem.curve, x, np.tile(v, (len(x), 1))))
            )
            for v in self.values
        ]
        return np.transpose(scores).real, None

    def fit(self, chunk: Chunk, start: FloatArray, out: Outcome, cancel: Flag) -> None:
        """Fit one chunk into `out`."""
        if self.problem.noise == PLAIN:
            out.put(slice(None), self._fitted(chunk, start, cancel).out)
        else:
            self._under_noise(chunk, start, out, cancel)
        if not (cancel[0] or (len(self.values) and self.problem.curve.mirrored)):
            standardise(self.problem, out)

    def _under_noise(self, chunk: Chunk, start: FloatArray, out: Outcome, cancel: Flag) -> None:
        """Fit under a first estimate of the noise, and refine that with the same pulls."""
        noise, follower, scans = self.problem.noise, Follower(self.problem, start), len(chunk.y)
        pulls = np.zeros((scans, len(follower.shaping)))
        fits = Followed(out, np.empty(out.values.shape), pulls, np.empty(scans))
        cleaned, sigma, weighted = noise.weigh_chunk(chunk)
        for own, data in (weighted, cleaned._replace(sigma=sigma)), (~weighted, cleaned):
            if own.any():
                fits.put(own, self._fitted(data.take(own), part(start, own), cancel))

        def refit(rows: NDArray[np.intp], data: Chunk, starts: FloatArray, into: Outcome) -> None:
            again = follower.solve(data, starts, fits.anchors[rows], pulls[rows], True, cancel)
            follower.finish_physically(data, again, cancel)
            pulls[rows] = again.pulls
            into.put(slice(None), again.out)

        stale = weighted | noise.counts | (np.isnan(cleaned.y) != np.isnan(chunk.y)).any(axis=1)
        if not cancel[0]:
            refine(self.problem, chunk, out, stale, cancel, refit)

    def _fitted(self, chunk: Chunk, start: FloatArray, cancel: Flag) -> Followed:
        if len(self.values):
            fits = self._followed(chunk, start, cancel)
        else:
            fits = searched_alone(self.follower, chunk, start, None, True, cancel)
        if not cancel[0]:
            self.follower.finish(chunk, fits, cancel)
        return fits

    def _followed(self, chunk: Chunk, start: FloatArray, cancel: Flag) -> Followed:
        follower, (likeness, curves) = self.follower, self._likeness(chunk)
        ranks = np.argsort(-np.nan_to_num(likeness), axis=1, kind="stable")
        nearest = ranks[:, 0]
        starts = follower.starts(chunk, start, self.values[nearest], part(curves, nearest))
        anchors = np.where(follower.shaping.any(axis=0), self.anchors[nearest], starts)
        fits = follower.follow(chunk, starts, anchors, True, cancel)
        forked = np.flatnonzero(self.forks[nearest])
        for other in ranks[forked, 1:TRIED_PILOTS].T if forked.size else ():
            own = chunk.take(forked)
            tried = follower.starts(own, part(start, forked), self.values[other])
            follower.try_fork(own, fits, forked, tried, cancel)
        limits = self.usual[nearest] * noise_limit(chunk.y.shape[1])
        rows = np.flatnonzero(~(fits.structure <= limits) & (fits.out.status != NO_DATA))
        for rank in [*range(min(TRIED_PILOTS, len(self.values))), None]:
            if cancel[0] or not rows.size:
                break
            own, given = chunk.take(rows), part(start, rows)
            if rank is None:
                again = searched_alone(follower, own, given, starts[rows], True, cancel)
            else:
                others = follower.starts(own, given, self.anchors[ranks[rows, rank]])
                again = follower.follow_slowly(own, others, True, cancel)
            better = follower.replaces(own, again, fits.take(rows))
            fits.put(rows[better], again.take(better))
            rows = rows[~(fits.structure[rows] <= limits[rows])]
        return fits
