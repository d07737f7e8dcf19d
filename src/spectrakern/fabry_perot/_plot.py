"""A Fabry–Perot fit: the scan with its single lines, and the source with the étalon taken out."""

from typing import Any

import numpy as np

from .._base.figure import finish, new_figure
from .._base.typing import FloatArray, PathLike
from ..fitting._extend import FitResult, component_color, draw_fit, evaluate
from . import _source
from ._curve import FabryPerotCurve
from ._lines import DOPPLER, LORENTZ, SHIFT
from ._sweep import Sweep


def plot_fit(curve: FabryPerotCurve, fit: FitResult[Any], path: PathLike | None) -> Any:
    if not curve.model.lines or fit.status == "no band found" or np.isnan(fit.chi2):
        figure = new_figure(path, (7.5, 5.5))
        draw_fit(figure, fit)
        return finish(figure, path)
    figure = new_figure(path, (11, 5))
    scan, source = figure.subfigures(1, 2, width_ratios=(5, 3))
    draw_fit(scan, fit, legend=False)  # fringes leave no room for it inside
    scan.legend(loc="outside lower center", ncols=6, fontsize="small", frameon=False)
    _draw_source(source.subplots(), curve, fit._bare._out.values[0])
    return finish(figure, path)


def _frequencies(curve: FabryPerotCurve, lines: FloatArray) -> FloatArray:
    """Return points that cover the lines, and are dense across each."""
    shifts, widths = lines[:, SHIFT], lines[:, LORENTZ] + lines[:, DOPPLER]
    reach = np.minimum(1.5 * (widths + curve.instrument_fwhm), curve.model.fsr / 2)
    close = np.linspace(shifts - np.minimum(widths, reach), shifts + np.minimum(widths, reach), 60)
    return np.union1d(np.linspace((shifts - reach).min(), (shifts + reach).max(), 500), close)


def _draw_source(axes: Any, curve: FabryPerotCurve, values: FloatArray) -> None:
    lines = curve.layout.lines(values)
    frequency = _frequencies(curve, lines)
    profiles = _source.profiles(frequency, lines)
    sharp = lines[:, LORENTZ] + lines[:, DOPPLER] < 1e-3 * curve.instrument_fwhm
    profiles[sharp] = 0
    # The same lines on an ideal scan, whose x is the frequency that the étalon passes.
    even, fsr = curve.one_even_ramp, curve.model.fsr
    ideal = even.layout.values(lines[None], Sweep.straight(-1 / fsr).values)
    seen = curve.sign * evaluate(even, frequency[None], ideal)[0] / fsr
    axes.fill_between(frequency, seen, color="0.88", label="through the étalon")
    axes.plot(frequency, profiles.sum(axis=0), color="black", linewidth=1.4, label="source")
    for k, profile in enumerate(profiles if len(lines) > 1 or sharp[0] else ()):
        style = {"color": component_color(k), "linestyle": "--", "linewidth": 1}
        if sharp[k]:
            axes.axvline(lines[k, SHIFT], label=f"line {k + 1}, no width", **style)
        else:
            axes.plot(frequency, profile, label=f"line {k + 1}", **style)
    unit = curve.model.fsr_unit or ("fsr" if curve.model.fsr == 1 else "unit of fsr")
    axes.set(xlabel=f"frequency from line 1 ({unit})", ylabel="spectral density", ylim=(0, None))
    axes.set_title("deconvolved source profile", fontsize="medium")
    axes.legend(fontsize="small", frameon=False)
