"""The data of a batch, read a few scans at a time from any array that can be sliced."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import finite_array, real_array
from .._typing import FloatArray
from ._scan import Rows, Scan, as_signal, check_axis, check_sigma


def read_rows(array: Any, first: int, stop: int, at: tuple[int, ...] = ()) -> NDArray[Any]:
    """Return scans `first` to `stop`, counted in C order, of ``array[at]``, by plain slices."""
    shape = array.shape[len(at) :]
    inner = math.prod(shape[1:-1])
    (low, head), (high, tail) = divmod(first, inner), divmod(stop, inner)
    if low == high:
        return read_rows(array, head, tail, (*at, low))
    parts = [read_rows(array, head, inner, (*at, low))] if head else []
    if low + bool(head) < high:
        parts.append(
            np.asanyarray(array[(*at, slice(low + bool(head), high))]).reshape(-1, shape[-1])
        )
    if tail:
        parts.append(read_rows(array, 0, tail, (*at, high)))
    join = np.ma.concatenate if hasattr(parts[0], "_mask") else np.concatenate
    return parts[0] if len(parts) == 1 else join(parts)


def _sliceable(name: str, array: Any, complex_model: bool = False) -> Any:
    """Leave an array where it is, on disk or not; convert anything else."""
    if getattr(array, "shape", ()) and hasattr(array, "dtype") and hasattr(array, "__getitem__"):
        return array
    return as_signal(array, complex_model) if name == "y" else real_array(name, array)


class Stack:
    """x, y and sigma of scans with any leading shape."""

    def __init__(self, x: Any, y: Any, sigma: Any, complex_model: bool) -> None:
        self.y, self.complex_model = _sliceable("y", y, complex_model), complex_model
        if len(self.y.shape) < 2:
            raise ValueError(
                f"y must have shape (..., n) with one scan a row, not {self.y.shape}: "
                "use fit for one scan"
            )
        self.shape, self.n = tuple(self.y.shape[:-1]), self.y.shape[-1]
        self.count = math.prod(self.shape)
        self.x = self._companion("x", _sliceable("x", x))
        self.sigma = None if sigma is None else self._companion("sigma", _sliceable("sigma", sigma))

    def _companion(self, name: str, array: Any) -> Any:
        """Return one shared row, or an array of the shape of y."""
        shape, full = tuple(array.shape), (*self.shape, self.n)
        if shape == full:
            return array
        try:
            if name == "x" and shape[-1:] != (self.n,):
                raise ValueError
            if len(shape) > 1:
                return np.broadcast_to(real_array(name, array), full)
            row = np.broadcast_to(np.asarray(array), self.n)
        except ValueError:
            turned = shape == self.shape[:1] and name == "x"
            mend = (
                "y needs one scan a row: transpose it" if turned else f"give ({self.n},) or {full}"
            )
            raise ValueError(f"{name} has shape {shape}, but y has shape {full}; {mend}") from None
        return (check_axis(row) if name == "x" else real_array(name, row)).copy()

    def rows(self, first: int, stop: int) -> Rows:
        """Return checked, contiguous x, y and sigma. What is shared has one row."""

        def read(array: Any) -> NDArray[Any]:
            return array[None] if len(array.shape) == 1 else read_rows(array, first, stop)

        x = np.ascontiguousarray(finite_array("x", read(self.x)))
        y = np.ascontiguousarray(as_signal(read(self.y), self.complex_model))
        if self.sigma is None:
            return x, y, None
        sigma = check_sigma(real_array("sigma", read(self.sigma)), y, first)
        return x, y, np.ascontiguousarray(sigma)

    def scan(self, index: int) -> Scan:
        return scan_of(self.rows(index, index + 1), 0)

    def per_scan(self, known: FloatArray) -> FloatArray:
        """Return values (..., p) as one shared row, or one row a scan."""
        if known.ndim == 1:
            return known[None]
        try:
            return np.ascontiguousarray(
                np.broadcast_to(known, (*self.shape, known.shape[-1])).reshape(self.count, -1)
            )
        except ValueError:
            raise ValueError(
                f"start and fixed have values of shape {known.shape[:-1]}, "
                f"but the batch has shape {self.shape}: give one number, or one a scan"
            ) from None


def part(array: Any, rows: Any) -> Any:
    """Return these rows of an array that may be None or one shared row."""
    return array if array is None or len(array) == 1 else array[rows]


def scan_of(rows: Rows, index: int) -> Scan:
    x, y, sigma = rows
    return Scan(x[index % len(x)], y[index], None if sigma is None else sigma[index % len(sigma)])
