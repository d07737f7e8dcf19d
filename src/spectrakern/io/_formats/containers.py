"""Open NumPy, MATLAB and HDF5 files as named arrays. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.optional import require
from ..._base.trace import Trace
from .._errors import as_damage
from .._options import Options
from .._source import Source
from .arrays import from_array
from .variables import from_variables

# From this size on, scans stay on disk and are paged in as they are used.
MAPPED_BYTES = 64 * 2**20

_PICKLED = "holds Python objects, which are never unpickled: save plain arrays of numbers"


def is_npy(source: Source) -> bool:
    """Say whether a file holds one NumPy array."""
    return source.start.startswith(b"\x93NUMPY")


def is_npz(source: Source) -> bool:
    """Say whether a file is an archive of NumPy arrays."""
    return any(member.endswith(".npy") for member in source.members)


def is_mat(source: Source) -> bool:
    """Say whether a file has MATLAB's header."""
    return source.start.startswith(b"MATLAB") and source.start[126:128] in (b"IM", b"MI")


def is_hdf5(source: Source) -> bool:
    """Say whether a file is HDF5."""
    return any(source.start.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048))


def read_npy(source: Source, options: Options) -> Trace:
    """Read a ``.npy`` file."""
    path = source.path
    with open(path, "rb") as file:
        if _holds_objects(file):
            raise ValueError(f"the array {_PICKLED}")
    with as_damage("NumPy file"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.dtype.names:
        return from_variables({name: np.array(array[name]) for name in array.dtype.names}, options)
    return from_array(array if array.nbytes >= MAPPED_BYTES else np.array(array), options)


def read_npz(source: Source, options: Options) -> Trace:
    """Read a ``.npz`` file, without any array of Python objects that it holds."""
    variables, pickled = {}, []
    with as_damage("NumPy archive"), zipfile.ZipFile(source.path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        for member in members:
            with archive.open(member) as file:
                if _holds_objects(file):
                    pickled.append(member[:-4])
                    continue
                file.seek(0)
                variables[member[:-4]] = np.lib.format.read_array(file, allow_pickle=False)
    if pickled and len(variables) < 2:
        raise ValueError(f"{pickled[0]!r} {_PICKLED}")
    trace = from_variables(variables, options)
    trace.meta.setdefault("notes", []).extend(
        f"left out {name!r}: it {_PICKLED}" for name in pickled
    )
    return trace


def _holds_objects(file: Any) -> bool:
    with as_damage("NumPy file"):
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        return bool(header(file)[2].hasobject)


def read_mat(source: Source, options: Options) -> Trace:
    """Read a MATLAB file older than version 7.3."""
    from scipy.io import loadmat

    with as_damage("MATLAB file"), open(source.path, "rb") as file:
        content = loadmat(file, simplify_cells=True)
    content = {name: value for name, value in content.items() if not name.startswith("__")}
    return from_variables(dict(_flattened("", content)), options, either_way=True)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the arrays in a struct. Those of a struct array are stacked, field by field."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(f"{name}/{key}" if name else key, inner)
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        for key in value[0]:
            yield from _flattened(f"{name}/{key}", [item[key] for item in value])
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.hasobject):
        if (stacked := _stacked(list(value))) is not None:
            yield name, stacked
    elif isinstance(value, np.ndarray):
        yield name, value


def _stacked(items: list[Any]) -> np.ndarray | None:
    """Stack texts, or vectors of any lengths with NaN after the shorter ones."""
    if items and all(isinstance(item, str) for item in items):
        return np.array(items)
    vectors = [
        v for v in items if isinstance(v, np.ndarray) and v.ndim == 1 and v.dtype.kind in "fiuc"
    ]
    if not items or len(vectors) < len(items):
        return None
    kind = np.result_type(float, *{vector.dtype for vector in vectors})
    stack = np.full((len(vectors), max(map(len, vectors))), np.nan, kind)
    for row, vector in zip(stack, vectors, strict=True):
        row[: len(vector)] = vector
    return stack


def read_hdf5(source: Source, options: Options) -> Trace:
    """Read an HDF5 file, such as a MATLAB 7.3 file. Only the arrays in use are loaded."""
    h5py = require("h5py", "io")
    path, matlab = source.path, is_mat(source)
    variables: dict[str, Any] = {}

    def collect(name: str, item: Any) -> None:
        is_text = matlab and item.attrs.get("MATLAB_class") == b"char"
        if isinstance(item, h5py.Dataset) and item.shape and not (name[0] == "#" or is_text):
            variables[name] = _Dataset(path, item)

    with as_damage("HDF5 file"):
        file = h5py.File(path, "r")
    with file:
        with as_damage("HDF5 file"):
            file.visititems(collect)
        return from_variables(variables, options, either_way=matlab)


class _Dataset:
    """An HDF5 dataset that is read, or mapped if it is large and in one piece, only when used."""

    def __init__(self, path: Path, dataset: Any) -> None:
        self._path, self._dataset = path, dataset
        self.shape, self.dtype = dataset.shape, dataset.dtype
        unit = dataset.attrs.get("units", dataset.attrs.get("unit", ""))
        self.unit = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)

    def load(self) -> np.ndarray:
        """Return the values."""
        with as_damage("HDF5 file"):
            offset = self._dataset.id.get_offset()
            if offset is not None and math.prod(self.shape) * self.dtype.itemsize >= MAPPED_BYTES:
                return np.memmap(self._path, self.dtype, "r", offset, self.shape)
            return self._dataset[()]
