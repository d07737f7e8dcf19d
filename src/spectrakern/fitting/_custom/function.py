"""The two kinds of function that a `CustomModel` takes, and the checks on each."""

import ctypes
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.checks import real_array
from ..._base.typing import FloatArray
from ..._kernels import driver
from .._core.backend import run_compiled
from . import jit

SIGNATURE = "int (Py_ssize_t, Py_ssize_t, double *, double *, double *, double *, void *)"

_DOUBLES = ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
_FOREIGN_FUNCTION: Any = ctypes.CFUNCTYPE(None).__base__
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@dataclass
class PythonFunction:
    """Calls a function and its Jacobian, and checks what they return."""

    function: Any
    jacobian: Any

    def __call__(self, x: FloatArray, p: FloatArray, derivatives: bool) -> tuple[FloatArray, Any]:
        values, rows = _call(self.function, self.jacobian, x, p, derivatives)
        values = np.ascontiguousarray(_returned("function", values, x.shape))
        if not derivatives:
            return values, None
        return values, np.ascontiguousarray(_returned("jacobian", rows, (x.size, p.size)).T)


@np.errstate(all="ignore")  # a trial step may overflow; the solver then takes a shorter one
def _call(function: Any, jacobian: Any, x: FloatArray, p: FloatArray, derivatives: bool) -> Any:
    if jacobian is True:
        both = function(x, p)
        if not isinstance(both, tuple) or len(both) != 2:
            raise TypeError("with jacobian=True, function must return (values, jacobian)")
        return both
    if derivatives:
        return function(x.copy(), p.copy()), jacobian(x, p)
    return function(x, p), None


def _returned(name: str, result: Any, shape: tuple[int, ...]) -> FloatArray:
    if type(result) is np.ndarray and result.shape == shape and result.dtype == float:
        return result
    if result is None:
        raise TypeError(f"{name} returned None: it must return an array of shape {shape}")
    array = real_array(f"what {name} returns", result)
    if array.shape != shape:
        mend = "transpose it" if array.shape == shape[::-1] else "give one entry for each x"
        raise ValueError(f"{name} must return shape {shape}, not {array.shape}: {mend}")
    return array


@dataclass
class CompiledFunction:
    """The addresses of a kernel and its data, and the object that keeps them alive."""

    address: int
    data: int
    owner: object

    def __call__(self, x: FloatArray, p: FloatArray, derivatives: bool) -> tuple[FloatArray, Any]:
        kernel = driver.Kernel(self.address, self.data, p.size, self.owner)
        values, rows = run_compiled(kernel, x[None], p[None], derivatives)
        return values[0], rows[0] if derivatives else None


def as_compiled(function: Any) -> CompiledFunction | None:
    """Return the kernel in a capsule, ctypes function, Numba cfunc or LowLevelCallable, if any."""
    kind = type(function).__name__
    if kind == "LowLevelCallable":
        inner = as_compiled(function.function)
        if inner is None:
            raise TypeError("function must wrap a Cython or ctypes function: CFFI is not supported")
        return CompiledFunction(inner.address, _address(function.user_data), function)
    if kind == "CFunc":
        _check_prototype(function.ctypes)
        guarded = jit.guard_cfunc(function)
        return CompiledFunction(guarded.address, 0, (guarded, function))
    if kind == "PyCapsule":
        _check_signature((_capsule_name(function) or b"").decode())
    elif isinstance(function, _FOREIGN_FUNCTION):
        _check_prototype(function)
    else:
        return None
    if not (address := _address(function)):
        raise ValueError("function is a null pointer")
    return CompiledFunction(address, 0, function)


def _address(pointer: Any) -> int:
    if type(pointer).__name__ == "PyCapsule":
        return int(_capsule_pointer(pointer, _capsule_name(pointer)))
    return ctypes.cast(pointer, ctypes.c_void_p).value or 0


def _wrong_signature(found: str) -> TypeError:
    return TypeError(f"a compiled function must have the signature {SIGNATURE}, not {found}")


def _check_signature(signature: str) -> None:
    if re.sub(r"const|\s", "", signature) != SIGNATURE.replace(" ", ""):
        raise _wrong_signature(repr(signature))


def _check_prototype(function: Any) -> None:
    """A function taken straight from a C library declares no arguments, and we must trust it."""
    types = function.argtypes
    matches = types is None or (
        len(types) == 7
        and all(t is ctypes.c_ssize_t for t in types[:2])
        and all(t in _DOUBLES for t in types[2:6])
        and (types[6] is ctypes.c_void_p or issubclass(types[6], ctypes._Pointer))
    )
    if not matches or function.restype is not ctypes.c_int:
        names = [getattr(t, "__name__", "void") for t in (function.restype, *(types or ()))]
        raise _wrong_signature(f"{names[0]} ({', '.join(names[1:])})")
