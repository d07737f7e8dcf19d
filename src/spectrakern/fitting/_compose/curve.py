"""A technique's curve plus or times a polynomial."""

import abc
import copy
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..._base.outcome import Variables
from ..._base.typing import FloatArray
from ..._kernels.driver import Kernel
from ..._reference import polynomial as reference
from .._core.curve import Curve, ReferenceKernel
from .._core.noise import Noise
from .._core.parameters import Parameter
from .._core.problem import Problem
from .._core.scan import Chunk, Scan


class WrappedCurve(Curve[Any]):
    """An `inner` curve, whose `size` parameters come first, and a polynomial in x − origin."""

    def __init__(self, model: Any, inner: Curve[Any], settings: reference.Settings) -> None:
        super().__init__(model)
        self.inner, self.settings, self.size = inner, settings, len(inner.table)
        self.is_complex, self.holds_gil = inner.is_complex, inner.holds_gil
        self.suits_any_axis, self.mirrored = inner.suits_any_axis, inner.mirrored

    @abc.abstractmethod
    def added_parameters(self) -> Iterable[Parameter]: ...

    @abc.abstractmethod
    def around(self, inner: Curve[Any]) -> Self:
        """Return the same wrapper around another curve."""

    def parameters(self) -> Iterator[Parameter]:
        for parameter in self.inner.table.parameters:  # a factor takes up any change of y's unit
            yield parameter._replace(y_power=0.0) if self.settings.multiplies else parameter
        yield from self.added_parameters()

    def kernel(self) -> Kernel:
        inner, build = self.inner.kernel(), _kernels.polynomial
        model, single = inner.addresses()
        data = np.array([model, *self.settings], np.uintp)
        how = len(self.table), (inner, data), inner.raised, build.SINGLE if single else 0
        return Kernel(build.KERNEL, data.ctypes.data, *how)

    def reference(self) -> ReferenceKernel:
        return partial(reference.evaluate, self.inner.reference(), self.settings)

    def within(self, variables: Variables) -> Self:
        if (inner := self.inner.within(variables)) is self.inner:
            return self
        variant = object.__new__(type(self))
        vars(variant).update(vars(self), inner=inner)
        return variant

    def for_data(self, y: Any) -> Self:
        inner = self.inner.for_data(y)
        return self if inner is self.inner else self.around(inner)

    def with_bands(self, count: int) -> Self:
        return self.around(self.inner.with_bands(count))

    def check_data(self, x: FloatArray, y: NDArray[Any]) -> None:
        self.inner.check_data(x, y)

    def reviewed(self, found: Noise, data: Chunk, fitted: NDArray[Any]) -> Noise:
        return self.inner.reviewed(found, data, fitted)

    def saved_arrays(self, x: Any, values: FloatArray, slopes: bool) -> dict[str, FloatArray]:
        return self.inner.saved_arrays(x, values[:, : self.size], slopes)

    @property
    def bare(self) -> Curve[Any]:
        return self.inner.bare

    def powers(self, x: FloatArray, own: FloatArray) -> NDArray[Any]:
        """Return the curves that the coefficients multiply, given the added parameters `own`."""
        terms, parts, _ = self.settings
        powers = (x - (own[-1] if terms > 1 else 0)) ** np.arange(terms)[:, None]
        return powers if parts == 1 else np.vstack([powers, 1j * powers])

    def polynomial(self, x: FloatArray, own: FloatArray) -> NDArray[Any]:
        powers = self.powers(x, own)
        return own[: len(powers)] @ powers

    def inner_problem(self, problem: Problem) -> Problem:
        constraints = problem.constraints.restricted(self.inner.table)
        return problem._replace(curve=self.inner, constraints=constraints)

    def inner_scan(self, scan: Scan, own: FloatArray) -> Scan:
        """Return `scan` with the polynomial taken out."""
        level = self.polynomial(scan.x, own)
        if not self.settings.multiplies:
            return scan._replace(y=scan.y - level)
        return Scan(scan.x, scan.y / level, None if scan.sigma is None else scan.sigma / abs(level))


class ScaledCurve(WrappedCurve):
    """The curve of ``model.model``, times ``scale``."""

    def __init__(self, model: Any) -> None:
        super().__init__(model, model.model._curve, reference.Settings(1, 1, True))

    def added_parameters(self) -> Iterable[Parameter]:
        return [Parameter("scale", y_power=1.0)]

    def around(self, inner: Curve[Any]) -> Self:
        return self.changed(model=inner.model)

    def check_data(self, x: FloatArray, y: NDArray[Any]) -> None:
        """Accept any size of y, since that is what the scale is for."""

    def saved(self) -> dict[str, Any]:
        return {"class": type(self.model).__name__, "arguments": {"model": self.inner.saved()}}


class BaselineCurve(WrappedCurve):
    """The curve of a model whose argument `baseline` is a degree."""

    def __init__(self, model: Any) -> None:
        inner = _with_baseline(model, None)
        parts = 1 + inner.is_complex
        settings = reference.Settings(model.baseline + 1, parts, inner.baseline_multiplies)
        super().__init__(model, inner, settings)

    def added_parameters(self) -> Iterator[Parameter]:
        table = self.inner.table
        has_offset = any(table.parameters[i].held is None for i in table.of_kind(self.inner.offset))
        for part in ("", "_imag")[: self.settings.parts]:
            for degree in range(self.settings.terms):
                held = 0.0 if has_offset and not degree else None
                yield Parameter(f"baseline{part}_{degree}", held=held, y_power=1.0)
        if self.settings.terms > 1:
            yield Parameter("baseline_origin", held=0.0, convention=True)

    def around(self, inner: Curve[Any]) -> Self:
        return _with_baseline(inner.model, self.model.baseline)


def _with_baseline(model: Any, degree: int | None) -> Any:
    """Return the curve of a copy, since a model with no bands would refuse to be made anew."""
    other = copy.copy(model)
    other._set(baseline=degree)
    return other._curve
