"""The arguments of the ATR model, and its curve."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from .._base.checks import MOST_BANDS, finite_array, integer, number, positive
from .._base.typing import ComplexArray, FloatArray
from .._kernels.driver import Kernel, compiled_kernel
from .._reference import fresnel as reference
from ..fitting._extend import Curve, Definition, Parameter, ReferenceKernel
from ._units import check_range

Bands = tuple[tuple[float, ...], ...]

CRYSTALS = {"diamond": 2.38, "ZnSe": 2.40, "Ge": 4.0}
POLARIZATIONS = {"unpolarized": 0.5, "s": 1.0, "p": 0.0}

# The time of a fit grows with their number. Crystals have up to 50, and fibres a few hundred.
MOST_REFLECTIONS = 2_000


def _named(argument: str, value: str, known: Mapping[str, float]) -> str:
    """Return the spelling under which `value` is `known`, in whatever case it was given."""
    for name in known:
        if name.lower() == value.lower():
            return name
    names = ", ".join(map(repr, known))
    raise ValueError(f"{argument} must be one of {names} or a number, not {value!r}")


def _checked_bands(bands: Any) -> Bands:
    table = finite_array("outside", bands)
    if not table.size:
        return ()
    if (
        table.ndim != 2
        or table.shape[1] != 3
        or (table[:, 0] < 0).any()
        or (table[:, 2] <= 0).any()
    ):
        raise ValueError(
            "outside must list bands as (amplitude, center, gamma), with amplitude ≥ 0 and "
            f"gamma > 0, not {bands!r}"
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

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            bands=integer("bands", self.bands, maximum=MOST_BANDS),
            n0=positive("n0", self.n0),
            crystal=self._checked_crystal(),
            angle=number("angle", self.angle),
            polarization=self._checked_polarization(),
            reflections=integer("reflections", self.reflections, maximum=MOST_REFLECTIONS),
            outside=None if self.outside is None else _checked_bands(self.outside),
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


class ATRCurve(Curve[ATRDefinition]):
    baseline_multiplies = True

    def parameters(self) -> Iterator[Parameter]:
        for k in range(1, self.model.bands + 1):
            yield Parameter("amplitude", band=k, lower=0.0)
            yield Parameter("center", band=k, position=True)
            yield Parameter("gamma", band=k, lower=0.0)
        yield Parameter("n0", lower=0.0, held=self.model.n0)

    @cached_property
    def settings(self) -> reference.Settings:
        crystal, mix, angle = (
            self.model.crystal,
            self.model.polarization,
            math.radians(self.model.angle),
        )
        index = CRYSTALS[crystal] if isinstance(crystal, str) else crystal
        share = POLARIZATIONS[mix] if isinstance(mix, str) else mix
        critical = index * math.sin(angle)
        return reference.Settings(
            self.model.bands,
            index,
            math.cos(angle),
            critical,
            share,
            self.model.reflections,
            self.model.outside or (),
        )

    @cached_property
    def packed(self) -> FloatArray:
        return self.settings.pack()

    def kernel(self) -> Kernel:
        return compiled_kernel(_kernels.fresnel.KERNEL, self.packed, len(self.table))

    def reference(self) -> ReferenceKernel:
        return partial(reference.evaluate, self.settings)

    def index(self, points: FloatArray, values: FloatArray) -> ComplexArray:
        """Return η + iκ at `points` (..., n), for `values` (..., p)."""
        columns = np.moveaxis(values, -1, 0)[(..., *[None] * min(points.ndim, 1))]
        index = columns[-1] + 0j * points
        own = columns[:-1].reshape(self.model.bands, 3, *columns.shape[1:])
        for amplitude, center, gamma in (*own, *(self.model.outside or ())):
            index += amplitude / (center - points - 1j * gamma)
        return index

    def check_data(self, x: FloatArray, y: NDArray[Any]) -> None:
        """Refuse values outside 0…1, and ones that are near 0 where total reflection gives 1."""
        values = y[np.isfinite(y)]
        if not values.size:
            return
        check_range(values, "y")
        if self.model.n0 >= self.settings.critical or values.max() >= 0.9:
            return
        low, middle = np.quantile(values, [0.05, 0.5])
        if middle < 0.25 and low < 0.2**self.model.reflections / 4:
            raise ValueError(
                f"y cannot be reflectance: half of it is below {middle:.2g}, but total reflection "
                "gives about 1 between the bands. If it is absorbance or 1 − R, convert it with "
                "spectrakern.atr.reflectance(y, unit) (--unit)"
            )


def lsr(residuals: NDArray[Any]) -> float:
    """Return LSR, four times the mean square of the residuals that are present."""
    return 4 * float(np.mean(residuals[~np.isnan(residuals)] ** 2))
