"""An ATR fit: reflectance, residual, η and κ."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.figure import finish, new_figure
from .._base.typing import PathLike
from ..fitting._extend import FitResult, draw_curve, draw_residuals, smooth_axis
from ._constants import Uncertainties
from ._curve import atr_curve, lsr
from ._panels import draw_errors, draw_index, mark_saturated
from ._propagation import n0_is_held, optical_constants

# The noise alone would draw a band far tighter than the truth. A second band shows what these
# would do: n0 from a visible index, and the nominal angle of an accessory with a focused beam.
TYPICAL = Uncertainties(0.01, 1.0)


def plot_fit(fit: FitResult[Any], path: PathLike | None, known: Uncertainties = TYPICAL) -> Any:
    figure = new_figure(path, (8, 8.5))
    top, residual, eta, kappa = figure.subplots(4, sharex=True, height_ratios=(3, 1.2, 2.2, 2.2))
    draw_curve(top, fit)
    draw_residuals(residual, fit)
    bands = fit._curve.table.bands
    title = f"{fit.status}, {bands} band{'s' * (bands != 1)}"
    if not np.isnan(fit.chi2):
        title += f", LSR = {lsr(fit.residuals):.3g}\n{atr_curve(fit).geometry}"
        _draw_constants(figure.axes, fit, known)
    top.set_title(title, fontsize="medium")
    eta.set(ylabel="η")
    kappa.set(xlabel=fit._report.axis_labels[0], ylabel="κ")
    return finish(figure, path)


def _draw_constants(axes: list[Any], fit: FitResult[Any], known: Uncertainties) -> None:
    fitted, (top, _, eta, kappa) = fit._scan.tidied().x, axes
    x = np.clip(smooth_axis(fit), fitted[0], fitted[-1])
    wider = optical_constants(fit, x, known.eta * n0_is_held(fit), known.angle)
    if known is TYPICAL:
        wider = replace(wider, errors_cover=f"{wider.errors_cover} (typical values)")
    draw_errors([eta, kappa], wider, "0.6")
    draw_index([eta, kappa], optical_constants(fit, x))
    mark_saturated([top], x, wider.saturated)
    n0 = eta.axhline(fit.values["n0"], color="0.4", linewidth=0.8, linestyle=":", label="n0")
    eta.legend(handles=[n0], fontsize="small", frameon=False)
    kappa.set_ylim(bottom=0)
