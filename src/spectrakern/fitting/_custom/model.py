"""A user's own model."""

import copy
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..._base.typing import Backend, FloatArray
from ..._kernels.custom import Callback, Guard
from ..._kernels.driver import Kernel
from ..._reference import custom as reference
from ..._reference.problem import Variables
from .._core.backend import ReferenceKernel
from .._core.parameters import Parameter
from .._model import Model
from .function import CompiledFunction, PythonFunction, as_compiled
from .record import Record


@dataclass(frozen=True, repr=False, init=False)
class CustomModel(Model):
    """Your own function, with the constraints, batches, global fits and errors of every model.

    A fit needs a `start` for each free parameter. An exception in the function ends the fit and
    reaches the caller; to say "not defined here" and get a shorter step, return NaN.

    Parameters
    ----------
    function : callable or compiled kernel
        ``function(x, p)`` returns real values of shape (n,), for x of shape (n,) and an array p in
        the order of the names. A compiled kernel runs outside the GIL. It is a Numba ``cfunc``, a
        ctypes function, a capsule or a `scipy.LowLevelCallable`, with the signature of
        ``kernel_function`` in ``spectrakern/cython_api.pxd``.
    parameter_names : sequence of str
    jacobian : callable or True, optional
        ``jacobian(x, p)`` returns shape (n, p). True says that `function` gives it as well: a
        Python one returns ``(values, jacobian)``, and a compiled one fills its rows. By default it
        comes from central differences, which stay within a fit's bounds.
    backend : {"compiled", "numpy"}

    Examples
    --------
    >>> model = CustomModel(lambda x, p: p[0] * np.exp(-p[1] * x), ["size", "rate"])
    >>> fit = model.fit([0, 1, 2], [8, 4, 2], start={"size": 1, "rate": 1})
    >>> round(fit.values["rate"], 6)
    0.693147
    """

    # The arguments have other names here, since theirs belong to a property and a method.
    function: Any
    _names: tuple[str, ...]
    _jacobian: Any

    def __init__(
        self,
        function: Any,
        parameter_names: Iterable[str],
        jacobian: Any = None,
        *,
        backend: Backend = "compiled",
    ) -> None:
        names, jacobian = _check_names(parameter_names), None if jacobian is False else jacobian
        self._set(function=function, _names=names, _jacobian=jacobian, backend=backend)
        super().__post_init__()
        if not (jacobian is None or jacobian is True or callable(jacobian)):
            raise TypeError(f"jacobian must be a function of (x, p), True or None: {jacobian!r}")
        if callable(jacobian) and (not self._holds_gil or as_compiled(jacobian)):
            raise TypeError(
                "jacobian and function must both be Python functions: a compiled kernel fills its "
                "own Jacobian, which jacobian=True declares"
            )
        if self._holds_gil and not callable(function):
            raise TypeError(
                f"function must be a function of (x, p) or a compiled kernel, not {function!r}"
            )

    def __hash__(self) -> int:
        return hash((self._names, self.backend))  # not every callable has a hash

    def __repr__(self) -> str:
        return f"CustomModel({self._function_name}, {list(self._names)})"

    @property
    def _function_name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__))

    @cached_property
    def _callable(self) -> CompiledFunction | PythonFunction:
        return as_compiled(self.function) or PythonFunction(self.function, self._jacobian)

    @cached_property
    def _limits(self) -> tuple[FloatArray, FloatArray]:
        """Where finite differences may step."""
        return self._table.lower, self._table.upper

    @property
    def _holds_gil(self) -> bool:
        return isinstance(self._callable, PythonFunction)

    @property
    def _suits_any_axis(self) -> bool:
        return False

    def _parameters(self) -> Iterable[Parameter]:
        return map(Parameter, self._names)

    def _within(self, variables: Variables) -> Self:
        if self._jacobian is not None:
            return self
        p = len(self._names)
        follows, factor, offset = variables.follows[:p], variables.factor[:p], variables.offset[:p]
        # A held parameter follows −1, and so gets the appended pair, which leaves it no room.
        ends = [np.append(end, 0.0)[follows] for end in (variables.lower, variables.upper)]
        limited = copy.copy(self)
        limited._set(
            _limits=tuple(np.sort(factor * ends + offset, axis=0)),
            _table=self._table,
            _callable=self._callable,
        )
        return limited

    def _kernel(self) -> Kernel:
        p, inner, raised = len(self._names), self._callable, []
        if isinstance(inner, PythonFunction):
            callback = Callback(inner, p)
            inner, raised = CompiledFunction(*callback.addresses(), callback), callback.raised
        guard = Guard(inner.address, inner.data, inner, self._jacobian is not None, *self._limits)
        return Kernel(*guard.addresses(), p, guard, raised)

    def _reference_kernel(self) -> ReferenceKernel:
        has_jacobian = self._jacobian is not None
        return partial(reference.evaluate, self._callable, has_jacobian, *self._limits)

    def _saved(self) -> dict[str, Any]:
        arguments = {"function": self._function_name, "names": self._names, "backend": self.backend}
        return {"class": CustomModel.__name__, "arguments": arguments}

    @classmethod
    def _restored(cls, arguments: dict[str, Any]) -> Model:
        record = Record(arguments["function"])
        return cls(record, arguments["names"], record.jacobian, backend=arguments["backend"])


def _check_names(given: Any) -> tuple[str, ...]:
    ordered = isinstance(given, Iterable) and not isinstance(given, str | set | frozenset)
    names = tuple(given) if ordered else ()
    if not ordered or not all(isinstance(name, str) and name for name in names):
        raise TypeError(f"parameter_names must be a list of names, such as ['a', 'b']: {given!r}")
    if not names:
        raise ValueError("parameter_names is empty: a model needs at least one parameter")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"parameter_names repeats {', '.join(repeated)}: make each one unique")
    return tuple(map(str, names))
