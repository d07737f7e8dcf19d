"""The arguments of the Fabry–Perot model, and its curve."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Self

import numpy as np

from .. import _kernels
from .._base.checks import MOST_BANDS, integer, number, positive
from .._base.typing import FloatArray
from .._kernels.driver import Kernel, compiled_kernel
from .._reference import airy as reference
from ..fitting._extend import Curve, Definition, Parameter, ReferenceKernel
from . import _source
from ._layout import Layout

INSTRUMENT = "aperture", "bowing", "roughness"
# The names of a polynomial's coefficients, from the linear one up.
COEFFICIENTS = "rate", "curvature", "cubic", "quartic", "quintic", "sextic", "septic"
MOST_TURNS = 100


@dataclass(frozen=True, repr=False)
class FabryPerotDefinition(Definition):
    """The checked arguments of `FabryPerotModel`, which documents them."""

    lines: int
    reflectivity: float
    fsr: float = 1.0
    mass: float | tuple[float, ...] | None = field(default=None, kw_only=True)
    wavelength: float | None = field(default=None, kw_only=True)
    fsr_unit: str | None = field(default=None, kw_only=True)
    aperture: float = field(default=0.0, kw_only=True)
    bowing: float = field(default=0.0, kw_only=True)
    roughness: float = field(default=0.0, kw_only=True)
    scan_order: int = field(default=1, kw_only=True)
    turns: int = field(default=0, kw_only=True)
    inverted: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            lines=integer("lines", self.lines, maximum=MOST_BANDS), fsr=positive("fsr", self.fsr)
        )
        self._set(reflectivity=number("reflectivity", self.reflectivity))
        if not 0 < self.reflectivity < 1:
            raise ValueError(
                f"reflectivity must lie between 0 and 1, such as 0.85, not {self.reflectivity:g}"
            )
        self._set(**_source.checked(self.lines, self.mass, self.wavelength, self.fsr_unit))
        self._set(**{name: _in_orders(name, getattr(self, name)) for name in INSTRUMENT})
        self._set(scan_order=_at_most("scan_order", self.scan_order, 1, len(COEFFICIENTS)))
        self._set(turns=_at_most("turns", self.turns, 0, MOST_TURNS))
        if not isinstance(self.inverted, bool | np.bool_):
            raise TypeError(f"inverted must be True or False, not {self.inverted!r}")
        self._set(inverted=bool(self.inverted))


def _in_orders(name: str, value: float) -> float:
    if not 0 <= number(name, value) < 1:
        why = "a whole order leaves no fringes" if value > 0 else "it is a full width"
        raise ValueError(
            f"{name} must be at least 0 and less than 1, not {value:g}: it is measured in orders, "
            f"that is in shares of the free spectral range, and {why}"
        )
    return float(value)


def _at_most(name: str, value: int, least: int, most: int) -> int:
    if integer(name, value, least) > most:
        raise ValueError(f"{name} must be at most {most}, not {value}")
    return int(value)


class FabryPerotCurve(Curve[FabryPerotDefinition]):
    count_field = "lines"
    scatter_is_noise = False  # the flanks of a sharp fringe would pass for it

    def parameters(self) -> Iterator[Parameter]:
        for k in range(1, self.model.lines + 1):
            yield Parameter("amplitude", band=k, lower=0.0, y_power=1.0)
            yield Parameter("lorentz_fwhm", band=k, lower=0.0)
            yield Parameter("doppler_fwhm", band=k, lower=0.0, squared=True)
            if k > 1:
                yield Parameter("shift", band=k, position=True)
        yield Parameter("scan_rate")
        yield Parameter("phase", position=self.model.lines > 0)
        # Lines shine between their fringes too, so "no lines" has to be a free constant.
        yield Parameter("background", held=0.0 if self.model.lines else None, y_power=1.0)
        order = self.model.scan_order
        yield Parameter("scan_curvature", held=0.0 if order == 1 else None)
        yield Parameter("intensity_slope", held=0.0)
        yield from (Parameter(f"scan_{name}") for name in COEFFICIENTS[2:order])
        for k in range(1, self.model.turns + 1):
            yield Parameter(f"turn_{k}")
            yield from (Parameter(f"turn_{k}_{name}") for name in COEFFICIENTS[:order])

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.table, self.model.fsr, self.model.scan_order)

    @property
    def sign(self) -> float:
        """−1 if the fringes point down."""
        return -1.0 if self.model.inverted else 1.0

    @cached_property
    def settings(self) -> reference.Settings:
        m = self.model
        instrument = m.reflectivity, m.fsr, m.aperture, m.bowing, m.roughness
        return reference.Settings(m.lines, *instrument, self.sign, m.scan_order, m.turns)

    @cached_property
    def packed(self) -> FloatArray:
        return np.array(self.settings, float)

    @cached_property
    def instrument_fwhm(self) -> float:
        """Roughly the full width of the fringe of a line that has no width of its own."""
        m = self.model
        airy = -math.log(m.reflectivity) / math.pi  # of the Lorentz profile that it repeats
        return m.fsr * math.hypot(airy, m.aperture, m.bowing, m.roughness)

    @property
    def one_even_ramp(self) -> Self:
        """The curve of the same lines and instrument, with no turns and no higher polynomial."""
        plain = self.model.scan_order == 1 and not self.model.turns
        return self if plain else self.changed(scan_order=1, turns=0)

    def kernel(self) -> Kernel:
        return compiled_kernel(
            _kernels.airy.KERNEL, self.packed, len(self.table), _kernels.airy_single.KERNEL
        )

    def reference(self) -> ReferenceKernel:
        return partial(reference.evaluate, self.settings)

    def with_bands(self, count: int) -> Self:
        if isinstance(self.model.mass, tuple) and count != self.model.lines:
            return self.changed(mass=None, wavelength=None).with_bands(count)
        return super().with_bands(count)
