"""The scans of a saved batch: inside the result's file, or beside it if they are large.

A large array goes chunk by chunk to ``<file>.<name>.npy``, and comes back as a memory map, so it
never has to fit in memory. The result's header holds its shape and checksum. Without that file the
result still loads, and only what needs the scans fails.
"""

import math
import os
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import plain_array
from ..._base.files import atomic_write
from ..._base.typing import PathLike
from .._core.chunk_reader import ChunkReader, compact
from .._core.scan_array import POINTS_PER_CHUNK, cut

MOST_BYTES_INSIDE = 256 << 20


class Absent:
    """Stands for an array whose file is gone, and says so when it is read."""

    dtype = np.dtype(float)

    def __init__(self, shape: tuple[int, ...], cause: str) -> None:
        self.shape, self.cause = shape, cause

    def __getitem__(self, index: Any) -> NDArray[Any]:
        raise ValueError(self.cause)


def _path_beside(path: PathLike, name: str) -> str:
    return f"{os.fspath(path)}.{name}.npy"


def _stored_type(array: Any) -> np.dtype[Any]:
    """Return the smallest type that holds the values, and NaN for a masked one."""
    return np.result_type(array.dtype, np.float32)


def _filled(array: Any, dtype: np.dtype[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(
        np.ma.filled(plain_array("the data", array).astype(dtype, copy=False), np.nan)
    )


def _pieces(array: Any) -> Iterator[NDArray[Any]]:
    source, size = ChunkReader(array), max(POINTS_PER_CHUNK // array.shape[-1], 1)
    for piece in cut([slice(0, math.prod(array.shape[:-1]))], size):
        yield _filled(source.read(piece.start, piece.stop), _stored_type(array))


def _write_beside(path: str, array: Any) -> dict[str, Any]:
    shape, checksum = tuple(map(int, array.shape)), 0
    header = {"descr": _stored_type(array).str, "fortran_order": False, "shape": shape}
    with atomic_write(path) as file:
        np.lib.format.write_array_header_1_0(file, header)
        for piece in _pieces(array):
            checksum = zlib.crc32(piece.data, checksum)
            file.write(piece.data)
    return {"shape": shape, "crc32": checksum}


def store(path: PathLike, data: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Write the large arrays beside `path`. Return the small ones, and records of the large."""
    inside, beside = {}, {}
    for name, array in data.items():
        if array is None:
            continue
        least = array if name == "y" else compact(array, keep_last=name == "x")
        if math.prod(least.shape) * _stored_type(array).itemsize > MOST_BYTES_INSIDE:
            beside[name] = _write_beside(_path_beside(path, name), array)
        else:
            inside[name] = _filled(least[...], _stored_type(array))
    return inside, beside


def _mapped(path: str, record: dict[str, Any]) -> NDArray[Any]:
    try:
        with warnings.catch_warnings(action="ignore"):
            array = np.lib.format.open_memmap(path, "r")
    except OSError:
        raise
    except Exception as error:  # the header is Python source, so its parser can raise anything
        raise ValueError("it is cut short, or its header is unreadable") from error
    checksum, kind = 0, array.dtype
    is_as_written = kind.kind in "fc" and kind == _stored_type(array) and array.flags.c_contiguous
    if list(array.shape) == record["shape"] and is_as_written:
        for piece in _pieces(array):
            checksum = zlib.crc32(piece.data, checksum)
        if checksum == record["crc32"]:
            return array
    raise ValueError("its content has changed")


def fetch(path: PathLike, name: str, record: dict[str, Any]) -> Any:
    """Return an array that `store` wrote beside `path`, or warn and return an `Absent` one."""
    file = _path_beside(path, name)
    try:
        return _mapped(file, record)
    except (OSError, ValueError, EOFError) as error:
        cause = (
            f"{file}, which holds this result's {name}, is missing or damaged "
            f"({getattr(error, 'strerror', None) or error}): the values and errors are whole, "
            "but single fits and residuals need that file"
        )
    warnings.warn(cause, stacklevel=2)
    return Absent(tuple(record["shape"]), cause)
