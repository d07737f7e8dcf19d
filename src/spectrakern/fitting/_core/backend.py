"""Run a model's kernel, or the solver on it, with either back end.

Arrays here are checked and two-dimensional: one row a scan, or one row that all scans share.
Kernels know only real numbers, so complex data goes to them as its two parts side by side.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import PADDING, Variables
from ..._base.typing import FloatArray
from ..._kernels import driver
from .._blocks.system import Group
from .curve import Curve

Flag = NDArray[np.intc]

_NO_MEMORY = -12


def check_code(code: int, kernel: driver.Kernel) -> None:
    if code == _NO_MEMORY:
        raise MemoryError("no memory is left for the fit's workspace")
    if code and kernel.raised:
        raise kernel.raised.pop()
    if code:
        raise RuntimeError(f"the model's kernel ended with the error code {code}")


def _side_by_side(first: FloatArray, second: FloatArray, **fill: Any) -> FloatArray:
    padding = ((0, 0), (0, -first.shape[1] % PADDING))
    return np.hstack([np.pad(first, padding, **fill), np.pad(second, padding, **fill)])


def _twice(array: Any) -> Any:
    return None if array is None else _side_by_side(array, array, mode="edge")


def real_data(
    curve: Curve[Any], x: FloatArray, y: NDArray[Any], sigma: Any
) -> tuple[Any, Any, Any]:
    """Return x, y and sigma as the kernel sees them."""
    if not curve.is_complex:
        return x, y, sigma
    y = np.where(np.isnan(y), complex(np.nan, np.nan), y)
    return _twice(x), _side_by_side(y.real, y.imag, constant_values=np.nan), _twice(sigma)


def run_compiled(
    kernel: driver.Kernel, x: FloatArray, params: FloatArray, derivatives: bool
) -> tuple[Any, Any]:
    (sets, p), n = params.shape, x.shape[1]
    values, jacobian = np.empty((sets, n)), np.empty((sets, p, n)) if derivatives else None
    x, params = np.ascontiguousarray(x), np.ascontiguousarray(params)
    check_code(driver.evaluate(kernel, x, params, values, jacobian), kernel)
    return values, jacobian


def run_kernel(
    curve: Curve[Any], x: FloatArray, params: FloatArray, derivatives: bool
) -> tuple[Any, Any]:
    """Return values (sets, n) and None or the Jacobian (sets, p, n), in the kernel's own terms."""
    if curve.model.backend == "compiled":
        return run_compiled(curve.kernel(), x, params, derivatives)
    (sets, p), n = params.shape, x.shape[1]
    values, jacobian = np.empty((sets, n)), np.empty((sets, p, n)) if derivatives else None
    kernel = curve.reference()
    with np.errstate(all="ignore"):
        for s in range(sets):
            defined = np.isfinite(params[s]).all()
            table = (
                kernel(x[s % len(x)], params[s], derivatives)
                if defined
                else np.full((2, n), np.nan)
            )
            values[s] = table[0]
            if jacobian is not None:
                jacobian[s] = table[1:]
    return values, jacobian


def evaluate(
    curve: Curve[Any], x: FloatArray, params: FloatArray, derivatives: bool = False
) -> Any:
    """Return the values (sets, n), or with `derivatives` the Jacobian (sets, p, n)."""
    squared, n = curve.table.squared, x.shape[1]
    any_squared = np.count_nonzero(squared)
    result = run_kernel(
        curve,
        _twice(x) if curve.is_complex else x,
        np.where(squared, params * params, params) if any_squared else params,
        derivatives,
    )[derivatives]
    if derivatives and any_squared:
        result[:, squared] *= 2 * params[:, squared, None]
    if curve.is_complex:
        half = result.shape[-1] // 2
        return result[..., :n] + 1j * result[..., half : half + n]
    return result


def make_group(
    curve: Curve[Any],
    variables: Variables,
    data: tuple[Any, Any, Any],
    start: FloatArray,
    shared: Any,
) -> Group:
    """Return real `data` (x, y, sigma) as the block solver takes it."""
    x, y, sigma = data
    present = ~np.isnan(y)
    weights = np.where(present, 1.0 if sigma is None else 1 / sigma, 0.0)
    function = partial(run_kernel, curve.within(variables), x, derivatives=True)
    y = np.where(present, y, 0.0)
    parts, steps = 1 + curve.is_complex, np.diff(x)
    ordered = bool(np.minimum((steps > 0).sum(axis=1), (steps < 0).sum(axis=1)).max() < parts)
    return Group(function, variables, y, weights, start, shared, parts, ordered=ordered)
