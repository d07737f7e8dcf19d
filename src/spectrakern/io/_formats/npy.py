"""NumPy's ``.npy`` and ``.npz`` files. Nothing is ever unpickled."""

import zipfile
from typing import Any

import numpy as np

from ..._base.trace import Trace
from .._errors import as_damage
from .._options import Options
from .._source import Source
from . import variable
from .arrays import from_array
from .variable import Variable
from .variables import from_variables

_PICKLED = "holds Python objects, which are never unpickled: save plain arrays of numbers"


def is_npy(source: Source) -> bool:
    """Say whether a file holds one NumPy array."""
    return source.start.startswith(b"\x93NUMPY")


def is_npz(source: Source) -> bool:
    """Say whether a file is an archive of NumPy arrays."""
    return any(member.endswith(".npy") for member in source.members)


def read_npy(source: Source, options: Options) -> Trace:
    """Read a ``.npy`` file."""
    path = source.path
    with open(path, "rb") as file:
        if _holds_objects(file):
            raise ValueError(f"the array {_PICKLED}")
    with as_damage("NumPy file"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.dtype.names:
        fields = {name: Variable.of(np.array(array[name])) for name in array.dtype.names}
        return from_variables(fields, options)
    return from_array(array if array.nbytes >= variable.MAPPED_BYTES else np.array(array), options)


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
                array = np.lib.format.read_array(file, allow_pickle=False)
                variables[member[:-4]] = Variable.of(array)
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
