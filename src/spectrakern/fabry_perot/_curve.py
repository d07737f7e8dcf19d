"""The arguments of the Fabry–Perot model, and its curve."""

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
from ._lines import instrument_fwhm


@dataclass(frozen=True, repr=False)
class FabryPerotDefinition(Definition):
    """The checked arguments of `FabryPerotModel`, which documents them."""

    lines: int
    reflectivity: float
    fsr: float = 1.0
    mass: float | tuple[float, ...] | None = field(default=None, kw_only=True)
    wavelength: float | None = field(default=None, kw_only=True)
    fsr_unit: str | None = field(default=None, kw_only=True)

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


class FabryPerotCurve(Curve[FabryPerotDefinition]):
    count_field = "lines"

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
        yield Parameter("scan_curvature", held=0.0)
        yield Parameter("intensity_slope", held=0.0)

    @cached_property
    def settings(self) -> reference.Settings:
        return reference.Settings(self.model.lines, self.model.reflectivity, self.model.fsr)

    @cached_property
    def packed(self) -> FloatArray:
        return np.array(self.settings, float)

    @property
    def instrument_fwhm(self) -> float:
        return instrument_fwhm(self.model.reflectivity, self.model.fsr)

    def kernel(self) -> Kernel:
        return compiled_kernel(_kernels.airy.KERNEL, self.packed, len(self.table))

    def reference(self) -> ReferenceKernel:
        return partial(reference.evaluate, self.settings)

    def with_bands(self, count: int) -> Self:
        if isinstance(self.model.mass, tuple) and count != self.model.lines:
            return self.changed(mass=None, wavelength=None).with_bands(count)
        return super().with_bands(count)
