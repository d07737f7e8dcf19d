"""Starting values for SFG bands.

With real amplitudes, each of the 2^N fields of one intensity leaves a deep local minimum, and few
random starts reach the best. So the poles are found first (`_poles`), every field with that
intensity is written down (`_rational`), and each is turned to nearly real amplitudes and polished.
Adding a band to the best fit so far gives further starts, which suit strongly broadened bands.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._base.typing import FloatArray
from .._reference.problem import Outcome
from ..fitting._core.problem import Request, pose
from ..fitting._search.bands import BandSearch, ranked
from ..fitting._search.candidates import Pursuit, spacing
from ._conversion import apparent, reflected_starts, sharpened, starts_from, values_of
from ._poles import PoleSearch, pole_search, unpack
from ._rational import Fields, factorise

if TYPE_CHECKING:
    from ._model import SFGModel


class SFGSearch(BandSearch):
    model: SFGModel

    @cached_property
    def poles(self) -> PoleSearch:
        return pole_search(self.original, self.scan)

    def model_for(self, count: int) -> SFGModel:
        exact = self.model.integration == "exact"
        return (self.model if exact else replace(self.model, integration="exact"))._with_bands(
            count
        )

    def starts(self, count: int) -> FloatArray:
        request = self.request(count)
        starts = [self._from_poles(request, values) for values in self.poles.best(count).values]
        if count > 1 and not self.model._is_complex:
            starts.append(self._with_one_more(count, self.best(count - 1).values[0]))
        return np.vstack(starts)

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        if not count or self.model._is_complex:
            return None
        return reflected_starts(self.model_for(count), best.values[0])

    def fit(self, count: int, starts: FloatArray, polish: bool = False) -> Outcome:
        if not polish:
            starts = self.model_for(count)._variants(starts, self.request(count))
        return super().fit(count, starts, polish)

    def seeded(self, request: Request) -> FloatArray:
        model, x = self.model, self.scan.x
        centers, gammas = (model._of_bands(request.known, kind) for kind in ("center", "gamma"))
        seen = -apparent(model, np.nan_to_num(request.known)).poles.imag
        guesses = np.geomspace(2 * spacing(x), (x[-1] - x[0] or 1.0) / 8, 5)
        if not np.isnan(gammas).any():
            guesses = guesses[:1]
        starts = np.array(
            [self.poles.at(centers - 1j * np.where(np.isnan(gammas), g, seen)) for g in guesses]
        )
        held = request.problem.constraints.variables.follows < 0
        names = [name for name, stays in zip(model.parameter_names, held, strict=True) if stays]
        surrogate = self.poles.model_for(model.bands)
        index = surrogate._table.index
        fixed = {name: starts[0, index[name]] for name in names if name in index}
        problem, known, _ = pose(surrogate, fixed=fixed, solver=request.problem.solver)
        fitted = ranked(
            1, problem.solve_scan(self.scan, problem.constraints.complete(known, starts))
        )
        found = [starts[len(starts) // 2], *fitted.values[np.isfinite(fitted.chi2)]]
        return np.vstack([self._from_poles(request, values) for values in found])

    def _gauss_guess(self, request: Request, seen: FloatArray) -> FloatArray | float:
        """Return the Gaussian widths to start from, for bands of these apparent half widths."""
        model: SFGModel = request.problem.model  # type: ignore[assignment]
        if model.lineshape == "lorentz" or not model.bands:
            return 0.0
        given = model._of_bands(request.known, "gauss_fwhm")
        usual = seen if model.gauss in (None, "each") else seen.min()
        guess = usual if model.gauss_fwhm is None else model.gauss_fwhm
        return np.where(np.isnan(given), guess, given)

    def _from_poles(self, request: Request, values: FloatArray) -> FloatArray:
        model: SFGModel = request.problem.model  # type: ignore[assignment]
        level, terms, poles = unpack(values)
        background = float(np.nan_to_num(request.known[-1]))
        level -= background
        if model._is_complex:
            fields = Fields(np.array([level]), terms[None], poles)
        elif poles.size:
            fields = factorise(level.real, terms, poles, self.scan.x)
        else:
            fields = Fields(np.array([np.sqrt(abs(level)) + 0j]), terms[None], poles)
            return values_of(model, fields, 0.0, background)
        return starts_from(model, fields, self._gauss_guess(request, -poles.imag), background)

    def _with_one_more(self, count: int, values: FloatArray) -> FloatArray:
        """Return starts that add a band where its interference with the others helps most."""
        fewer, model = self.model_for(count - 1), self.model_for(count)
        constants, amplitudes, poles = apparent(fewer, values)
        field = constants + (amplitudes.T / (self.scan.x - poles[:, None])).sum(axis=0)
        grid, (real, minus_imag) = self.poles.grid, self.poles.shapes.swapaxes(0, 1)
        cross = 2 * (field.real * real - field.imag * minus_imag)
        pursuit = Pursuit(grid, np.nan_to_num(cross)[:, None], self.scan.weights)
        starts = []
        for center, width, (amplitude,) in pursuit.best(*self.linearised(count - 1, values), 3):
            gauss = self._gauss_guess(self.request(1), np.array([width]))
            if model.gauss == "shared":
                gauss = values[5]
            band = Fields(constants, np.array([[amplitude + 0j]]), np.array([center - 1j * width]))
            own = values_of(self.model_for(1), sharpened(model, band, gauss), gauss)[0, 2:-1]
            starts.append(np.concatenate([values[:-1], own, values[-1:]]))
        return np.array(starts)
