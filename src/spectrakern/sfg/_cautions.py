"""Warnings about an SFG fit: bands that the data hardly shows, and rivals with other signs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._reference.problem import CONVERGED
from ..fitting._results.fit import FitResult
from ..fitting._search.candidates import spacing
from ._conversion import reflected_starts

# A rival whose χ² is within this many noise variances is inside the 95% region of one parameter.
WITHIN_NOISE = 4.0


def cautions(fit: FitResult) -> Iterator[str]:
    model: Any = fit.model
    if fit.status == "no band found" or not fit._scan.size:
        return
    yield from _doubtful_bands(fit)
    if not fit.success or model._is_complex or not model.bands:
        return
    if model.phases:
        yield (
            f"an intensity does not fix the phases: up to {2**model.bands} sets of amplitudes and "
            "phases fit alike; see equivalent_solutions()"
        )
    elif not fit._joint:
        yield from _rival(fit)


def _doubtful_bands(fit: FitResult) -> Iterator[str]:
    model: Any = fit.model
    x = fit._scan.tidied().x
    for k in range(1, model.bands + 1):
        amplitude, center = fit.values[f"amplitude_{k}"], fit.values[f"center_{k}"]
        if abs(amplitude) < 2 * fit.errors[f"amplitude_{k}"] < np.inf:
            yield (
                f"amplitude_{k} is within two standard errors of zero, so center_{k} and gamma_{k} "
                "are poorly determined"
            )
        elif not x[0] <= center <= x[-1]:
            yield f"center_{k} = {center:g} lies outside the data, which shows only its tail"
        elif not model.pulse and fit.derived[f"fwhm_{k}"].value < spacing(x):
            yield f"band {k} is narrower than the spacing of the points, and may be noise"


def _signs(amplitudes: Any) -> str:
    return " ".join("+" if a >= 0 else "-" for a in amplitudes)


def _rival(fit: FitResult) -> Iterator[str]:
    model: Any = fit.model
    values, constraints = fit._out.values[0], fit._problem.constraints
    problem = fit._problem._replace(model=replace(model, integration="exact"))
    starts = reflected_starts(model, values)
    flipped = np.tile(values, (model.bands, 1))
    model._of_bands(flipped, "amplitude")[np.diag_indices(model.bands)] *= -1
    held = constraints.held_only(values)
    out = problem.solve_scan(
        fit._scan, constraints.complete(held, np.vstack([values, starts, flipped]))
    )
    noise = fit.reduced_chi2 if fit.sigma is None else max(fit.reduced_chi2, 1.0)
    excess = (out.chi2 - out.chi2[0]) / (
        noise + 1e-22 * np.nanmean((fit.y * fit._scan.weights) ** 2)
    )
    own = model._of_bands(values, "amplitude")
    errors = np.sqrt(model._of_bands(fit.covariance.diagonal(), "amplitude"))
    for k in np.argsort(excess):
        if out.status[k] != CONVERGED or not excess[k] < WITHIN_NOISE:
            continue
        rival = model._of_bands(model._match(out.values[k], values), "amplitude")
        rival = rival * np.sign(rival[0] * own[0])
        if (rival * own < 0).any():
            what = f"the amplitude signs ({_signs(rival)}) instead of ({_signs(own)})"
        elif (abs(rival - own) > 4 * errors).any() and model.bands > 1:
            what = f"the amplitudes ({', '.join(f'{a:.3g}' for a in rival)})"
        else:
            continue
        verdict = "as well within the noise, so the data does not choose between them"
        if excess[k] < -WITHIN_NOISE:
            verdict = "better, so this is a local minimum: try a fit with no start"
        yield f"a rival with {what} and chi2 {out.chi2[k]:.6g} fits {verdict}"
        return
