"""The data of a batch, checked and read a few scans at a time."""

import copy
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import real_array
from ..._base.typing import FloatArray
from .chunk_reader import ChunkReader
from .scan import Chunk, Scan, as_signal, check_axis, check_sigma
from .scan import part as part

POINTS_PER_CHUNK = 1 << 17


def _sliceable(name: str, array: Any, complex_model: bool = False) -> Any:
    """Leave an array where it is, on disk or not; convert anything else."""
    if getattr(array, "shape", ()) and hasattr(array, "dtype") and hasattr(array, "__getitem__"):
        return array
    return as_signal(array, complex_model) if name == "y" else real_array(name, array)


class ScanArray:
    """x, y and sigma of scans with any leading shape.

    Each of `x` and `sigma` is one shared row of shape (n,), or has the shape of `y`.
    """

    def __init__(self, x: Any, y: Any, sigma: Any, complex_model: bool) -> None:
        self.y, self.complex_model = _sliceable("y", y, complex_model), complex_model
        if len(self.y.shape) < 2 or not self.y.shape[-1]:
            mend = "use fit for one scan" if len(self.y.shape) < 2 else "its scans have no points"
            raise ValueError(
                f"y must have shape (..., n) with one scan a row, not {self.y.shape}: {mend}"
            )
        self.shape, self.n = tuple(self.y.shape[:-1]), self.y.shape[-1]
        self.count = math.prod(self.shape)
        self.chunk_scans = max(POINTS_PER_CHUNK // self.n, 1)
        self.x = self._companion("x", _sliceable("x", x))
        self.sigma = None if sigma is None else self._companion("sigma", _sliceable("sigma", sigma))
        self._x, self._y = ChunkReader(self.x), ChunkReader(self.y)
        self._sigma = None if sigma is None else ChunkReader(self.sigma)

    def _companion(self, name: str, array: Any) -> Any:
        shape, full = tuple(array.shape), (*self.shape, self.n)
        if shape == full:
            return array
        fits = len(shape) <= len(full) and all(
            own in (1, size) for own, size in zip(shape[::-1], full[::-1], strict=False)
        )
        if not fits or (name == "x" and shape[-1:] != (self.n,)):
            raise ValueError(
                f"{name} has shape {shape}, but y has shape {full}; {self._mend(name, shape)}"
            )
        if math.prod(shape[:-1]) != 1:
            return np.broadcast_to(real_array(name, array), full)
        row = np.broadcast_to(real_array(name, array).reshape(-1), self.n).copy()
        if name == "sigma" and not usable(row).any():
            check_sigma(row, np.zeros(self.n))
        return check_axis(row) if name == "x" else row

    def _mend(self, name: str, shape: tuple[int, ...]) -> str:
        if name == "x" and shape == self.shape[:1]:
            return "y needs one scan a row: transpose it"
        if name == "sigma" and shape == self.shape:
            return f"for one number a scan, give shape {(*shape, 1)}"
        return f"give ({self.n},) or {(*self.shape, self.n)}"

    def chunks(self) -> list[slice]:
        """Return runs of scans that are small enough to read at once."""
        return cut([slice(0, self.count)], self.chunk_scans)

    def rows(self, first: int, stop: int) -> Chunk:
        """Return checked, contiguous x, y and sigma. What is shared has one row.

        A point whose sigma is not positive and finite becomes a missing one.
        """
        x = self.axis(first, stop)
        y = np.ascontiguousarray(as_signal(self._y.read(first, stop), self.complex_model))
        if self._sigma is None:
            return Chunk(x, y, None)
        sigma = real_array("sigma", self._sigma.read(first, stop))
        if not (good := usable(sigma)).all():
            y, sigma = np.where(good, y, np.nan), np.where(good, sigma, 1.0)
        return Chunk(x, y, np.ascontiguousarray(sigma))

    def axes(self) -> Iterator[FloatArray]:
        """Yield the shared x, or that of every scan, a chunk at a time."""
        for chunk in self.chunks()[: None if len(self.x.shape) > 1 else 1]:
            yield self.axis(chunk.start, chunk.stop)

    def axis(self, first: int, stop: int) -> FloatArray:
        """Return the checked x of these scans."""
        x = real_array("x", self._x.read(first, stop))
        if not np.isfinite(x).all():
            scan, point = np.argwhere(~np.isfinite(x))[0]
            raise ValueError(
                f"x must be finite, but is {x[scan, point]:g} at point {point} of scan "
                f"{first + scan}: to leave a point out, give it any x and set y to NaN"
            )
        return np.ascontiguousarray(x)

    def bad_sigma(self, first: int, stop: int) -> NDArray[np.bool_] | None:
        """Return the points that `rows` leaves out for their sigma, or None if it leaves none."""
        if self._sigma is None:
            return None
        good = usable(real_array("sigma", self._sigma.read(first, stop)))
        if good.all():
            return None
        return ~good & ~np.isnan(as_signal(self._y.read(first, stop), self.complex_model))

    def unreadable(self) -> str:
        """Return why the data can no longer be read, as when its file is closed, or nothing."""
        try:
            if self.count:
                self.rows(0, 1)
        except (OSError, ValueError, RuntimeError, KeyError) as error:
            return f"the data cannot be read: {error}"
        return ""

    def scan(self, index: int) -> Scan:
        return self.rows(index, index + 1).scan(0)

    def take(self, places: Iterable[int]) -> "ScanArray":
        """Return these scans, of which there is at least one, as a stack in memory."""
        places = list(places)
        read: Iterable[Any]
        if len(places) <= self.chunk_scans and places == list(range(places[0], places[-1] + 1)):
            read = self.rows(places[0], places[-1] + 1)
        else:  # each is copied at once, since a view would keep the whole slab around it alive
            read = zip(*(copy.deepcopy(self.scan(i)) for i in places), strict=True)
        x, y, sigma = (
            whole if whole is None or len(whole.shape) == 1 else np.array(rows)
            for whole, rows in zip((self.x, self.y, self.sigma), read, strict=True)
        )
        return ScanArray(x, y, sigma, self.complex_model)

    def selected(self, places: NDArray[np.intp]) -> "ScanArray":
        """Return these scans in memory, with the leading shape of `places`."""
        arrays: tuple[Any, ...] = self.x, self.y, self.sigma
        index: Any
        if places.size and not all(a is None or isinstance(a, np.ndarray) for a in arrays):
            read = self.take(places.ravel().tolist())
            arrays, index = (
                (read.x, read.y, read.sigma),
                np.arange(places.size).reshape(places.shape),
            )
        elif places.size:
            index = np.unravel_index(places, self.shape)
        else:
            arrays = tuple(
                a if a is None or len(a.shape) == 1 else np.empty((0, self.n), a.dtype)
                for a in arrays
            )
            index = places
        x, y, sigma = (a if a is None or len(a.shape) == 1 else a[index] for a in arrays)
        return ScanArray(x, y, sigma, self.complex_model)

    def per_scan(self, known: FloatArray) -> FloatArray:
        """Return values (..., p) as one shared row, or one row a scan."""
        if known.ndim == 1:
            return known[None]
        p = known.shape[-1]
        try:
            return np.ascontiguousarray(np.broadcast_to(known, (*self.shape, p)).reshape(-1, p))
        except ValueError:
            raise ValueError(
                f"start, fixed or bounds have values of shape {known.shape[:-1]}, "
                f"but the batch has shape {self.shape}: give one number, or one a scan"
            ) from None


def usable(sigma: FloatArray) -> Any:
    return (sigma > 0) & (sigma < np.inf)


def cut(runs: Iterable[slice], size: int) -> list[slice]:
    """Return the runs in pieces of at most `size` scans."""
    return [
        slice(first, min(first + size, run.stop))
        for run in runs
        for first in range(run.start, run.stop, size)
    ]


def evenly_spaced(count: int, most: int) -> NDArray[np.intp]:
    """Return at most `most` of the numbers below `count`, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)
