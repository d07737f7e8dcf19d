"""Find the axis, the scans and the errors among the arrays of a binary file."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._trace import Trace
from .._typing import FloatArray
from . import _units
from ._axis import CONVINCING, is_ordered, is_regular, merge, overlap
from ._layout import fits_in_rows, gather, runs_in_rows
from ._options import INDEX, Options, listed, pick, pick_one
from ._roles import Series, error_stem, is_error_of_x, names_an_error

_SCANS = re.compile(r"ys?|signals?|intensit\w+|spectr\w+|scans?|data|counts|values?", re.I)
_NAMES = re.compile(r"(\w+_)?(names?|labels?)", re.I)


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
        y = _along(array, x, "the array", options, either_way=False)
    return Trace(x, _as_scans(y), meta={"source": {"x": source}})


def _has_axis(table: np.ndarray, options: Options) -> bool:
    """An axis runs one way, and unlike a scan that does, it is unlike its neighbour."""
    if options.x == INDEX or options.x_file is not None:
        return False
    ways = {"rows": [table], "columns": [table.T], None: [table, table.T]}[options.layout]
    for series in ways:
        first, second = (np.asarray(row[:100_000], float) for row in series[:2])
        long_enough = len(first) >= min(CONVINCING, len(series))
        smooth = is_regular(first) or (len(series) <= 3 and is_ordered(first))
        if long_enough and smooth and not (is_ordered(second) and _alike(first, series)):
            return True
    return False


def _alike(first: FloatArray, series: np.ndarray) -> bool:
    """Say whether the step from the first series to the second is like that to the third."""
    rows = np.asarray(series[:3, : len(first)], float)
    if overlap(first, rows[1]):
        return True
    gaps = np.abs(np.diff(rows, axis=0)).mean(axis=1)
    return len(gaps) == 2 and bool(gaps[0] < 10 * gaps[1])


def _from_table(table: np.ndarray, options: Options) -> Trace:
    in_rows = options.layout == "rows"
    if options.layout is None and options.x_file is not None:
        in_rows = fits_in_rows(options.x_file, *table.shape)
    elif options.layout is None:
        in_rows = runs_in_rows(np.asarray(table[:, 0], float), np.asarray(table[0], float))
    values, noun = (table, "row") if in_rows else (table.T, "column")
    if isinstance(table, np.memmap) and not (options.y or options.sigma or options.x):
        source = {"x": f"{noun} 0", "y": f"the other {noun}s"}
        y = values[1] if len(values) == 2 else values[1:]
        return Trace(np.array(values[0], float), y, meta={"source": source})
    blank = [""] * len(values)
    series = Series(noun, np.asarray(values, float), list(range(len(values))), blank, blank)
    return gather(series, options)


def from_variables(
    variables: Mapping[str, Any], options: Options, either_way: bool = False
) -> Trace:
    """Read named arrays. With `either_way`, the format has no custom for which way scans run."""
    arrays = {
        name: array
        for name, array in variables.items()
        if array.dtype.kind in "fiuc" and math.prod(array.shape) > 1
    }
    if not arrays:
        raise ValueError("the file holds no array of numbers")
    if len(arrays) == 1:
        ((name, array),) = arrays.items()
        return from_array(
            _load(array), replace(options, y=None) if options.y == (name,) else options
        )
    x_name = _x_name(arrays, options)
    axes = options.x_file if x_name is None else _load(arrays[x_name]).squeeze()
    y_names = _y_names(arrays, x_name, axes, options)
    if axes is None:
        if len(y_names) == 1 and not options.sigma:
            return from_array(_load(arrays[y_names[0]]), replace(options, y=None))
        axes = np.arange(max(arrays[y_names[0]].shape))
    sigma_names = _sigma_names(arrays, y_names, options)
    stacks = [
        _stack(
            [_along(_load(arrays[name]), axes, repr(name), options, either_way) for name in names]
        )
        for names in (y_names, sigma_names)
        if names
    ]
    x, y, *sigma = _on_one_axis(axes, stacks)
    source = {
        "x": x_name or "x_file or the index",
        "y": listed(y_names),
        "sigma": listed(sigma_names),
    }
    units = _units.stated(_heading(x_name or "", arrays), [_heading(n, arrays) for n in y_names])
    return Trace(
        x,
        y,
        np.broadcast_to(sigma[0], y.shape)
        if sigma and sigma[0].shape != y.shape
        else [*sigma, None][0],
        _scan_names(variables, y_names, y),
        {"source": {role: text for role, text in source.items() if text}, **units},
    )


def _load(array: Any) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array.load()


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _heading(name: str, arrays: Mapping[str, Any]) -> str:
    return f"{_leaf(name)} {getattr(arrays.get(name), 'unit', '')}"


def _is_vector(array: Any) -> bool:
    return math.prod(array.shape) == max(array.shape)


def _inventory(arrays: Mapping[str, Any], names: list[str]) -> str:
    return ", ".join(f"{name} {arrays[name].shape}" for name in names[:12])


def _x_name(arrays: Mapping[str, Any], options: Options) -> str | None:
    names = list(arrays)
    if options.x_file is not None or (options.x == INDEX and INDEX not in names):
        return None
    if options.x is not None:
        return names[pick_one("x", options.x, names, range(len(names)), "array")]
    taken = pick("y", options.y or (), names, range(len(names)), "array")
    free = [
        name for i, name in enumerate(names) if i not in taken and arrays[name].dtype.kind != "c"
    ]
    found = [name for name in free if _units.names_an_axis(_heading(name, arrays))]
    # In a map, x is a position and the spectral axis has a name that says so.
    found = [n for n in found if _units.x_unit(_heading(n, arrays)) == "cm-1"] or (
        [n for n in found if _leaf(n).lower() != "x"] or found
    )
    if not found:
        vectors = [name for name in free if _is_vector(arrays[name])]
        found = [name for name in vectors if is_ordered(_load(arrays[name]).ravel().astype(float))]
        longest = max((max(arrays[name].shape) for name in found), default=0)
        found = [name for name in found if max(arrays[name].shape) >= min(longest, CONVINCING)]
    if len(found) > 1 or not (found or taken):
        raise ValueError(f"choose the axis with x (--x) among {_inventory(arrays, found or names)}")
    return found[0] if found else None


def _y_names(
    arrays: Mapping[str, Any], x_name: str | None, axes: np.ndarray | None, options: Options
) -> list[str]:
    names = list(arrays)
    if options.y is not None:
        return [names[i] for i in pick("y", options.y, names, range(len(names)), "array")]
    errors = {
        names[i] for i in pick("sigma", options.sigma or (), names, range(len(names)), "array")
    }
    fitting = [
        name
        for name in names
        if name not in {x_name, *errors}
        and (axes is None or axes.shape[-1] in arrays[name].shape)
        and not names_an_error(_leaf(name))
        and not (_units.names_an_axis(_leaf(name)) and x_name)
    ]
    found = [name for name in fitting if _SCANS.fullmatch(_leaf(name))] or fitting
    if len(found) == 1 or (
        found and axes is not None and all(_is_vector(arrays[n]) for n in found)
    ):
        return found
    raise ValueError(f"choose the scans with y (--y) among {_inventory(arrays, found or names)}")


def _sigma_names(arrays: Mapping[str, Any], y_names: list[str], options: Options) -> list[str]:
    names = list(arrays)
    if options.sigma is not None:
        return [names[i] for i in pick("sigma", options.sigma, names, range(len(names)), "array")]
    errors = [name for name in names if names_an_error(_leaf(name)) and name not in y_names]
    found = []
    for y_name in y_names:
        alike = [name for name in errors if arrays[name].shape == arrays[y_name].shape]
        stems = {name: error_stem(_leaf(name)) for name in alike}
        own = [name for name in alike if stems[name] == error_stem(_leaf(y_name))]
        if not own and len(y_names) == 1 and (options.y is None or _SCANS.fullmatch(_leaf(y_name))):
            own = [name for name in alike if not stems[name] and not is_error_of_x(_leaf(name))]
        beside = [name for name in own if name.rpartition("/")[0] == y_name.rpartition("/")[0]]
        found += beside[:1]
    return found if len(found) == len(y_names) else []


def _along(
    array: np.ndarray, axes: np.ndarray, label: str, options: Options, either_way: bool
) -> np.ndarray:
    """Return a view of `array` whose last dimension is that of the axis."""
    points = axes.shape[-1]
    if axes.ndim > 1 and axes.shape != array.shape:
        raise ValueError(f"x has shape {axes.shape} and {label} has {array.shape}: choose x (--x)")
    array = array.reshape(-1) if _is_vector(array) else array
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


def _stack(arrays: list[np.ndarray]) -> np.ndarray:
    if len({array.shape for array in arrays}) > 1:
        raise ValueError("the chosen arrays differ in shape: read them one at a time")
    return _as_scans(arrays[0] if len(arrays) == 1 else np.stack(arrays))


def _as_scans(array: np.ndarray) -> np.ndarray:
    """Convert to double precision, unless that would pull a mapped file into memory."""
    if isinstance(array, np.memmap):
        return array
    return np.ascontiguousarray(array, complex if array.dtype.kind == "c" else float)


def _on_one_axis(axes: np.ndarray, stacks: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Reduce an x that is given for each scan to a single one."""
    if axes.dtype.kind == "c" or axes.ndim > 2:
        raise ValueError("x must be a real vector, or one for each scan: choose it with x (--x)")
    if any(stack.dtype.kind == "c" for stack in stacks[1:]):
        raise ValueError("sigma must be real: choose it with sigma (--sigma)")
    axes = np.array(axes, float, ndmin=2)
    if len(axes) > 1 and not is_ordered(axes[0]) and is_ordered(axes[:, 0]):
        axes, stacks = axes.T, [np.ascontiguousarray(stack.T) for stack in stacks]
    if np.all(axes == axes[0]) and np.isfinite(axes[0]).all():
        return (axes[0].copy(), *stacks)
    if len(axes) == 1:
        known = np.isfinite(axes[0])
        return (axes[0, known], *(stack[..., known] for stack in stacks))
    return merge(list(axes), *stacks)


def _scan_names(variables: Mapping[str, Any], y_names: list[str], y: np.ndarray) -> tuple[str, ...]:
    if y.ndim == 1 or (y.ndim == 2 and len(y_names) > 1):
        return tuple(y_names)
    for name, array in variables.items():
        if (
            _NAMES.fullmatch(_leaf(name))
            and array.dtype.kind in "USO"
            and array.shape == y.shape[:-1]
        ):
            texts = _load(array).ravel().tolist()
            return tuple(
                t.decode(errors="replace") if isinstance(t, bytes) else str(t) for t in texts
            )
    return ()
