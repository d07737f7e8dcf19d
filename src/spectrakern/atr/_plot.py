"""An ATR fit: reflectance, residual, η and κ."""

from typing import Any

import numpy as np

from .._base.figure import finish, new_figure
from .._base.typing import PathLike
from ..fitting._extend import FitResult, draw_curve, draw_residuals, smooth_axis
from ._constants import optical_constants
from ._curve import lsr


def plot_fit(fit: FitResult, path: PathLike | None) -> Any:
    figure = new_figure(path, (8, 8.5))
    top, residual, eta, kappa = figure.subplots(4, sharex=True, height_ratios=(3, 1.2, 2.2, 2.2))
    draw_curve(top, fit)
    draw_residuals(residual, fit)
    bands = fit._curve.table.bands
    title = f"{fit.status}, {bands} band{'s' * (bands != 1)}"
    if not np.isnan(fit.chi2):
        title += f", LSR = {lsr(fit.residuals):.3g}"
        _draw_constants(eta, kappa, fit)
    top.set_title(title, fontsize="medium")
    eta.set(ylabel="η")
    kappa.set(xlabel=fit._report.axis_labels[0], ylabel="κ")
    return finish(figure, path)


def _draw_constants(eta: Any, kappa: Any, fit: FitResult) -> None:
    fitted = fit._scan.tidied().x
    found = optical_constants(fit, np.clip(smooth_axis(fit), fitted[0], fitted[-1]))
    shade = {"alpha": 0.25, "linewidth": 0, "label": "±2 standard errors"}
    for axes, value, error in (
        (eta, found.eta, found.eta_error),
        (kappa, found.kappa, found.kappa_error),
    ):
        axes.plot(found.x, value, color="C0", linewidth=1.2)
        axes.fill_between(found.x, value - 2 * error, value + 2 * error, **shade)
    eta.axhline(fit.values["n0"], color="0.6", linewidth=0.8, linestyle=":", label="n0")
    eta.legend(fontsize="small", frameon=False)
    kappa.set_ylim(bottom=0)
