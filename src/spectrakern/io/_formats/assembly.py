"""Make a trace of the arrays that have been chosen as x, scans and errors."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base.trace import Trace
from .. import _units
from .._axis import is_ordered, merge
from .._options import Options, listed
from .arrays import along_axis, as_scans, is_vector
from .variable import Variable, folder, leaf, texts

_NAMES = re.compile(r"(\w+_)?(names?|labels?)", re.I)


def assemble(
    variables: Mapping[str, Variable],
    x_name: str | None,
    y_names: list[str],
    sigma_names: list[str],
    options: Options,
    either_way: bool,
) -> Trace:
    """Load the arrays, with the dimension of x last."""
    first = variables[y_names[0]]
    dimension = _dimension(first, variables[x_name] if x_name else None, options)
    if x_name is not None:
        axes = variables[x_name].load().squeeze()
    elif options.x_file is not None:
        axes = options.x_file
    else:
        axes = np.arange(max(first.shape) if dimension is None else first.shape[dimension])

    def turned(name: str) -> np.ndarray:
        array = variables[name].load()
        if (
            dimension is not None
            and array.shape == first.shape
            and axes.shape == (array.shape[dimension],)
        ):
            return array.reshape(-1) if is_vector(array) else np.moveaxis(array, dimension, -1)
        return along_axis(array, axes, repr(name), options, either_way)

    y = _stack(list(map(turned, y_names)))
    stacks = [y, _as_sigma(_stack(list(map(turned, sigma_names))), y)] if sigma_names else [y]
    x, y, *sigma = _on_one_axis(axes, stacks)
    source = {"x": x_name or ("the sample index" if options.x_file is None else "x_file")}
    source |= {
        role: listed(names) for role, names in (("y", y_names), ("sigma", sigma_names)) if names
    }
    units = _units.stated(
        leaf(x_name or ""),
        [f"{leaf(name)} {variables[name].unit}" for name in y_names],
        variables[x_name].unit if x_name else "",
    )
    others = {n: v for n, v in variables.items() if n not in (x_name, *y_names, *sigma_names)}
    coords = _coords(others, y_names[0], first, dimension, y.shape) if len(y_names) == 1 else {}
    meta = {"source": source, "notes": [], **units}
    return Trace(x, y, sigma[0] if sigma else None, _scan_names(others, y_names, y), meta, coords)


def _dimension(y: Variable, x: Variable | None, options: Options) -> int | None:
    """Return the dimension along which the scans run, if the file says which it is."""
    if not y.dimensions:
        return None
    if x is None:
        return 0 if options.layout == "columns" else len(y.shape) - 1
    shared = len(x.dimensions) == 1 and x.dimensions[0] in y.dimensions
    return y.dimensions.index(x.dimensions[0]) if shared else None


def _as_sigma(sigma: np.ndarray, y: np.ndarray) -> np.ndarray:
    if sigma.dtype.kind == "c" or sigma.shape not in (y.shape, y.shape[-1:]):
        raise ValueError(f"sigma must be real, of shape {y.shape}: choose it with sigma (--sigma)")
    return sigma if sigma.shape == y.shape else np.broadcast_to(sigma, y.shape)


def _stack(arrays: list[np.ndarray]) -> np.ndarray:
    if len({array.shape for array in arrays}) > 1:
        raise ValueError("the chosen arrays differ in shape: read them one at a time")
    return as_scans(arrays[0] if len(arrays) == 1 else np.stack(arrays))


def _on_one_axis(axes: np.ndarray, stacks: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Reduce an x that is given for each scan to a single one."""
    if axes.dtype.kind == "c" or axes.ndim > 2:
        raise ValueError("x must be a real vector, or one for each scan: choose it with x (--x)")
    axes = np.array(axes, float, ndmin=2)
    if len(axes) > 1 and not is_ordered(axes[0]) and is_ordered(axes[:, 0]):
        axes, stacks = axes.T, [np.ascontiguousarray(stack.T) for stack in stacks]
    if len(axes) == 1 and not (known := np.isfinite(axes[0])).all():
        return (axes[0, known], *(stack[..., known] for stack in stacks))
    return (axes[0], *stacks) if len(axes) == 1 else merge(list(axes), *stacks)


def _coords(
    others: Mapping[str, Variable],
    y_name: str,
    y: Variable,
    dimension: int | None,
    shape: tuple[int, ...],
) -> dict[str, Any]:
    """Return the arrays beside the scans with one value for each scan, or row of a map."""
    *leading, points = shape
    named = [name for i, name in enumerate(y.dimensions) if i != dimension]
    coords = {}
    for name, array in others.items():
        is_beside = folder(name) == folder(y_name) or name in named
        if not is_beside or array.dtype.kind not in "fiuUSO":
            continue
        lengths = [length for length in array.shape if length > 1]
        if array.dimensions and len(named) == len(leading):
            places = [named.index(d) for d in array.dimensions if d in named]
            if len(places) < len(array.dimensions) or places != sorted(places):
                continue
        elif lengths == leading and points not in lengths:
            places = list(range(len(leading)))
        elif len(lengths) == 1 and shape.count(lengths[0]) == 1 and lengths[0] in leading:
            places = [leading.index(lengths[0])]
        else:
            continue
        if places and lengths == [leading[i] for i in places if leading[i] > 1]:
            values = np.array(array.load() if array.dtype.kind in "fiu" else texts(array.load()))
            spread = [length if i in places else 1 for i, length in enumerate(leading)]
            coords[leaf(name)] = np.broadcast_to(values.reshape(spread), leading).copy()
    return coords


def _scan_names(
    others: Mapping[str, Variable], y_names: list[str], y: np.ndarray
) -> tuple[str, ...]:
    if y.ndim == 1 or (y.ndim == 2 and len(y_names) > 1):
        return tuple(y_names)
    for name, array in others.items():
        is_text = array.dtype.kind in "USO"
        if is_text and _NAMES.fullmatch(leaf(name)) and array.shape == y.shape[:-1]:
            return tuple(texts(array.load()))
    return ()
