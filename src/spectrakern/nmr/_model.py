"""The model of an absorption spectrum as a sum of lines."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np

from .. import _kernels
from .._base.checks import choice, integer
from .._base.typing import FloatArray
from .._base.widths import voigt_fwhm
from .._kernels.driver import Kernel, compiled_kernel
from .._reference import nmr as reference
from ..fitting._bands import BandModel
from ..fitting._core.backend import ReferenceKernel, evaluate
from ..fitting._core.parameters import Parameter
from ..fitting._core.problem import Request
from ..fitting._core.scan import Scan, is_complex
from ..fitting._results.fit import FitResult
from ..fitting._search.bands import BandSearch
from ..fitting._search.candidates import spacing
from ._search import LineSearch

# The least full width that data can show, in spacings of their points.
NARROWEST = 0.5


@dataclass(frozen=True, repr=False)
class LineModel(BandModel):
    """The real part of a spectrum: a baseline plus Lorentz or Voigt lines.

    The parameters are ``baseline``; ``phase``, the angle in degrees by which the spectrum is still
    turned, which is held at 0; and for each line k = 1… ``area_k`` (of either sign), ``center_k``,
    ``lorentz_fwhm_k`` and, for Voigt lines, ``gauss_fwhm_k``. Centres and full widths are in the
    unit of x, and areas in that of x·y. A fit derives ``fwhm_k``, ``height_k`` and, for several
    lines, ``fraction_k``: the line's share of the summed absolute areas.

    Errors assume independent noise. A spectrum has that if it is not apodized, and its size is at
    most twice the length of the FID.

    Parameters
    ----------
    lines : int
    lineshape : {"lorentz", "voigt"}
    backend : {"compiled", "numpy"}

    Examples
    --------
    >>> line = {"baseline": 0, "area_1": np.pi, "center_1": 7, "lorentz_fwhm_1": 2}
    >>> LineModel(1).evaluate([7, 8], line)
    array([1. , 0.5])
    """

    lines: int = 1
    lineshape: Literal["lorentz", "voigt"] = "lorentz"

    _labels = ("Chemical shift or frequency", "Absorption")
    _count_field = "lines"
    _max_bands = 16

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(lines=integer("lines", self.lines))
        choice("lineshape", self.lineshape, ("lorentz", "voigt"))

    @property
    def _voigt(self) -> bool:
        return self.lineshape == "voigt"

    def _parameters(self) -> Iterator[Parameter]:
        yield Parameter("baseline", y_power=1.0)
        yield Parameter("phase", held=0.0)
        for k in range(1, self.lines + 1):
            yield Parameter(f"area_{k}", y_power=1.0)
            yield Parameter(f"center_{k}", position=True)
            yield Parameter(f"lorentz_fwhm_{k}", lower=0.0)
            if self._voigt:
                yield Parameter(f"gauss_fwhm_{k}", lower=0.0, squared=True)

    @cached_property
    def _settings(self) -> FloatArray:
        return np.array([self.lines, self._voigt], float)

    def _kernel(self) -> Kernel:
        return compiled_kernel(_kernels.nmr.KERNEL, self._settings, len(self._table))

    def _reference_kernel(self) -> ReferenceKernel:
        return partial(reference.evaluate, self._voigt)

    def _for_data(self, y: Any) -> Self:
        if is_complex(y):
            raise TypeError("y is complex, but lines are fitted to the absorption: pass y.real")
        return self

    def _search(self, request: Request, scan: Scan) -> BandSearch:
        return LineSearch(request, scan)

    def _search_limits(self, axes: Iterable[FloatArray]) -> dict[str, tuple[float, float]]:
        """Forbid a needle between two points, which could take any area and show only its tails."""
        if self._voigt:
            return {}  # either width alone may vanish
        steps = [spacing(np.sort(x.reshape(-1, x.shape[-1])[0])) for x in axes if x.size]
        return {"lorentz_fwhm": (NARROWEST * min(steps, default=0.0), np.inf)}

    def _by_line(self, values: FloatArray) -> FloatArray:
        """Return the area, centre and widths of each line, shape (..., lines, 3 or 4)."""
        return values[..., 2:].reshape(*values.shape[:-1], self.lines, 3 + self._voigt)

    def _fwhm(self, lines: FloatArray) -> FloatArray:
        lorentz = lines[..., 2]
        if not self._voigt:
            return lorentz
        return voigt_fwhm(lorentz, lines[..., 3])

    def _derived(self, values: FloatArray) -> dict[str, FloatArray]:
        from scipy.special import voigt_profile

        lines = self._by_line(values)
        areas = lines[..., 0]
        sigma = lines[..., 3] * np.sqrt(reference.VARIANCE_PER_FWHM2) if self._voigt else 0.0
        kinds = {
            "fwhm": self._fwhm(lines),
            "height": areas * voigt_profile(0.0, sigma, lines[..., 2] / 2),
        }
        if self.lines > 1:
            kinds["fraction"] = areas / np.abs(areas).sum(axis=-1, keepdims=True)
        return {
            f"{kind}_{k + 1}": column[..., k]
            for k in range(self.lines)
            for kind, column in kinds.items()
        }

    def _components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        alone = np.hstack([np.tile(values[:2], (self.lines, 1)), self._by_line(values)])
        curves = evaluate(self._with_bands(1), x[None], alone)
        return {f"line {k + 1}": curve for k, curve in enumerate(curves)}

    def _warnings(self, fit: FitResult) -> Iterator[str]:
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
        lines = self._by_line(fit._out.values[0])
        for k, (center, fwhm) in enumerate(zip(lines[:, 1], self._fwhm(lines), strict=True), 1):
            if not x[0] <= center <= x[-1] or fwhm > x[-1] - x[0]:
                yield f"line {k} lies mostly outside the data, and may only stand for the baseline"
            elif fwhm < spacing(x):
                yield (
                    f"line {k} is narrower than the spacing of the points, so its area and height "
                    "are poorly measured: fit fewer lines, or zero-fill"
                )
