"""What the NXdata groups of a NeXus file say about its arrays: signal, axes and corrections."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .variable import Variable, texts


def apply_nexus(
    groups: Mapping[str, Any], variables: dict[str, Variable], lost: Mapping[str, str]
) -> None:
    """Mark the signals among `variables`. `groups` maps prefixes, such as ``entry/``, to groups."""
    default = _default_prefix(groups)
    for prefix, group in groups.items():
        if not (signal := _signal(group)):
            continue
        name, is_default = prefix + signal, prefix.startswith(default)
        if name in lost and is_default:
            raise ValueError(f"the signal {name!r} is a link to {lost[name]}, which is missing")
        if name not in variables:
            continue
        axes = _axes(group, signal, len(variables[name].shape))
        dimensions = tuple(
            prefix + (axis if axis != "." else f".{i}") for i, axis in enumerate(axes)
        )
        variables[name] = replace(variables[name], dimensions=dimensions, is_signal=is_default)
        for axis, length in zip(dimensions, variables[name].shape, strict=False):
            if axis in variables and len(variables[axis].shape) == 1:
                variables[axis] = replace(_centres(variables[axis], length), dimensions=(axis,))
        for field in group:
            if prefix + field in variables:
                is_signal = field == signal
                variables[prefix + field] = _corrected(
                    variables[prefix + field], group, field, is_signal
                )


def _default_prefix(groups: Mapping[str, Any]) -> str:
    """Follow the ``default`` attributes down from the top, as far as they lead."""
    prefix = ""
    while (inner := f"{prefix}{texts(groups[prefix].attrs.get('default', ''))[0]}/") in groups:
        prefix = inner
    return prefix


def _signal(group: Any) -> str:
    if texts(group.attrs.get("NX_class", "")) != ["NXdata"]:
        return ""
    if "signal" in group.attrs:
        return texts(group.attrs["signal"])[0]
    # Before 2014, the field itself had signal=1.
    fields = ((name, group.get(name)) for name in group)
    marked = (n for n, field in fields if field and texts(field.attrs.get("signal", "")) == ["1"])
    return next(marked, "")


def _axes(group: Any, signal: str, rank: int) -> list[str]:
    """Return the axis of each dimension, "." for none, or nothing if the file does not tell."""
    stated = texts(group.attrs.get("axes", group[signal].attrs.get("axes", "")))
    names = re.findall(r"[^\s:,\[\]'\"]+", " ".join(stated))
    if len(names) == rank:
        return names
    axes = ["."] * rank
    for name in names:
        indices = np.ravel(group.attrs.get(f"{name}_indices", ()))
        if len(indices) != 1 or not 0 <= int(indices[0]) < rank:
            return []
        axes[int(indices[0])] = name
    return axes if names else []


def _centres(axis: Variable, length: int) -> Variable:
    """An axis with one value more than the signal holds the edges of a histogram's bins."""
    if axis.shape != (length + 1,):
        return axis
    return replace(
        axis, shape=(length,), load=lambda: np.convolve(axis.load(), [0.5, 0.5], "valid")
    )


def _corrected(variable: Variable, group: Any, field: str, is_signal: bool) -> Variable:
    """The value of a field is (stored + offset) × scaling factor, unlike in netCDF."""
    found = {}
    for part in ("offset", "scaling_factor"):
        names = [f"{field}_{part}", part] if is_signal else [f"{field}_{part}"]
        if name := next((name for name in names if name in group), None):
            found[part] = group[name][()]
    if not found:
        return variable
    offset, factor = np.float64(found.get("offset", 0)), found.get("scaling_factor", 1)
    return replace(variable, load=lambda: (np.asarray(variable.load()) + offset) * factor)
