"""Make kernels with Numba: from a user's ordinary function, and from a cfunc that may raise.

An exception cannot leave a cfunc. Numba prints it and returns 0, which the kernel contract takes
for success, so every kernel here catches its own.
"""

import ctypes
import functools
from typing import Any

import numpy as np

from ..._base.optional import require
from ..._base.typing import FloatArray

SIGNATURE = "intc(intp, intp, " + "CPointer(float64), " * 4 + "voidptr)"
PROTOTYPE = ctypes.CFUNCTYPE(
    ctypes.c_int,
    *[ctypes.c_ssize_t] * 2,
    *[ctypes.POINTER(ctypes.c_double)] * 4,
    ctypes.c_void_p,
)
UNDEFINED = 1  # a kernel's code for "not defined at these parameters"


def compile_function(name: str, function: Any, dimensions: tuple[int, ...]) -> Any:
    """Compile ``function(x, p)``, which must return real arrays of these numbers of dimensions."""
    numba = require("numba", "jit")
    array = numba.float64[::1]
    try:
        if not numba.extending.is_jitted(function):
            # As in NumPy, 1/0 is infinite and an index past the end is an error.
            function = numba.njit(function, error_model="numpy", boundscheck=True)
        returned = numba.typeof(function).get_call_type(function.typingctx, (array, array), {})
    except Exception as error:  # Numba has many classes of them
        reason = next(filter(_is_reason, str(error).splitlines()), type(error).__name__)
        raise TypeError(
            f"with jit=True, Numba must compile {name}, and it cannot: {reason.strip()}\n"
            "Use only NumPy and math in it, put @numba.njit on any function that it calls, "
            "or leave out jit=True."
        ) from error
    result = None if returned is None else returned.return_type
    parts = tuple(result) if isinstance(result, numba.types.BaseTuple) else (result,)
    real = numba.types.Float, numba.types.Integer
    found = [
        p.ndim if isinstance(getattr(p, "dtype", None), real) else 0
        for p in parts
        if isinstance(p, numba.types.Array)
    ]
    if tuple(found) != dimensions or len(parts) != len(dimensions):
        shapes = " and ".join(("(n,)", "(n, p)")[count - 1] for count in dimensions)
        raise TypeError(
            f"with jit=True, {name} must return real arrays of shape {shapes}: {result}"
        )
    return function


def _is_reason(line: str) -> bool:
    return bool(line.strip()) and "Failed in nopython mode" not in line


def make_kernel(function: Any, jacobian: Any, count: int, call_back: int) -> Any:
    """Return a cfunc that runs a compiled `function` of `count` parameters, and its `jacobian`.

    If they raise or return a wrong shape, it hands the call on to the kernel at `call_back`, which
    repeats it from Python, where the error can reach the user.
    """
    numba = require("numba", "jit")
    carray, report = numba.carray, PROTOTYPE(call_back)
    evaluate = numba.njit(_evaluator(function, jacobian))

    def kernel(n: int, stride: int, x: Any, p: Any, values: Any, rows: Any, data: Any) -> Any:
        out, out_rows = carray(values, n), carray(rows, (count, stride))
        wanted = out_rows.ctypes.data != 0
        try:  # on copies, which the function may change
            curve, slopes = evaluate(carray(x, n).copy(), carray(p, count).copy(), wanted)
        except Exception:
            return report(n, stride, x, p, values, rows, data)
        if curve.size != n or (wanted and slopes.shape != (n, count)):
            return report(n, stride, x, p, values, rows, data)
        for i in range(n):
            out[i] = curve[i]
        for k in range(count if wanted else 0):
            for i in range(n):
                out_rows[k, i] = slopes[i, k]
        return 0

    return numba.cfunc(SIGNATURE)(kernel)


def _evaluator(function: Any, jacobian: Any) -> Any:
    """Return ``evaluate(x, p, wanted)``, which gives the values and, if wanted, the Jacobian."""
    if jacobian is True:
        return lambda x, p, wanted: function(x, p)
    unused = np.empty((0, 0))
    if jacobian is None:
        return lambda x, p, wanted: (function(x, p), unused)

    def evaluate(x: FloatArray, p: FloatArray, wanted: bool) -> Any:
        slopes = jacobian(x.copy(), p.copy()).astype(np.float64) if wanted else np.empty((0, 0))
        return function(x, p), slopes

    return evaluate


@functools.lru_cache(maxsize=16)
def guard_cfunc(cfunc: Any) -> Any:
    """Return a cfunc that does the same, but says "not defined here" where this one raises."""
    numba = require("numba", "jit")
    compiler = getattr(cfunc, "_compiler", None)  # private, but the only record of its options
    options = getattr(compiler, "targetoptions", {})
    kept = {
        key: options[key] for key in ("error_model", "fastmath", "boundscheck") if key in options
    }
    body = numba.njit(cfunc.__wrapped__, locals=getattr(compiler, "locals", {}), **kept)

    def kernel(n: int, stride: int, x: Any, p: Any, values: Any, rows: Any, data: Any) -> Any:
        try:
            return body(n, stride, x, p, values, rows, data)
        except Exception:
            cfunc(n, stride, x, p, values, rows, data)  # so that Numba prints the exception
            return UNDEFINED

    return numba.cfunc(numba.typeof(cfunc).signature)(kernel)
