"""What an ATR fit reports, and when the geometry or the data undermines it."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._base.typing import ComplexArray, FloatArray, PathLike
from ..fitting._extend import FitResult, Report, Scan, evaluate
from . import _conditions as conditions
from ._curve import ATRCurve, lsr
from ._inversion import inverted
from ._noise import fits_to_the_noise, noise_level
from ._outside import cut_bands, shift
from ._plot import plot_fit
from ._propagation import n0_is_held

# Band fits of tabulated liquids agree with the inversion to under 1% of the peak of κ, as a root
# mean square. Twice that, beyond the noise, means that the bands miss something.
DISAGREEMENT = 0.02


class ATRReport(Report[ATRCurve]):
    axis_labels = "wavenumber / cm⁻¹", "reflectance"

    def derived(self, values: FloatArray) -> dict[str, FloatArray]:
        heights = self.curve.heights(values)
        return {f"peak_kappa_{k + 1}": heights[..., k] for k in range(self.curve.model.bands)}

    def warnings(self, fit: FitResult[Any]) -> Iterable[str]:
        return _warnings(self.curve, fit)

    def remarks(self, fit: FitResult[Any]) -> Iterator[str]:
        yield f"\nGeometry: {self.curve.geometry}"
        yield f"LSR {lsr(fit.residuals):.3g}"
        if outside := self.curve.model.outside:
            change = shift(outside, fit._scan.tidied().x)
            yield (
                f"Held bands outside the range add {change.min():+.2g} to {change.max():+.2g} "
                "to eta."
            )
        if not _fits_to_the_noise(fit):
            yield "The residual is not yet noise, so the standard errors are lower limits."

    def plot(self, fit: FitResult[Any], path: PathLike | None) -> Any:
        return plot_fit(fit, path)


def _fits_to_the_noise(fit: FitResult[Any]) -> bool:
    scan = fit._scan.tidied()
    return fits_to_the_noise(scan, evaluate(fit._curve, scan.x[None], fit._out.values)[0])


def _warnings(curve: ATRCurve, fit: FitResult[Any]) -> Iterator[str]:
    scan, n0, geometry = fit._scan.tidied(), fit.values["n0"], curve.geometry
    if scan.x[-1] < conditions.LONGEST_MICROMETRES:
        yield conditions.micrometres_message(scan.x)
    if n0 >= geometry.critical_index:
        yield conditions.no_total_reflection_message(geometry, "n0", n0)
        return
    index = curve.index(scan.x, fit._out.values[0])
    if conditions.saturated(geometry, index).any():
        yield conditions.saturation_message(geometry, scan.x, index)
    low, middle, high = np.quantile(scan.y, [0.02, 0.5, 0.98])
    if middle < 0.5**geometry.reflections and high - middle > 2 * (middle - low):
        yield (
            "y is low with peaks that point up, like absorbance or 1 − R: if it is, convert it "
            "with spectrakern.atr.reflectance"
        )
    if not curve.model.outside and not _fits_to_the_noise(fit):
        yield from cut_bands(curve, scan.x, fit._out.values[0])
    if not np.isnan(factor := conditions.baseline_factor(scan.y)):
        yield conditions.baseline_message(factor, "fit a factor with baseline=0 (--baseline 0)")
    if not _fits_to_the_noise(fit):
        yield from _disagreement(curve, scan, index)
        if not n0_is_held(fit):
            yield (
                "n0 is fitted, but one spectrum hardly determines it, and any misfit of the band "
                "shapes moves it by far more than its error: hold it at a known value"
            )


def _disagreement(curve: ATRCurve, scan: Scan, index: ComplexArray) -> Iterator[str]:
    other = inverted(curve.geometry, scan.x, scan.y, index)
    if other is None:
        return
    difference = index.imag - other.imag
    excess = np.mean(difference**2) - np.mean(noise_level(difference) ** 2)
    if (share := np.sqrt(max(excess, 0)) / abs(other.imag).max()) > DISAGREEMENT:
        yield (
            f"κ differs from that of the Kramers–Kronig inversion by {share:.0%} of its peak "
            f"(RMS), and most at {scan.x[np.argmax(abs(difference))]:.0f} cm⁻¹: allow more bands, "
            "Voigt bands or a baseline, or use atr.kramers_kronig (--method kramers-kronig)"
        )
