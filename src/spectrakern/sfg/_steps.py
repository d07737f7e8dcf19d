"""The best SFG fits with each number of bands: straight from the poles, or else by a search.

The search serves broadened bands, uneven noise and bands too weak for the pole finder. It adds a
band to the best fit with one fewer, takes one from the best with one more, moves a band to a
feature of the residual, and tries the other fields of the winner's intensity.
"""

from functools import cached_property, partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from .._base.outcome import CONVERGED, Outcome
from .._base.typing import FloatArray
from ..fitting._extend import (
    USE_VOIGT,
    Features,
    OtherShape,
    Scan,
    StepwiseFits,
    Task,
    band_defects,
    by_chance,
    evaluate,
    features,
    is_as_good,
    leaves_no_band,
    resized,
    spacing,
)
from ._conversion import Fields, apparent, gauss_of, sharpened, values_of
from ._curve import SFGCurve
from ._poles import (
    MORE_SPARE,
    MOST_BANDS,
    POLISH_ONLY,
    RESIDUES_ONLY,
    PoleForms,
    find_poles,
    gauss_guess,
    reflected_starts,
    starts_from,
)

MOST_FIELDS = 24  # of one intensity, in a thorough search
PLACES = 3  # features of the residual at which a further band is tried
SEED_WIDTHS = 5  # tried for bands of which only the centres are given


def usual_fields(count: int) -> int:
    """Return how many fields of an intensity a quick search fits. The right one is among them."""
    return count + 2


def with_negated_fields(starts: FloatArray, task: Task) -> FloatArray:
    """Offer −E too, since what the user says of signs may suit only one of the two."""
    if task.is_plain:
        return starts
    signed, constraints = task.curve.table.y_power == 0.5, task.constraints
    unbounded = np.isinf(constraints.lower) & np.isinf(constraints.upper)
    if (np.isnan(task.start) & unbounded)[..., signed].all() and not constraints.given_ties:
        return starts
    return np.concatenate([starts, np.where(signed, -starts, starts)], axis=-2)


class SFGSteps(StepwiseFits[SFGCurve]):
    def __init__(self, task: Task, scan: Scan) -> None:
        super().__init__(task, scan)
        self.find_poles = partial(find_poles, self.curve, self.scan.rows)
        self._forms: dict[int, PoleForms] = {}
        self._previews: dict[int, Outcome] = {}
        self._too_many: set[int] = set()
        self._left: dict[tuple[int, float], Features] = {}

    def curve_for(self, count: int) -> SFGCurve:
        return self.curve.exact.with_bands(count)

    def forms(self, count: int) -> PoleForms:
        if count not in self._forms:
            self._forms[count] = self.find_poles(count)
        return self._forms[count]

    def fit(self, count: int, starts: FloatArray, polish: bool = False) -> Outcome:
        if not polish:
            starts = with_negated_fields(starts, self.task(count))
        return super().fit(count, starts, polish)

    def preview(self, count: int) -> Outcome:
        if count not in self._previews:
            self._previews[count] = self.fit(count, self._quick_starts(count))
        return self._previews[count]

    def _quick_starts(self, count: int) -> FloatArray:
        """A number of bands that cannot pay gets one start, just for its row of the table."""
        if count > MOST_BANDS or (count - 1 in self._too_many and self._is_white(count - 1)):
            self._too_many.add(count)
            values, places = self.so_far(count - 1).values[0], self._features(count - 1)
            return self._with_bands_at(count, values, self.best_curve(count - 1), places)[:1]
        if self._cannot_pay(count):
            self._too_many.add(count)
        fields = 1 if count in self._too_many else usual_fields(count)
        return self._from_poles(count, self.forms(count), fields)

    def _cannot_pay(self, count: int) -> bool:
        """Say whether fewer bands leave only noise, of which not even a free pole makes much."""
        if count - 1 not in self._previews or not self._is_white(count - 1):
            return False
        n_free, chi2 = self.task(count - 1).problem.n_free, self.so_far(count - 1).chi2[0]
        return not self._could_beat(count, self.information(count - 1, chi2, n_free))

    def _could_beat(self, count: int, criterion: float) -> bool:
        least = self.forms(count).chi2[0]
        return self.information(count, least, self.task(count).problem.n_free) < criterion

    def _features(self, count: int) -> Features:
        """Return the strongest feature in the residual of the best fit so far."""
        if (key := (count, self.so_far(count).chi2[0])) not in self._left:
            self._left[key] = features(self.curve, self.scan.rows, self.best_curve(count))
        return self._left[key]

    def _is_white(self, count: int) -> bool:
        return bool(self._features(count).gains[0, 0] < by_chance(self.curve, self.scan.x.size))

    def _is_trusted(self, count: int) -> bool:
        """Say whether the quick fit is physical, leaves only noise and is as good as the poles'."""
        best = self.so_far(count)
        return not count or bool(
            count <= MOST_BANDS
            and best.status[0] == CONVERGED
            and self.score(count) == best.chi2[0]
            and self._is_white(count)
            and is_as_good(best.chi2[0], best.dof[0], self.forms(count).chi2[0], count)
        )

    def best(self, count: int) -> Outcome:
        # One who wants more solutions than usual gets the whole search.
        if count not in self._best and self.rivals <= SFGSteps.rivals and self._is_trusted(count):
            self._best[count] = self.preview(count)
        return super().best(count)

    def doubts(self, count: int, last: int) -> list[int]:
        if count > MOST_BANDS:
            return [count]
        if not self._is_trusted(count) or not self._is_white(count):
            return [k for k in (count - 1, count, count + 1) if 0 < k <= last]
        rivals = [k for k in (count - 1, count + 1) if 0 < k <= last]
        return [k for k in rivals if self._could_beat(k, self.criterion(count))]

    def starts(self, count: int) -> FloatArray:
        starts = [self.preview(count).values]
        if not count:
            return starts[0]
        for values in self.so_far(count - 1).values[:2]:
            starts.append(self._with_one_more(count, values, PLACES))
        if count < MOST_BANDS:
            other = self.find_poles(count, MORE_SPARE)
            starts.append(self._from_poles(count, self.forms(count), MOST_FIELDS))
            if not np.isclose(other.chi2[0], self.forms(count).chi2[0], rtol=1e-2, atol=0):
                starts.append(self._from_poles(count, other, usual_fields(count)))
            more = self.forms(count + 1).forms[0, count + 2 :]
            seeds = np.array([np.delete(more, k) for k in range(count + 1)])
            starts.append(self._from_poles(count, self.find_poles(count, RESIDUES_ONLY, seeds), 2))
        return np.vstack(starts)

    def second_starts(self, count: int, best: Outcome) -> FloatArray | None:
        if not count:
            return None
        curve, values = self.curve_for(count), best.values[0]
        starts = []
        if not curve.is_complex and count <= MOST_BANDS:
            starts.append(reflected_starts(curve, values, MOST_FIELDS))
        if count > 1:
            by_band = curve.table.by_band
            fewer = self.fit(count - 1, np.array([np.delete(values, own) for own in by_band]))
            starts.append(self._with_one_more(count, fewer.values[0], PLACES))
        return np.vstack(starts) if starts else None

    def seeded(self, task: Task) -> FloatArray | None:
        """Try a range of widths at the given centres, and let the poles settle from there."""
        curve, x, count = self.curve, self.scan.x, self.curve.model.bands
        if count > MOST_BANDS:
            return None
        centers, gammas = (curve.of_bands(task.start, kind) for kind in ("center", "gamma"))
        seen = -apparent(curve, np.nan_to_num(task.start)).poles.imag
        guesses = np.geomspace(2 * spacing(x), (x[-1] - x[0] or 1.0) / 8, SEED_WIDTHS)
        seeds = centers - 1j * np.where(np.isnan(gammas), guesses[:, None], seen)
        starts = []
        for effort in RESIDUES_ONLY, POLISH_ONLY:
            forms = self.find_poles(count, effort, seeds)
            chosen = np.unique([np.argsort(forms.chi2)[0], SEED_WIDTHS // 2])
            starts += list(starts_from(curve, forms.forms[chosen], task.start, MOST_FIELDS))
        return np.vstack(starts)

    def other_shape(self, count: int) -> OtherShape | None:
        """Fit Voigt bands: with one Gaussian width, as an instrument gives, and with one each."""
        if self.curve.model.lineshape == "voigt" or not 0 < count <= MOST_BANDS:
            return None
        shared, each = self._as_voigt
        lorentz = self.curve_for(count), self.so_far(count).values
        alike = shared.fit(count, shared._like(count, *lorentz))
        settled = leaves_no_band(shared.curve_for(count), self.scan.rows, alike.values[:1])[0]
        first = shared.ranked(count, alike, (shared.preview if settled else shared.best)(count))
        second = each.fit(count, np.vstack([first.values[:1], each._like(count, *lorentz)[:1]]))
        found = [shared._as_other_shape(count, first), each._as_other_shape(count, second)]
        return min(
            filter(None, found),
            key=lambda other: self.information(count, other.chi2, other.n_free),
            default=None,
        )

    @cached_property
    def _as_voigt(self) -> list["SFGSteps"]:
        curves = (self.curve.changed(lineshape="voigt", gauss=how) for how in ("shared", "each"))
        variants = [SFGSteps(resized(self.original, curve), self.whole) for curve in curves]
        for variant in variants:
            variant._forms = self._forms
        return variants

    def _like(self, count: int, other: SFGCurve, values: FloatArray) -> FloatArray:
        """Return starts for bands that look like those of another line shape."""
        curve, fields = self.curve_for(count), apparent(other, values)
        gauss = gauss_guess(curve, self.task(count).start, -fields.poles.imag)
        return values_of(curve, sharpened(curve, fields, gauss), gauss, values[:, -1])

    def _as_other_shape(self, count: int, best: Outcome) -> OtherShape | None:
        task, curve, values = self.task(count), self.curve_for(count), best.values[:1]
        if not np.isfinite(best.chi2[0]) or band_defects(task, self.whole.rows, values).any():
            return None
        own = curve.changed(lineshape="lorentz", gauss=None)
        start = values_of(own, sharpened(own, apparent(curve, values), 0.0), 0.0, values[:, -1])
        chi2, n_free = float(best.chi2[0]), task.problem.n_free
        return OtherShape("Voigt bands", chi2, n_free, start[0], USE_VOIGT)

    def _from_poles(self, count: int, forms: PoleForms, most: int) -> FloatArray:
        task = self.task(count)
        return starts_from(cast(SFGCurve, task.curve), forms.forms, task.start, most).reshape(
            -1, task.start.size
        )

    def _with_one_more(self, count: int, values: FloatArray, places: int) -> FloatArray:
        """Return starts that add a band to `values` at each strong feature of their residual."""
        fitted = evaluate(self.curve_for(count - 1), self.scan.x[None], values[None])
        found = features(self.curve, self.scan.rows, fitted, places)
        return self._with_bands_at(count, values, fitted, found)

    def _with_bands_at(
        self, count: int, values: FloatArray, fitted: NDArray[Any], places: Features
    ) -> FloatArray:
        """Return a start for each place, and then the same with the new band's other sign.

        Its amplitude is the best by linear least squares, but gives it no more than the feature's
        height on its own, since in the dark a band has nothing to interfere with.
        """
        fewer, curve, (x, y, _) = self.curve_for(count - 1), self.curve_for(count), self.scan
        _, (centers,), (widths,) = places
        poles, field = (centers - 1j * widths)[:, None], apparent(fewer, values)
        shapes, weights = 1 / (x - poles), self.scan.weights / self.scan.weights.max()
        slopes = (shapes if curve.is_complex else 2 * (field.at(x).conj() * shapes).real) * weights
        residual = (y - fitted[0]) * weights
        amplitudes = (slopes.conj() @ residual).real / (abs(slopes) ** 2).sum(axis=1)
        if not curve.is_complex:
            alone = abs(shapes) ** 2 * weights
            limits = np.sqrt(abs(alone @ residual) / (alone**2).sum(axis=1))
            amplitudes = np.copysign(np.fmin(abs(amplitudes), limits), amplitudes)
        poles, amplitudes = np.vstack([poles, poles]), np.append(amplitudes, -amplitudes)
        one = self.curve_for(1)
        gauss = gauss_guess(one, self.task(1).start, -poles.imag)
        if curve.model.gauss == "shared" and count > 1:
            gauss = np.asarray(gauss_of(fewer, values))[0]
        band = Fields(np.full(len(poles), field.constants), amplitudes[:, None] + 0j, poles)
        own = values_of(one, sharpened(one, band, gauss), gauss)[:, 2:-1]
        others = np.tile(values, (len(own), 1))
        return np.hstack([others[:, :-1], own, others[:, -1:]])
