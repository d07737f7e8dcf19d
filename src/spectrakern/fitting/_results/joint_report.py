"""A global fit as text and as a figure."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ..._base.figure import finish, new_figure
from ..._base.typing import PathLike
from .._core.scan_array import evenly_spaced
from .fit_figure import draw_fit, verdict
from .flags import Flags
from .noise_summary import noise_of_fit
from .text import Row, aligned, goodness, parameter_rows

if TYPE_CHECKING:
    from .joint import GlobalResult

MOST_DATASETS = 12


def global_summary(both: GlobalResult) -> list[str]:
    setups = dict.fromkeys(line for fit in both.fits for line in fit._report.setup())
    lines = [f"Global fit of {len(both.fits)} scans", *setups, goodness(both)]
    if not math.isnan(both.chi2):
        rows: list[Row] = [("shared", "value", "error", "")]
        for name in both.shared:
            rows += parameter_rows(both._owner(name), [name])
        for k, fit in enumerate(both.fits[:MOST_DATASETS]):
            rows.append((f"scan {k}", "", "", f"chi2 {fit.chi2:.6g}"))
            own = parameter_rows(fit, (name for name in fit.values if name not in both.shared))
            rows += [(f"  {name}", *rest) for name, *rest in own]
        lines += ["", *aligned(rows)]
    if len(both.fits) > MOST_DATASETS:
        lines.append(f"  ... and {len(both.fits) - MOST_DATASETS} more scans")
    for k, fit in enumerate(both.fits[:MOST_DATASETS]):
        if noise := noise_of_fit(fit):
            lines.append(f"Noise of scan {k}: {noise}")
    if len(both.fits) <= MOST_DATASETS:
        return lines + [f"Warning: {warning}" for warning in both.warnings]
    flags = Flags(len(both.fits))
    for k, fit in enumerate(both.fits):
        for caution in fit._cautions:
            flags.add([k], caution)
    return lines + flags.lines()


def plot_global(both: GlobalResult, path: PathLike | None) -> Any:
    """Draw each scan, or an even sample of very many."""
    shown = evenly_spaced(len(both.fits), MOST_DATASETS)
    columns = min(shown.size, 2 if shown.size <= 4 else 3)
    rows = -(-shown.size // columns)
    figure = new_figure(path, (5.5 * columns, 4 * rows))
    panels = figure.subfigures(rows, columns, squeeze=False).ravel()
    for panel, k in zip(panels, shown, strict=False):
        draw_fit(panel, both.fits[k], legend=k == 0)
        panel.axes[0].set_title(f"scan {k}: {verdict(both.fits[k])}", fontsize="medium")
    return finish(figure, path)
