"""What a Fabry–Perot fit reports: abundances, temperatures, its lines and its adequacy."""

from collections.abc import Iterable
from typing import Any

from .._base.typing import FloatArray, PathLike
from ..fitting._extend import Check, FitChunk, FitResult, Report, evaluate
from . import _source
from ._adequacy import adequacy
from ._curve import FabryPerotCurve
from ._lines import AMPLITUDE, DOPPLER
from ._misfit import Misfit
from ._plot import plot_fit
from ._warnings import cautions, checks


class FabryPerotReport(Report[FabryPerotCurve]):
    axis_labels = "scan position", "intensity"
    judges_misfit = True

    def derived(self, values: FloatArray) -> dict[str, FloatArray]:
        model, lines, derived = self.curve.model, self.curve.layout.lines(values), {}
        amplitudes = lines[..., AMPLITUDE]
        for k in range(1, model.lines):
            derived[f"abundance_ratio_{k + 1}"] = amplitudes[..., 0] / amplitudes[..., k]
        for k in range(model.lines if model.lines > 1 else 0):
            derived[f"fraction_{k + 1}"] = amplitudes[..., k] / amplitudes.sum(axis=-1)
        if model.mass and model.wavelength and model.fsr_unit:
            kelvin = _source.temperature(
                lines[..., DOPPLER], model.fsr_unit, model.mass, model.wavelength
            )
            derived |= {f"temperature_{k + 1}": kelvin[..., k] for k in range(model.lines)}
        return derived

    def components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        """Return each line alone, on the background."""
        model = self.curve.model
        if model.lines < 2:
            return {}
        single, lines = self.curve.with_bands(1), self.curve.layout.lines(values)
        curves = evaluate(single, x[None], single.layout.with_lines(values, lines[:, None]))
        return {f"line {k + 1}": curve for k, curve in enumerate(curves)}

    def checks(self, fits: FitChunk) -> Iterable[Check]:
        return checks(self.curve, fits)

    def warnings(self, fit: FitResult[Any]) -> Iterable[str]:
        return cautions(fit)

    def remarks(self, fit: FitResult[Any]) -> Iterable[str]:
        chi2, limit, passed = adequacy(fit)
        verdict = "passed" if passed else "failed"
        yield f"Adequacy test {verdict}: chi2 {chi2:.6g} against S_lim {limit:.6g}"
        model = self.curve.model
        if (
            fit.success
            and model.lines
            and (misfit := Misfit(fit._problem, fit._scan, fit._out).remark())
        ):
            yield misfit
        if model.wavelength and not (model.aperture or model.bowing or model.roughness):
            yield (
                "The temperature is an upper limit: with no aperture or plate defects in the "
                "model, their blur counts as Doppler width"
            )

    def plot(self, fit: FitResult[Any], path: PathLike | None) -> Any:
        return plot_fit(self.curve, fit, path)
