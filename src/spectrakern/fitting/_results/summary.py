"""One fit as text."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from .noise_summary import noise_of_fit
from .text import aligned, goodness, parameter_rows, with_error

if TYPE_CHECKING:
    from .fit import FitResult


def _search(fit: FitResult[Any]) -> list[str]:
    rows = [("bands", "chi2", "criterion", "misfit", "")]
    chosen = fit._curve.table.bands
    for bands, chi2, criterion, misfit in fit.steps:
        note = "chosen" if bands == chosen else ""
        rows.append((str(bands), f"{chi2:.6g}", f"{criterion:.1f}", f"{misfit:.3g}", note))
    return ["", *aligned(rows), f"Search: {fit.stop_reason}"]


def fit_summary(fit: FitResult[Any]) -> list[str]:
    lines = [repr(fit.model), *fit._report.setup(), goodness(fit)]
    if noise := noise_of_fit(fit):
        lines.append(f"Noise: {noise}")
    if not math.isnan(fit.chi2):
        rows = [("", "value", "error", ""), *parameter_rows(fit, fit.values)]
        for name, (value, error) in fit.derived.items():
            note = "derived, undetermined" if error == math.inf else "derived"
            rows.append((name, *with_error(value, error), note))
        lines += ["", *aligned(rows), *fit._report.remarks(fit)]
    if fit.steps:
        lines += _search(fit)
    return lines + [f"Warning: {warning}" for warning in fit.warnings]
