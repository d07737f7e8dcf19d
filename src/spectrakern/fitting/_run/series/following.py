"""Fit scans from the solutions of similar ones, with a pull towards the series where needed.

A fit that is physical, stays near the series and leaves only noise is plain least squares. Any
other has bands that the scan does not pin down: they wander, become needles or cancel each other.
It is fitted again with a weak Gaussian prior on each band's position and width.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._base.outcome import MAX_ITERATIONS, NO_DATA, NO_SIGNAL, Outcome
from ...._base.typing import FloatArray
from ..._core.backend import Flag, evaluate
from ..._core.problem import Problem
from ..._core.scan import Chunk
from ..._core.task import Task
from ..._search.base import search_of
from ..._search.physical import NARROW, UNPHYSICAL
from ..._search.plausible import band_defects, shaping_parameters
from ..._search.ranking import SUBSTANTIAL
from ..._search.stepwise import ROUNDING
from ..signs import turn_towards
from .pull import solve_pulled

Mask = NDArray[np.bool_]

# A fit from a similar scan takes about six steps. One that takes more than the first number is
# looked at before it may go on. A scan without signal gets the second, to lower its amplitudes.
PATIENT_STEPS, DARK_STEPS = 40, 6
# The prior's standard deviations: of a position, in half widths, and of a width, as a share of it.
# That is about how much the bands of one sample vary with its state.
POSITION_SPREAD, WIDTH_SPREAD = 0.25, 0.15
# A band has strayed if it is this many of those deviations from the series. If it gets that far in
# spite of the pull, it has really moved, and the pull follows it unless the model misfits.
FAR = 4.0
FIRM = 10.0  # a pull this many times as strong all but holds a band
MOST_ROUNDS = 4
# To break with the series, a fit must lower χ² by this many variances of the noise, which a band
# that is free to wander does not gain by chance, and by a substantial share.
SIGNIFICANT = 16.0
# Fits whose χ² differ by the first number of variances are different minima, and by the second,
# which is two standard deviations, one is better.
ANOTHER_MINIMUM, BETTER_MINIMUM = 0.01, 4.0
# If it has other signs, the old χ² must exceed the new one by the first share, and if the model
# leaves a misfit, by the second: a band then halves χ² merely by taking on another job.
OTHER_SIGNS, UNDER_MISFIT = 1.0, 3.0
# The cost, in variances of the noise, of a band that is doubtful or otherwise odd. It is a little
# more than such freedom gains by chance.
ODD_COST = 12.0


class Followed(NamedTuple):
    """Fits, one scan along the first axis, and how each was tied to the series."""

    out: Outcome
    anchors: FloatArray  # (scans, p): the series' values near the scan
    pulls: FloatArray  # (scans, bands): 0 for a free band, 1 for the usual pull
    structure: FloatArray

    def take(self, rows: Any) -> "Followed":
        return Followed(
            self.out.take(rows), self.anchors[rows], self.pulls[rows], self.structure[rows]
        )

    def put(self, rows: Any, other: "Followed") -> None:
        self.out.put(rows, other.out)
        self.anchors[rows], self.pulls[rows], self.structure[rows] = other[1:]


def noise_limit(points: int) -> float:
    """Return the `structure` that white noise stays below: four of its standard deviations."""
    return 1 + 4 / np.sqrt(points)


def structure(problem: Problem, chunk: Chunk, out: Outcome) -> FloatArray:
    """Return χ² over what the point-to-point scatter of the residuals explains: 1 for noise."""
    x, y, sigma = chunk
    residuals = y - evaluate(problem.curve, x, out.values)
    if sigma is not None:
        residuals, y = residuals / sigma, y / sigma
    return out.chi2 / (_squares(np.diff(residuals)) / 2 + 1e-18 * _squares(y))


def log_misfit(chunk: Chunk, chi2: FloatArray) -> FloatArray:
    """Return −2 ln(likelihood) of each fit, with the level of its scan's noise unknown."""
    _, y, sigma = chunk
    size = _squares(y if sigma is None else y / sigma)
    return y.shape[1] * np.log(np.where(np.isnan(chi2), size, np.maximum(chi2, ROUNDING**2 * size)))


def _squares(rows: NDArray[Any]) -> FloatArray:
    total = np.einsum("sn,sn->s", rows, rows.conj()).real
    if (gaps := np.isnan(total)).any():
        total[gaps] = np.nansum(abs(rows[gaps]) ** 2, axis=1)
    return total


class Follower:
    """Fits one problem. `start` holds what the user gave: a row for each scan, or one for all.

    Attributes
    ----------
    rough : bool
        Whether the model leaves a misfit in most scans of the series, so that all are pulled.
    shaping : ndarray of bool, shape (bands, p)
        The free parameters that place and widen each band.
    """

    def __init__(self, problem: Problem, start: FloatArray, rough: bool = False) -> None:
        self.problem, self.curve, constraints = problem, problem.curve, problem.constraints
        self.given, self.rough = ~np.isnan(start).all(axis=0), rough
        # A value that is held, or given scan by scan, says more about a scan than a pilot does.
        self.own = self.given & (start != start[:1]).any(axis=0)
        self.own[list(constraints.held)] = True
        self.task, table = Task(problem, start[0]), self.curve.table
        self.amplitudes = table.of_kind(search_of(self.curve).amplitude_kind)
        self.is_position = np.isin(np.arange(len(table)), table.positions)
        self.shaping = shaping_parameters(problem) & ~self.own

    def starts(
        self, chunk: Chunk, start: FloatArray, anchors: FloatArray, curves: Any = None
    ) -> FloatArray:
        """Return `anchors` (scans, p), scaled to each scan and with its own held values."""
        powers = self.curve.table.y_power
        if powers.any():
            curves = evaluate(self.curve, chunk.x, anchors) if curves is None else curves
            size = np.sqrt(_squares(chunk.y) / _squares(curves))
            size = np.where((size > 0) & (size < np.inf), size, 1.0)
            anchors = anchors * size[:, None] ** powers
        return self.allowed(anchors, start)

    def allowed(self, values: FloatArray, start: FloatArray) -> FloatArray:
        """Return `values` (scans, p) within the constraints, and with each scan's held values."""
        constraints = self.problem.constraints
        values = np.clip(values, constraints.lower, constraints.upper)
        return constraints.apply_ties(np.where(self.own, start, values))

    def follow(
        self,
        chunk: Chunk,
        starts: FloatArray,
        anchors: FloatArray,
        errors: bool = False,
        cancel: Flag | None = None,
    ) -> Followed:
        """Fit each scan freely, and again with a pull towards its `anchors` if it needs that."""
        free = np.zeros((len(starts), len(self.shaping)))
        fits = self.solve(chunk, starts, anchors.copy(), free, errors, cancel)
        if not self.shaping.any() or (cancel is not None and cancel[0]):
            return fits
        usable = np.isfinite(fits.out.chi2) & (fits.out.dof > 0)
        unphysical: Any = self._unphysical(chunk, fits).any(axis=1)
        dark = usable & (fits.out.status == NO_SIGNAL) & self.is_noise(chunk, fits)
        if dark.any():
            fits.put(dark, self._pulled(chunk, starts, fits, dark, errors, cancel, DARK_STEPS))
            fits.out.status[dark] = NO_SIGNAL
        flipped = (self.signs(fits.out.values) != self.signs(starts)).any(axis=1)
        doubtful = unphysical | flipped | (self._strays(fits) > FAR).any(axis=1) | self.rough
        doubtful |= fits.out.status >= MAX_ITERATIONS
        if (rows := np.flatnonzero(doubtful & usable & ~dark)).size:
            own = chunk.take(rows)
            pulled = self._settled(
                own, self._pulled(chunk, starts, fits, rows, errors, cancel), cancel
            )
            taken = unphysical[rows] | ~self.replaces(own, fits.take(rows), pulled)
            taken &= np.isfinite(pulled.out.chi2)
            fits.put(rows[taken], pulled.take(taken))
        return fits

    def follow_slowly(
        self,
        chunk: Chunk,
        starts: FloatArray,
        errors: bool = False,
        cancel: Flag | None = None,
    ) -> Followed:
        """The same, but find the amplitudes first, which serves where they have changed much."""
        shapes = self.problem.constraints.holding(np.flatnonzero(self.shaping.any(axis=0)).tolist())
        first = Outcome.empty(len(starts), starts.shape[1], errors=False)
        self._limited(PATIENT_STEPS)._replace(constraints=shapes).solve(
            *chunk, starts, first, cancel
        )
        return self.follow(chunk, first.values, starts, errors, cancel)

    def _pulled(
        self,
        chunk: Chunk,
        starts: FloatArray,
        free: Followed,
        rows: Any,
        errors: bool,
        cancel: Flag | None,
        steps: int = PATIENT_STEPS,
    ) -> Followed:
        own = free.take(rows)
        how = own.anchors, np.ones(own.pulls.shape), errors, cancel, own, steps
        return self.solve(chunk.take(rows), starts[rows], *how)

    def _settled(self, chunk: Chunk, fits: Followed, cancel: Flag | None) -> Followed:
        """Pull harder on a band that is still unphysical, and follow one that has really moved."""
        rows, errors = np.arange(len(fits.pulls)), fits.out.covariance is not None
        for _ in range(MOST_ROUNDS):
            own = fits.take(rows)
            bad = self._unphysical(chunk.take(rows), own)
            # A band that is unphysical though all but held is so because of another.
            bad |= (bad & (own.pulls >= FIRM)).any(axis=1, keepdims=True)
            bad &= own.pulls < FIRM
            moved = (self._strays(own) > FAR) & ~bad.any(axis=1, keepdims=True)
            moved &= not self.rough
            if not (again := (bad | moved).any(axis=1)).any():
                break
            anchors = np.where(moved @ self.shaping, own.out.values, own.anchors)[again]
            starts = np.where(bad.any(axis=1, keepdims=True), own.anchors, own.out.values)[again]
            rows, pulls = rows[again], np.where(bad, FIRM, own.pulls)[again]
            fits.put(
                rows,
                self.solve(
                    chunk.take(rows), starts, anchors, pulls, errors, cancel, own.take(again)
                ),
            )
        return fits

    def spreads(self, anchors: FloatArray) -> FloatArray:
        """Return the usual prior's standard deviation for each parameter of a band, (scans, p)."""
        shapes = search_of(self.curve).shapes(anchors)
        assert shapes is not None
        half_widths = shapes.half_widths[:, self.curve.table.band - 1]
        # One of the two widths of a Voigt band may be zero, and yet needs room.
        widths = WIDTH_SPREAD * np.maximum(anchors, half_widths)
        return np.where(self.is_position, POSITION_SPREAD * half_widths, widths)

    def _strays(self, fits: Followed) -> FloatArray:
        """Return how many of the prior's deviations each band lies from the series."""
        distances = np.nan_to_num(abs(fits.out.values - fits.anchors) / self.spreads(fits.anchors))
        return (distances[:, None] * self.shaping).max(axis=2)

    def _unphysical(self, chunk: Chunk, fits: Followed) -> Mask:
        found = band_defects(self.task, chunk, fits.out.values)
        if (narrow := (found & NARROW).any(axis=1)).any():  # unless the series' own band is narrow
            found[narrow] &= ~(
                band_defects(self.task, chunk.take(narrow), fits.anchors[narrow]) & NARROW
            )
        return found & (UNPHYSICAL | NARROW) > 0

    def solve(
        self,
        chunk: Chunk,
        starts: FloatArray,
        anchors: FloatArray,
        pulls: FloatArray,
        errors: bool,
        cancel: Flag | None = None,
        earlier: Followed | None = None,
        steps: int = PATIENT_STEPS,
    ) -> Followed:
        """Fit once. The χ² of an `earlier` fit weighs the prior against the data."""
        out, problem = Outcome.empty(len(starts), starts.shape[1], errors), self._limited(steps)
        pulled = (pulls @ self.shaping).any(axis=1)
        if not pulled.any():
            problem.solve(*chunk, starts, out, cancel)
        else:
            earlier = earlier or self.solve(
                chunk, starts, anchors, 0 * pulls, False, cancel, steps=1
            )
            # A misfit makes neighbouring residuals alike, so that each point says less.
            misfit = np.fmax(earlier.structure / noise_limit(chunk.y.shape[1]), 1)
            variances = earlier.out.chi2 / earlier.out.dof * misfit
            noise = np.sqrt(np.maximum(variances, np.finfo(float).tiny))[:, None]
            spreads = self.spreads(anchors) / (noise * (pulls @ self.shaping))
            for rows in pulled, ~pulled:
                if not rows.any():
                    continue
                own, data = (
                    Outcome.empty(int(rows.sum()), starts.shape[1], errors),
                    chunk.take(rows),
                )
                if rows is pulled:
                    solve_pulled(
                        problem, data, starts[rows], anchors[rows], spreads[rows], own, cancel
                    )
                else:
                    problem.solve(*data, starts[rows], own, cancel)
                out.put(rows, own)
        turn_towards(self.problem, out, anchors)
        return Followed(out, anchors, pulls, structure(self.problem, chunk, out))

    def _limited(self, steps: int) -> Problem:
        solver = self.problem.solver
        if steps >= solver.max_iterations:
            return self.problem
        return self.problem._replace(solver=replace(solver, max_iterations=steps))

    def finish(self, chunk: Chunk, fits: Followed, cancel: Flag | None) -> None:
        """Give the fits that are unfinished all the steps that the solver allows, in place."""
        if (rows := np.flatnonzero(fits.out.status == MAX_ITERATIONS)).size:
            own, steps = fits.take(rows), self.problem.solver.max_iterations
            how = own.anchors, own.pulls, True, cancel, own, steps
            fits.put(rows, self.solve(chunk.take(rows), own.out.values, *how))

    def finish_physically(self, chunk: Chunk, fits: Followed, cancel: Flag | None) -> None:
        """Finish a refit in place, with a hard pull on any band that becomes unphysical."""
        self.finish(chunk, fits, cancel)
        if not self.shaping.any():
            return
        drifted = self._unphysical(chunk, fits) & (fits.pulls < FIRM)
        if (rows := np.flatnonzero(drifted.any(axis=1) & (fits.out.status < NO_DATA))).size:
            fits.put(rows, self._settled(chunk.take(rows), fits.take(rows), cancel))
            self.finish(chunk, fits, cancel)

    def try_fork(
        self,
        chunk: Chunk,
        fits: Followed,
        rows: Any,
        starts: FloatArray,
        cancel: Flag | None = None,
    ) -> Mask:
        """Refit these `rows` of `fits`, whose scans are `chunk`, in place if that is better.

        Where a zero of the SFG field crosses the real axis, two branches with the same signs meet
        and part again, and a start from the wrong side leads to the wrong one. Return True where
        `starts` lead to another such minimum.
        """
        old = fits.take(rows)
        new = self.follow(chunk, starts, old.anchors, fits.out.covariance is not None, cancel)
        gains = (1 - new.out.chi2 / old.out.chi2) * old.out.dof
        forks = (abs(gains) > ANOTHER_MINIMUM) & ~new.pulls.any(axis=1)
        forks &= ~old.pulls.any(axis=1) | (gains > SIGNIFICANT)
        forks &= (self.signs(new.out.values) == self.signs(old.out.values)).all(axis=1)
        better = forks & (gains > BETTER_MINIMUM)
        fits.put(rows[better], new.take(better))
        return forks

    def signs(self, values: FloatArray) -> FloatArray:
        """Return the signs of the bands' amplitudes, shape (fits, bands)."""
        return np.sign(values[:, self.amplitudes])

    def heights(self, values: FloatArray) -> FloatArray:
        """Return the signed heights of the bands, shape (fits, bands)."""
        shapes = search_of(self.curve).shapes(values)
        assert shapes is not None
        return shapes.heights

    def is_noise(self, chunk: Chunk, fits: Followed) -> Mask:
        return fits.structure <= noise_limit(chunk.y.shape[1])

    def replaces(self, chunk: Chunk, new: Followed, old: Followed) -> Mask:
        """Return True where `new` fits so much better that it is worth breaking with the series.

        No gain makes up for bands that are unphysical.
        """
        same = (self.signs(new.out.values) == self.signs(old.out.values)).all(axis=1)
        share = np.where(same, SUBSTANTIAL, OTHER_SIGNS)
        share = np.where(self.rough | ~self.is_noise(chunk, new), UNDER_MISFIT, share)
        margin = np.maximum(SIGNIFICANT / np.maximum(old.out.dof, 1), share)
        better = np.isfinite(new.out.chi2) & ~(new.out.chi2 * (1 + margin) >= old.out.chi2)
        if self.amplitudes and (rows := np.flatnonzero(better & np.isfinite(old.out.chi2))).size:
            now, before = (
                (band_defects(self.task, chunk.take(rows), fits.out.values[rows]) & UNPHYSICAL)
                for fits in (new, old)
            )
            better[rows] = before.any(axis=1) | ~now.any(axis=1)
        return better
