"""Say whether the data tells a line from its neighbour.

Close lines make χ² far from quadratic, so small standard errors alone prove nothing.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, cast

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from ..fitting._extend import Constraints, FitResult, Problem, Task, Tie, resized, search_of
from ._curve import FabryPerotCurve
from ._labels import resplit, thinned
from ._lines import AMPLITUDE, SHIFT, distances, full_widths, merged, wrapped
from ._tasks import WIDTHS, unlabelled

# Rises of χ², in noise variances. A line that a search placed gains about 15 from noise alone, and
# a value that is FAR standard errors off should cost their square.
A_REAL_LINE, WITHIN_NOISE, FAR = 25.0, 9.0, 4.0
APART = 3.0  # standard errors, between a line and its neighbour
# Lines with widths of their own that are closer than BLENDED full widths, or within one and with so
# vague an amplitude: in simulations, most such fits had another solution within the noise.
BLENDED, VAGUE_AMPLITUDE = 0.45, 0.2
# With an amplitude and a distance this precise, χ² is quadratic enough to need no further fits.
CLEAR_AMPLITUDE, CLEAR_DISTANCE = 0.05, 0.02


class Pairs:
    """Each line and its nearest neighbour, in many fits at once. Arrays have shape (fits, lines).

    Attributes
    ----------
    doubtful
        Where a fitted shift is not so precise as to be beyond doubt.
    plainly_lost
        Where that needs no further fit to decide.
    """

    def __init__(self, curve: FabryPerotCurve, constraints: Constraints, out: Outcome) -> None:
        layout, rows = curve.layout, np.arange(len(out.values))[:, None]
        lines = layout.lines(out.values)
        errors = layout.lines(np.sqrt(abs(np.diagonal(out.covariance, axis1=1, axis2=2))))
        apart = distances(lines, layout.fsr)
        self.nearest, gaps = np.nan_to_num(apart).argmin(axis=-1), apart.min(axis=-1)
        self.errors, shares = errors[..., SHIFT], errors[..., AMPLITUDE] / lines[..., AMPLITUDE]
        shares = np.maximum(shares, shares[rows, self.nearest])
        clear = shares < CLEAR_AMPLITUDE
        fitted = [False] + [i not in constraints.held for i in layout.shifts]
        self.doubtful = fitted & ~(clear & (self.errors < CLEAR_DISTANCE * gaps))
        self.within_errors = APART * self.errors > gaps
        own = np.isin(curve.table.of_kind("doppler_fwhm"), constraints.variables.leader)
        widths = full_widths(lines, curve.instrument_fwhm)
        reach = np.where(shares > VAGUE_AMPLITUDE, 1.0, BLENDED)
        blended = gaps < reach * np.maximum(widths, widths[rows, self.nearest])
        self.plainly_lost = self.doubtful & (self.within_errors | blended & own & own[self.nearest])

    def plain_reason(self, row: int, k: int) -> str:
        other = f"line {self.nearest[row, k] + 1}"
        if self.within_errors[row, k]:
            return f"it is within three standard errors of {other}"
        return f"it is so blended with {other} that other widths would give the same peak"


class Refits:
    """The further fits that test the shifts of one fit."""

    def __init__(self, fit: FitResult[Any]) -> None:
        self.fit, self.curve = fit, cast(FabryPerotCurve, fit._curve)
        self.values, self.layout = fit._out.values[0], self.curve.layout
        self.lines, self.fsr = self.layout.lines(self.values), self.layout.fsr

    def why_lost(self, k: int, near: int, error: float) -> str:
        """Return why line `k`, counted from 0, is not told from line `near`, or nothing."""
        lines = self.lines
        gap = wrapped(lines[k, SHIFT] - lines[near, SHIFT], self.fsr)
        weaker = min(k, near, key=lambda j: lines[j, AMPLITUDE])
        if self._rise_without(weaker) < A_REAL_LINE:
            return "one line fewer fits as well within the noise"
        for step in -gap / 2, gap / 2:
            if self._rise_at(self.layout.shifts[k - 1], step) < WITHIN_NOISE:
                return f"{lines[k, SHIFT] + step:.3g} fits as well within the noise"
        for rival in self._rivals(weaker, k + near - weaker):
            distance = abs(wrapped(rival[k, SHIFT] - lines[k, SHIFT], self.fsr))
            if distance > FAR * error + 1e-6 * abs(gap):
                return f"another solution, at {rival[k, SHIFT]:.3g}, fits as well within the noise"
        return ""

    @cached_property
    def _scan(self) -> Any:
        return thinned(self.curve, self.fit._scan.tidied(), self.values)

    @cached_property
    def _least_and_unit(self) -> tuple[float, float]:
        """χ² of the fit on the scan that the further fits use, and one variance of the noise."""
        fit, scan = self.fit, self._scan
        least = float(fit._problem.solve_scan(scan, self.values[None]).chi2[0])
        noise = max(fit._unit_chi2, fit.reduced_chi2)
        return least, noise + 1e-22 * float(np.mean((scan.y * scan.weights) ** 2))

    def _refitted(self, problem: Problem, starts: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the values, and how far χ² lies above the fit's in variances of the noise."""
        out, (least, unit) = problem.solve_scan(self._scan, starts), self._least_and_unit
        return out.values, (out.chi2 - least) / unit

    def _rivals(self, weaker: int, stronger: int) -> Iterator[FloatArray]:
        """Yield the lines of fits within the noise that divide two neighbours anew.

        With free widths, a narrow line inside a wide one can fit a blend slightly better than the
        two like lines that made it, and be no minimum's neighbour. So like lines are tried too.
        """
        problem, starts = self.fit._problem, resplit(self.curve, self.values, weaker)
        last = self.layout.count - 1  # the new line of a split, which is divided from `kept`
        for constraints in problem.constraints, self._alike(stronger - (stronger > weaker), last):
            complete = constraints.complete(constraints.held_only(self.values), starts)
            values, rises = self._refitted(problem._replace(constraints=constraints), complete)
            for rival in values[rises < FAR**2]:
                yield self.layout.lines(search_of(self.curve).match(rival, self.values))

    def _alike(self, first: int, second: int) -> Constraints:
        """Return the fit's constraints, with the free widths of these two lines tied."""
        given, table = self.fit._problem.constraints, self.curve.table
        ties, free = dict(given.given_ties), set(given.variables.leader)
        for indices in map(table.of_kind, WIDTHS):
            if {indices[first], indices[second]} <= free:
                ties[indices[second]] = Tie(indices[first])
        return Constraints(table, given.fixed, given.freed, given.given_bounds, ties)

    def _rise_without(self, k: int) -> float:
        fewer = self.curve.with_bands(self.layout.count - 1)
        held = self.fit._problem.constraints.held_only(self.values)
        task = resized(unlabelled(Task(self.fit._problem, held)), fewer)
        start = fewer.layout.with_lines(self.values, merged(self.lines, k, self.fsr))
        start = task.constraints.complete(task.constraints.held_only(task.start), start)
        problem = self.fit._problem._replace(curve=fewer, constraints=task.constraints)
        return float(self._refitted(problem, start[None])[1][0])

    def _rise_at(self, i: int, step: float) -> float:
        """Return the rise of χ² when parameter `i` is moved by `step` and the others follow."""
        problem, start = self.fit._problem, self.values.copy()
        if i in problem.constraints.ties:
            return np.inf
        start[i] += step
        holding = problem._replace(constraints=problem.constraints.holding([i]))
        return float(self._refitted(holding, holding.constraints.apply_ties(start)[None])[1][0])
