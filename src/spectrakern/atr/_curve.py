"""The arguments of the ATR model, and its curve."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from .._base.checks import MOST_BANDS, choice, finite_array, integer, positive
from .._base.trace import Trace
from .._base.typing import ComplexArray, FloatArray, PathLike
from .._base.widths import voigt_fwhm
from .._kernels.driver import Kernel, compiled_kernel
from .._reference import fresnel as reference
from .._reference.sfg_bands import VARIANCE_PER_FWHM2
from ..fitting._extend import Chunk, Curve, Definition, FitResult, Noise, Parameter, ReferenceKernel
from ..special import faddeeva
from ._beyond import IndexTable
from ._conditions import check_reflectance
from ._constants import OpticalConstants
from ._geometry import Geometry
from ._noise import reviewed

Bands = tuple[tuple[float, ...], ...]

LINESHAPES = "lorentz", "voigt"
FITS_THE_CACHE = 30_000  # complex numbers: up to here, all bands are evaluated at once
LEAST_SIGMA = 1e-30  # stands in for a Gaussian width of zero, by which w(z)'s argument is divided


def _absorbs(amplitude: float, center: float, gamma: float) -> bool:
    return gamma > 0 and (amplitude >= 0 or center < 0)


def _checked_bands(bands: Any) -> Bands:
    table = finite_array("outside", bands)
    if not table.size:
        return ()
    if table.ndim != 2 or table.shape[1] != 3 or not all(_absorbs(*band) for band in table):
        raise ValueError(
            "outside must list bands as (amplitude, center, gamma), with gamma > 0 and amplitude "
            f"≥ 0, or < 0 for a mirror image at a negative center, not {bands!r}"
        )
    return tuple(map(tuple, table.tolist()))


@dataclass(frozen=True, repr=False)
class ATRDefinition(Definition):
    """The checked arguments of `ATRModel`, which documents them."""

    bands: int
    n0: float
    crystal: str | float = "diamond"
    angle: float = 45.0
    polarization: str | float = "unpolarized"
    reflections: int = 1
    outside: Bands | None = field(default=None, kw_only=True)
    lineshape: Literal["lorentz", "voigt"] = field(default="lorentz", kw_only=True)
    beyond: IndexTable | PathLike | Trace | OpticalConstants | None = field(
        default=None, kw_only=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        geometry = Geometry.checked(self.crystal, self.angle, self.polarization, self.reflections)
        choice("lineshape", self.lineshape, LINESHAPES)
        if self.beyond is not None and self.outside is not None:
            raise ValueError("beyond and outside both say what lies outside the range: give one")
        self._set(
            beyond=None if self.beyond is None else IndexTable.of(self.beyond),
            bands=integer("bands", self.bands, maximum=MOST_BANDS),
            n0=positive("n0", self.n0),
            outside=None if self.outside is None else _checked_bands(self.outside),
            **vars(geometry),
        )


class ATRCurve(Curve[ATRDefinition]):
    """`values` here may have a scale or a baseline after the curve's own parameters."""

    baseline_multiplies = True
    scatter_is_noise = False  # at the usual 2 cm⁻¹ a point, sharp bands far outweigh it

    def parameters(self) -> Iterator[Parameter]:
        for k in range(1, self.model.bands + 1):
            yield Parameter("amplitude", band=k, lower=0.0)
            yield Parameter("center", band=k, position=True)
            yield Parameter("gamma", band=k, lower=0.0, may_vanish=self.voigt)
            if self.voigt:
                yield Parameter("gauss_fwhm", band=k, lower=0.0, squared=True, may_vanish=True)
        yield Parameter("n0", lower=0.0, held=self.model.n0)

    @property
    def voigt(self) -> bool:
        return self.model.lineshape == "voigt"

    @property
    def n0_index(self) -> int:
        return self.model.bands * (3 + self.voigt)

    @cached_property
    def geometry(self) -> Geometry:
        model = self.model
        return Geometry(model.crystal, model.angle, model.polarization, model.reflections)

    @cached_property
    def settings(self) -> reference.Settings:
        if self.model.beyond is not None:
            raise ValueError(
                "what beyond adds to the index depends on the range of the data: fit one scan "
                "first, and then use fit.model, which holds it as bands outside that range"
            )
        return self.geometry.settings._replace(
            bands=self.model.bands, outside=self.model.outside or (), voigt=self.voigt
        )

    @cached_property
    def packed(self) -> FloatArray:
        return self.settings.pack()

    def kernel(self) -> Kernel:
        return compiled_kernel(
            _kernels.fresnel.KERNEL, self.packed, len(self.table), _kernels.fresnel_single.KERNEL
        )

    def reference(self) -> ReferenceKernel:
        return partial(reference.evaluate, self.settings)

    def check_data(self, x: FloatArray, y: NDArray[Any]) -> None:
        check_reflectance(self.geometry, self.model.n0, y)

    def reviewed(self, found: Noise, data: Chunk, fitted: NDArray[Any]) -> Noise:
        return reviewed(found, data, fitted)

    def bands(self, values: FloatArray) -> FloatArray:
        """Return A, the centre, Γ and any Δg along the first axis, each of shape (..., bands)."""
        own = values[..., : self.n0_index]
        table = own.reshape(*own.shape[:-1], self.model.bands, 3 + self.voigt)
        return table.transpose(own.ndim, *range(own.ndim))

    def half_widths(self, values: FloatArray) -> FloatArray:
        """Return the half width at half height of each band's κ, shape (..., bands)."""
        _, _, gamma, *gauss = self.bands(values)
        return voigt_fwhm(2 * gamma, gauss[0]) / 2 if gauss else gamma

    def heights(self, values: FloatArray) -> FloatArray:
        """Return each band's κ at its centre, shape (..., bands)."""
        bands = self.bands(values)
        return band_term(bands[1], *bands).imag if self.voigt else bands[0] / bands[2]

    def index(self, points: FloatArray, values: FloatArray) -> ComplexArray:
        """Return η + iκ at `points` (..., n), for `values` (..., p)."""
        along, bands = (..., *[None] * min(points.ndim, 1)), self.bands(values)
        index = values[..., self.n0_index][along] + 0j * points
        if points.ndim == 1 and index.size * self.model.bands <= FITS_THE_CACHE:
            index += band_term(points, *bands[..., None]).sum(axis=-2)
        else:
            for band in np.moveaxis(bands, -1, 0)[along]:
                index += band_term(points, *band)
        for band in self.model.outside or ():
            index += band_term(points, *band)
        return index

    def index_slopes(self, points: FloatArray, values: FloatArray) -> ComplexArray:
        """Return the derivatives of the index by the curve's own parameters, shape (p, n)."""
        own, squared = values[: len(self.table)], self.table.squared
        index = reference.voigt_index if self.voigt else reference.index
        slopes = index(points, np.where(squared, own**2, own), True)[1:]
        return slopes * np.where(squared, 2 * own, 1.0)[:, None]


def band_term(x: Any, amplitude: Any, center: Any, gamma: Any, gauss_fwhm: Any = None) -> Any:
    """Return what a Lorentz or Voigt band adds to the index. The arguments broadcast."""
    if gauss_fwhm is None:
        return amplitude / (center - x - 1j * gamma)
    scale = np.sqrt(0.5 / VARIANCE_PER_FWHM2) / np.maximum(gauss_fwhm, LEAST_SIGMA)  # 1/(σ√2)
    return 1j * np.sqrt(np.pi) * amplitude * scale * faddeeva((x - center + 1j * gamma) * scale)


def bare(curve: Curve[Any]) -> ATRCurve:
    """Return the ATR curve inside one that may have a scale or a baseline."""
    return cast(ATRCurve, curve.bare)


def atr_curve(fit: FitResult[Any]) -> ATRCurve:
    """Return the curve of what must be one ATR fit, without any scale or baseline."""
    curve = fit._curve.bare if isinstance(fit, FitResult) else None
    if not isinstance(curve, ATRCurve):
        raise TypeError(
            "fit must be the FitResult of an ATRModel; take fits[i] from a batch, "
            "or both.fits[i] from a global fit"
        )
    if np.isnan(fit.chi2):
        raise ValueError(f"the fit has no values: it ended with {fit.status!r}")
    return curve


def lsr(residuals: NDArray[Any]) -> float:
    """Return LSR, four times the mean square of the residuals that are present."""
    return 4 * float(np.mean(residuals[~np.isnan(residuals)] ** 2))
