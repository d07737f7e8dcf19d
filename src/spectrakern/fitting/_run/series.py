"""Start a batch that came without starting values, so that band k is the same band throughout.

A few evenly spaced pilot scans get the full search. The solution that serves them all best sets
the labels, and is followed from pilot to pilot. Every scan then starts from the pilot whose curve
it most resembles. One whose residuals are far less like noise than its neighbours' is retried,
first from the other pilots and then by the full search.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import CONVERGED, NEEDS_START, NO_DATA, NO_SIGNAL, Outcome
from ..._base.typing import FloatArray
from .._core.backend import Flag, evaluate
from .._core.problem import Problem
from .._core.scan import Chunk, Scan
from .._core.scan_array import ScanArray, evenly_spaced, part
from .._core.task import Task
from .._search.base import find, search_of
from .._search.ranking import SUBSTANTIAL, ranking_chi2, reached_minimum
from .threads import run_chunks

MOST_PILOTS = 24
# Another arrangement of the bands must lower χ² by this many times the reduced χ², and by a
# substantial share, to replace the one that continues the series.
SIGNIFICANT = 12.0


def _clearly_better(new: Outcome, old: Outcome) -> bool:
    def rank(out: Outcome) -> int:
        return int(out.status[0] == CONVERGED) * (1 + int(reached_minimum(out)[0]))

    if rank(new) != rank(old):
        return bool(
            ranking_chi2(new)[0] < (1.2 if rank(new) > rank(old) else 0.5) * ranking_chi2(old)[0]
        )
    margin = max(SIGNIFICANT / max(int(old.dof[0]), 1), SUBSTANTIAL)
    return bool(new.chi2[0] * (1 + margin) < old.chi2[0])


def structure(problem: Problem, rows: Chunk, out: Outcome) -> FloatArray:
    """Return χ² over what the point-to-point scatter of the residuals explains: 1 for noise."""
    x, y, sigma = rows
    residuals = y - evaluate(problem.curve, x, out.values)
    if sigma is not None:
        residuals, y = residuals / sigma, y / sigma
    scatter = np.nansum(abs(np.diff(residuals)) ** 2, axis=1) / 2
    return out.chi2 / (scatter + 1e-18 * np.nansum(abs(y) ** 2, axis=1))


class Pilots:
    """The solutions of the pilot scans, and the fits of all other scans from them."""

    def __init__(self, problem: Problem, stack: ScanArray, start: FloatArray, threads: int) -> None:
        self.problem, self.given = problem, ~np.isnan(start).all(axis=0)
        # A value that is held, or given scan by scan, says more about a scan than a pilot does.
        self.own = self.given & (start != start[:1]).any(axis=0)
        self.own[list(problem.constraints.held)] = True
        places = evenly_spaced(stack.count, MOST_PILOTS)
        pilots = [(stack.scan(i), start[i % len(start)]) for i in places]
        searched: list[Any] = [None] * len(pilots)

        def search(chunk: slice, cancel: Flag) -> None:
            searched[chunk.start] = self._search(*pilots[chunk.start])

        run_chunks(search, [slice(k, k + 1) for k in range(len(pilots))], threads)
        usable = [k for k, out in enumerate(searched) if out.status[0] < NO_DATA]
        self.values, self.usual = np.empty((0, start.shape[1])), np.empty(0)
        if usable:
            with np.errstate(all="ignore"):
                self._align([pilots[k] for k in usable], [searched[k] for k in usable])

    def _search(self, scan: Scan, start: FloatArray) -> Outcome:
        if not np.isfinite(start[self.given]).all():
            return self.problem.solve_scan(scan, start[None])
        return find(Task(self.problem, start), scan)

    def _starts(self, rows: Chunk, start: FloatArray, values: FloatArray) -> FloatArray:
        """Return `values` (scans, p), scaled to each scan and with its own held values."""
        x, y, _ = rows
        curve, constraints = self.problem.curve, self.problem.constraints
        if curve.table.y_power.any():
            curves = np.where(np.isnan(y), 0, evaluate(curve, x, values))
            size = np.nansum((y * curves.conj()).real, axis=1) / (abs(curves) ** 2).sum(axis=1)
            size = np.where((size > 0) & (size < np.inf), size, 1.0)
            values = values * size[:, None] ** curve.table.y_power
        starts = np.clip(values, constraints.lower, constraints.upper)
        return constraints.apply_ties(np.where(self.own, start, starts))

    def _refit(self, scan: Scan, start: FloatArray, values: FloatArray) -> Outcome:
        return self.problem.solve_scan(scan, self._starts(scan.rows, start[None], values))

    def _relabelled(self, scan: Scan, start: FloatArray, out: Outcome, like: FloatArray) -> Outcome:
        if out.status[0] >= NO_DATA:
            return out
        again = self._refit(
            scan, start, search_of(self.problem.curve).match(out.values[0], like)[None]
        )
        again.iterations[:] += out.iterations
        return again if ranking_chi2(again)[0] <= 1.001 * ranking_chi2(out)[0] else out

    def _align(self, pilots: list[tuple[Scan, FloatArray]], searched: list[Outcome]) -> None:
        solutions = np.vstack([out.values for out in searched])
        scores = np.array([ranking_chi2(self._refit(*pilot, solutions)) for pilot in pilots])
        regret = np.log(np.minimum(scores / scores.min(axis=1, keepdims=True), 10.0))
        anchor = int(np.argmin(np.nan_to_num(regret).sum(axis=0)))
        followed = {anchor: searched[anchor]}
        for k in [*range(anchor + 1, len(pilots)), *range(anchor - 1, -1, -1)]:
            back = -1 if k > anchor else 1
            recent = np.vstack(
                [followed[j].values for j in range(k + back, anchor + back, back)[:3]]
            )
            # The median, so that one odd scan does not hand its labels on.
            like = np.median(recent, axis=0) if len(recent) == 3 else recent[-1]
            scan, start = pilots[k]
            tries = self._refit(scan, start, np.vstack([recent[0], solutions[anchor]]))
            kept = self._relabelled(scan, start, tries.take([np.argmin(ranking_chi2(tries))]), like)
            own = self._relabelled(scan, start, searched[k], like)
            followed[k] = own if _clearly_better(own, kept) or kept.status[0] >= NO_DATA else kept
        order = [k for k in sorted(followed) if np.isfinite(followed[k].values).all()]
        self.values = np.vstack([followed[k].values for k in order])
        found = [structure(self.problem, pilots[k][0].rows, followed[k]).item() for k in order]
        # A pilot's neighbours are the two on each side of it.
        self.usual = np.array([np.median(found[max(k - 2, 0) : k + 3]) for k in range(len(found))])

    def _nearest(self, rows: Chunk) -> NDArray[np.intp]:
        """Return, for each scan, the pilot whose curve correlates best with it."""
        x, y, _ = rows
        y = np.nan_to_num(y - np.nansum(y, axis=1, keepdims=True) / (y == y).sum(axis=1)[:, None])
        scores = []
        for values in self.values:
            curve = evaluate(self.problem.curve, x, np.broadcast_to(values, (len(x), values.size)))
            curve -= curve.mean(axis=1, keepdims=True)
            curve /= np.linalg.norm(curve, axis=1, keepdims=True)
            scores.append(np.einsum("...n,...n->...", y, curve.conj()).real)
        return np.argmax(np.nan_to_num(scores, nan=-np.inf), axis=0)

    def solve(self, rows: Chunk, start: FloatArray, out: Outcome, cancel: Flag) -> None:
        """Fit one chunk into `out`."""
        with np.errstate(all="ignore"):
            if len(self.values):
                nearest = self._nearest(rows)
                starts = self._starts(rows, start, self.values[nearest])
                self.problem.solve(*rows, starts, out, cancel)
                limits = np.maximum(self.usual[nearest], 1) * (1 + 4 / np.sqrt(rows[1].shape[1]))
                suspect = (out.status != CONVERGED) | (structure(self.problem, rows, out) > limits)
            else:
                self.problem.solve(*rows, start, out, cancel)
                suspect, limits = np.ones(len(out.values), bool), np.ones(len(out.values))
            for k in np.flatnonzero(suspect & (out.status != NO_DATA)).tolist():
                if cancel[0]:
                    return
                scan, own = rows.scan(k), part(start, [k])[0]
                self._retry(scan, own, out.take(slice(k, k + 1)), limits[k])

    def _retry(self, scan: Scan, start: FloatArray, out: Outcome, limit: float) -> None:
        if not len(self.values):
            found = self._search(scan, start)
            out.put(0, self.problem.solve_scan(scan, found.values, errors=True).take(0))
            if found.status[0] in (NO_SIGNAL, NEEDS_START):
                out.status[0] = found.status[0]
            return
        like = self.values[self._nearest(scan.rows)[0]]

        def offer(found: Outcome) -> None:
            found = self._relabelled(scan, start, found, like)
            if _clearly_better(found, out):
                out.put(0, self.problem.solve_scan(scan, found.values, errors=True).take(0))

        tries = self._refit(scan, start, self.values)
        offer(tries.take([np.argmin(ranking_chi2(tries))]))
        noise_like = structure(self.problem, scan.rows, out)[0] <= limit
        if not (noise_like and out.status[0] in (CONVERGED, NO_SIGNAL)):
            offer(self._search(scan, start))
