"""The ATR model."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _kernels
from .._base.checks import finite_array, integer, number, positive
from .._base.typing import ComplexArray, FloatArray
from .._kernels.driver import Kernel, compiled_kernel
from .._reference import fresnel as reference
from ..fitting._bands import BandModel
from ..fitting._core.backend import ReferenceKernel
from ..fitting._core.parameters import Parameter
from ..fitting._core.problem import Request
from ..fitting._core.scan import Scan
from ..fitting._results.fit import FitResult
from ..fitting._search.bands import BandSearch
from ._cautions import cautions, check_reflectance, remarks
from ._outside import Bands, checked_bands, continuation, refitted
from ._search import ATRSearch, search_limits

CRYSTALS = {"diamond": 2.38, "ZnSe": 2.40, "Ge": 4.0}
POLARIZATIONS = {"unpolarized": 0.5, "s": 1.0, "p": 0.0}


def _named(argument: str, value: str, known: Mapping[str, float]) -> str:
    """Return the spelling under which `value` is `known`, in whatever case it was given."""
    for name in known:
        if name.lower() == value.lower():
            return name
    names = ", ".join(map(repr, known))
    raise ValueError(f"{argument} must be one of {names} or a number, not {value!r}")


@dataclass(frozen=True, repr=False)
class ATRModel(BandModel):
    """The reflectance of a crystal against a sample with n = n0 + Σ A_k/(center_k − x − iΓ_k).

    x is the wavenumber in cm⁻¹, and y the reflectance between 0 and 1 (see `atr.reflectance`). The
    parameters are ``amplitude_k`` (A ≥ 0, in cm⁻¹), ``center_k`` and ``gamma_k`` (the half width Γ)
    for each band k = 1…, and ``n0``, which is held. The misfit that the `tolerance` of `fit_auto`
    bounds is LSR, four times the mean squared residual.

    Parameters
    ----------
    bands : int
        The number of Lorentz bands.
    n0 : float
        The index that the sample would have without these bands; see `atr.cauchy_index`.
    crystal : {"diamond", "ZnSe", "Ge"} or float
        The crystal, or its refractive index. The named ones have 2.38, 2.40 and 4.0.
    angle : float
        The angle of incidence inside the crystal, in degrees from the normal.
    polarization : {"unpolarized", "s", "p"} or float
        A number between 0 and 1 is the share of the intensity that is s-polarized.
    reflections : int
        How often the light meets the sample.
    outside : sequence of (amplitude, center, gamma), optional
        Known bands beyond the fitted range, which add to n but are no parameters. By default
        `fit_auto` estimates them from the absorption at the ends of the range; ``()`` forbids that.
    backend : {"compiled", "numpy"}

    Examples
    --------
    >>> band = {"amplitude_1": 1.0, "center_1": 1050, "gamma_1": 5}
    >>> model = ATRModel(1, n0=1.36)
    >>> model.refractive_index([1050.0], band).round(12)
    array([1.36+0.2j])
    >>> model.evaluate([1050.0], band).round(3)
    array([0.525])
    """

    bands: int
    n0: float
    crystal: str | float = "diamond"
    angle: float = 45.0
    polarization: str | float = "unpolarized"
    reflections: int = 1
    outside: Bands | None = field(default=None, kw_only=True)

    _labels = ("wavenumber / cm⁻¹", "reflectance")
    _max_bands = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            bands=integer("bands", self.bands),
            n0=positive("n0", self.n0),
            crystal=self._checked_crystal(),
            angle=number("angle", self.angle),
            polarization=self._checked_polarization(),
            reflections=integer("reflections", self.reflections),
            outside=None if self.outside is None else checked_bands(self.outside),
        )
        if not 0 <= self.angle < 90:
            raise ValueError(f"angle must be at least 0 and below 90 degrees, not {self.angle:g}")

    def _checked_crystal(self) -> str | float:
        if isinstance(self.crystal, str):
            return _named("crystal", self.crystal, CRYSTALS)
        return positive("crystal", self.crystal)

    def _checked_polarization(self) -> str | float:
        if isinstance(self.polarization, str):
            return _named("polarization", self.polarization, POLARIZATIONS)
        if not 0 <= number("polarization", self.polarization) <= 1:
            raise ValueError(
                f"polarization is the share of s light, from 0 to 1, not {self.polarization}"
            )
        return float(self.polarization)

    def refractive_index(
        self, x: ArrayLike, params: Mapping[str, ArrayLike] | ArrayLike
    ) -> ComplexArray:
        """Return the sample's index η + iκ, with κ ≥ 0. `atr.optical_constants` adds its errors.

        Parameters
        ----------
        x : array_like, shape (n,) or (..., n)
            Wavenumbers in cm⁻¹.
        params : mapping, or array_like of shape (..., p)
            As for `evaluate`; for example the `values` of a fit or a batch.

        Returns
        -------
        ndarray of complex, shape (..., n)
        """
        points, values = finite_array("x", x), self._table.pack(params)
        columns = np.moveaxis(values, -1, 0)[(..., *[None] * min(points.ndim, 1))]
        index = columns[-1] + 0j * points
        own = columns[:-1].reshape(self.bands, 3, *columns.shape[1:])
        for amplitude, center, gamma in (*own, *(self.outside or ())):
            index += amplitude / (center - points - 1j * gamma)
        return index

    def _parameters(self) -> Iterator[Parameter]:
        for k in range(1, self.bands + 1):
            yield Parameter(f"amplitude_{k}", lower=0.0)
            yield Parameter(f"center_{k}", position=True)
            yield Parameter(f"gamma_{k}", lower=0.0)
        yield Parameter("n0", lower=0.0, held=self.n0)

    @cached_property
    def _settings(self) -> reference.Settings:
        crystal, mix, angle = self.crystal, self.polarization, math.radians(self.angle)
        index = CRYSTALS[crystal] if isinstance(crystal, str) else crystal
        share = POLARIZATIONS[mix] if isinstance(mix, str) else mix
        critical = index * math.sin(angle)
        return reference.Settings(
            self.bands,
            index,
            math.cos(angle),
            critical,
            share,
            self.reflections,
            self.outside or (),
        )

    @cached_property
    def _packed(self) -> FloatArray:
        return self._settings.pack()

    def _kernel(self) -> Kernel:
        return compiled_kernel(_kernels.fresnel.KERNEL, self._packed, len(self._table))

    def _reference_kernel(self) -> ReferenceKernel:
        return partial(reference.evaluate, self._settings)

    def _search(self, request: Request, scan: Scan) -> BandSearch:
        return ATRSearch(request, scan)

    def _fit_auto(
        self, scan: Scan, max_bands: int | None, tolerance: float | None, keywords: dict[str, Any]
    ) -> FitResult:
        """Search, continue the absorption beyond the range, and fit again with that held."""
        fit = super()._fit_auto(scan, max_bands, tolerance, keywords)
        if self.outside is not None or not (outside := continuation(fit)):
            return fit
        again = refitted(fit, outside)
        if tolerance is not None and self._lsr(fit) <= tolerance < self._lsr(again):
            return replace(self, outside=outside)._fit_auto(scan, max_bands, tolerance, keywords)
        return again

    def _search_limits(self, axes: Iterable[FloatArray]) -> dict[str, tuple[float, float]]:
        return search_limits(axes)

    def _misfit(self, residuals: NDArray[Any]) -> float:
        return 4 * super()._misfit(residuals)

    def _lsr(self, fit: FitResult) -> float:
        return self._misfit(fit.residuals[~np.isnan(fit.y)])

    def _check_data(self, x: FloatArray, y: NDArray[Any]) -> None:
        check_reflectance(self, y)

    def _derived(self, values: FloatArray) -> dict[str, FloatArray]:
        heights = values[..., :-1:3] / values[..., 2::3]
        return {f"peak_kappa_{k + 1}": heights[..., k] for k in range(self.bands)}

    def _remarks(self, fit: FitResult) -> Iterable[str]:
        return remarks(fit)

    def _warnings(self, fit: FitResult) -> Iterable[str]:
        return cautions(fit)
