"""Results as text."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._reference.problem import AT_LOWER_BOUND, AT_UPPER_BOUND, HELD, UNDETERMINED

if TYPE_CHECKING:
    from .batch import BatchResult
    from .fit import FitResult
    from .joint import GlobalResult

Row = tuple[str, ...]

FLAGS = {
    HELD: "held",
    AT_LOWER_BOUND: "at lower bound",
    AT_UPPER_BOUND: "at upper bound",
    UNDETERMINED: "undetermined",
}
MOST_DATASETS = 12


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align the first and last columns to the left, and the numbers between to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(["", name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), note]).rstrip()
        for name, *numbers, note in rows
    ]


def _with_error(value: float, error: float) -> tuple[str, str]:
    """Write the value down to the second digit of its error."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6g}", ""
    digits = 2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error))
    return f"{float(f'{value:.{min(max(digits, 2), 12)}g}'):.12g}", f"{float(f'{error:.2g}'):g}"


def _parameter_rows(fit: FitResult, names: Iterable[str]) -> list[Row]:
    table, ties = fit.model._table, fit._problem.constraints.ties
    rows: list[Row] = []
    for name in names:
        i = table.index[name]
        note = f"tied to {table.names[ties[i].source]}" if i in ties else ""
        note = note or FLAGS.get(int(fit._out.flags[0, i]), "")
        rows.append((name, *_with_error(fit.values[name], fit.errors[name]), note))
    return rows


def _goodness(fit: FitResult | GlobalResult) -> str:
    return (
        f"{fit.status} after {fit.iterations} steps: chi2 {fit.chi2:.6g}, "
        f"reduced {fit.reduced_chi2:.4g}, {fit.dof} degrees of freedom"
    )


def _search(fit: FitResult) -> list[str]:
    rows = [("bands", "chi2", "criterion", "misfit", "")]
    chosen = getattr(fit.model, "_count", None)
    for bands, chi2, criterion, misfit in fit.steps:
        note = "chosen" if bands == chosen else ""
        rows.append((str(bands), f"{chi2:.6g}", f"{criterion:.1f}", f"{misfit:.3g}", note))
    return ["", *_table(rows), f"Search: {fit.stop_reason}"]


def of_fit(fit: FitResult) -> str:
    lines = [repr(fit.model), _goodness(fit)]
    if not math.isnan(fit.chi2):
        rows = [("", "value", "error", ""), *_parameter_rows(fit, fit.values)]
        for name, (value, error) in fit.derived.items():
            note = "derived, undetermined" if error == math.inf else "derived"
            rows.append((name, *_with_error(value, error), note))
        lines += ["", *_table(rows), *fit.model._remarks(fit)]
    if fit.steps:
        lines += _search(fit)
    return "\n".join(lines + [f"Warning: {warning}" for warning in fit.warnings])


def of_batch(fits: BatchResult) -> str:
    good, flags = fits.success.ravel(), fits._out.flags
    counts = ", ".join(f"{n} {s}" for s, n in Counter(fits.status.ravel().tolist()).most_common())
    lines = [repr(fits.model), f"{good.size} scans: {counts}"]
    if good.any():
        lines.append(f"median reduced chi2 {np.median(fits.reduced_chi2.ravel()[good]):.4g}")
        rows: list[Row] = [("", "median", "least", "greatest", "median error", "")]
        for i, name in enumerate(fits.model.parameter_names):
            values, errors = fits.values[name].ravel()[good], fits.errors[name].ravel()[good]
            errors = errors[np.isfinite(errors) & (errors > 0)]
            found = {text: np.count_nonzero(flags[good, i] == flag) for flag, text in FLAGS.items()}
            note = ", ".join(t if t == "held" else f"{t} in {n}" for t, n in found.items() if n)
            spread = (f"{value:.6g}" for value in np.quantile(values, [0.5, 0, 1]))
            rows.append((name, *spread, f"{np.median(errors):.2g}" if errors.size else "", note))
        lines += ["", *_table(rows)]
    return "\n".join(lines + [f"Warning: {note}" for note in fits._notes])


def of_global(both: GlobalResult) -> str:
    lines = [f"Global fit of {len(both.fits)} scans", _goodness(both)]
    if not math.isnan(both.chi2):
        rows: list[Row] = [("shared", "value", "error", "")]
        for name in both.shared:
            rows += _parameter_rows(both._owner(name), [name])
        for k, fit in enumerate(both.fits[:MOST_DATASETS]):
            rows.append((f"scan {k}", "", "", f"chi2 {fit.chi2:.6g}"))
            own = _parameter_rows(fit, (name for name in fit.values if name not in both.shared))
            rows += [(f"  {name}", *rest) for name, *rest in own]
        lines += ["", *_table(rows)]
    if len(both.fits) > MOST_DATASETS:
        lines.append(f"  ... and {len(both.fits) - MOST_DATASETS} more scans")
    found = dict.fromkeys(w for fit in both.fits[:MOST_DATASETS] for w in fit.warnings)
    return "\n".join(lines + [f"Warning: {warning}" for warning in found])
