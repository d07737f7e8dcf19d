"""The parameters of many scans: each against the scans' coordinate, or as a map."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.figure import plain
from ..._base.typing import FloatArray
from .._core.parameters import Parameter

Table = Mapping[str, NDArray[Any]]
Mask = NDArray[np.bool_]

MOST_ERROR_BARS = 300
MOST_PANELS = 60
MOST_DOTS, GROUPS = 20_000, 400
# A value is wild if it lies this many times the range of the middle 80% outside that range.
WILD = 2.0
DECADES = 100.0  # coordinates that grow by factors over this ratio get a logarithmic axis


class ScanAxis(NamedTuple):
    """Where each scan is drawn: at its coordinate, or at its number."""

    label: str
    places: NDArray[Any]

    @classmethod
    def of(cls, coords: Table, count: int) -> "ScanAxis":
        """Take the first numeric coordinate that tells the scans apart."""
        for name, values in coords.items():
            if (
                values.dtype.kind in "iuf"
                and np.unique(values[np.isfinite(values)]).size == count > 1
            ):
                return cls(plain(name), values.ravel())
        return cls("scan", np.arange(count))

    @property
    def scale(self) -> str:
        places = np.sort(self.places)
        spread = places[0] > 0 and places[-1] > DECADES * places[0]
        return "log" if spread and np.median(places) < places[-1] / 5 else "linear"


def usual_range(values: FloatArray) -> tuple[float, float]:
    """Return the least and the greatest of the finite values that are not wild."""
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 1.0
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    if low < high:
        values = values[
            (values >= low - WILD * (high - low)) & (values <= high + WILD * (high - low))
        ]
    return float(values.min()), float(values.max())


def arrange(parameters: Sequence[Parameter]) -> list[list[str]]:
    """Return rows of panels: one for each band, after those of everything else."""
    rows: dict[int, list[str]] = {0: []}
    for parameter in parameters[:MOST_PANELS]:
        rows.setdefault(parameter.band, []).append(parameter.name)
    others = ["reduced_chi2", *rows.pop(0)]
    width = max([3, *map(len, rows.values())])
    return [others[k : k + width] for k in range(0, len(others), width)] + list(rows.values())


def _draw_series(
    axes: Any, places: Any, values: Any, errors: Any, good: Mask, flagged: Mask
) -> None:
    few = values.size <= MOST_ERROR_BARS
    style = {"marker": "o", "markersize": 3} if few else {"marker": ".", "markersize": 1}
    axes.plot(places[good], values[good], linestyle="", rasterized=not few, **style)
    if (marked := good & flagged).any():
        axes.plot(places[marked], values[marked], linestyle="", color="C1", zorder=3, **style)
    if not good.any():
        return
    low, high = usual_range(values[good])
    margin = 0.06 * (high - low) or 1e-3 * abs(high) or 1.0
    if errors is not None and few:
        bars = np.nan_to_num(errors[good], posinf=0)
        axes.errorbar(places[good], values[good], bars, fmt="none", color="C0", linewidth=0.8)
        margin += np.median(bars)
    axes.set_ylim(low - margin, high + margin)
    for outside, marker, height in (
        (values > high + margin, "^", 0.97),
        (values < low - margin, "v", 0.03),
    ):
        if (outside & good).any():
            _mark(axes, places[outside & good], marker, "C1", height)


def _draw_spread(axes: Any, places: Any, values: NDArray[Any], good: Mask) -> Any:
    """Draw groups of neighbouring scans, where dots would merge. Return the groups that failed."""
    order, edges = np.argsort(places), np.linspace(0, values.size, GROUPS + 1).astype(int)
    places, values, good = places[order], values[order], good[order]
    middles, levels = (places[edges[:-1]] + places[edges[1:] - 1]) / 2, np.full((GROUPS, 5), np.nan)
    for k, group in enumerate(np.split(np.where(good, values, np.nan), edges[1:-1])):
        if (finite := group[np.isfinite(group)]).size:
            levels[k] = np.quantile(finite, [0.025, 0.16, 0.5, 0.84, 0.975])
    for low, high, alpha in (0, 4, 0.15), (1, 3, 0.35):
        axes.fill_between(middles, levels[:, low], levels[:, high], color="C0", alpha=alpha, lw=0)
    axes.plot(middles, levels[:, 2], color="C0", linewidth=1)
    return middles[np.logical_or.reduceat(~good, edges[:-1])]


def _mark(axes: Any, places: NDArray[Any], marker: str, color: str, height: float) -> None:
    limits, heights = axes.get_ylim(), np.full(places.size, height)
    axes.plot(
        places, heights, marker, color=color, markersize=4, transform=axes.get_xaxis_transform()
    )
    axes.set_ylim(limits)


def _draw_map(axes: Any, values: NDArray[Any], good: Mask) -> None:
    """Draw the last two axes as an image; further leading axes stack their images downwards."""
    image = np.where(good, values, np.nan).reshape(-1, values.shape[-1])
    low, high = usual_range(image)
    shown = axes.imshow(image, vmin=low, vmax=high, aspect="auto", interpolation="nearest")
    axes.figure.colorbar(shown, ax=axes).formatter.set_useOffset(False)
    axes.locator_params(integer=True)
    if values.ndim > 2 and len(image) <= MOST_PANELS * values.shape[-2]:
        for edge in range(values.shape[-2], len(image), values.shape[-2]):
            axes.axhline(edge - 0.5, color="white", linewidth=0.8)


def draw_parameters(
    figure: Any, rows: list[list[str]], table: Table, along: ScanAxis, flagged: Mask
) -> None:
    """Draw the columns of `table`, which has ``<name>``, ``<name>_error`` and ``status``."""
    good = table["status"] == "converged"
    grid = figure.subplots(len(rows), max(map(len, rows)), sharex=True, squeeze=False)
    for panels, names in zip(grid, rows, strict=True):
        for axes in panels[len(names) :]:
            axes.set_visible(False)
        for axes, name in zip(panels, names, strict=False):
            axes.set_title(plain(name), fontsize="medium")
            if good.ndim > 1:
                _draw_map(axes, table[name], good)
                continue
            if good.size > MOST_DOTS:
                failed = _draw_spread(axes, along.places, table[name], good)
            else:
                errors, failed = table.get(f"{name}_error"), along.places[~good]
                _draw_series(axes, along.places, table[name], errors, good, flagged)
            _mark(axes, failed, "x", "C3", 0.03)
            axes.ticklabel_format(axis="y", useOffset=False)
    if good.ndim == 1:
        grid[0, 0].set_xscale(along.scale)
        if along.places.dtype.kind != "f" and along.scale == "linear":
            grid[0, 0].xaxis.get_major_locator().set_params(integer=True)
        spread = " (line: median of neighbours; shades: their middle 68% and 95%)"
        figure.supxlabel(along.label + spread * (good.size > MOST_DOTS), fontsize="medium")
