"""The band search that all techniques share: add one band at a time, and keep the best fit.

A technique subclasses `BandSearch` to say where a further band might start. This module fits those
starts, remembers the best for each number of bands, and judges the numbers against each other.
"""

from __future__ import annotations

import abc
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..._base.typing import FloatArray
from ..._reference.problem import CONVERGED, NO_SIGNAL, Outcome
from .._core.backend import evaluate
from .._core.problem import Request, pose
from .._core.scan import Scan

if TYPE_CHECKING:
    from .._bands import BandModel

# The share by which a fit must lower χ² to replace one that follows a start or a series.
SUBSTANTIAL = 0.1


def settled(out: Outcome) -> Any:
    """Say which fits reached a minimum, and not just the far end of a valley that has none."""
    return ((out.status == CONVERGED) | (out.status == NO_SIGNAL)) & (out.iterations < 300)


def merit(out: Outcome) -> FloatArray:
    """Return χ² as fits are ranked by: one that has not settled must be 2% better."""
    return np.where(np.isnan(out.chi2), np.inf, out.chi2 * np.where(settled(out), 1.0, 1.02))


def ranked(most: int, *outcomes: Outcome) -> Outcome:
    """Return the best `most` fits that differ in χ², best first, without errors."""
    columns = zip(*outcomes, strict=True)
    out = Outcome._make(None if k == 1 else np.concatenate(c) for k, c in enumerate(columns))
    merits = merit(out)
    order = np.argsort(merits, kind="stable")
    differs = np.append(True, merits[order[1:]] > merits[order[:-1]] * (1 + 1e-4))
    return out.take(order[differs][:most])


def resized(request: Request, model: BandModel) -> Request:
    """Pose `request` for a model with another number of bands.

    What it says of all its bands alike carries over, and what it says of some only is dropped.
    """
    old, table = request.problem.constraints, request.problem.model._table
    keywords: dict[str, Any] = {"start": {}, "fixed": {}, "free": [], "bounds": {}, "tie": {}}
    for name, kind in zip(model.parameter_names, model._table.kinds, strict=True):
        peers = [i for i, other in enumerate(table.kinds) if other == kind]
        if not peers:
            continue
        values = request.known[peers]
        if np.all(values == values[0]):
            if old.fixed.issuperset(peers):
                keywords["fixed"][name] = values[0]
            elif name == kind and peers[0] in old.variables.leader:
                keywords["start"][name] = values[0]
        if old.freed.issuperset(peers):
            keywords["free"].append(name)
        if all(i in old.given_bounds for i in peers):
            keywords["bounds"][name] = old.lower[peers].min(), old.upper[peers].max()
        alike = len(peers) > 1 and all(old.given_ties.get(i) == (peers[0], 1, 0) for i in peers[1:])
        if alike and name != table.names[peers[0]] and name not in keywords["fixed"]:
            keywords["tie"][name] = table.names[peers[0]]
    common = set(model.parameter_names) & set(table.kinds)  # the parameters of no band
    for name, rule in old.keywords()["tie"].items():
        if {name, rule[0]} <= common:
            keywords["tie"][name] = rule
    return pose(model, solver=request.problem.solver, **keywords)


class BandSearch(abc.ABC):
    """The best fits of one tidied scan with 0, 1, 2, … bands, each worked out on first use."""

    most_points: ClassVar[int] = 1024  # a longer scan is searched with its neighbours averaged
    rivals: ClassVar[int] = 3  # how many different fits to keep for each number of bands
    screening: ClassVar[tuple[int, float]] = 40, 1e-5  # steps and tolerance for a first look
    patience: ClassVar[int] = 2  # how many bands in a row may fail to pay before `fit_auto` stops

    def __init__(self, request: Request, scan: Scan) -> None:
        self.original, self.scan = request, scan.binned(self.most_points)
        self.model: Any = request.problem.model
        self._requests: dict[int, Request] = {}
        self._best: dict[int, Outcome] = {}

    @abc.abstractmethod
    def starts(self, count: int) -> FloatArray:
        """Return starts (tries, p) for `count` bands, usually built on ``best(count - 1)``."""

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        """Return starts that might improve on `best`. They are asked for again while they do."""
        return None

    def seeded(self, request: Request) -> FloatArray | None:
        """Return starts for a `request` that places every band, built on what it knows."""
        return None

    def stop_reason(self, count: int) -> str:
        """Return why `fit_auto` should look no further than `count` bands, or nothing."""
        return ""

    def model_for(self, count: int) -> BandModel:
        """Return the model to search with: this one, or a cheaper one with the same parameters."""
        return self.model._with_bands(count)

    def request(self, count: int) -> Request:
        if count not in self._requests:
            self._requests[count] = resized(self.original, self.model_for(count))
        return self._requests[count]

    def fit(self, count: int, starts: FloatArray, polish: bool = False) -> Outcome:
        """Fit from each start, briefly unless `polish`, and return the best few."""
        problem, known, _ = self.request(count)
        steps, tolerance = self.screening
        solver = replace(problem.solver, max_iterations=steps * (4 if polish else 1))
        solver = replace(solver, tolerance=tolerance * (1e-2 if polish else 1))
        held = problem.constraints.held_only(known)
        starts = problem.constraints.complete(held, starts)
        return ranked(self.rivals, problem._replace(solver=solver).solve_scan(self.scan, starts))

    def best(self, count: int) -> Outcome:
        """Return the best few fits with `count` bands, the very best first."""
        if count not in self._best:
            best = self.fit(count, self.starts(count))
            for _ in range(8):
                starts = self.second_starts(count, best) if np.isfinite(best.chi2[0]) else None
                if starts is None or not len(starts):
                    break
                before, best = best.chi2[0], ranked(self.rivals, best, self.fit(count, starts))
                if not best.chi2[0] < before * (1 - 1e-3):
                    break
            if (best.status != CONVERGED).any() and np.isfinite(best.chi2[0]):
                best = self.fit(count, best.values, polish=True)
            self._best[count] = best
        return self._best[count]

    def linearised(self, count: int, values: FloatArray) -> tuple[Any, Any]:
        """Return the residual (n,) and the Jacobian's rows by the free parameters, unweighted."""
        problem, x = self.request(count).problem, self.scan.x[None]
        rows = evaluate(problem.model, x, values[None], derivatives=True)[0]
        residual = self.scan.y - evaluate(problem.model, x, values[None])[0]
        return residual, rows[problem.constraints.variables.follows >= 0]

    def criterion(self, count: int) -> float:
        """Return the Bayesian information criterion, with the noise level taken as unknown.

        A band is charged as two more parameters than it has, because the search tries it at
        every position and width and so finds more in noise than a fixed band would.
        """
        n, best = self.scan.size, self.best(count)
        floor = 1e-20 * float((abs(self.scan.y * self.scan.weights) ** 2).sum()) + 1e-300
        size = self.request(count).problem.constraints.variables.leader.size + 2 * count
        return n * math.log(max(float(merit(best)[0]), floor) / n) + size * math.log(n)
