"""Find the axis, the scans and the errors among the named arrays of a binary file."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.trace import Trace
from .. import _units
from .._axis import CONVINCING, is_ordered, merge
from .._options import INDEX, Options, listed, pick, pick_one
from .._text.roles import error_stem, is_error_of_x, names_an_error
from .arrays import along_axis, as_scans, from_array, is_vector

_SCANS = re.compile(r"ys?|signals?|intensit\w+|spectr\w+|scans?|data|counts|values?", re.I)
_NAMES = re.compile(r"(\w+_)?(names?|labels?)", re.I)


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

    def stacked(names: list[str]) -> np.ndarray:
        return _stack(
            [along_axis(_load(arrays[n]), axes, repr(n), options, either_way) for n in names]
        )

    y = stacked(y_names)
    stacks = [y, _as_sigma(stacked(sigma_names), y)] if sigma_names else [y]
    x, y, *sigma = _on_one_axis(axes, stacks)
    source = {"x": x_name or ("the sample index" if options.x_file is None else "x_file")}
    source |= {
        role: listed(names) for role, names in (("y", y_names), ("sigma", sigma_names)) if names
    }
    units = _units.stated(_heading(x_name or "", arrays), [_heading(n, arrays) for n in y_names])
    names = _scan_names(variables, y_names, y)
    notes = [] if sigma or options.sigma is not None else _unused_errors(arrays, y_names)
    meta = {"source": source, "notes": notes, **units}
    return Trace(x, y, sigma[0] if sigma else None, names, meta)


def _unused_errors(arrays: Mapping[str, Any], y_names: list[str]) -> list[str]:
    unused = [name for name in arrays if names_an_error(_leaf(name)) and name not in y_names]
    return [f"left out {listed(unused)}: to use as errors, set sigma (--sigma)"] if unused else []


def _as_sigma(sigma: np.ndarray, y: np.ndarray) -> np.ndarray:
    if sigma.dtype.kind == "c" or sigma.shape not in (y.shape, y.shape[-1:]):
        raise ValueError(f"sigma must be real, of shape {y.shape}: choose it with sigma (--sigma)")
    return sigma if sigma.shape == y.shape else np.broadcast_to(sigma, y.shape)


def _load(array: Any) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array.load()


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _heading(name: str, arrays: Mapping[str, Any]) -> str:
    return f"{_leaf(name)} {getattr(arrays.get(name), 'unit', '')}"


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
        vectors = [name for name in free if is_vector(arrays[name])]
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
    if len(found) == 1 or (found and axes is not None and all(is_vector(arrays[n]) for n in found)):
        return found
    raise ValueError(f"choose the scans with y (--y) among {_inventory(arrays, found or names)}")


def _sigma_names(arrays: Mapping[str, Any], y_names: list[str], options: Options) -> list[str]:
    names = list(arrays)
    if options.sigma is not None:
        return [names[i] for i in pick("sigma", options.sigma, names, range(len(names)), "array")]
    errors = [name for name in names if names_an_error(_leaf(name)) and name not in y_names]
    found = []
    for y_name in y_names:
        shape = arrays[y_name].shape
        alike = [name for name in errors if arrays[name].shape in (shape, shape[-1:])]
        stems = {name: error_stem(_leaf(name)) for name in alike}
        own = [name for name in alike if stems[name] == error_stem(_leaf(y_name))]
        if not own and len(y_names) == 1 and (options.y is None or _SCANS.fullmatch(_leaf(y_name))):
            own = [name for name in alike if not stems[name] and not is_error_of_x(_leaf(name))]
        beside = [name for name in own if name.rpartition("/")[0] == y_name.rpartition("/")[0]]
        found += beside[:1]
    return found if len(found) == len(y_names) else []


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
