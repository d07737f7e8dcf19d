"""The first of a model's three roles: all that the solver needs to know of it."""

from __future__ import annotations

import abc
import copy
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from numpy.typing import NDArray

from ..._base.outcome import Variables
from ..._base.typing import FloatArray
from ..._kernels.driver import Kernel
from .constraints import Constraints
from .noise import Noise
from .parameters import Parameter, ParameterTable
from .scan import Chunk

if TYPE_CHECKING:
    from .definition import Definition

M = TypeVar("M", bound="Definition", covariant=True)

# (x, params, derivatives) -> the values as the first row, then the Jacobian's rows if asked for.
ReferenceKernel = Callable[[FloatArray, FloatArray, bool], FloatArray]


class Curve(abc.ABC, Generic[M]):
    """The parameters, the kernel and its NumPy reference, the checks of data, and the saved form.

    Attributes
    ----------
    model : Model
        The model whose curve this is.
    is_complex : bool
        Whether y is complex. The kernel then fills one half of each row with each part.
    holds_gil : bool
        Whether the kernel runs Python code, so that threads would only queue for it.
    suits_any_axis : bool
        Whether the curve may be drawn between the points of its data.
    has_spikes : bool
        Whether the technique's detectors catch cosmic rays, so that `fit_auto` is robust.
    count_field : str
        The model's argument that sets the number of bands, if it has bands.
    offset : str
        The parameter that adds a constant to the curve, if any. While it is free by default, a
        baseline has no constant of its own.
    scatter_is_noise : bool
        Whether the scatter between neighbouring points may give a search its weights.
    mirrored : tuple of int
        The parameters that can all change sign together without changing the curve, if the
        standard form does no more than choose that sign.
    baseline_multiplies : bool
        Whether a baseline is a factor on the curve, rather than a term of it.
    """

    is_complex = False
    holds_gil = False
    suits_any_axis = True
    offset = "background"
    mirrored: tuple[int, ...] = ()
    baseline_multiplies = False
    scatter_is_noise = True
    has_spikes: ClassVar[bool] = False
    count_field: ClassVar[str] = "bands"

    def __init__(self, model: M) -> None:
        self.model = model

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self.model, "_curve")

    @abc.abstractmethod
    def parameters(self) -> Iterable[Parameter]: ...

    @abc.abstractmethod
    def kernel(self) -> Kernel:
        """Return the compiled kernel, for the instruction set in force."""

    @abc.abstractmethod
    def reference(self) -> ReferenceKernel:
        """Return the kernel's NumPy reference."""

    def within(self, variables: Variables) -> Self:
        """Return a variant whose Jacobian need serve only these variables, inside their bounds."""
        return self

    def for_data(self, y: Any) -> Self:
        """Return the curve of the variant of the model that suits the type of `y`."""
        return self

    def check_data(self, x: FloatArray, y: NDArray[Any]) -> None:
        """Refuse a scan that this curve cannot describe."""

    def reviewed(self, found: Noise, data: Chunk, fitted: NDArray[Any]) -> Noise:
        """Return what `examine` found in these fits, corrected by what the technique knows."""
        return found

    def saved(self) -> dict[str, Any]:
        """Return what JSON can hold and the model's `_restored` needs."""
        return {"class": type(self.model).__name__, "arguments": self.model.__getstate__()}

    def saved_arrays(self, x: Any, values: FloatArray, slopes: bool) -> dict[str, FloatArray]:
        """Return what a saved result needs besides, to give its curves at `values` (scans, p)."""
        return {}

    @property
    def bare(self) -> Curve[Any]:
        """The technique's own curve, without a scale or a baseline. Its parameters come first."""
        return self

    @cached_property
    def table(self) -> ParameterTable:
        return ParameterTable(self.parameters())

    @cached_property
    def default_constraints(self) -> Constraints:
        return Constraints(self.table)

    def changed(self, **arguments: Any) -> Self:
        """Return the curve of the model with these arguments replaced."""
        return _changed(self.model, **arguments)

    def with_bands(self, count: int) -> Self:
        """Return the curve of the model with `count` bands. Only here may that be none."""
        return self.changed(**{self.count_field: count}) if count else _without_bands(self.model)


@lru_cache(maxsize=512)
def _changed(model: Definition, **arguments: Any) -> Any:
    return replace(model, **arguments)._curve


@lru_cache(maxsize=64)
def _without_bands(model: Definition) -> Any:
    empty = copy.copy(model)
    empty._set(**{model._curve.bare.count_field: 0})
    return empty._curve
