"""A user's own model."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.typing import Backend
from .._model import Model, Roles
from .curve import CustomCurve, CustomDefinition
from .function import as_compiled
from .record import Record


@dataclass(frozen=True, repr=False, init=False)
class CustomModel(Model, CustomDefinition):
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
    jit : bool, default False
        Compile a Python `function` and `jacobian` with Numba, which takes a few seconds. Fits are
        then several times faster, and batches use every core. Global variables that they read keep
        the values that they have now.

    Examples
    --------
    >>> model = CustomModel(lambda x, p: p[0] * np.exp(-p[1] * x), ["size", "rate"])
    >>> fit = model.fit([0, 1, 2], [8, 4, 2], start={"size": 1, "rate": 1})
    >>> round(fit.values["rate"], 6)
    0.693147
    """

    _roles = Roles(CustomCurve)

    def __init__(
        self,
        function: Any,
        parameter_names: Iterable[str],
        jacobian: Any = None,
        *,
        backend: Backend = "compiled",
        jit: bool = False,
    ) -> None:
        names, jacobian = _check_names(parameter_names), None if jacobian is False else jacobian
        self._set(function=function, _names=names, _jacobian=jacobian, backend=backend)
        if not isinstance(jit, bool | np.bool_):
            raise TypeError(f"jit must be True or False, not {jit!r}")
        self._set(jit=bool(jit))
        super().__post_init__()
        if not (jacobian is None or jacobian is True or callable(jacobian)):
            raise TypeError(f"jacobian must be a function of (x, p), True or None: {jacobian!r}")
        is_kernel = as_compiled(function) is not None
        if callable(jacobian) and (is_kernel or as_compiled(jacobian)):
            raise TypeError(
                "jacobian and function must both be Python functions: a compiled kernel fills its "
                "own Jacobian, which jacobian=True declares"
            )
        if not (is_kernel or callable(function)):
            raise TypeError(
                f"function must be a function of (x, p) or a compiled kernel, not {function!r}"
            )
        _ = self._curve  # a function that Numba cannot compile is refused now, not in a fit

    def __hash__(self) -> int:
        return hash((self._names, self.backend))  # not every callable has a hash

    def __repr__(self) -> str:
        return f"CustomModel({self._curve.saved()['arguments']['function']}, {list(self._names)})"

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
