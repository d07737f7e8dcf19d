"""What a fit of NMR lines reports: widths, heights, shares, and doubtful lines."""

from collections.abc import Iterator

import numpy as np

from .._base.typing import FloatArray
from .._reference import nmr as reference
from ..fitting._extend import Check, FitChunk, Report, evaluate, spacing
from ._curve import LineCurve
from ._plot import AXIS_LABELS
from ._search import NEEDLE_WIDTH


class LineReport(Report[LineCurve]):
    axis_labels = "Chemical shift or frequency", "Absorption"
    x_falls = True
    band_noun = "line"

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

    def checks(self, fits: FitChunk) -> Iterator[Check]:
        if fits.problem.noise.kind != "auto":  # which allows for the correlation
            yield Check(
                "apodized or zero-filled",
                fits.success & fits.noise.correlated,
                "the residuals are correlated, as they are if the spectrum was apodized or "
                "zero-filled to more than twice the FID: spectrum(fid, for_fit=True) does neither",
            )
        step = np.array([spacing(x) for x in np.sort(fits.x, axis=1)])
        for k, fwhm in enumerate(self.curve.fwhm(self.curve.by_line(fits.out.values)).T, 1):
            yield Check(
                "line too narrow",
                (fwhm < step) & (fwhm >= NEEDLE_WIDTH * step),
                f"line {k} is narrower than the spacing of the points, so its area and height "
                "are poorly measured: fit fewer lines, or zero-fill",
            )
