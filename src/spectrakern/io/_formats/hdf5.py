"""HDF5 files, which include netCDF-4 and NeXus. Only the arrays in use are loaded."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._base.optional import require
from ..._base.trace import Trace
from .._errors import as_damage
from .._options import Options
from .._source import START_BYTES, Source
from . import variable
from .netcdf import decoded
from .nexus import apply_nexus
from .variable import Variable, texts
from .variables import from_variables, names_scans

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SMALLEST_USER_BLOCK = 512
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
# Links may lead to a group by many paths. Beyond this many groups, each is entered only once.
_MOST_LINKED_GROUPS = 1000


@dataclass
class Contents:
    """All that can be reached from the top of a file, by name."""

    groups: dict[str, Any] = field(default_factory=dict)  # by prefix, such as "" and "entry/"
    datasets: dict[str, Any] = field(default_factory=dict)
    lost: dict[str, str] = field(default_factory=dict)  # links, and what they fail to reach


def is_hdf5(source: Source) -> bool:
    """Say whether a file is HDF5. A user block of 512 bytes times a power of two may come first."""
    offsets = [
        0,
        *(
            _SMALLEST_USER_BLOCK << k
            for k in range((source.size // _SMALLEST_USER_BLOCK).bit_length())
        ),
    ]
    if any(source.start.startswith(_SIGNATURE, at) for at in offsets):
        return True
    if source.size <= START_BYTES:
        return False
    with open(source.path, "rb", buffering=0) as file:
        return any(
            file.seek(at) and file.read(len(_SIGNATURE)) == _SIGNATURE
            for at in offsets
            if at >= START_BYTES
        )


def read_hdf5(source: Source, options: Options) -> Trace:
    """Read an HDF5 file."""
    with opened(source) as contents:
        is_netcdf = "_NCProperties" in contents.groups[""].attrs
        with as_damage("HDF5 file"):
            variables = {
                name: _described(name, dataset, is_netcdf)
                for name, dataset in contents.datasets.items()
                if not texts(dataset.attrs.get("NAME", ""))[0].startswith(_BARE_DIMENSION)
            }
        apply_nexus(contents.groups, variables, contents.lost if options.y is None else {})
        for name, target in contents.lost.items():
            if (options.y is None and names_scans(name)) or name in (options.y or ()):
                raise ValueError(f"{name!r} is a link to {target}, which is missing")
        trace = from_variables(variables, options)
    trace.meta.setdefault("notes", []).extend(
        f"left out {name!r}: it is a link to {target}, which is missing"
        for name, target in contents.lost.items()
    )
    return trace


@contextmanager
def opened(source: Source) -> Iterator[Contents]:
    """Open a file and follow its links, also those to other files."""
    h5py = require("h5py", "io")
    with as_damage("HDF5 file"):
        file = h5py.File(source.path, "r")
    with file:
        contents = Contents()
        with as_damage("HDF5 file"):
            _collect(file, "", (), set(), contents)
        yield contents


def _collect(
    group: Any, prefix: str, parents: tuple[Any, ...], seen: set[Any], into: Contents
) -> None:
    into.groups[prefix] = group
    parents = (*parents, group.id)
    for name in group:
        item = group.get(name)
        if item is None:
            link = group.get(name, getlink=True)
            into.lost[prefix + name] = repr(getattr(link, "filename", None) or link.path)
        elif getattr(item, "shape", None):
            into.datasets[prefix + name] = item
        elif hasattr(item, "keys") and item.id not in parents and not name.startswith("#"):
            if item.id in seen and len(into.groups) > _MOST_LINKED_GROUPS:
                continue
            seen.add(item.id)
            _collect(item, f"{prefix}{name}/", parents, seen, into)


def _described(name: str, dataset: Any, is_netcdf: bool) -> Variable:
    """Add the unit, the axes that are attached as dimension scales, and netCDF's encoding."""
    attributes = dataset.attrs
    dimensions: tuple[str, ...] = ()
    if "DIMENSION_LIST" in attributes:
        scales = (dimension.values() for dimension in dataset.dims)
        dimensions = tuple(s[0].name.lstrip("/") if s else f".{i}" for i, s in enumerate(scales))
    elif dataset.is_scale and dataset.ndim == 1:
        dimensions = (name,)
    unit = " ".join(texts(attributes.get("units", attributes.get("unit", ""))))
    stored = replace(as_variable(dataset), unit=unit, dimensions=dimensions)
    return decoded(stored, attributes, is_netcdf)


def as_variable(dataset: Any) -> Variable:
    """Return a dataset as it is stored."""
    return Variable(dataset.shape, dataset.dtype, lambda: _values(dataset), identity=dataset.id)


def _values(dataset: Any) -> np.ndarray:
    """Read a dataset, or map it if it is large and its bytes are those of a NumPy array."""
    with as_damage("HDF5 file"):
        size = math.prod(dataset.shape) * dataset.dtype.itemsize
        if size >= variable.MAPPED_BYTES and _is_mappable(dataset, size):
            offset = dataset.id.get_offset()
            return np.memmap(dataset.file.filename, dataset.dtype, "r", offset, dataset.shape)
        return dataset[()]


def _is_mappable(dataset: Any, size: int) -> bool:
    """It must be written, in one piece, and of a type that uses all of its bits."""
    h5py = require("h5py", "io")
    layout = dataset.id.get_create_plist()
    return (
        layout.get_layout() == h5py.h5d.CONTIGUOUS
        and not layout.get_external_count()
        and dataset.id.get_storage_size() == size
        and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
    )
