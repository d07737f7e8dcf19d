"""One scan: data, fit, bands and residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.figure import plain
from ..._base.typing import FloatArray

if TYPE_CHECKING:
    from .fit import FitResult

MOST_LABELLED_BANDS = 8


def smooth_axis(fit: FitResult[Any]) -> FloatArray:
    """Return points close enough for a smooth curve across the data."""
    if not fit._curve.suits_any_axis:
        return fit.x
    return np.linspace(fit.x.min(), fit.x.max(), min(max(4 * fit.x.size, 600), 6000))


def component_color(k: int) -> str:
    """Return a colour that is neither the fit's red nor the data's grey."""
    return f"C{[0, 1, 2, 4, 5, 6, 8, 9][k % 8]}"


def draw_curve(axes: Any, fit: FitResult[Any], legend: bool = True) -> None:
    """Draw the data, the fit with its 95% band, and the model's components."""
    parts = {"": np.real} if fit.y.dtype.kind != "c" else {"Re ": np.real, "Im ": np.imag}
    for (prefix, part), shade in zip(parts.items(), ("0.45", "0.7"), strict=False):
        size = 4 if fit.x.size < 600 else 1.5
        axes.plot(fit.x, part(fit.y), ".", color=shade, markersize=size, label=f"{prefix}data")
    low, high = axes.get_ylim()
    if not np.isnan(fit.chi2):
        x, values = smooth_axis(fit), fit._out.values[0]
        order = np.argsort(x)
        curve = fit.model.evaluate(x, values)[order]
        x, band = x[order], [limit[order] for limit in fit.confidence_band(x)]
        for (prefix, part), color in zip(parts.items(), ("C3", "black"), strict=False):
            axes.plot(x, part(curve), color=color, linewidth=1.4, label=f"{prefix}fit", zorder=3)
            label = None if prefix == "Im " else "95% confidence"
            axes.fill_between(x, *map(part, band), color=color, alpha=0.2, linewidth=0, label=label)
        components = fit._report.components(x, values)
        for k, (label, component) in enumerate(components.items()):
            label = label if len(components) <= MOST_LABELLED_BANDS else ""
            axes.plot(x, component, "--", color=component_color(k), linewidth=1, label=label)
        # A huge confidence band, or bands that cancel, must not flatten the data.
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))
    axes.set_ylabel(plain(fit._report.axis_labels[1]))
    if legend:
        axes.legend(fontsize="small", frameon=False)


def draw_residuals(axes: Any, fit: FitResult[Any]) -> None:
    residuals = fit.residuals * fit._scan.weights
    axes.axhline(0, color="C3", linewidth=0.8)
    axes.plot(fit.x, residuals.real, ".", color="0.45", markersize=2.5)
    if residuals.dtype.kind == "c":
        axes.plot(fit.x, residuals.imag, ".", color="0.7", markersize=2.5)
    axes.set_ylabel("residual" if fit.sigma is None else "residual / σ")


def draw_fit(figure: Any, fit: FitResult[Any], legend: bool = True) -> None:
    draw_into(figure.subplots(2, sharex=True, height_ratios=(3, 1)), fit, legend)


def draw_into(ax: Any, fit: FitResult[Any], legend: bool = True) -> Any:
    """Draw the fit into one axes, and its residuals into any second. Return their figure."""
    top, *others = panels = np.ravel(ax)
    if len(others) > 1 or not all(hasattr(axes, "plot") for axes in panels):
        raise TypeError("ax must be one Matplotlib axes, or two for the fit and its residuals")
    draw_curve(top, fit, legend)
    for axes in others:
        draw_residuals(axes, fit)
    top.xaxis.set_inverted(fit._report.x_falls)
    top.set_title(f"{fit.status}, reduced χ² = {fit.reduced_chi2:.3g}", fontsize="medium")
    panels[-1].set_xlabel(plain(fit._report.x_label(fit._x_unit)))
    return top.figure.figure
