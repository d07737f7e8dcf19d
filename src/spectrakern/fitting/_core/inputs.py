"""The data of a fit, which comes as arrays or as a `Trace`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base.trace import Trace


class Inputs(NamedTuple):
    """Unchecked x, y and sigma, and what a result keeps of a trace: names, coords and x's unit."""

    x: Any
    y: Any
    sigma: Any
    labels: tuple[tuple[str, ...], Mapping[str, Any], str] = ((), {}, "")


def inputs(x: Any, y: Any, sigma: Any, noise: str) -> Inputs:
    """A trace's sigma is used unless another is given, or the noise is that of counts."""
    if not isinstance(x, Trace):
        if y is None:
            raise TypeError("y is missing: give x and y, or a Trace in place of both")
        return Inputs(x, y, sigma)
    if y is not None:
        raise TypeError("a Trace holds both x and y: give the other arguments by name")
    shape = tuple(np.shape(x.y)[:-1])
    if wrong := [name for name, values in x.coords.items() if np.size(values) != math.prod(shape)]:
        raise ValueError(f"the trace's coordinate {wrong[0]!r} must have one value a scan, {shape}")
    names = x.names if len(x.names) == math.prod(shape) else ()
    coords = {name: _storable(values).reshape(shape) for name, values in x.coords.items()}
    own = x.sigma if sigma is None and noise != "poisson" else sigma
    return Inputs(x.x, x.y, own, (names, coords, str(x.meta.get("x_unit", ""))))


def _storable(values: Any) -> Any:
    array = np.asarray(values)
    return array.astype(str) if array.dtype.kind == "O" else array
