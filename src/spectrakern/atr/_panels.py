"""Draw η and κ on a pair of Matplotlib axes."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._base.typing import FloatArray
from ._conditions import stretches

MOST_LINES = 30  # of a stack, this many evenly spaced scans are drawn


class Constants(Protocol):
    """What is drawn of `OpticalConstants`."""

    @property
    def x(self) -> FloatArray: ...
    @property
    def eta(self) -> FloatArray: ...
    @property
    def kappa(self) -> FloatArray: ...
    @property
    def eta_error(self) -> FloatArray: ...
    @property
    def kappa_error(self) -> FloatArray: ...
    @property
    def saturated(self) -> NDArray[np.bool_]: ...
    @property
    def errors_cover(self) -> str: ...


def draw_index(axes: Sequence[Any], found: Constants) -> None:
    """Draw one scan, with a band of two standard errors that says what it covers."""
    order = np.argsort(found.x)
    for panel, value in zip(axes, (found.eta, found.kappa), strict=True):
        panel.plot(found.x[order], value[order], color="C0", linewidth=1.0, zorder=3)
    draw_errors(axes, found, "C0")
    mark_saturated(axes, found.x[order], found.saturated[order])
    _label(axes)


def draw_errors(axes: Sequence[Any], found: Constants, color: str) -> None:
    order, label = np.argsort(found.x), f"±2 standard errors: {found.errors_cover}"
    parts = (found.eta, found.eta_error), (found.kappa, found.kappa_error)
    for panel, (value, error) in zip(axes, parts, strict=True):
        low, high = (value - 2 * error)[order], (value + 2 * error)[order]
        panel.fill_between(found.x[order], low, high, color=color, alpha=0.3, lw=0, label=label)


def draw_stack(axes: Sequence[Any], found: Constants) -> None:
    """Draw a line for each scan, coloured by its number."""
    from matplotlib import cm, colors

    order, count = np.argsort(found.x), found.eta.size // found.x.size
    scale = cm.ScalarMappable(colors.Normalize(0, max(count - 1, 1)), "viridis")
    for panel, value in zip(axes, (found.eta, found.kappa), strict=True):
        for k in np.unique(np.linspace(0, count - 1, MOST_LINES).round().astype(int)):
            line = value.reshape(count, -1)[k, order]
            known = ~np.isnan(line)
            panel.plot(found.x[order][known], line[known], color=scale.to_rgba(k), linewidth=0.8)
    axes[0].figure.colorbar(scale, ax=list(axes), label="scan")
    mark_saturated(axes, found.x[order], found.saturated.reshape(count, -1).sum(axis=0)[order] > 0)
    _label(axes)


def mark_saturated(axes: Sequence[Any], x: FloatArray, mask: NDArray[np.bool_]) -> None:
    for k, (first, last) in enumerate(stretches(x, mask)):
        for panel in axes:
            label = None if k else "saturated"
            panel.axvspan(first, last, color="C3", alpha=0.15, linewidth=1, label=label)


def _label(axes: Sequence[Any]) -> None:
    axes[0].set(ylabel="η")
    axes[1].set(xlabel="wavenumber / cm⁻¹", ylabel="κ")
    if axes[1].get_legend_handles_labels()[0]:
        axes[1].legend(fontsize="small", frameon=False)
