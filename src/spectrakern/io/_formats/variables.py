"""Find the axis, the scans and the errors among the named arrays of a binary file."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..._base.trace import Trace, joined_coords
from .. import _units
from .._axis import CONVINCING, is_ordered, merge
from .._options import INDEX, Key, Options, listed, pick
from .._text.roles import error_stem, is_error_of_x, names_an_error
from .arrays import from_array, is_vector
from .assembly import assemble
from .variable import Variable, folder, leaf

Variables = Mapping[str, Variable]

_SCANS = re.compile(r"ys?|signals?|intensit\w+|spectr\w+|scans?|data|counts|values?", re.I)
_SUFFIX = re.compile(r"(_[^\W_]+|\d+)$")


def from_variables(variables: Variables, options: Options, either_way: bool = False) -> Trace:
    """Read named arrays. With `either_way`, the format has no custom for which way scans run."""
    arrays = {
        name: array
        for name, array in variables.items()
        if array.dtype.kind in "fiuc" and math.prod(array.shape) > 1
    }
    if not arrays:
        raise ValueError("the file holds no array of numbers")
    signals = _distinct(arrays, [name for name, array in arrays.items() if array.is_signal])
    if len(signals) == 1 and options.y is None:
        options = replace(options, y=tuple(signals))
    first = next(iter(arrays))
    if len(_distinct(arrays, arrays)) == 1 and not arrays[first].dimensions:
        is_named = options.y is not None and len(options.y) == 1 and options.y[0] in arrays
        return from_array(arrays[first].load(), replace(options, y=None) if is_named else options)
    x_names = _x_names(arrays, options)
    if families := _families(arrays, x_names, options):
        return _merged([_on_one_x(kin, kin, x, own, either_way) for kin, x, own in families])
    if len(x_names) > 1:
        raise ValueError(f"choose the axis with x (--x) among {_inventory(arrays, x_names)}")
    return _on_one_x(variables, arrays, x_names[0] if x_names else None, options, either_way)


def names_scans(name: str) -> bool:
    """Say whether an array has a name that people give to their scans."""
    return bool(_SCANS.fullmatch(leaf(name)))


def _on_one_x(
    variables: Variables, arrays: Variables, x_name: str | None, options: Options, either_way: bool
) -> Trace:
    y_names = _y_names(arrays, x_name, options)
    lone = arrays[y_names[0]]
    has_x = x_name is not None or options.x_file is not None or lone.dimensions
    if not has_x and len(y_names) == 1 and not options.sigma:
        return from_array(lone.load(), replace(options, y=None))
    sigma_names = _sigma_names(arrays, y_names, options)
    trace = assemble(variables, x_name, y_names, sigma_names, options, either_way)
    unused = [name for name in arrays if names_an_error(leaf(name)) and name not in y_names]
    if unused and not sigma_names and options.sigma is None:
        note = f"left out {listed(unused)}: to use as errors, set sigma (--sigma)"
        trace.meta["notes"].append(note)
    return trace


def _picked(option: str, keys: Iterable[Key] | None, arrays: Variables) -> list[str]:
    names = list(arrays)
    return [names[i] for i in pick(option, keys or (), names, range(len(names)), "array")]


def _distinct(arrays: Variables, names: Iterable[str]) -> list[str]:
    """Keep one name of each array that has several."""
    return list({arrays[name].identity: name for name in reversed(list(names))}.values())[::-1]


def _inventory(arrays: Variables, names: list[str]) -> str:
    return ", ".join(f"{name} {arrays[name].shape}" for name in names[:12])


def _x_names(arrays: Variables, options: Options) -> list[str]:
    """Return the arrays that could be x: none if there is no axis, and one if it is clear."""
    if options.x_file is not None or (options.x == INDEX and INDEX not in arrays):
        return []
    if options.x is not None:
        return _distinct(arrays, _picked("x", [options.x], arrays))
    scans = _picked("y", options.y, arrays)
    taken = {arrays[name].identity for name in scans}
    free = [n for n, a in arrays.items() if a.identity not in taken and a.dtype.kind != "c"]
    stated = [name for scan in scans for name in arrays[scan].dimensions if name in free]
    runs_along_stated = stated and stated[-1:] == list(arrays[scans[0]].dimensions[-1:])
    candidates = stated if runs_along_stated else free
    if found := _named_as_axes(arrays, candidates, spectral=bool(runs_along_stated)):
        return _distinct(arrays, found)
    described = [a for n, a in arrays.items() if n in (scans or arrays) and set(a.dimensions) - {n}]
    if described:  # scans run along their last dimension, which may have no axis
        largest = max(described, key=lambda array: math.prod(array.shape))
        along = largest.dimensions[0 if options.layout == "columns" else -1]
        return [along] if along in free else []
    vectors = [name for name in _distinct(arrays, free) if is_vector(arrays[name])]
    found = [name for name in vectors if is_ordered(arrays[name].load().ravel().astype(float))]
    longest = max((max(arrays[name].shape) for name in found), default=0)
    found = [name for name in found if max(arrays[name].shape) >= min(longest, CONVINCING)]
    if not (found or scans):
        raise ValueError(f"choose the axis with x (--x) among {_inventory(arrays, list(arrays))}")
    return found


def _named_as_axes(arrays: Variables, names: list[str], spectral: bool = False) -> list[str]:
    """In a map, x is a position, and the spectral axis has a name that says so."""
    found = [
        name
        for name in names
        if _units.names_an_axis(f"{leaf(name)} {arrays[name].unit}")
        or (arrays[name].dimensions == (name,) and _units.x_unit(arrays[name].unit) == "cm-1")
    ]
    wavenumbers = [n for n in found if _units.x_unit(f"{leaf(n)} {arrays[n].unit}") == "cm-1"]
    return (
        wavenumbers or [n for n in found if leaf(n).lower() != "x"] or ([] if spectral else found)
    )


def _families(
    arrays: Variables, x_names: list[str], options: Options
) -> list[tuple[Variables, str, Options]]:
    """Sort the arrays by axis, if scans have one each: in their struct, or as in x1, y1, x2, y2."""
    scans, errors = _picked("y", options.y, arrays), _picked("sigma", options.sigma, arrays)
    if not x_names or (options.x is not None and len(x_names) == len(scans) == 1):
        return []
    for kin in (folder, _suffix):
        like = {_without(name, kin(name)) for name in x_names}
        axes = {kin(name): name for name in arrays if _without(name, kin(name)) in like}
        if (
            len(like) > 1
            or len(axes) < 2
            or any(kin(name) not in axes for name in (*scans, *errors))
        ):
            continue
        families: list[tuple[Variables, str, Options]] = []
        for key, x_name in axes.items():
            members = {name: array for name, array in arrays.items() if kin(name) == key}
            own = replace(
                options,
                y=options.y and tuple(name for name in scans if name in members),
                sigma=options.sigma and tuple(name for name in errors if name in members),
            )
            if len(members) > 1 and own.y != ():
                families.append((members, x_name, own))
        if len(families) > (not scans):
            return families
    return []


def _suffix(name: str) -> str:
    return found[0] if (found := _SUFFIX.search(name)) else ""


def _without(name: str, part: str) -> str:
    return name.removeprefix(part) if part.endswith("/") else name.removesuffix(part)


def _merged(parts: list[Trace]) -> Trace:
    """Put scans that have an axis each on the union of them."""
    if len(parts) == 1:
        return parts[0]
    if len({(part.meta.get("x_unit"), part.meta.get("stated_x_unit")) for part in parts}) > 1:
        raise ValueError("the scans have axes in different units: choose among them with y (--y)")
    notes = [note for part in parts for note in part.meta["notes"]]
    with_sigma = [part.sigma is not None for part in parts]
    if any(with_sigma) and not all(with_sigma):
        notes.append("left out the errors, which only some scans have")
    stacks = [
        [row for part in parts for row in np.reshape(getattr(part, name), (-1, part.x.size))]
        for name in ("y", "sigma")[: 1 + all(with_sigma)]
    ]
    counts = [part.y.size // part.x.size for part in parts]
    x, y, *sigma = merge(
        [p.x for p, n in zip(parts, counts, strict=True) for _ in range(n)], *stacks
    )
    names = [
        name
        for part, count in zip(parts, counts, strict=True)
        for name in part.names or [f"{part.meta['source']['y']}: {i}" for i in range(count)]
    ]
    meta = {k: v for k, v in parts[0].meta.items() if all(p.meta.get(k) == v for p in parts)}
    source = {role: listed([part.meta["source"][role] for part in parts]) for role in ("x", "y")}
    meta |= {"source": source, "notes": notes}
    return Trace(x, y, sigma[0] if sigma else None, tuple(names), meta, joined_coords(parts))


def _y_names(arrays: Variables, x_name: str | None, options: Options) -> list[str]:
    if options.y is not None:
        return _distinct(arrays, _picked("y", options.y, arrays))
    x = arrays[x_name] if x_name else None
    taken = [arrays[name].identity for name in _picked("sigma", options.sigma, arrays)]
    axis = x or options.x_file
    lengths = [] if axis is None else [length for length in axis.shape if length > 1]
    fitting = [
        name
        for name, array in arrays.items()
        if array.identity not in (*taken, x and x.identity)
        and (not lengths or lengths[-1] in array.shape)
        and array.dimensions != (name,)
        and not names_an_error(leaf(name))
        and not (_units.names_an_axis(leaf(name)) and x_name)
    ]
    signals = [name for name in fitting if arrays[name].is_signal]
    found = _distinct(arrays, signals or list(filter(names_scans, fitting)) or fitting)
    if len(found) == 1 or (found and lengths and all(is_vector(arrays[n]) for n in found)):
        return found
    raise ValueError(
        f"choose the scans with y (--y) among {_inventory(arrays, found or list(arrays))}"
    )


def _sigma_names(arrays: Variables, y_names: list[str], options: Options) -> list[str]:
    if options.sigma is not None:
        return _picked("sigma", options.sigma, arrays)
    errors = [name for name in arrays if names_an_error(leaf(name)) and name not in y_names]
    found = []
    for y_name in y_names:
        shape = arrays[y_name].shape
        alike = [name for name in errors if arrays[name].shape in (shape, shape[-1:])]
        stems = {name: error_stem(leaf(name)) for name in alike}
        own = [name for name in alike if stems[name] == error_stem(leaf(y_name))]
        is_main = options.y is None or names_scans(y_name) or arrays[y_name].is_signal
        if not own and len(y_names) == 1 and is_main:
            own = [name for name in alike if not stems[name] and not is_error_of_x(leaf(name))]
        found += [name for name in own if folder(name) == folder(y_name)][:1]
    return found if len(found) == len(y_names) else []
