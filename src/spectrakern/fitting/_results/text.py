"""The pieces from which every summary is made."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from ..._base.outcome import AT_LOWER_BOUND, AT_UPPER_BOUND, HELD, UNDETERMINED
from .html import TableLine
from .solution import Solution

Row = tuple[str, ...]

FLAGS = {
    HELD: "held",
    AT_LOWER_BOUND: "at lower bound",
    AT_UPPER_BOUND: "at upper bound",
    UNDETERMINED: "undetermined",
}


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align the first and last columns to the left, and the numbers between to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines: list[str] = []
    for row in rows:
        name, *numbers, note = row
        cells = ["", name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), note]
        lines.append(line := TableLine("  ".join(cells).rstrip()))
        line.cells = row
    return lines


def with_error(value: float, error: float) -> tuple[str, str]:
    """Write the value down to the second digit of its error."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6g}", ""
    digits = 2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error))
    return f"{float(f'{value:.{min(max(digits, 2), 12)}g}'):.12g}", f"{float(f'{error:.2g}'):g}"


def parameter_rows(fit: Solution[Any], names: Iterable[str]) -> list[Row]:
    table, ties = fit._curve.table, fit._problem.constraints.ties
    rows: list[Row] = []
    for name in names:
        i = table.index[name]
        note = f"tied to {table.names[ties[i].source]}" if i in ties else ""
        note = note or FLAGS.get(int(fit._out.flags[0, i]), "")
        rows.append((name, *with_error(fit.values[name], fit.errors[name]), note))
    return rows


def goodness(fit: Any) -> str:
    """Return how a fit or a global fit ended."""
    return (
        f"{fit.status} after {fit.iterations} steps: chi2 {fit.chi2:.6g}, "
        f"reduced {fit.reduced_chi2:.4g}, {fit.dof} degrees of freedom"
    )
