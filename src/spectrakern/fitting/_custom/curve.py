"""The curve of a user's own function."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ..._base.outcome import Variables
from ..._base.typing import FloatArray
from ..._kernels.custom import CALL_BACK, FORWARD, GUARDED, Callback, Guard
from ..._kernels.driver import Kernel
from ..._reference import custom as reference
from .._core.backend import evaluate
from .._core.curve import Curve, ReferenceKernel
from .._core.definition import Definition
from .._core.parameters import Parameter
from . import jit
from .function import CompiledFunction, PythonFunction, as_compiled


@dataclass(frozen=True, repr=False, init=False)
class CustomDefinition(Definition):
    """The arguments of `CustomModel`. Two have other names, since theirs are taken by methods."""

    function: Any
    _names: tuple[str, ...]
    _jacobian: Any
    jit: bool = False


class CustomCurve(Curve[CustomDefinition]):
    suits_any_axis = False

    def __init__(self, model: CustomDefinition) -> None:
        super().__init__(model)
        function, self.has_jacobian = model.function, model._jacobian is not None
        self.name = str(getattr(function, "__name__", type(function).__name__))
        self.callable = as_compiled(function) or PythonFunction(function, model._jacobian)
        self.jitted: Any = None
        if model.jit and isinstance(self.callable, PythonFunction):
            self.callable, self.jitted = _compiled(self.callable, len(self.table))
        self.holds_gil = isinstance(self.callable, PythonFunction) and self.jitted is None
        self.limits = self.table.lower, self.table.upper  # where finite differences may step

    def parameters(self) -> Iterable[Parameter]:
        return map(Parameter, self.model._names)

    def within(self, variables: Variables) -> Self:
        if self.has_jacobian:
            return self
        p = len(self.table)
        follows, factor, offset = variables.follows[:p], variables.factor[:p], variables.offset[:p]
        # A held parameter follows −1, and so gets the appended pair, which leaves it no room.
        ends = [np.append(end, 0.0)[follows] for end in (variables.lower, variables.upper)]
        limited = object.__new__(type(self))
        vars(limited).update(vars(self), limits=tuple(np.sort(factor * ends + offset, axis=0)))
        return limited

    def kernel(self) -> Kernel:
        p, inner, raised = len(self.table), self.callable, []
        if isinstance(inner, PythonFunction):
            callback = Callback(inner, p)
            address = CALL_BACK if self.jitted is None else self.jitted.address
            inner = CompiledFunction(address, callback.address, (callback, self.jitted))
            raised = callback.raised
        guard = Guard(inner.address, inner.data, inner, self.has_jacobian, *self.limits)
        return Kernel(GUARDED, guard.address, p, guard, raised, 0 if self.has_jacobian else FORWARD)

    def reference(self) -> ReferenceKernel:
        return partial(reference.evaluate, self.callable, self.has_jacobian, *self.limits)

    def saved(self) -> dict[str, Any]:
        arguments = {
            "function": self.name,
            "names": self.table.names,
            "backend": self.model.backend,
        }
        return {"class": "CustomModel", "arguments": arguments}

    def saved_arrays(self, x: Any, values: FloatArray, slopes: bool) -> dict[str, FloatArray]:
        """Return the curves in place of the function, which a file cannot hold."""
        x = np.asarray(x, float).reshape(-1, x.shape[-1])
        arrays = {"curves": evaluate(self, x, values)}
        if slopes and getattr(self.model.function, "slopes", True) is not None:
            arrays["slopes"] = evaluate(self, x, values, derivatives=True)
        return arrays


def _compiled(plain: PythonFunction, count: int) -> tuple[PythonFunction, Any]:
    """Return the function compiled by Numba, both for calls from Python and as a kernel."""
    jacobian = plain.jacobian
    function = jit.compile_function(
        "function", plain.function, (1, 2) if jacobian is True else (1,)
    )
    if callable(jacobian):
        jacobian = jit.compile_function("jacobian", jacobian, (2,))
    return PythonFunction(function, jacobian), jit.make_kernel(function, jacobian, count, CALL_BACK)
