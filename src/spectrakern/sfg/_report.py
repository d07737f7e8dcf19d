"""What an SFG fit reports: strengths, widths, each band alone, and the warnings of `_warnings`."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._base.typing import FloatArray
from .._base.widths import voigt_fwhm
from ..fitting._extend import Check, FitChunk, FitResult, Report, evaluate
from ._curve import SFGCurve
from ._equivalent import EquivalentSolutions, equivalent_solutions
from ._plot import AXIS_LABELS
from ._warnings import checks, further_warnings


class SFGReport(Report[SFGCurve]):
    axis_labels = AXIS_LABELS
    band_noun = "band"

    def derived(self, values: FloatArray) -> dict[str, FloatArray]:
        amplitudes, gammas = (
            self.curve.of_bands(values, "amplitude"),
            self.curve.of_bands(values, "gamma"),
        )
        widths = 2 * gammas
        if self.curve.model.lineshape == "voigt":
            widths = voigt_fwhm(widths, self.curve.of_bands(values, "gauss_fwhm"))
        derived = {"nr_modulus": np.hypot(values[..., 0], values[..., 1])}
        for k in range(self.curve.model.bands):
            derived[f"strength_{k + 1}"] = amplitudes[..., k] / gammas[..., k]
            derived[f"fwhm_{k + 1}"] = widths[..., k]
        return derived

    def components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        """Return each band alone: its intensity, or the imaginary part of its field."""
        alone = np.zeros((self.curve.model.bands, 3 + self.curve.table.by_band.shape[1]))
        alone[:, 2:-1] = values[self.curve.table.by_band]
        curves = evaluate(self.curve.with_bands(1), x[None], alone)
        return {
            f"band {k + 1}": c.imag if self.curve.is_complex else c for k, c in enumerate(curves)
        }

    def checks(self, fits: FitChunk) -> Iterable[Check]:
        return checks(self.curve, fits)

    def warnings(self, fit: FitResult[Any]) -> Iterable[str]:
        return further_warnings(self.curve, fit)

    def remarks(self, fit: FitResult[Any]) -> Iterator[str]:
        if self.curve.has_twin and fit.success and not fit._problem.constraints.fixed:
            yield (
                "A one-band spectrum has a second solution, with another amplitude and "
                "non-resonant phase, that gives the same intensity: see equivalent_solutions()."
            )

    def equivalent_solutions(self, fit: FitResult[Any]) -> EquivalentSolutions:
        return equivalent_solutions(self.curve, fit)
