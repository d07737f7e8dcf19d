"""Global fits under counts or estimated noise.

Each dataset is examined as a single scan is. Its weights must also be right against those of the
others, so every dataset gets an absolute σ: its own shape, times the root of its unit of χ².
Datasets that have no σ, and whose noise is even and alike, share one unit, as in a plain fit.
"""

from collections.abc import Sequence

import numpy as np

from ..._base.outcome import Outcome
from ..._base.typing import FloatArray
from .._core.backend import evaluate
from .._core.noise import examine
from .._core.reweighting import CONSISTENT, MOST_REFITS, Reweighting
from .._core.scan import Scan
from .._core.weighting import empty_outcome
from .joint_solve import Member, shares_of, solve_jointly

SAME_UNIT = 0.05  # a unit that changes by less than this share leaves the errors within 2.5%


def for_search(members: Sequence[Member]) -> list[Member]:
    """Return the datasets under a first estimate of their noise: all with a σ, or none."""
    scans = [m.task.problem.noise.weigh(m.scan) for m in members]
    if any(scan.sigma is not None for scan in scans):
        scans = [s._replace(sigma=_first_sigma(s)) if s.sigma is None else s for s in scans]
    return [Member(m.task.for_search, scan) for m, scan in zip(members, scans, strict=True)]


def _first_sigma(scan: Scan) -> FloatArray:
    scale = examine(*scan, points=False).scale
    return np.full(scan.x.size, scale if scale > 0 else np.nanstd([*scan.y, 0]) or 1.0)


def solve_under_noise(
    members: Sequence[Member], searched: Sequence[Member], names: Sequence[str]
) -> list[Outcome]:
    """Fit `members` from the complete starts of `searched`, which `for_search` has weighed."""
    outcomes = solve_jointly(searched, names)
    if not all(np.isfinite(out.values).all() for out in outcomes):
        return outcomes
    scans = [_Dataset(*own) for own in zip(members, searched, outcomes, strict=True)]
    dof, steps = int(outcomes[0].dof[0]), int(outcomes[0].iterations[0])
    for refits in range(MOST_REFITS + 1):
        changed = [scan.reweigh(refits > 0) for scan in scans]
        before = np.array([scan.unit for scan in scans])
        plain = _set_units(scans, dof)
        moved = abs(np.array([scan.unit for scan in scans]) - before) > SAME_UNIT * before
        if refits and not (any(changed) or moved.any()):
            for scan, unit in zip(scans, before, strict=True):
                scan.unit = unit
            break
        outcomes = solve_jointly([scan.member(plain) for scan in scans], names)
        dof, steps = int(outcomes[0].dof[0]), steps + int(outcomes[0].iterations[0])
        for scan, out in zip(scans, outcomes, strict=True):
            scan.take(out, plain)
        if not all(np.isfinite(out.values).all() for out in outcomes):
            break
    return [scan.result(dof, steps) for scan in scans]


def _set_units(scans: Sequence["_Dataset"], dof: int) -> bool:
    """Give each dataset its unit of χ². Return whether that is one unit for all, and no σ."""
    sizes = [scan.data().size for scan in scans]
    for scan, share in zip(scans, shares_of(dof, sizes), strict=True):
        scan.estimate_unit(share)
    even = [scan for scan in scans if scan.is_even]
    if not _alike(even):
        even = [scan for scan in even if scan.noise.kind == "uniform"]
    pooled = _pooled(even)
    for scan in even:
        scan.unit = pooled
    for scan in scans:  # one without points or without noise says nothing of its own
        scan.unit = scan.unit if 0 < scan.unit < np.inf else pooled if pooled > 0 else 1.0
    return len(even) == len(scans)


def _pooled(scans: Sequence["_Dataset"]) -> float:
    dof = sum(int(scan.out.dof[0]) for scan in scans)
    return sum(float(scan.out.chi2[0]) for scan in scans) / dof if dof > 0 else np.nan


def _alike(scans: Sequence["_Dataset"]) -> bool:
    """Say whether the datasets' noise is of one size, by Bartlett's test."""
    usable = [scan for scan in scans if scan.unit > 0]
    pooled, dof = _pooled(usable), len(usable) - 1
    statistic = sum(scan.out.dof[0] * np.log(pooled / scan.unit) for scan in usable)
    return dof < 1 or bool(statistic < dof + CONSISTENT * np.sqrt(2 * dof) + CONSISTENT)


class _Dataset:
    """One dataset, its fit so far, and what its residuals have shown."""

    def __init__(self, member: Member, searched: Member, first: Outcome) -> None:
        self.task, self.given, self.noise = member.task, member.scan, member.task.problem.noise
        self.out = empty_outcome(member.task.problem, 1, member.scan.x.size)
        self.out.put(slice(None), first)
        self.state = Reweighting(member.task.problem, member.scan.rows, self.out)
        self.unit = np.nan
        if member.scan.sigma is not None:
            self.unit = 1.0
        elif searched.scan.sigma is not None:
            self.unit = float(np.mean(searched.scan.sigma**2))

    @property
    def is_even(self) -> bool:
        """Whether a plain fit would do for it, were it alone."""
        found = self.state.uneven[0] or self.state.correlated[0]
        return self.given.sigma is None and not (self.noise.counts or found)

    def data(self) -> Scan:
        """Return the scan without its outliers, and with the shape of its noise as σ."""
        ((_, chunk),) = self.state.groups(np.zeros(1, np.intp))
        return chunk.scan(0)

    def reweigh(self, reweighted: bool) -> bool:
        if not self.noise.estimates:
            return False
        return bool(self.state.reweigh(np.zeros(1, np.intp), reweighted)[0][0])

    def estimate_unit(self, dof: int) -> None:
        scan, out = self.data(), self.out
        residuals = scan.y - evaluate(self.task.curve, scan.x[None], out.values)[0]
        out.chi2[:], out.dof[:] = np.nansum(abs(residuals * scan.weights) ** 2), dof
        before = self.unit if self.unit > 0 else out.chi2[0] / max(dof, 1)
        self.unit = float(self.state.units(np.array([before]))[0][0])

    def member(self, plain: bool) -> Member:
        scan = self.data()
        sigma = None if plain or self.noise.counts else np.sqrt(self.unit) / scan.weights
        return Member(self.task._replace(start=self.out.values[0]), scan._replace(sigma=sigma))

    def take(self, out: Outcome, plain: bool) -> None:
        """Keep a new fit, with χ² in the units that a single fit has."""
        self.fit = out if plain else out._replace(chi2=out.chi2 * self.unit)
        self.out.put(slice(None), self.fit)

    def result(self, dof: int, steps: int) -> Outcome:
        self.out.put(slice(None), self.fit)
        self.out.dof[:], self.out.iterations[:] = dof, steps
        if self.noise.estimates:
            self.state.record(np.array([self.unit]))
        return self.out
