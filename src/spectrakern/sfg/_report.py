"""What an SFG fit reports: strengths, widths, doubtful bands and solutions with other signs."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._base.outcome import CONVERGED
from .._base.typing import FloatArray
from .._base.widths import voigt_fwhm
from ..fitting._extend import FitResult, Report, evaluate, search_of, spacing
from ._curve import SFGCurve
from ._equivalent import EquivalentSolutions, equivalent_solutions
from ._plot import AXIS_LABELS
from ._poles import reflected_starts

# A rival whose χ² is within this many noise variances is inside the 95% region of one parameter.
WITHIN_NOISE = 4.0


class SFGReport(Report[SFGCurve]):
    axis_labels = AXIS_LABELS

    def derived(self, values: FloatArray) -> dict[str, FloatArray]:
        amplitudes, gammas = (
            self.curve.of_bands(values, "amplitude"),
            self.curve.of_bands(values, "gamma"),
        )
        widths = 2 * gammas
        if self.curve.model.lineshape == "voigt":
            widths = voigt_fwhm(widths, self.curve.of_bands(values, "gauss_fwhm"))
        derived = {"nr_modulus": np.hypot(values[..., 0], values[..., 1])}
        for k in range(self.curve.model.bands):
            derived[f"strength_{k + 1}"] = amplitudes[..., k] / gammas[..., k]
            derived[f"fwhm_{k + 1}"] = widths[..., k]
        return derived

    def components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        """Return each band alone: its intensity, or the imaginary part of its field."""
        alone = np.zeros((self.curve.model.bands, 3 + self.curve.table.by_band.shape[1]))
        alone[:, 2:-1] = values[self.curve.table.by_band]
        curves = evaluate(self.curve.with_bands(1), x[None], alone)
        return {
            f"band {k + 1}": c.imag if self.curve.is_complex else c for k, c in enumerate(curves)
        }

    def warnings(self, fit: FitResult[Any]) -> Iterable[str]:
        return _warnings(self.curve, fit)

    def remarks(self, fit: FitResult[Any]) -> Iterator[str]:
        if self.curve.has_twin and fit.success and not fit._problem.constraints.fixed:
            yield (
                "A one-band spectrum has a second solution, with another amplitude and "
                "non-resonant phase, that gives the same intensity: see equivalent_solutions()."
            )

    def equivalent_solutions(self, fit: FitResult[Any]) -> EquivalentSolutions:
        return equivalent_solutions(self.curve, fit)


def _warnings(curve: SFGCurve, fit: FitResult[Any]) -> Iterator[str]:
    if fit.status == "no band found" or not fit._scan.size:
        return
    yield from _doubtful_bands(curve, fit)
    if not fit.success or curve.is_complex or not curve.model.bands:
        return
    if curve.model.phases:
        yield (
            f"an intensity does not fix the phases: up to {2**curve.model.bands} sets of "
            "amplitudes and phases fit alike; see equivalent_solutions()"
        )
    elif not (fit._joint or fit._in_series):
        yield from _rival(curve, fit)


def _doubtful_bands(curve: SFGCurve, fit: FitResult[Any]) -> Iterator[str]:
    x = fit._scan.tidied().x
    for k in range(1, curve.model.bands + 1):
        amplitude, center = fit.values[f"amplitude_{k}"], fit.values[f"center_{k}"]
        if abs(amplitude) < 2 * fit.errors[f"amplitude_{k}"] < np.inf:
            yield (
                f"amplitude_{k} is within two standard errors of zero, so center_{k} and gamma_{k} "
                "are poorly determined"
            )
        elif not x[0] <= center <= x[-1]:
            yield f"center_{k} = {center:g} lies outside the data, which shows only its tail"
        elif not curve.model.pulse and fit.derived[f"fwhm_{k}"].value < spacing(x):
            yield f"band {k} is narrower than the spacing of the points, and may be noise"


def _signs(amplitudes: Any) -> str:
    return " ".join("+" if a >= 0 else "-" for a in amplitudes)


def _rival(curve: SFGCurve, fit: FitResult[Any]) -> Iterator[str]:
    values, constraints = fit._out.values[0], fit._problem.constraints
    problem = fit._problem._replace(curve=curve.changed(integration="exact"))
    starts = reflected_starts(curve, values, 48)
    flipped = np.tile(values, (curve.model.bands, 1))
    curve.of_bands(flipped, "amplitude")[np.diag_indices(curve.model.bands)] *= -1
    held = constraints.held_only(values)
    out = problem.solve_scan(
        fit._scan, constraints.complete(held, np.vstack([values, starts, flipped]))
    )
    noise = fit.reduced_chi2 if fit.sigma is None else max(fit.reduced_chi2, 1.0)
    excess = (out.chi2 - out.chi2[0]) / (
        noise + 1e-22 * np.nanmean((fit.y * fit._scan.weights) ** 2)
    )
    own = curve.of_bands(values, "amplitude")
    errors = np.sqrt(curve.of_bands(fit.covariance.diagonal(), "amplitude"))
    for k in np.argsort(excess):
        if out.status[k] != CONVERGED or not excess[k] < WITHIN_NOISE:
            continue
        rival = curve.of_bands(search_of(curve).match(out.values[k], values), "amplitude")
        rival = rival * np.sign(rival[0] * own[0])
        if (rival * own < 0).any():
            what = f"the amplitude signs ({_signs(rival)}) instead of ({_signs(own)})"
        elif (abs(rival - own) > 4 * errors).any() and curve.model.bands > 1:
            what = f"the amplitudes ({', '.join(f'{a:.3g}' for a in rival)})"
        else:
            continue
        verdict = "as well within the noise, so the data does not choose between them"
        if excess[k] < -WITHIN_NOISE:
            verdict = "better, so this is a local minimum: try a fit with no start"
        yield f"a rival with {what} and chi2 {out.chi2[k]:.6g} fits {verdict}"
        return
