"""Starting values for ATR bands.

Amplitudes are positive, so adding bands one at a time works well; the difficulty is their number.
A new band is tried in a few places with only its neighbours free to move, and the best try then
gets a few steps with everything free.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.outcome import Outcome
from .._base.typing import ComplexArray, FloatArray
from .._reference import fresnel
from ..fitting._extend import (
    BandSearch,
    Grid,
    Pursuit,
    Scan,
    Selection,
    StepwiseFits,
    Task,
    candidate_grid,
    evaluate,
    finish,
    ranked,
    search_of,
    spacing,
)
from ._curve import ATRCurve, Bands, lsr
from ._outside import continuation
from ._residuals import is_noise

PURSUIT_POINTS = 768  # a place for a band is chosen on the scan binned to this many
NEIGHBOURS = 7  # the bands that make room for a new one
N0_LEEWAY = 0.05  # how far a released n0 may move while bands are still missing
# Lorentz bands never quite match real ones, so each further band lowers χ² a little. The search
# ends when the last few together removed under this share of the absorption's sum of squares and
# under half of χ², or under that share of χ².
NEGLIGIBLE_OF_SIGNAL, NEGLIGIBLE_OF_MISFIT = 2e-5, 0.05


class ATRSearch(BandSearch[ATRCurve]):
    max_bands = 100

    def stepwise(self, task: Task, scan: Scan) -> "ATRSteps":
        return ATRSteps(task, scan)

    def misfit(self, residuals: NDArray[Any]) -> float:
        return lsr(residuals)

    def select(self, task: Task, scan: Scan, most: int, tolerance: float | None) -> Selection:
        """Search, continue the absorption beyond the range, and fit again with that held."""
        selection = super().select(task, scan, most, tolerance)
        if self.curve.model.outside is not None:
            return selection
        fit = finish(selection.task, scan, selection.found)
        if not (outside := continuation(fit)):
            return selection
        continued = _with_outside(selection.task, outside)
        again = finish(continued, scan, fit._out)
        if tolerance is not None and lsr(fit.residuals) <= tolerance < lsr(again.residuals):
            task = _with_outside(task, outside)
            return search_of(task.curve).select(task, scan, most, tolerance)
        return selection._replace(task=continued, found=again._out)

    def limits(self, axes: Iterable[FloatArray]) -> dict[str, tuple[float, float]]:
        """Keep bands where the data can see them.

        A sharp band beyond the range, or between two points, changes η at will and hardly absorbs.
        A fit that may use one lowers χ² a little and gets η badly wrong.
        """
        low, high, step = np.inf, -np.inf, np.inf
        for x in (x for x in axes if x.size):
            low, high = min(low, x.min()), max(high, x.max())
            step = min(step, spacing(np.sort(x.reshape(-1, x.shape[-1])[0])))
        return {"center": (low, high), "gamma": (step, high - low)} if low < high else {}


def _with_outside(task: Task, outside: Bands) -> Task:
    return task._replace(problem=task.problem._replace(curve=task.curve.changed(outside=outside)))


class ATRSteps(StepwiseFits[ATRCurve]):
    most_points = 4096
    rivals = 1
    screening = 6, 1e-4
    patience = 3

    def task(self, count: int) -> Task:
        """Keep a released n0 near its start: it would stand in for the bands not yet found."""
        if count not in self._tasks:
            problem, known, _ = task = super().task(count)
            if known.size - 1 in problem.constraints.variables.leader:
                limits = {known.size - 1: (known[-1] - N0_LEEWAY, known[-1] + N0_LEEWAY)}
                problem = problem._replace(constraints=problem.constraints.narrowed(limits))
                self._tasks[count] = task._replace(problem=problem)
        return self._tasks[count]

    def starts(self, count: int) -> FloatArray:
        if not count:
            return np.nan_to_num(self.task(0).start, nan=self.curve.model.n0)[None]
        return self._with_one_more(self.best(count - 1).values[0]).values

    def seeded(self, task: Task) -> FloatArray:
        """Try several widths for the placed bands, each with the amplitudes that suit it."""
        from scipy.optimize import nnls

        x, known = self.scan.x, task.start
        n0 = self.curve.model.n0 if np.isnan(known[-1]) else known[-1]
        kappa, starts = self._apparent_kappa(n0), []
        for width in np.geomspace(2 * spacing(x), (x[-1] - x[0] or 1.0) / 8, 5):
            start = np.where(np.isnan(known), width, known)
            amplitudes, centers, gammas = start[:-1].reshape(-1, 3).T
            shapes = np.nan_to_num((1 / (centers - 1j * gammas - x[:, None])).imag)
            amplitudes[:] = np.maximum(nnls(shapes, kappa)[0], 1e-3 * kappa.max() * gammas)
            start[-1] = n0
            starts.append(start)
        return np.array(starts)

    def stop_reason(self, count: int) -> str:
        if is_noise(self.scan, self._residual(self.best(count).values[0])):
            last = self.scan.size <= 3 * count + 5
            pays = not last and self.criterion(count + 1) < self.criterion(count)
            return "" if pays else "the residual is down to the noise"
        if count <= self.patience:
            return ""
        signal, before, now = (self.best(k).chi2[0] for k in (0, count - self.patience, count))
        limit = max(min(NEGLIGIBLE_OF_SIGNAL * signal, before / 2), NEGLIGIBLE_OF_MISFIT * before)
        return "another band no longer pays" if before - now < limit else ""

    @cached_property
    def _coarse(self) -> Scan:
        return self.scan.binned(PURSUIT_POINTS)

    @cached_property
    def _candidates(self) -> tuple[Grid, ComplexArray]:
        """Places and widths for a band, and what one of unit amplitude adds to the index."""
        centers, widths = grid = candidate_grid(self._coarse.x)
        return grid, 1 / ((centers - 1j * widths)[:, None] - self._coarse.x)

    def _apparent_kappa(self, n0: float) -> FloatArray:
        """Return the κ that each point would need if η were n0 throughout."""
        kappas = np.append(0, np.geomspace(1e-5, 0.6, 60))
        loss = 1 - fresnel.reflect(self.curve.settings, n0 + 1j * kappas, False)[0]
        return np.interp(1 - self.scan.y, np.maximum.accumulate(loss), kappas)

    def _residual(self, values: FloatArray) -> FloatArray:
        curve = self.curve_for(values.size // 3)
        return self.scan.y - evaluate(curve, self.scan.x[None], values[None])[0]

    def _slope(self, x: FloatArray, values: FloatArray) -> ComplexArray:
        index = self.curve.with_bands(values.size // 3).index(x, values)
        return fresnel.reflect(self.curve.settings, index, True)[1]

    def _new_bands(self, values: FloatArray) -> list[tuple[float, float, float]]:
        """Return A, centre and Γ of the three most promising bands, and of one at the worst dip."""
        (grid, terms), x, residual = self._candidates, self._coarse.x, self._residual(values)
        task = self.task(values.size // 3)
        curve, constraints = task.curve, task.constraints
        rows = evaluate(curve, x[None], values[None], True)[0][constraints.variables.follows >= 0]
        shapes = np.nan_to_num((terms * self._slope(x, values)).real)
        binned = self.scan._replace(y=residual).binned(PURSUIT_POINTS).y
        pursuit = Pursuit(grid, shapes[:, None], self._coarse.weights)
        found = pursuit.best(binned, rows, 3, positive=True)
        bands = [(max(a, 1e-4 * width), center, width) for center, width, (a,) in found]
        k, width = np.argmin(residual * self.scan.weights), 2 * spacing(self.scan.x)
        height = abs(residual[k] / self._slope(self.scan.x[k, None], values)[0])
        return [*bands, (min(height, 1.0) * width, self.scan.x[k], width)]

    def _with_one_more(self, values: FloatArray) -> Outcome:
        starts = (np.insert(values, -1, band) for band in self._new_bands(values))
        return ranked(1, *map(self._settled, starts))

    def _settled(self, start: FloatArray) -> Outcome:
        """Fit the last band of `start` and those that overlap it most."""
        problem, known, _ = self.task(start.size // 3)
        constraints, variables = problem.constraints, problem.constraints.variables
        start = constraints.complete(constraints.held_only(known), start)
        _, centers, gammas = start[:-1].reshape(-1, 3).T
        overlap = gammas / ((centers - centers[-1]) ** 2 + (gammas + gammas[-1]) ** 2)
        far = 3 * np.argsort(-overlap[:-1])[NEIGHBOURS:, None] + np.arange(3)
        held = np.intersect1d(far, variables.leader).tolist()
        solver = replace(problem.solver, max_iterations=25, tolerance=1e-4)
        local = problem._replace(constraints=constraints.holding(held), solver=solver)
        return local.solve_scan(self.scan, start[None])
