"""Read runs of scans from any array that can be sliced, and keep little of it in memory.

Two kinds of array need care. The pages of a memory map count as the process's own memory until
they are released. A store in compressed tiles (HDF5, Zarr, Dask) unpacks every tile that a slice
touches, so thin slices would unpack each tile many times over; a map whose scans run down the
columns has the same fault with its pages.
"""

import math
import mmap
import threading
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds
from numpy.typing import NDArray

from ..._base.checks import plain_array

SLAB_BYTES = 32 << 20
# One page fault may map this much around it, also of what was released before.
HUGE_PAGE = 2 << 20


class ChunkReader:
    """An array of shape (..., n) as a sequence of scans, in C order. Safe among threads."""

    def __init__(self, array: Any) -> None:
        self.array, self._count = array, math.prod(array.shape[:-1])
        self._slab_scans = _slab_scans(array)
        self._slabs: dict[int, NDArray[Any]] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return ChunkReader, (self.array,)

    def read(self, first: int, stop: int) -> NDArray[Any]:
        """Return at least one scan, shape (stop - first, n). An array of shape (n,) is one row."""
        if len(self.array.shape) == 1:
            return self.array[None]
        size = self._slab_scans
        if size <= stop - first:
            return _read(self.array, first, stop)
        with self._lock:
            return _joined(
                [
                    self._slab(start)[max(first - start, 0) : stop - start]
                    for start in range(first - first % size, stop, size)
                ]
            )

    def _slab(self, start: int) -> NDArray[Any]:
        """Return whole tiles. The slab before is kept too, for a thread that lags behind."""
        if start not in self._slabs:
            self._slabs = dict(list(self._slabs.items())[-1:])
            self._slabs[start] = _read(
                self.array, start, min(start + self._slab_scans, self._count)
            )
        return self._slabs[start]


def compact(array: Any, keep_last: bool) -> Any:
    """Undo broadcasting: return an array with length 1 along each axis that only repeats."""
    if type(array) is not np.ndarray or not array.size:
        return array
    strides = array.strides[:-1] if keep_last else array.strides
    return array[tuple(slice(None if stride else 1) for stride in strides)]


def _slab_scans(array: Any) -> int:
    """Return how many scans to read at once, or 0 if a thin slice is as cheap as a thick one."""
    if _shared_map(array) is not None and abs(array.strides[-1]) > mmap.PAGESIZE:
        return SLAB_BYTES // (2 * array.shape[-1] * array.itemsize)
    tiles = getattr(array, "chunks", None)
    if not (isinstance(tiles, tuple) and tiles):
        return 0
    depths = [max(tile) if isinstance(tile, tuple) else tile for tile in tiles[:-1]]
    axis = next((axis for axis, depth in enumerate(depths) if depth > 1), None)
    if axis is None:
        return 0
    # One layer of tiles, or an even share of it.
    scans = depths[axis] * math.prod(array.shape[axis + 1 : -1])
    size = scans * array.shape[-1] * np.dtype(array.dtype).itemsize
    return math.ceil(scans / max(math.ceil(size / SLAB_BYTES), 1))


def _joined(parts: list[NDArray[Any]], axis: int = 0) -> NDArray[Any]:
    join = np.ma.concatenate if hasattr(parts[0], "_mask") else np.concatenate
    return parts[0] if len(parts) == 1 else join(parts, axis)


def _read(array: Any, first: int, stop: int, at: tuple[int, ...] = ()) -> NDArray[Any]:
    """Return scans `first` to `stop` of ``array[at]``, by integers and plain slices alone."""
    shape = array.shape[len(at) :]
    inner = math.prod(shape[1:-1])
    (low, head), (high, tail) = divmod(first, inner), divmod(stop, inner)
    if low == high:
        return _read(array, head, tail, (*at, low))
    parts = [_read(array, head, inner, (*at, low))] if head else []
    if low + bool(head) < high:
        whole = plain_array("the data", array[(*at, slice(low + bool(head), high))])
        parts.append(_off_the_map(whole).reshape(-1, shape[-1]))
    if tail:
        parts.append(_read(array, 0, tail, (*at, high)))
    return _joined(parts)


def _shared_map(view: Any) -> mmap.mmap | None:
    """Return the map behind `view`, unless there is none or its pages may hold private changes."""
    while isinstance(view, np.ndarray):
        if isinstance(view.base, mmap.mmap) and getattr(view, "mode", "c") != "c":
            return view.base
        view = view.base
    return None


def _off_the_map(view: NDArray[Any]) -> NDArray[Any]:
    """Return a copy of a view into a memory map, and release its pages. Leave other arrays be."""
    mapping = _shared_map(view)
    if mapping is None or not hasattr(mmap, "MADV_DONTNEED"):
        return view
    low, high = byte_bounds(view)
    if high - low > SLAB_BYTES:  # scans that run down the columns are spread over the whole file
        axis = int(np.argmax(np.abs(view.strides) * (np.array(view.shape) > 1)))
        return _joined([_off_the_map(half) for half in np.array_split(view, 2, axis)], axis)
    copy = np.array(view, subok=hasattr(view, "_mask"))
    origin = np.frombuffer(mapping, np.uint8).ctypes.data
    start = max((low - origin) // HUGE_PAGE - 1, 0) * HUGE_PAGE
    with suppress(OSError):  # locked pages stay
        mapping.madvise(mmap.MADV_DONTNEED, start, high - origin - start + HUGE_PAGE)
    return copy
