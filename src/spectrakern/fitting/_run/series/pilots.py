"""Choose the solution that serves the pilot scans best, and follow it from pilot to pilot.

Candidates come from the mean of the pilots, which shows weak bands best, and from single pilots.
Each is tried as the common start. The physical branch with the least χ² over all pilots wins.
Where a band fades or the solution jumps, `path` then chooses among the fits of each pilot.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...._base.outcome import NO_DATA
from ...._base.typing import FloatArray
from ..._core.backend import evaluate
from ..._core.problem import Problem
from ..._core.scan import Chunk, Scan, part
from ..._core.task import Task
from ..._core.weighting import examine_fits
from ..._results.solution import SERIES
from ..._search.base import find, search_of
from ..._search.plausible import band_defects
from ..._search.ranking import SAME_MINIMUM, SUBSTANTIAL
from ..signs import is_upside_down, negate
from .following import ODD_COST, UNDER_MISFIT, Followed, Follower, Mask, log_misfit, noise_limit
from .likeness import is_series
from .numbering import renumber, unfaded
from .path import PathFinder
from .searching import relabel, searched_alone

MOST_BRANCHES = 6  # taken from each scan that is searched
HOPELESS = 3.0  # a branch with this many times the best χ² of its own scan is not tried on others
MOST_FAILURES = 2  # searches in a row that may find nothing better before a misfit counts as usual
SEARCHED_PILOTS = 2  # besides the mean
FINALISTS = 3  # branches that are followed again, from their own medians
# A band is odd if it had to be all but held, has another sign than in most pilots, or jumps by so
# many half widths from one pilot to the next.
JUMP = 3.0
ROUGH_QUANTILE = 0.6  # the model misfits the series if the pilot at this quantile is not noise
# That quantile of this many pilots scatters no more than one pilot of white noise does, even if
# their noise is very uneven. More pilots show a smaller misfit.
AS_ONE_PILOT = 9
SMOOTHED = 0.75  # smoothing shows in at least this share of the pilots, as it treats all alike
# Two branches fit alike if they differ by less than three standard deviations, or, where the model
# leaves a misfit, by less than this share of χ², which another line shape would easily change.
WITHIN_NOISE, WITHIN_MISFIT = 9.0, 0.15


class Branch(NamedTuple):
    """One candidate, followed through the pilots."""

    fits: Followed
    cost: float


class Pilots:
    """The fits of the pilot scans, as one series.

    Unless `thorough`, no other branch is tried once one leaves only noise in every pilot.

    Attributes
    ----------
    best : Branch or None
        None if no pilot has any band, or the pilots are unrelated spectra.
    forks : ndarray of bool
        The pilots that have two minima with the same signs.
    notes : list of str
        What the user should know about the series as a whole.
    """

    def __init__(self, problem: Problem, chunk: Chunk, start: FloatArray, thorough: bool) -> None:
        self.thorough = thorough
        self.problem, self.curve, self.chunk, self.start = problem, problem.curve, chunk, start
        self.follower, self.search = Follower(problem, start), search_of(problem.curve)
        self.count, self.limit = len(chunk.y), noise_limit(chunk.y.shape[1])
        self.branches: list[Branch] = []
        self.notes: list[str] = []
        self.forks = np.zeros(self.count, bool)
        for scan, own in self._seeds() if is_series(chunk) else ():
            self._try_branches_of(scan, own)
            if self._is_plain():
                break
        if self.best:
            self._choose()

    def _choose(self) -> None:
        """Tie the best branches to their own medians, and finish the best of them."""
        assert self.best is not None
        self.follower.rough = self._misfits(self.best.fits)
        if self.follower.rough or self.best.fits.pulls.any():
            finalists = self.branches[:FINALISTS]
            centred = [self._followed(self._median(branch.fits)) for branch in finalists]
            self.branches = sorted(
                centred + finalists * (not self.follower.rough), key=lambda b: b.cost
            )
        rivals, fits = self._rivals(), self.branches[0].fits  # before only the best is improved
        self._mend(fits)
        if self.curve.mirrored and not self.follower.rough:
            self._try_forks(fits)
        if self._may_have_jumped(fits):
            self._join_up(fits)
        renumber(self.follower, self.chunk, self.start, fits)
        if is_upside_down(self.curve, fits.out.values):
            negate(self.problem, fits.out, True)
        self.notes += self._rival_note(fits, rivals) + self._pull_note(fits)

    def _join_up(self, fits: Followed) -> None:
        """Refit the pilots in place, along the likeliest path, unless that leaves a misfit too."""
        lenient, known = Follower(self.problem, self.start), self.branches[:FINALISTS]
        finder = PathFinder(lenient, self.chunk, self.start, [branch.fits for branch in known])
        path, joined = finder.best().values, fits.take(np.arange(self.count))
        joined.put(finder.rows, lenient.follow(self.chunk.take(finder.rows), path, path))
        if not (self.follower.rough and self._misfits(joined)):
            self.follower.rough = False
            fits.put(slice(None), joined)

    def _may_have_jumped(self, fits: Followed) -> bool:
        """Say whether a band fades or is odd, which is where one solution meets another."""
        usable = fits.out.status < NO_DATA
        if not self.follower.shaping.any() or np.count_nonzero(usable) < 2:
            return False
        faded = not unfaded(self.follower.heights(fits.out.values[usable])).all()
        return bool(faded or fits.pulls[usable].any() or self.forks.any() or self._odd_bands(fits))

    def _misfits(self, fits: Followed) -> bool:
        """Say whether many pilots are far from white noise, and not merely by being smoothed."""
        limit = 1 + (self.limit - 1) * min(1.0, np.sqrt(AS_ONE_PILOT / self.count))
        if not _usual_structure(fits, ROUGH_QUANTILE) > limit:
            return False
        curves = evaluate(self.curve, self.chunk.x, fits.out.values)
        weighted = self.chunk.sigma is not None
        found = examine_fits(self.problem, self.chunk, curves, weighted, points=False)
        smoothed = (found.correlated & ~found.misfit)[fits.out.status < NO_DATA]
        return bool(smoothed.mean() < SMOOTHED)

    @property
    def best(self) -> Branch | None:
        return self.branches[0] if self.branches else None

    def _seeds(self) -> Iterator[tuple[Scan, FloatArray]]:
        """Yield the mean scan, and then the pilots that the best branch so far fits worst."""
        if self.count > 1 and (mean := self._mean()) is not None:
            yield mean, self.start[0]
        complete = np.isfinite(self.start[:, self.follower.given]).all(axis=1)
        left = np.flatnonzero(np.broadcast_to(complete, self.count)).tolist()
        for _ in range(min(SEARCHED_PILOTS, len(left))):
            y = self.chunk.y
            need = self.best.fits.structure if self.best else np.nansum(abs(np.diff(y)), axis=1)
            left.remove(k := max(left, key=lambda k: np.nan_to_num(need[k])))
            yield self.chunk.scan(k), self.start[k % len(self.start)]

    def _mean(self) -> Scan | None:
        x, y, sigma = self.chunk
        if (x != x[0]).any() or (self.start != self.start[0])[:, self.follower.given].any():
            return None
        present = np.isfinite(y)
        counts = present.sum(axis=0)
        mean = np.where(present, y, 0).sum(axis=0) / np.where(counts, counts, np.nan)
        if sigma is None:
            return Scan(x[0], mean, None)
        spread = np.sqrt(np.where(present, sigma**2, 0).sum(axis=0)) / np.maximum(counts, 1)
        return Scan(x[0], mean, np.where(counts, spread, 1.0))

    def _try_branches_of(self, scan: Scan, start: FloatArray) -> None:
        task, tidy = Task(self.problem, start), scan.tidied()
        first = find(task, scan)
        if first.status[0] >= NO_DATA:
            return
        self._add(first.values[0])
        if (
            self.curve.mirrored
            and self.curve.table.bands > 1
            and (self.thorough or not self._is_plain())
        ):
            others = self.search.alternatives(task, tidy, MOST_BRANCHES)
            ratios = others.chi2 / first.chi2
            for values in others.values[(ratios < HOPELESS) & (abs(ratios - 1) > SAME_MINIMUM)]:
                self._add(values)

    def _add(self, values: FloatArray) -> None:
        self.branches = sorted([*self.branches, self._followed(values)], key=lambda b: b.cost)

    def _is_plain(self) -> bool:
        """Say whether the best branch leaves only noise in every pilot, with no odd pull."""
        if not self.best or self._poor(fits := self.best.fits).any():
            return False
        if not fits.pulls.any():
            return True
        return not (self.thorough or self._odd_bands(fits))

    def _poor(self, fits: Followed) -> Mask:
        return ~(fits.structure <= self.limit) & (fits.out.status != NO_DATA)

    def _followed(self, values: FloatArray) -> Branch:
        """Fit all pilots from `values`, and those that it fails from their neighbours."""
        starts = self.follower.starts(self.chunk, self.start, np.tile(values, (self.count, 1)))
        fits = self.follower.follow(self.chunk, starts, starts)
        self._offer(fits, np.arange(self.count), starts)
        self._spread(fits, np.arange(self.count))
        return Branch(fits, self._cost(fits))

    def _offer(self, fits: Followed, rows: Any, anchors: FloatArray) -> Any:
        """Refit those of these pilots that are far from noise. Return the ones that improved."""
        hopeful = self._poor(fits)[rows] & ~(
            self.follower.rough & (fits.structure[rows] < UNDER_MISFIT)
        )
        rows, anchors = rows[hopeful], anchors[hopeful]
        if not rows.size:
            return rows
        chunk = self.chunk.take(rows)
        again = self.follower.follow_slowly(
            chunk, self.follower.starts(chunk, part(self.start, rows), anchors)
        )
        better = self.follower.replaces(chunk, again, fits.take(rows))
        fits.put(rows[better], again.take(better))
        return rows[better]

    def _spread(self, fits: Followed, sources: Any) -> None:
        """Hand each good fit on to its neighbours, for as long as that helps, as along a drift."""
        while sources.size:
            improved = []
            for side in -1, 1:
                own = sources[(sources + side >= 0) & (sources + side < self.count)]
                hopeful = ~(fits.structure[own + side] <= (1 + SUBSTANTIAL) * fits.structure[own])
                own = own[hopeful & (fits.out.status[own] < NO_DATA)]
                improved.append(self._offer(fits, own + side, fits.out.values[own]))
            sources = np.union1d(*improved)

    def _cost(self, fits: Followed) -> float:
        """Return −2 ln(likelihood), with each pilot's noise level unknown, plus the costs."""
        misfits = log_misfit(self.chunk, fits.out.chi2)
        odd = _usual_structure(fits) ** 2 * self._odd_bands(fits)
        return float(misfits[np.isfinite(misfits)].sum() + ODD_COST * odd)

    def _odd_bands(self, fits: Followed) -> int:
        values, odd = fits.out.values, np.count_nonzero(fits.pulls > 1)
        if self.follower.amplitudes and (shapes := self.search.shapes(values)) is not None:
            signs = np.nan_to_num(self.follower.signs(values)) * unfaded(shapes.heights)
            odd += np.count_nonzero(signs * signs.sum(axis=0) < 0)
            steps = abs(np.diff(shapes.centers, axis=0)) / shapes.half_widths[1:]
            odd += np.count_nonzero(steps > JUMP)
        return int(odd + np.count_nonzero(band_defects(self.follower.task, self.chunk, values)))

    def _mend(self, fits: Followed) -> None:
        """Search the pilots that still have a misfit, the worst first, and take what is better."""
        searched, failures = np.zeros(self.count, bool), 0
        lenient = Follower(self.problem, self.start)
        while failures < MOST_FAILURES and (poor := self._poor(fits) & ~searched).any():
            k = int(np.argmax(np.where(poor, np.nan_to_num(fits.structure, nan=np.inf), 0)))
            searched[k], rows = True, np.array([k])
            chunk, start = self.chunk.take(rows), part(self.start, rows)
            like = self._median(fits.take(slice(max(k - 2, 0), k + 3)))
            own = searched_alone(self.follower, chunk, start, like[None], errors=False)
            if not (lenient if self._unexplained(fits) else self.follower).replaces(
                chunk, own, fits.take(rows)
            )[0]:
                failures += 1
                continue
            fits.put(rows, own)
            failures = 0
            self._spread(fits, rows)

    def _try_forks(self, fits: Followed) -> None:
        """Offer each pilot its own quick solution, and then those of its neighbours."""
        every, task = np.arange(self.count), Task(self.problem, self.start)
        if quick := self.search.find_quickly(task, self.chunk):
            relabel(self.follower, quick[0], fits.out.values)
            self.forks |= self.follower.try_fork(self.chunk, fits, every, quick[0].values)
        for side in (-1, 1) if self.count > 1 and (self.forks.any() or not quick) else ():
            rows = every[::-side][1:]
            chunk, others = self.chunk.take(rows), fits.out.values[rows + side]
            starts = self.follower.starts(chunk, part(self.start, rows), others)
            self.forks[rows] |= self.follower.try_fork(chunk, fits, rows, starts)

    def _median(self, fits: Followed) -> FloatArray:
        """Return the median solution, with each band's shape from the pilots that show it."""
        values = fits.out.values[fits.out.status < NO_DATA]
        if not len(values):
            return fits.anchors[0]
        median = np.median(values, axis=0)
        if (shapes := self.search.shapes(values)) is not None:
            for shaping, clear in zip(
                self.follower.shaping, unfaded(shapes.heights).T, strict=True
            ):
                median[shaping] = np.median(values[clear][:, shaping], axis=0)
        return median

    def _unexplained(self, fits: Followed) -> bool:
        """Say whether most pilots are so far from noise that they may have nothing in common."""
        return _usual_structure(fits) > UNDER_MISFIT

    def _rivals(self) -> list[tuple[FloatArray, float]]:
        """Return the branches that fit about as well as the best: a median, and a ratio of χ²."""
        best, *others = self.branches
        margin = WITHIN_NOISE + WITHIN_MISFIT * self.follower.rough * self.chunk.y.size
        rivals = []
        for fits, cost in others if self.curve.mirrored else ():
            logs = np.log(fits.out.chi2 / best.fits.out.chi2)
            if cost - best.cost < margin and np.isfinite(logs).any():
                rivals.append((self._median(fits), np.exp(np.nanmean(logs))))
        return rivals

    def _rival_note(self, fits: Followed, rivals: list[tuple[FloatArray, float]]) -> list[str]:
        """Return a note on the first of the `rivals` that has other signs than the final fits."""
        for values, ratio in rivals:
            usual = self._median(fits)
            signs = self.follower.signs(np.array([usual, self.search.match(values, usual)]))
            if note := rival_note(signs[0], signs[1], ratio):
                return [note]
        return []

    def _pull_note(self, fits: Followed) -> list[str]:
        if not (self.follower.rough and fits.pulls.any()):
            return []
        return [
            f"{SERIES}the model leaves a misfit in most scans, so each band's position and width "
            "are pulled weakly towards their usual values; a full start gives plain least squares"
        ]

    def solutions(self) -> tuple[Followed, Mask]:
        """Return the pilots with bands, and their forks. Faded bands get neighbours' anchors."""
        assert self.best is not None
        usable = self.best.fits.out.status < NO_DATA
        fits = self.best.fits.take(usable)
        values, free = fits.out.values, ~fits.pulls.any(axis=1, keepdims=True)
        anchors = np.where(self.follower.shaping.any(axis=0) & ~free, fits.anchors, values)
        if len(values) and (shapes := self.search.shapes(values)) is not None:
            for shaping, shown in zip(
                self.follower.shaping, unfaded(shapes.heights).T, strict=True
            ):
                clear = np.flatnonzero(shown)
                nearest = clear[np.argmin(abs(np.arange(shown.size)[:, None] - clear), axis=1)]
                anchors[:, shaping] = anchors[nearest][:, shaping]
        return fits._replace(anchors=anchors), self.forks[usable]


def _usual_structure(fits: Followed, quantile: float = 0.5) -> float:
    """Return how far the pilots that could be fitted are from noise: at least 1."""
    known = fits.structure[~np.isnan(fits.structure)]
    return max(float(np.quantile(known, quantile)), 1.0) if known.size else 1.0


def rival_note(own: FloatArray, rival: FloatArray, ratio: float) -> str:
    """Return the note on a branch with the signs `rival`, or nothing if they amount to `own`."""
    first, second = (
        " ".join("-" if s * signs[0] < 0 else "+" for s in signs) for signs in (own, rival)
    )
    if first == second:
        return ""
    return (
        f"{SERIES}the amplitude signs ({second}) fit about as well as ({first}), with "
        f"{ratio:.3g} times the chi2, so the data does not choose between them: give the signs "
        "that you know as bounds"
    )
