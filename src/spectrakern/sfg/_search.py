"""Starting values for SFG bands.

With real amplitudes, each of the 2^N fields of one intensity leaves a deep local minimum, and few
random starts reach the best. So the poles are found first (`_poles`), every field with that
intensity is written down (`_rational`), and each is turned to nearly real amplitudes and polished.
Adding a band to the best fit so far gives further starts, which suit strongly broadened bands.
"""

import math
from functools import cached_property
from typing import cast

import numpy as np

from .._base.outcome import Outcome
from .._base.typing import FloatArray
from ..fitting._extend import (
    BandSearch,
    Pursuit,
    Scan,
    StepwiseFits,
    Task,
    make_task,
    ranked,
    spacing,
)
from ._conversion import apparent, reflected_starts, sharpened, starts_from, values_of
from ._curve import SFGCurve
from ._poles import PoleSteps, pole_search, unpack
from ._rational import Fields, factorise


class SFGSearch(BandSearch[SFGCurve]):
    def stepwise(self, task: Task, scan: Scan) -> "SFGSteps":
        return SFGSteps(task, scan)

    def variants(self, starts: FloatArray, task: Task) -> FloatArray:
        return with_negated_fields(starts, task)

    def polished(self, task: Task, scan: Scan, starts: FloatArray) -> Outcome:
        """Of the two solutions of one band, take the one with the smaller amplitude."""
        best, (problem, known, _) = super().polished(task, scan, starts), task
        if not (self.curve.has_twin and np.isfinite(best.chi2[0])):
            return best
        starts = problem.constraints.complete(known, reflected_starts(self.curve, best.values[0]))
        twins = problem.solve_scan(scan, starts)
        sizes = np.where(twins.chi2 <= best.chi2 * (1 + 1e-6), abs(twins.values[:, 2]), np.inf)
        return (
            twins.take([np.argmin(sizes)]) if sizes.min() < 0.999 * abs(best.values[0, 2]) else best
        )

    def standard_form(self, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        flip = values[:, 0 if self.curve.model.phases or not self.curve.model.bands else 2] < 0
        if not self.curve.model.phases and (self.curve.is_complex or not np.count_nonzero(flip)):
            return None
        signs = np.where(flip[:, None] & (self.curve.table.y_power == 0.5), -1.0, 1.0)
        values = values * signs + 0.0
        if self.curve.model.phases:
            amplitudes, phases = (
                self.curve.of_bands(values, kind) for kind in ("amplitude", "phase")
            )
            turned = amplitudes < 0
            self.curve.of_bands(signs, "amplitude")[turned] *= -1
            amplitudes[turned] *= -1
            phases[turned] += math.pi
            phases -= 2 * math.pi * np.ceil(phases / (2 * math.pi) - 0.5)
        return values, signs


def with_negated_fields(starts: FloatArray, task: Task) -> FloatArray:
    """Offer −E too, since what the user says of signs may suit only one of the two."""
    signed, constraints = task.curve.table.y_power == 0.5, task.problem.constraints
    unbounded = np.isinf(constraints.lower) & np.isinf(constraints.upper)
    free_signs = np.isnan(task.start) & unbounded
    if free_signs[signed].all() and not constraints.given_ties:
        return starts
    return np.vstack([starts, np.where(signed, -starts, starts)])


class SFGSteps(StepwiseFits[SFGCurve]):
    @cached_property
    def poles(self) -> PoleSteps:
        return pole_search(self.original, self.scan)

    def curve_for(self, count: int) -> SFGCurve:
        return (
            self.curve.with_bands(count).changed(integration="exact")
            if count
            else self.curve.with_bands(0)
        )

    def starts(self, count: int) -> FloatArray:
        task = self.task(count)
        starts = [self._from_poles(task, values) for values in self.poles.best(count).values]
        if count > 1 and not self.curve.is_complex:
            starts.append(self._with_one_more(count, self.best(count - 1).values[0]))
        return np.vstack(starts)

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        if not count or self.curve.is_complex:
            return None
        return reflected_starts(self.curve_for(count), best.values[0])

    def fit(self, count: int, starts: FloatArray, polish: bool = False) -> Outcome:
        if not polish:
            starts = with_negated_fields(starts, self.task(count))
        return super().fit(count, starts, polish)

    def seeded(self, task: Task) -> FloatArray:
        curve, x = self.curve, self.scan.x
        centers, gammas = (curve.of_bands(task.start, kind) for kind in ("center", "gamma"))
        seen = -apparent(curve, np.nan_to_num(task.start)).poles.imag
        guesses = np.geomspace(2 * spacing(x), (x[-1] - x[0] or 1.0) / 8, 5)
        if not np.isnan(gammas).any():
            guesses = guesses[:1]
        starts = np.array(
            [self.poles.at(centers - 1j * np.where(np.isnan(gammas), g, seen)) for g in guesses]
        )
        held = task.problem.constraints.variables.follows < 0
        names = [name for name, stays in zip(curve.table.names, held, strict=True) if stays]
        surrogate = self.poles.curve_for(curve.model.bands)
        index = surrogate.table.index
        fixed = {name: starts[0, index[name]] for name in names if name in index}
        problem, known, _ = make_task(surrogate, fixed=fixed, solver=task.problem.solver)
        fitted = ranked(
            1, problem.solve_scan(self.scan, problem.constraints.complete(known, starts))
        )
        found = [starts[len(starts) // 2], *fitted.values[np.isfinite(fitted.chi2)]]
        return np.vstack([self._from_poles(task, values) for values in found])

    def _gauss_guess(self, task: Task, seen: FloatArray) -> FloatArray | float:
        """Return the Gaussian widths to start from, for bands of these apparent half widths."""
        curve = cast(SFGCurve, task.curve)
        if curve.model.lineshape == "lorentz" or not curve.model.bands:
            return 0.0
        given = curve.of_bands(task.start, "gauss_fwhm")
        usual = seen if curve.model.gauss in (None, "each") else seen.min()
        guess = usual if curve.model.gauss_fwhm is None else curve.model.gauss_fwhm
        return np.where(np.isnan(given), guess, given)

    def _from_poles(self, task: Task, values: FloatArray) -> FloatArray:
        curve = cast(SFGCurve, task.curve)
        level, terms, poles = unpack(values)
        background = float(np.nan_to_num(task.start[-1]))
        level -= background
        if curve.is_complex:
            fields = Fields(np.array([level]), terms[None], poles)
        elif poles.size:
            fields = factorise(level.real, terms, poles, self.scan.x)
        else:
            fields = Fields(np.array([np.sqrt(abs(level)) + 0j]), terms[None], poles)
            return values_of(curve, fields, 0.0, background)
        return starts_from(curve, fields, self._gauss_guess(task, -poles.imag), background)

    def _with_one_more(self, count: int, values: FloatArray) -> FloatArray:
        """Return starts that add a band where its interference with the others helps most."""
        fewer, curve = self.curve_for(count - 1), self.curve_for(count)
        constants, amplitudes, poles = apparent(fewer, values)
        field = constants + (amplitudes.T / (self.scan.x - poles[:, None])).sum(axis=0)
        grid, (real, minus_imag) = self.poles.grid, self.poles.shapes.swapaxes(0, 1)
        cross = 2 * (field.real * real - field.imag * minus_imag)
        pursuit = Pursuit(grid, np.nan_to_num(cross)[:, None], self.scan.weights)
        starts = []
        for center, width, (amplitude,) in pursuit.best(*self.linearised(count - 1, values), 3):
            gauss = self._gauss_guess(self.task(1), np.array([width]))
            if curve.model.gauss == "shared":
                gauss = fewer.of_bands(values, "gauss_fwhm")[0]
            band = Fields(constants, np.array([[amplitude + 0j]]), np.array([center - 1j * width]))
            own = values_of(self.curve_for(1), sharpened(curve, band, gauss), gauss)[0, 2:-1]
            starts.append(np.concatenate([values[:-1], own, values[-1:]]))
        return np.array(starts)
