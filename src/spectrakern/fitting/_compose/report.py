"""Report a fit as its technique would, with the polynomial taken out of the data."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.typing import FloatArray, PathLike
from .._core.noise import PLAIN, Noise
from .._results.checks import Check, FitChunk
from .._results.fit import FitResult
from .._results.report import Report, report_of
from .curve import BaselineCurve, WrappedCurve


class _InnerChunk(FitChunk):
    """The same fits with the polynomial taken out of `y` and `sigma`, and the same residuals."""

    def __init__(self, curve: WrappedCurve, outer: FitChunk) -> None:
        out, own = outer.out, slice(curve.size)
        out = out._replace(
            values=np.ascontiguousarray(out.values[:, own]),
            covariance=out.covariance[:, own, own],
            flags=out.flags[:, own],
        )
        problem = curve.inner_problem(outer.problem)
        super().__init__(problem, outer.given, outer.start[:, own], out, outer.joint)
        self._curve, self._outer = curve, outer

    @cached_property
    def _level(self) -> NDArray[Any]:
        added, (terms, parts, _) = (
            self._outer.out.values[:, self._curve.size :],
            self._curve.settings,
        )
        coefficients = added[:, :terms] + (1j * added[:, terms : 2 * terms] if parts > 1 else 0)
        offset = self.x - (added[:, -1:] if terms > 1 else 0)
        return np.polynomial.polynomial.polyval(offset, coefficients.T[:, :, None], tensor=False)

    @cached_property
    def y(self) -> NDArray[Any]:
        y = self._outer.y
        return y / self._level if self._curve.settings.multiplies else y - self._level

    @cached_property
    def sigma(self) -> FloatArray | None:
        sigma = self._outer.sigma
        if not self._curve.settings.multiplies:
            return sigma
        return (1 if sigma is None else sigma) / abs(self._level)

    @cached_property
    def noise(self) -> Noise:
        return self._outer.noise

    def examined(self, rows: Any, points: bool = True) -> Noise:
        return self._outer.examined(rows, points)


class WrappedReport(Report[WrappedCurve]):
    def __init__(self, curve: WrappedCurve) -> None:
        super().__init__(curve)
        self.inner, self.size = report_of(curve.inner), curve.size
        self.axis_labels, self.x_falls = self.inner.axis_labels, self.inner.x_falls
        self.judges_misfit, self.band_noun = self.inner.judges_misfit, self.inner.band_noun

    def x_label(self, unit: str) -> str:
        return self.inner.x_label(unit)

    def setup(self) -> list[str]:
        return self.inner.setup()

    def derived(self, values: FloatArray) -> dict[str, FloatArray]:
        return self.inner.derived(values[..., : self.size])

    def components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        inner = self.inner.components(x, values[: self.size])
        level = self.curve.polynomial(x, values[self.size :])
        if self.curve.settings.multiplies:
            inner = {label: level * curve for label, curve in inner.items()}
        shown = level.imag if level.dtype.kind == "c" else level
        return inner | ({"baseline": shown} if isinstance(self.curve, BaselineCurve) else {})

    def checks(self, fits: FitChunk) -> Iterable[Check]:
        return self.inner.checks(_InnerChunk(self.curve, fits))

    def warnings(self, fit: FitResult[Any]) -> Iterable[str]:
        return fit._bare._report.warnings(fit._bare)

    def remarks(self, fit: FitResult[Any]) -> Iterable[str]:
        return fit._bare._report.remarks(fit._bare)

    def plot(self, fit: FitResult[Any], path: PathLike | None) -> Any:
        return self.inner.plot(fit, path)

    def equivalent_solutions(self, fit: FitResult[Any]) -> Any:
        return fit._bare.equivalent_solutions()

    def bare(self, fit: FitResult[Any]) -> FitResult[Any]:
        out, own, added = fit._out, slice(self.size), fit._out.values[0, self.size :]
        scan, chi2 = self.curve.inner_scan(fit._scan, added), out.chi2
        if self.curve.settings.multiplies and scan.sigma is None:
            residuals = self.curve.inner_scan(fit._scan._replace(y=fit.residuals), added).y
            chi2 = chi2 * np.nansum(abs(residuals) ** 2) / (np.nansum(abs(fit.residuals) ** 2) or 1)
        unit = fit._unit_chi2 * (chi2[0] / fit.chi2 if fit.chi2 else 1.0)
        if fit._problem.noise.counts:  # what is left of y is no counts, so it keeps only their σ
            chi2 = np.nansum((fit.residuals * fit._scan.weights)[~fit.outliers] ** 2, keepdims=True)
        out = out._replace(
            values=out.values[:, own].copy(),
            covariance=out.covariance[:, own, own],
            flags=out.flags[:, own],
            chi2=chi2,
            weighting=None,
        )
        problem = self.curve.inner_problem(fit._problem)._replace(noise=PLAIN)
        inner: FitResult[Any] = FitResult(problem, scan, fit._start[own], out, fit._notes)
        inner._joint, inner._unit_chi2 = fit._joint, unit
        return inner._bare
