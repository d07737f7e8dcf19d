"""The arguments of the model of NMR lines, and its curve."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np

from .. import _kernels
from .._base.checks import MOST_BANDS, choice, integer
from .._base.typing import FloatArray
from .._base.widths import voigt_fwhm
from .._kernels.driver import Kernel, compiled_kernel
from .._reference import nmr as reference
from ..fitting._extend import Curve, Definition, Parameter, ReferenceKernel, is_complex


@dataclass(frozen=True, repr=False)
class LineDefinition(Definition):
    """The checked arguments of `LineModel`, which documents them."""

    lines: int = 1
    lineshape: Literal["lorentz", "voigt"] = "lorentz"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(lines=integer("lines", self.lines, maximum=MOST_BANDS))
        choice("lineshape", self.lineshape, ("lorentz", "voigt"))


class LineCurve(Curve[LineDefinition]):
    count_field = "lines"
    offset = "baseline"

    @property
    def voigt(self) -> bool:
        return self.model.lineshape == "voigt"

    def parameters(self) -> Iterator[Parameter]:
        yield Parameter("baseline", y_power=1.0)
        yield Parameter("phase", held=0.0)
        for k in range(1, self.model.lines + 1):
            yield Parameter("area", band=k, y_power=1.0)
            yield Parameter("center", band=k, position=True)
            yield Parameter("lorentz_fwhm", band=k, lower=0.0)
            if self.voigt:
                yield Parameter("gauss_fwhm", band=k, lower=0.0, squared=True)

    @cached_property
    def settings(self) -> FloatArray:
        return np.array([self.model.lines, self.voigt], float)

    def kernel(self) -> Kernel:
        return compiled_kernel(
            _kernels.nmr.KERNEL, self.settings, len(self.table), _kernels.nmr_single.KERNEL
        )

    def reference(self) -> ReferenceKernel:
        return partial(reference.evaluate, self.voigt)

    def for_data(self, y: Any) -> Self:
        if is_complex(y):
            raise TypeError("y is complex, but lines are fitted to the absorption: pass y.real")
        return self

    def by_line(self, values: FloatArray) -> FloatArray:
        """Return the area, centre and widths of each line, shape (..., lines, 3 or 4)."""
        return values[..., 2:].reshape(*values.shape[:-1], self.model.lines, 3 + self.voigt)

    def fwhm(self, lines: FloatArray) -> FloatArray:
        lorentz = lines[..., 2]
        if not self.voigt:
            return lorentz
        return voigt_fwhm(lorentz, lines[..., 3])
