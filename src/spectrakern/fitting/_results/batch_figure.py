"""Many scans: each parameter against the scan's number, or as a map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..._base.figure import finish, new_figure, plain
from ..._base.typing import PathLike
from .._core.parameters import Parameter

if TYPE_CHECKING:
    from .batch import BatchResult

Table = Mapping[str, NDArray[Any]]
MOST_ERROR_BARS = 300
MOST_PANELS = 60
MOST_DOTS, GROUPS = 20_000, 400


def plot_batch(fits: BatchResult[Any], path: PathLike | None) -> Any:
    parameters = fits._curve.table.parameters
    rows = arrange([parameters[i] for i in fits._problem.constraints.variables.leader])
    table = {name: column.reshape(fits.shape) for name, column in fits._columns().items()}
    figure = new_figure(path, (3.5 * max(map(len, rows)), 0.8 + 1.9 * len(rows)))
    draw_parameters(figure, rows, table)
    return finish(figure, path)


def arrange(parameters: Sequence[Parameter]) -> list[list[str]]:
    """Return rows of panels: one for each band, after those of everything else."""
    rows: dict[int, list[str]] = {0: []}
    for parameter in parameters[:MOST_PANELS]:
        rows.setdefault(parameter.band, []).append(parameter.name)
    others = ["reduced_chi2", *rows.pop(0)]
    width = max([3, *map(len, rows.values())])
    return [others[k : k + width] for k in range(0, len(others), width)] + list(rows.values())


def _draw_series(axes: Any, values: NDArray[Any], errors: Any, good: NDArray[np.bool_]) -> None:
    scans = np.arange(values.size)
    if values.size > MOST_ERROR_BARS:
        axes.plot(scans[good], values[good], ".", markersize=1, rasterized=True)
    else:
        axes.plot(scans[good], values[good], "o", markersize=3)
    # One scan's huge error bar, or the values of a failed one, must not flatten the rest.
    limits = axes.get_ylim()
    if errors is not None and values.size <= MOST_ERROR_BARS and good.any():
        bars = np.nan_to_num(errors[good], posinf=0)
        axes.errorbar(scans[good], values[good], bars, fmt="none", color="C0", linewidth=0.8)
        axes.set_ylim(limits[0] - np.median(bars), limits[1] + np.median(bars))
    _mark_failed(axes, scans[~good])


def _draw_spread(axes: Any, values: NDArray[Any], good: NDArray[np.bool_]) -> None:
    """Draw groups of neighbouring scans, where dots would merge into a block."""
    edges = np.linspace(0, values.size, GROUPS + 1).astype(int)
    middles, levels = (edges[:-1] + edges[1:] - 1) / 2, np.full((GROUPS, 5), np.nan)
    for k, group in enumerate(np.split(np.where(good, values, np.nan), edges[1:-1])):
        if (finite := group[np.isfinite(group)]).size:
            levels[k] = np.quantile(finite, [0, 0.16, 0.5, 0.84, 1])
    for low, high, alpha in (0, 4, 0.15), (1, 3, 0.35):
        axes.fill_between(middles, levels[:, low], levels[:, high], color="C0", alpha=alpha, lw=0)
    axes.plot(middles, levels[:, 2], color="C0", linewidth=1)
    _mark_failed(axes, middles[np.logical_or.reduceat(~good, edges[:-1])])


def _mark_failed(axes: Any, scans: NDArray[Any]) -> None:
    limits = axes.get_ylim()
    axes.plot(
        scans, np.full(scans.size, 0.03), "x", color="C3", transform=axes.get_xaxis_transform()
    )
    axes.set_ylim(limits)
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.ticklabel_format(useOffset=False)


def _draw_map(axes: Any, values: NDArray[Any], good: NDArray[np.bool_]) -> None:
    """Draw the last two axes as an image; further leading axes stack their images downwards."""
    image = np.where(good, values, np.nan).reshape(-1, values.shape[-1])
    finite = image[np.isfinite(image)]
    low, high = np.quantile(finite, [0.005, 0.995]) if finite.size else (0, 1)
    shown = axes.imshow(image, vmin=low, vmax=high, aspect="auto", interpolation="nearest")
    axes.figure.colorbar(shown, ax=axes).formatter.set_useOffset(False)
    axes.locator_params(integer=True)
    if values.ndim > 2 and len(image) <= MOST_PANELS * values.shape[-2]:
        for edge in range(values.shape[-2], len(image), values.shape[-2]):
            axes.axhline(edge - 0.5, color="white", linewidth=0.8)


def draw_parameters(figure: Any, rows: list[list[str]], table: Table) -> None:
    """Draw the columns of `table`, which has ``<name>``, ``<name>_error`` and ``status``."""
    good = table["status"] == "converged"
    if not good.size:
        raise ValueError("the batch has no scans, so there is nothing to plot")
    grid = figure.subplots(len(rows), max(map(len, rows)), sharex=True, squeeze=False)
    for panels, names in zip(grid, rows, strict=True):
        for axes in panels[len(names) :]:
            axes.set_visible(False)
        for axes, name in zip(panels, names, strict=False):
            axes.set_title(plain(name), fontsize="medium")
            if good.ndim > 1:
                _draw_map(axes, table[name], good)
            elif good.size > MOST_DOTS:
                _draw_spread(axes, table[name], good)
            else:
                _draw_series(axes, table[name], table.get(f"{name}_error"), good)
    if good.ndim == 1:
        spread = " (line: median of neighbours; shades: their middle 68%, and all)"
        figure.supxlabel("scan" + spread * (good.size > MOST_DOTS), fontsize="medium")
    failed = "" if good.all() else f" (the others are {'blank' if good.ndim > 1 else 'marked ×'})"
    figure.suptitle(f"{np.count_nonzero(good)} of {good.size} scans converged{failed}")
