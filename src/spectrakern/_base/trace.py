"""Scans on one axis: what readers and transforms return."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .typing import FloatArray


@dataclass(frozen=True, eq=False)
class Trace:
    """One or more scans on a shared axis.

    Attributes
    ----------
    x : ndarray, shape (n,)
        The axis, in the order and unit of its source.
    y : ndarray, shape (n,) or (..., n)
        The scans, real or complex. NaN marks a missing point.
    sigma : ndarray or None
        The standard deviation of each point, shaped like `y`, where the source gives it.
    names : tuple of str
        One name a scan, or empty.
    meta : dict
        What else the source states, such as ``"x_unit"`` and ``"y_unit"``.
    coords : dict
        What labels the scans, such as a delay, a temperature or a frame: each name maps to an
        array with one value per scan, of shape ``y.shape[:-1]``.
    """

    x: FloatArray
    y: NDArray[Any]
    sigma: FloatArray | None = None
    names: tuple[str, ...] = ()
    meta: dict[str, Any] = field(default_factory=dict)
    coords: dict[str, NDArray[Any]] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"coords": {}} | state)  # pickles from version 0.1 have none

    def crop(self, lo: float, hi: float) -> Self:
        """Return the points with x between `lo` and `hi` (in either order, ends included)."""
        lo, hi = min(lo, hi), max(lo, hi)
        keep: Any = np.flatnonzero((self.x >= lo) & (self.x <= hi))
        if not keep.size:
            raise ValueError(
                f"no point lies between {lo:g} and {hi:g}: "
                f"x runs from {np.min(self.x):g} to {np.max(self.x):g}"
            )
        if keep[-1] - keep[0] + 1 == keep.size:
            keep = slice(keep[0], keep[-1] + 1)  # a view, so a memory map stays on disk
        sigma = None if self.sigma is None else self.sigma[..., keep]
        return replace(self, x=self.x[keep], y=self.y[..., keep], sigma=sigma, meta=dict(self.meta))


def joined_coords(traces: Sequence[Trace]) -> dict[str, NDArray[Any]]:
    """Return the coordinates that all traces have, with one value for each of all their scans."""
    return {
        name: np.concatenate([np.ravel(trace.coords[name]) for trace in traces])
        for name in traces[0].coords
        if all(name in trace.coords for trace in traces)
    }
