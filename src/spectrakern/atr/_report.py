"""What an ATR fit reports, and when the geometry or the data undermines it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.typing import FloatArray, PathLike
from ..fitting._extend import Caution, Check, FitChunk, FitResult, Report, evaluate
from ._checks import ATRChecks
from ._curve import ATRCurve, lsr
from ._inversion import inverted
from ._noise import fits_to_the_noise, noise_level
from ._outside import shift
from ._plot import plot_fit

# Band fits of tabulated liquids agree with the inversion to under 1% of the peak of κ, as a root
# mean square. Twice that, beyond the noise, means that the bands miss something.
DISAGREEMENT = 0.02
# More bands than this trace a real spectrum, which they never do down to the noise. Such a fit is
# judged by the inversion alone, since a warning of any misfit would be on every one.
MANY_BANDS = 12


class ATRReport(Report[ATRCurve]):
    axis_labels = "wavenumber / cm⁻¹", "reflectance"

    def __init__(self, curve: ATRCurve) -> None:
        super().__init__(curve)
        self.judges_misfit = curve.model.bands > MANY_BANDS

    def setup(self) -> list[str]:
        return [f"Geometry: {self.curve.geometry}"]

    def derived(self, values: FloatArray) -> dict[str, FloatArray]:
        heights = self.curve.heights(values)
        return {f"peak_kappa_{k + 1}": heights[..., k] for k in range(self.curve.model.bands)}

    def checks(self, fits: FitChunk) -> Iterator[Check]:
        return ATRChecks(self.curve, fits).all()

    def warnings(self, fit: FitResult[Any]) -> Iterator[str]:
        """Compare κ with that of the Kramers–Kronig inversion."""
        if _fits_to_the_noise(fit):
            return
        x, y, _ = fit._scan.tidied()
        index = self.curve.index(x, fit._out.values[0])
        if (other := inverted(self.curve.geometry, x, y, index)) is None:
            return
        difference, peak = index.imag - other.imag, max(abs(other.imag).max(), index.imag.max())
        excess = np.sqrt(max(np.mean(difference**2 - noise_level(difference) ** 2), 0))
        if excess > DISAGREEMENT * peak:
            yield Caution(
                "differs from the inversion",
                f"κ differs from that of the Kramers–Kronig inversion by {excess / peak:.0%} of "
                f"its peak (RMS), and most at {x[np.argmax(abs(difference))]:.0f} cm⁻¹: allow more "
                "bands, Voigt bands or a baseline, or use atr.kramers_kronig (--method "
                "kramers-kronig)",
            )

    def remarks(self, fit: FitResult[Any]) -> Iterator[str]:
        yield f"\nLSR {lsr(fit.residuals):.3g}"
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
