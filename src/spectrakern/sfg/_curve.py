"""The arguments of the SFG model, and its curve."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np

from .. import _kernels
from .._base.checks import MOST_BANDS, choice, integer, number, positive
from .._base.outcome import Variables
from .._base.typing import FloatArray
from .._kernels.driver import Kernel, compiled_kernel
from .._reference import sfg as reference
from .._reference.sfg_bands import VARIANCE_PER_FWHM2, Settings
from ..fitting._extend import Curve, Definition, Parameter, ReferenceKernel, is_complex

PULSES = (None, "coherent", "incoherent")


@dataclass(frozen=True, repr=False)
class SFGDefinition(Definition):
    """The checked arguments of `SFGModel`, which documents them."""

    bands: int = 1
    lineshape: Literal["lorentz", "voigt"] = "lorentz"
    pulse: Literal["coherent", "incoherent"] | None = None
    ir_fwhm: float | None = None
    integration: Literal["exact", "window"] = "exact"
    gauss_fwhm: float | None = field(default=None, kw_only=True)
    gauss: Literal["each", "shared", "held"] | None = field(default=None, kw_only=True)
    phases: bool = field(default=False, kw_only=True)
    output: Literal["intensity", "field"] = field(default="intensity", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(bands=integer("bands", self.bands, maximum=MOST_BANDS), phases=bool(self.phases))
        choice("lineshape", self.lineshape, ("lorentz", "voigt"))
        choice("integration", self.integration, ("exact", "window"))
        choice("output", self.output, ("intensity", "field"))
        self._check_pulse()
        self._check_gauss()

    def _check_pulse(self) -> None:
        choice("pulse", self.pulse, PULSES)
        if self.pulse and self.ir_fwhm is None:
            raise ValueError(f"pulse={self.pulse!r} needs ir_fwhm, the width of the IR spectrum")
        if self.ir_fwhm is not None:
            self._set(ir_fwhm=positive("ir_fwhm", self.ir_fwhm))
            if not self.pulse:
                raise ValueError("ir_fwhm has no effect unless pulse is 'coherent' or 'incoherent'")
        if self.pulse == "incoherent" and self.output == "field":
            raise ValueError("an incoherent pulse averages the intensity and has no complex field")

    def _check_gauss(self) -> None:
        choice("gauss", self.gauss, (None, "each", "shared", "held"))
        if self.lineshape == "lorentz" and (self.gauss or self.gauss_fwhm is not None):
            raise ValueError("gauss_fwhm and gauss need lineshape='voigt'")
        if self.gauss_fwhm is not None:
            self._set(gauss_fwhm=number("gauss_fwhm", self.gauss_fwhm), gauss=self.gauss or "held")
            if self.gauss_fwhm < 0:
                raise ValueError(f"gauss_fwhm must not be negative, not {self.gauss_fwhm}")
        elif self.gauss == "held":
            raise ValueError("a held Gaussian width (the B1 cases) needs gauss_fwhm")


class SFGCurve(Curve[SFGDefinition]):
    has_spikes = True

    def __init__(self, model: SFGDefinition) -> None:
        super().__init__(model)
        self.is_complex = model.output == "field"
        self.offset = "nr_real" if self.is_complex else "background"
        if not (self.is_complex or model.phases):  # −E has the same intensity
            self.mirrored = tuple(np.flatnonzero(self.table.y_power == 0.5).tolist())
        self.settings = Settings(
            model.bands,
            model.lineshape == "voigt",
            model.phases,
            PULSES.index(model.pulse),
            (model.ir_fwhm or 0.0) ** 2 * VARIANCE_PER_FWHM2,
            model.integration == "window",
            self.is_complex,
        )

    def parameters(self) -> Iterator[Parameter]:
        power = 1.0 if self.is_complex else 0.5
        yield Parameter("nr_real", y_power=power)
        yield Parameter(
            "nr_imag", held=0.0 if self.model.phases and power < 1 else None, y_power=power
        )
        for k in range(1, self.model.bands + 1):
            yield Parameter("amplitude", band=k, y_power=power)
            yield Parameter("center", band=k, position=True)
            yield Parameter("gamma", band=k, lower=0.0)
            if self.model.lineshape == "voigt":
                yield Parameter(
                    "gauss_fwhm",
                    band=k,
                    lower=0.0,
                    held=self.model.gauss_fwhm if self.model.gauss == "held" else None,
                    follows="gauss_fwhm_1"
                    if k > 1 and self.model.gauss in ("shared", "held")
                    else None,
                    squared=True,
                )
            if self.model.phases:
                yield Parameter("phase", band=k)
        yield Parameter("background", held=0.0, y_power=1.0)

    @cached_property
    def packed(self) -> FloatArray:
        return self.settings.pack()

    def within(self, variables: Variables) -> Self:
        fitted = variables.squared[variables.follows >= 0]
        return self if np.count_nonzero(fitted) or not self.settings.voigt else self._gauss_held

    @cached_property
    def _gauss_held(self) -> Self:
        """A variant whose kernel skips the derivatives by the Gaussian widths."""
        variant = type(self)(self.model)
        variant.settings = self.settings._replace(gauss_rows=False)
        return variant

    def kernel(self) -> Kernel:
        return compiled_kernel(
            _kernels.sfg.KERNEL, self.packed, len(self.table), _kernels.sfg_single.KERNEL
        )

    def reference(self) -> ReferenceKernel:
        return partial(reference.evaluate, self.settings)

    def for_data(self, y: Any) -> Self:
        return self.changed(output="field") if not self.is_complex and is_complex(y) else self

    def of_bands(self, values: FloatArray, kind: str) -> FloatArray:
        """Return a view of one kind of parameter, shape (..., bands)."""
        return values[..., self._kinds.get(kind, slice(0))]

    @cached_property
    def _kinds(self) -> dict[str, slice]:
        by_band, kinds = self.table.by_band, self.table.kinds
        return {kinds[own[0]]: slice(own[0], own[-1] + 1, by_band.shape[1]) for own in by_band.T}

    @cached_property
    def exact(self) -> Self:
        """The curve with the same parameters whose averages are not cut off, which is faster."""
        return self if self.model.integration == "exact" else self.changed(integration="exact")

    @property
    def is_broadened(self) -> bool:
        return self.model.lineshape == "voigt" or self.model.pulse is not None

    @property
    def has_equivalents(self) -> bool:
        """Whether other complex amplitudes give exactly the same curve."""
        model = self.model
        return model.lineshape == "lorentz" and model.pulse != "coherent" and not self.is_complex

    @property
    def has_twin(self) -> bool:
        """Whether a second solution with real amplitudes gives the same intensity."""
        return self.has_equivalents and self.model.bands == 1 and not self.model.phases
