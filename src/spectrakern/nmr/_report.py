"""What a fit of NMR lines reports: widths, heights, shares, and doubtful lines."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.typing import FloatArray
from .._reference import nmr as reference
from ..fitting._extend import FitResult, Report, evaluate, spacing
from ._curve import LineCurve
from ._plot import AXIS_LABELS


class LineReport(Report[LineCurve]):
    axis_labels = "Chemical shift or frequency", "Absorption"
    x_falls = True

    def x_label(self, unit: str) -> str:
        return AXIS_LABELS.get(unit) or super().x_label(unit)

    def derived(self, values: FloatArray) -> dict[str, FloatArray]:
        from scipy.special import voigt_profile

        lines = self.curve.by_line(values)
        areas = lines[..., 0]
        sigma = lines[..., 3] * np.sqrt(reference.VARIANCE_PER_FWHM2) if self.curve.voigt else 0.0
        kinds = {
            "fwhm": self.curve.fwhm(lines),
            "height": areas * voigt_profile(0.0, sigma, lines[..., 2] / 2),
        }
        if self.curve.model.lines > 1:
            kinds["fraction"] = areas / np.abs(areas).sum(axis=-1, keepdims=True)
        return {
            f"{kind}_{k + 1}": column[..., k]
            for k in range(self.curve.model.lines)
            for kind, column in kinds.items()
        }

    def components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        alone = np.hstack(
            [np.tile(values[:2], (self.curve.model.lines, 1)), self.curve.by_line(values)]
        )
        curves = evaluate(self.curve.with_bands(1), x[None], alone)
        return {f"line {k + 1}": curve for k, curve in enumerate(curves)}

    def warnings(self, fit: FitResult[Any]) -> Iterator[str]:
        x, residuals, _ = fit._scan._replace(y=fit.residuals * fit._scan.weights).tidied()
        exact = np.ptp(residuals) <= 1e-8 * np.nanmax(np.abs(fit.y * fit._scan.weights))
        if not exact:
            residuals = residuals / np.abs(residuals).max()
            correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
            if correlation > max(0.2, 4 / np.sqrt(x.size)):
                yield (
                    f"neighbouring residuals are correlated ({correlation:.2f}), so the errors are "
                    "too small: a line is missing or misshapen, or the spectrum was apodized or "
                    "zero-filled to more than twice the FID"
                )
        lines = self.curve.by_line(fit._out.values[0])
        for k, (center, fwhm) in enumerate(
            zip(lines[:, 1], self.curve.fwhm(lines), strict=True), 1
        ):
            if not x[0] <= center <= x[-1] or fwhm > x[-1] - x[0]:
                yield f"line {k} lies mostly outside the data, and may only stand for the baseline"
            elif fwhm < spacing(x):
                yield (
                    f"line {k} is narrower than the spacing of the points, so its area and height "
                    "are poorly measured: fit fewer lines, or zero-fill"
                )
