"""The Faddeeva function and the Voigt profile, vectorised, on one thread and outside the GIL."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _kernels
from ._base.checks import plain_array, real_array

__all__ = ["faddeeva", "voigt_profile"]

_FEW = 2048  # below this many points, copying them costs less than setting up an iterator


def faddeeva(z: ArrayLike, out: NDArray[Any] | None = None) -> Any:
    """Return the Faddeeva function w(z) = exp(−z²)·erfc(−iz), as `scipy.special.wofz` does.

    For Im z ≥ 0 the error is below 1e-13·|w|. Below the axis it is that share of the larger of
    |w(−z)| and |z²·exp(−z²)|, which is what the rounding of z allows.

    Parameters
    ----------
    z : array_like
        Real or complex, anywhere in the plane.
    out : complex ndarray, optional
        Where to put the result. `z` must broadcast to its shape, and may be the same array.

    Returns
    -------
    complex or ndarray of complex128

    Examples
    --------
    >>> faddeeva([0, 1j, 1 + 1j]).round(6)
    array([1.      +0.j      , 0.427584+0.j      , 0.304744+0.208219j])
    """
    points = plain_array("z", z)
    if points.dtype.kind not in "cfiub":
        raise TypeError(f"z must hold numbers, not values of type {points.dtype}")
    if hasattr(points, "_mask"):
        points = np.ma.filled(points.astype(np.complex128), np.nan)
    return _apply(_kernels.special.faddeeva, np.complex128, {"z": np.asarray(points)}, out)


def voigt_profile(
    x: ArrayLike, sigma: ArrayLike, gamma: ArrayLike, out: NDArray[Any] | None = None
) -> Any:
    """Return the Voigt profile of unit area, as `scipy.special.voigt_profile` does.

    The error is below 1e-10 of the value, however far into the wings and however small a width.

    Parameters
    ----------
    x : array_like
        The distance from the centre.
    sigma, gamma : array_like
        The Gaussian's standard deviation and the Lorentzian's half width at half maximum, in the
        unit of `x`. Either may be zero. A negative one gives NaN.
    out : ndarray, optional
        Where to put the result. The arguments must broadcast to its shape.

    Returns
    -------
    float or ndarray of float64
        In the inverse unit of `x`, with the broadcast shape of the arguments.

    Examples
    --------
    >>> voigt_profile(0.0, [1, 0, 1], [0, 1, 1]).round(6)
    array([0.398942, 0.31831 , 0.208709])
    """
    given = {"x": x, "sigma": sigma, "gamma": gamma}
    arrays = {name: real_array(name, value) for name, value in given.items()}
    return _apply(_kernels.special.voigt_profile, np.float64, arrays, out)


def _apply(
    kernel: Callable[..., None], dtype: type, arrays: dict[str, NDArray[Any]], out: Any
) -> Any:
    """Broadcast, cast and run `kernel` on contiguous stretches, as a ufunc would."""
    if out is not None:
        _check_out(out, dtype)
    elif (out := _apply_at_once(kernel, dtype, list(arrays.values()))) is not None:
        return out[()]
    common = ["contig", "aligned", "nbo", "overlap_assume_elementwise"]
    roles: Any = [["readonly", *common]] * len(arrays)
    roles.append(["writeonly", "allocate", "no_broadcast", *common])
    operands: Any = [*arrays.values(), out]
    try:
        stretches = np.nditer(
            operands,
            ["external_loop", "buffered", "grow_inner", "zerosize_ok", "copy_if_overlap"],
            roles,
            op_dtypes=[dtype] * len(operands),
            casting="same_kind",
        )
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        target = "together" if out is None else f"to that of out, {out.shape}"
        raise ValueError(f"the shapes do not broadcast {target}: {shapes}") from None
    with stretches:
        for parts in stretches:
            kernel(*(part.view(np.float64) for part in parts))
        return stretches.operands[-1][()] if out is None else out


def _apply_at_once(kernel: Callable[..., None], dtype: type, arrays: list[NDArray[Any]]) -> Any:
    """The short way, for a few points and single widths. Return None if it does not apply."""
    shape, size = arrays[0].shape, arrays[0].size
    if not 0 < size <= _FEW or any(array.ndim for array in arrays[1:]):
        return None
    inputs: NDArray[Any] = np.empty((len(arrays), *shape), dtype)
    out: NDArray[Any] = np.empty(shape, dtype)
    for k, array in enumerate(arrays):
        inputs[k] = array
    kernel(*inputs.reshape(-1, size).view(np.float64), out.reshape(size).view(np.float64))
    return out


def _check_out(out: Any, dtype: type) -> None:
    if not isinstance(out, np.ndarray) or out.dtype.kind != np.dtype(dtype).kind:
        found = f"one of {out.dtype}" if isinstance(out, np.ndarray) else type(out).__name__
        raise TypeError(f"out must be a NumPy array of {np.dtype(dtype)}, not {found}")
    if not out.flags.writeable:
        raise ValueError("out is read-only: give a writeable array")
