"""A model's parameters: their names, physical limits and defaults."""

import fnmatch
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import real_array, suggestion
from ..._base.typing import FloatArray

NUMBERS = {float, int, np.float64}


class Parameter(NamedTuple):
    """One parameter of a model."""

    kind: str
    lower: float = -math.inf
    upper: float = math.inf
    held: float | None = None  # the value at which it is held unless the user frees it
    follows: str | None = None  # the parameter to which it is tied unless the user frees it
    squared: bool = False  # the kernel takes its square; needs lower ≥ 0
    y_power: float = 0.0  # multiplying y by s multiplies it by s ** y_power
    position: bool = False  # it places a band, so freeing it lets the fit search for one
    band: int = 0  # the band that it belongs to, counted from 1, or 0 for none
    convention: bool = False  # it says what others mean, such as an origin, so a start fixes it
    may_vanish: bool = False  # zero is an ordinary value, which draws no warning as a bound

    @property
    def name(self) -> str:
        return f"{self.kind}_{self.band}" if self.band else self.kind


class ParameterTable:
    """The parameters of one model, by name and as arrays."""

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.names = tuple(p.name for p in self.parameters)
        self.kinds = tuple(p.kind for p in self.parameters)
        self.index = {name: i for i, name in enumerate(self.names)}
        self.lower = np.array([p.lower for p in self.parameters], float)
        self.upper = np.array([p.upper for p in self.parameters], float)
        self.squared = np.array([p.squared for p in self.parameters], bool)
        self.y_power = np.array([p.y_power for p in self.parameters], float)
        self.band = np.array([p.band for p in self.parameters], np.intp)
        self.bands = int(self.band.max(initial=0))
        self.conventions = [i for i, p in enumerate(self.parameters) if p.convention]
        self.positions = np.flatnonzero([p.position for p in self.parameters])

    def of_kind(self, kind: str) -> list[int]:
        """Return the indices of one kind of parameter, such as "gamma", band by band."""
        return [i for i, own in enumerate(self.kinds) if own == kind]

    @cached_property
    def by_band(self) -> NDArray[np.intp]:
        """The indices of each band's parameters, shape (bands, kinds), if all bands are alike."""
        return np.flatnonzero(self.band).reshape(self.bands, -1 if self.bands else 0)

    def __len__(self) -> int:
        return len(self.names)

    def find(self, argument: str, name: Any) -> int:
        """Return the index of one name, or raise an error that offers the nearest."""
        if not isinstance(name, str) or name not in self.index:
            raise ValueError(
                f"{argument} names {name!r}, which is no parameter of this model: "
                + suggestion(name, self.names)
            )
        return self.index[name]

    def match(self, argument: str, patterns: str | Iterable[str] | None) -> list[int]:
        """Return the indices that these names or wildcard patterns select."""
        found: dict[int, None] = {}
        for pattern in [patterns] if isinstance(patterns, str) else as_list(argument, patterns):
            names = []
            if isinstance(pattern, str) and pattern not in self.index:
                names = [name for name in self.names if fnmatch.fnmatchcase(name, pattern)]
            found.update((self.find(argument, name), None) for name in names or [pattern])
        return list(found)

    def by_index(self, argument: str, mapping: Mapping[str, Any] | None) -> dict[int, Any]:
        """Key a mapping by index. An exact name overrides a pattern."""
        if mapping is None:
            return {}
        if not hasattr(mapping, "items"):
            raise TypeError(f"{argument} must map parameter names to values, not {mapping!r}")
        exact, wild = {}, {}
        for name, value in mapping.items():
            if name in self.index:
                exact[self.index[name]] = value
            else:
                wild.update(dict.fromkeys(self.match(argument, [name]), value))
        return wild | exact if wild else exact

    def pack(self, params: Any) -> FloatArray:
        """Return a mapping, or an array of shape (..., p), as a checked array of that shape."""
        array = (
            self._from_mapping(params) if hasattr(params, "items") else real_array("params", params)
        )
        if array.shape[-1:] != (len(self),):
            raise ValueError(
                f"params must have the {len(self)} values of {', '.join(self.names)} "
                f"along its last axis, but has shape {array.shape}"
            )
        outside = (array < self.lower) | (array > self.upper)
        if np.count_nonzero(outside):
            where = tuple(np.argwhere(outside)[0])
            p = self.parameters[where[-1]]
            raise ValueError(
                f"params gives {p.name} = {array[where]:g}, outside [{p.lower:g}, {p.upper:g}]"
            )
        return array

    def _from_mapping(self, params: Mapping[str, Any]) -> FloatArray:
        columns = self.by_index("params", params)
        for i, p in enumerate(self.parameters):
            if i not in columns and p.follows and self.index[p.follows] in columns:
                columns[i] = columns[self.index[p.follows]]
            elif i not in columns and p.held is not None:
                columns[i] = p.held
        if len(columns) < len(self):
            missing = [name for i, name in enumerate(self.names) if i not in columns]
            raise ValueError(f"params lacks {', '.join(missing)}")
        return self.stack("params", columns)

    def stack(self, argument: str, columns: Mapping[int, Any]) -> FloatArray:
        """Return values by index, broadcast together, as (..., p) with NaN where none is given."""
        if NUMBERS.issuperset(map(type, columns.values())):
            return np.array([columns.get(i, math.nan) for i in range(len(self))], float)
        arrays = {i: real_array(f"{argument}[{self.names[i]!r}]", v) for i, v in columns.items()}
        try:
            shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        except ValueError:
            shapes = ", ".join(f"{self.names[i]} {a.shape}" for i, a in arrays.items() if a.ndim)
            raise ValueError(f"the values of {argument} do not broadcast: {shapes}") from None
        stacked = np.full((*shape, len(self)), np.nan)
        for i, array in arrays.items():
            stacked[..., i] = array
        return stacked


def as_list(argument: str, names: Any) -> list[Any]:
    if names is None:
        return []
    if not isinstance(names, Iterable):
        raise TypeError(f"{argument} must be a list of parameter names, not {names!r}")
    return list(names)
