"""What an ATR fit reports, and when the geometry or the data undermines it."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._base.outcome import HELD
from .._base.typing import FloatArray, PathLike
from .._reference import fresnel
from ..fitting._extend import FitResult, Report
from ._curve import ATRCurve, lsr
from ._outside import shift
from ._plot import plot_fit
from ._residuals import fits_to_the_noise

# Reflectance has stopped following κ when it is this low, or when 1% more κ changes its logarithm
# by less than this share of 1% (the share is 1 for a weak band).
DARK, LEAST_RESPONSE = 0.03, 0.1
STRONG_KAPPA = 0.02  # a weaker band is never called saturated
LONGEST_MICROMETRES = 30.0  # a mid-infrared wavelength is below this, and a wavenumber far above


class ATRReport(Report[ATRCurve]):
    axis_labels = "wavenumber / cm⁻¹", "reflectance"

    def derived(self, values: FloatArray) -> dict[str, FloatArray]:
        heights = values[..., :-1:3] / values[..., 2::3]
        return {f"peak_kappa_{k + 1}": heights[..., k] for k in range(self.curve.model.bands)}

    def warnings(self, fit: FitResult[Any]) -> Iterable[str]:
        return _warnings(self.curve, fit)

    def remarks(self, fit: FitResult[Any]) -> Iterable[str]:
        return _remarks(self.curve, fit)

    def plot(self, fit: FitResult[Any], path: PathLike | None) -> Any:
        return plot_fit(fit, path)


def _warnings(curve: ATRCurve, fit: FitResult[Any]) -> Iterator[str]:
    scan, n0, critical = fit._scan.tidied(), fit.values["n0"], curve.settings.critical
    if scan.x[-1] < LONGEST_MICROMETRES:
        yield (
            f"x ends at {scan.x[-1]:g}, like a wavelength in µm, but the model needs cm⁻¹: if it "
            "is one, read the file with x_unit='um' (--x-unit um)"
        )
    if n0 >= critical:
        yield (
            f"no total reflection: n0 = {n0:g} is not below the crystal's index times sin(angle), "
            f"{critical:.4g}, so light escapes into the sample; check crystal and angle, or "
            "measure with a denser crystal or a larger angle"
        )
    elif fit.status != "no band found":
        yield from _saturation(curve, scan.x, scan.y, curve.index(scan.x, fit._out.values[0]))
    if n0 < critical:
        yield from _baseline(scan.y, curve.model.reflections)
    if fit._out.flags[0, -1] != HELD and not fits_to_the_noise(fit):
        yield (
            "n0 is fitted, but one spectrum hardly determines it, and any misfit of the band "
            "shapes moves it by far more than its error: hold it at a known value"
        )


def _stretch(x: FloatArray) -> str:
    return f"at {x[0]:g}" if x[0] == x[-1] else f"between {x[0]:g} and {x[-1]:g}"


def _saturation(curve: ATRCurve, x: FloatArray, y: FloatArray, index: Any) -> Iterator[str]:
    value, slope = fresnel.reflect(curve.settings, index, True)
    response = slope.imag * index.imag / (value * -np.log(value))  # d ln(−ln R) / d ln κ
    beyond = index.real >= curve.settings.critical
    if (dark := y < DARK).any():
        yield (
            f"bands are saturated {_stretch(x[dark])} cm⁻¹: the reflectance falls to "
            f"{y.min():.2g}, so κ is unreliable there; use fewer reflections or a denser crystal"
        )
    elif (flat := (index.imag > STRONG_KAPPA) & ((response < LEAST_RESPONSE) | beyond)).any():
        cause = "η passes the critical index" if beyond.any() else "more κ hardly lowers R"
        yield (
            f"bands are saturated {_stretch(x[flat])} cm⁻¹: {cause}, so κ there depends strongly "
            "on n0 and the angle; a denser crystal or a larger angle avoids this"
        )


def _baseline(y: FloatArray, reflections: int) -> Iterator[str]:
    low, middle, high = np.quantile(y, [0.02, 0.5, 0.98])
    if middle > 1.01:
        yield (
            f"the reflectance lies above 1 (its median is {middle:.3g}), which no band can "
            "describe: correct the baseline"
        )
    elif middle < 0.5**reflections and high - middle > 2 * (middle - low):
        yield (
            "y is low with peaks that point up, like absorbance or 1 − R: if it is, convert it "
            "with spectrakern.atr.reflectance"
        )


def _remarks(curve: ATRCurve, fit: FitResult[Any]) -> Iterator[str]:
    scan = fit._scan.tidied()
    yield f"\nLSR {lsr(fit.residuals):.3g}"
    if curve.model.outside:
        change = shift(curve.model.outside, scan.x)
        yield f"Held bands outside the range add {change.min():+.2g} to {change.max():+.2g} to eta."
    if not fits_to_the_noise(fit):
        yield "The residual is not yet noise, so the standard errors are lower limits."
