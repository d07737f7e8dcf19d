"""MATLAB files: versions 4 to 7 through SciPy, and 7.3, which is HDF5."""

import re
import struct
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from ..._base.trace import Trace
from .._errors import as_damage
from .._options import Options
from .._source import Source
from . import hdf5
from .variable import Variable, texts
from .variables import from_variables

_NUMERIC = re.compile(r"double|single|u?int\d+|")  # a dataset that others added has no class


def is_mat(source: Source) -> bool:
    """Say whether a file is one of MATLAB's, before version 7.3."""
    return (_has_header(source) and not hdf5.is_hdf5(source)) or _is_version_4(source.start)


def is_mat_hdf5(source: Source) -> bool:
    """Say whether a file is of version 7.3."""
    return _has_header(source) and hdf5.is_hdf5(source)


def _has_header(source: Source) -> bool:
    return source.start.startswith(b"MATLAB") and source.start[126:128] in (b"IM", b"MI")


def _is_version_4(start: bytes) -> bool:
    """There is no signature: a type, rows, columns, a flag for complex numbers, and a name."""
    if len(start) < 22 or b"\0" not in start[:4]:
        return False
    for order, machine in (("<", 0), (">", 1000)):
        kind, _, _, imaginary, length = struct.unpack_from(f"{order}5I", start)
        name = start[20 : 20 + length]
        if 0 <= kind - machine <= 52 and imaginary < 2 and re.fullmatch(rb"[A-Za-z]\w*\0", name):
            return True
    return False


def read_mat(source: Source, options: Options) -> Trace:
    """Read a file older than version 7.3."""
    from scipy.io import loadmat

    with as_damage("MATLAB file"), open(source.path, "rb") as file:
        content = loadmat(file, simplify_cells=True)
    content = {name: value for name, value in content.items() if not name.startswith("__")}
    variables = {name: Variable.of(array) for name, array in _flattened("", content)}
    return from_variables(variables, options, either_way=True)


def read_mat_hdf5(source: Source, options: Options) -> Trace:
    """Read a file of version 7.3, with each array in the shape that MATLAB shows."""
    with hdf5.opened(source) as contents:
        sparse = tuple(p for p, group in contents.groups.items() if "MATLAB_sparse" in group.attrs)
        with as_damage("MATLAB file"):
            found = {
                name: _from_references(dataset) if dataset.dtype.hasobject else _numbers(dataset)
                for name, dataset in contents.datasets.items()
                if not name.startswith(sparse)
            }
        variables = {name: variable for name, variable in found.items() if variable}
        return from_variables(variables, options, either_way=True)


def _class_of(dataset: Any) -> str:
    return (
        "empty"
        if "MATLAB_empty" in dataset.attrs
        else texts(dataset.attrs.get("MATLAB_class", ""))[0]
    )


def _numbers(dataset: Any) -> Variable | None:
    """The dimensions are stored in reverse, and complex numbers as pairs."""
    if not _NUMERIC.fullmatch(_class_of(dataset)):
        return None
    stored, is_complex = hdf5.as_variable(dataset), dataset.dtype.names == ("real", "imag")

    def load() -> np.ndarray:
        values = stored.load().T.squeeze()
        return np.asarray(values["real"] + 1j * values["imag"]) if is_complex else values

    shape = tuple(length for length in dataset.shape[::-1] if length != 1)
    return Variable(shape, np.dtype(complex) if is_complex else dataset.dtype, load)


def _from_references(dataset: Any) -> Variable | None:
    """A cell array, and each field of a struct array, refers to its elements."""
    if dataset.dtype.metadata is None or "ref" not in dataset.dtype.metadata:
        return None
    items: list[Any] = []
    for reference in dataset[()].ravel():
        item = dataset.file[reference]
        if not hasattr(item, "shape"):
            return None
        if _class_of(item) == "char":
            items.append(item[()].astype("<u2").tobytes().decode("utf-16-le", "replace"))
        elif _class_of(item) == "empty":
            items.append(np.empty(0))
        else:
            items.append((numbers := _numbers(item)) and numbers.load()[()])
    stack = _stacked(items)
    return None if stack is None else Variable.of(stack)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the arrays in a struct. Those of a struct array are stacked, field by field."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(f"{name}/{key}" if name else key, inner)
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        for key in value[0]:
            yield from _flattened(f"{name}/{key}", [item[key] for item in value])
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.hasobject):
        if (
            stacked := _stacked(value if isinstance(value, list) else list(np.atleast_1d(value)))
        ) is not None:
            yield name, stacked
    elif isinstance(value, np.ndarray):
        yield name, value


def _stacked(items: list[Any]) -> np.ndarray | None:
    """Stack texts, numbers, or vectors of any lengths with NaN after the shorter ones."""
    if items and any(all(isinstance(item, kind) for item in items) for kind in (str, Real)):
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
