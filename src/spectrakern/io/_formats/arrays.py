"""Read one array of a binary file as scans, without copying it if it is mapped."""

import math
from typing import Any

import numpy as np

from ..._base.trace import Trace
from ..._base.typing import FloatArray
from .._axis import CONVINCING, is_ordered, is_regular, overlap
from .._options import INDEX, Options
from .._text.layout import fits_in_rows, gather, runs_in_rows
from .._text.roles import Series

_JUDGED_VALUES = 100_000
# An axis lies at least this many times further from the first scan than the second scan does.
_UNLIKE = 10


def from_array(array: np.ndarray, options: Options) -> Trace:
    """Read a lone array: a table with x in its first row or column, or scans without an axis."""
    if array.dtype.kind not in "fiuc" or array.size < 2:
        raise ValueError(f"the array has shape {array.shape} and type {array.dtype}: not a scan")
    if array.ndim == 2 and 1 in array.shape:
        array = array.reshape(-1)
    chosen = options.y or options.sigma or options.x not in (None, INDEX)
    if array.ndim == 2 and array.dtype.kind != "c" and (chosen or _has_axis(array, options)):
        return _from_table(array, options)
    if chosen:
        raise ValueError("x, y and sigma choose columns of a real 2-D array, which this is not")
    if options.x_file is None:
        y = np.moveaxis(array, 0, -1) if options.layout == "columns" else array
        x, source = np.arange(y.shape[-1], dtype=float), "the sample index"
    else:
        x, source = options.x_file, "x_file"
        y = along_axis(array, x, "the array", options, either_way=False)
    return Trace(x, as_scans(y), meta={"source": {"x": source}})


def _has_axis(table: np.ndarray, options: Options) -> bool:
    """An axis runs one way, and unlike a scan that does, it is unlike its neighbour."""
    if options.x == INDEX or options.x_file is not None:
        return False
    if table.shape[1] <= 3 < len(table) and options.layout != "rows":
        return True  # scans of two or three points are not an alternative
    ways = {"rows": [table], "columns": [table.T], None: [table, table.T]}[options.layout]
    for series in ways:
        first, second = map(_start, series[:2])
        long_enough = len(first) >= min(CONVINCING, len(series))
        ordered = is_ordered(first) if len(first) >= CONVINCING else is_regular(first)
        if long_enough and ordered and not (is_ordered(second) and _alike(first, series)):
            return True
    return False


def _start(values: np.ndarray) -> FloatArray:
    """Return enough of a row to judge it by, without paging in all of a mapped file."""
    return np.asarray(values[:_JUDGED_VALUES], float)


def _alike(first: FloatArray, series: np.ndarray) -> bool:
    """Say whether the step from the first series to the second is like that to the third."""
    rows = np.asarray(series[:3, : len(first)], float)
    if overlap(first, rows[1]):
        return True
    gaps = np.abs(np.diff(rows, axis=0)).mean(axis=1)
    return len(gaps) == 2 and bool(gaps[0] < _UNLIKE * gaps[1])


def _from_table(table: np.ndarray, options: Options) -> Trace:
    in_rows = options.layout == "rows"
    if options.layout is None and options.x_file is not None:
        in_rows = fits_in_rows(options.x_file, *table.shape)
    elif options.layout is None:
        in_rows = runs_in_rows(_start(table[:, 0]), _start(table[0]))
    values, noun = (table, "row") if in_rows else (table.T, "column")
    if isinstance(table, np.memmap) and not (options.y or options.sigma or options.x):
        source = {"x": f"{noun} 0", "y": f"the other {noun}s"}
        y = values[1] if len(values) == 2 else values[1:]
        return Trace(np.array(values[0], float), y, meta={"source": source})
    blank = [""] * len(values)
    series = Series(noun, np.asarray(values, float), list(range(len(values))), blank, blank)
    return gather(series, options)


def along_axis(
    array: np.ndarray, axes: np.ndarray, label: str, options: Options, either_way: bool
) -> np.ndarray:
    """Return a view of `array` whose last dimension is that of the axis."""
    points = axes.shape[-1]
    if axes.ndim > 1 and axes.shape != array.shape:
        raise ValueError(f"x has shape {axes.shape} and {label} has {array.shape}: choose x (--x)")
    array = array.reshape(-1) if is_vector(array) else array
    matches = [i for i, length in enumerate(array.shape) if length == points]
    if options.layout is not None and array.ndim > 1:
        matches = [
            i for i in matches if i == (0 if options.layout == "columns" else array.ndim - 1)
        ]
    if not matches:
        raise ValueError(
            f"x has {points} values, which does not fit {label} of shape {array.shape}"
        )
    if len(matches) > 1 and axes.ndim == 1 and (either_way or matches[-1] != array.ndim - 1):
        raise ValueError(f"x fits {label} either way: set layout (--layout) to 'columns' or 'rows'")
    return array if matches[-1] == array.ndim - 1 else np.moveaxis(array, matches[-1], -1)


def as_scans(array: np.ndarray) -> np.ndarray:
    """Convert to double precision, unless that would pull a mapped file into memory."""
    if isinstance(array, np.memmap):
        return array
    return np.ascontiguousarray(array, complex if array.dtype.kind == "c" else float)


def is_vector(array: Any) -> bool:
    """Say whether an array, loaded or not, extends in one dimension only."""
    return math.prod(array.shape) == max(array.shape)
