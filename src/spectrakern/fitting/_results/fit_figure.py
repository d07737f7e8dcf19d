"""One scan: data, fit, bands and residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.figure import plain
from ..._base.typing import FloatArray

if TYPE_CHECKING:
    from .fit import FitResult

MOST_LABELLED_BANDS = 8
MANY_POINTS = 600  # from here on the dots are small, and error bars would only blacken the figure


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
    scan, few = fit._scan, fit.x.size < MANY_POINTS
    for (prefix, part), shade in zip(parts.items(), ("0.45", "0.7"), strict=False):
        y = np.where(np.isnan(scan.y), np.nan, part(scan.y))
        axes.plot(fit.x, y, ".", color=shade, markersize=4 if few else 1.5, label=f"{prefix}data")
        if few and scan.sigma is not None and not np.isnan(fit.chi2):
            _draw_error_bars(axes, fit.x, y, fit.estimated_sigma, shade)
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
    _mark_outliers(axes, fit, fit.y.real, "left out")
    axes.set_ylabel(plain(fit._report.axis_labels[1]))
    if legend:
        axes.legend(fontsize="small", frameon=False)


def _draw_error_bars(
    axes: Any, x: FloatArray, y: FloatArray, sigma: FloatArray, shade: str
) -> None:
    """They leave the axis to the data, so that one huge σ cannot flatten it."""
    from matplotlib.collections import LineCollection

    ends = np.stack([np.column_stack([x, y - sigma]), np.column_stack([x, y + sigma])], axis=1)
    bars = LineCollection(list(ends), color=shade, linewidth=0.5, alpha=0.6, zorder=1)
    axes.add_collection(bars, autolim=False)


def _mark_outliers(axes: Any, fit: FitResult[Any], y: FloatArray, label: str = "") -> None:
    """Draw a cross for each, at the edge of the axes if it lies beyond."""
    if fit.outliers.any():
        axes.set_ylim(limits := axes.get_ylim())
        where = fit.x[fit.outliers], np.clip(y[fit.outliers], *limits)
        axes.plot(*where, "x", color="black", markersize=5, label=label, clip_on=False, zorder=4)


def draw_residuals(axes: Any, fit: FitResult[Any]) -> None:
    weighted = fit._scan.sigma is not None
    residuals = fit.residuals / (fit.estimated_sigma if weighted and fit.chi2 > 0 else 1)
    axes.axhline(0, color="C3", linewidth=0.8)
    x, kept = fit.x[~fit.outliers], residuals[~fit.outliers]
    axes.plot(x, kept.real, ".", color="0.45", markersize=2.5)
    if residuals.dtype.kind == "c":
        axes.plot(x, kept.imag, ".", color="0.7", markersize=2.5)
    _mark_outliers(axes, fit, residuals.real)
    axes.set_ylabel("residual / σ" if weighted else "residual")


def verdict(fit: FitResult[Any]) -> str:
    """Return the status, and how many warnings a converged fit has."""
    count = len(fit.warnings) * fit.success
    return fit.status + (f" with {count} warning{'s' * (count > 1)}" if count else "")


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
    top.set_title(f"{verdict(fit)}, reduced χ² = {fit.reduced_chi2:.3g}", fontsize="medium")
    panels[-1].set_xlabel(plain(fit._report.x_label(fit._x_unit)))
    return top.figure.figure
