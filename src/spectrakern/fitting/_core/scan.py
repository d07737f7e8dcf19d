"""The checked data of one scan, and of a few."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import complex_array, finite_array, plain_array, real_array
from ..._base.typing import FloatArray


class Scan(NamedTuple):
    """Contiguous x, y and sigma of one length. NaN in y is a missing point."""

    x: FloatArray
    y: NDArray[Any]
    sigma: FloatArray | None

    @property
    def rows(self) -> "Chunk":
        return Chunk(self.x[None], self.y[None], None if self.sigma is None else self.sigma[None])

    @property
    def weights(self) -> FloatArray:
        """1/σ, or ones."""
        return np.ones(self.x.size) if self.sigma is None else 1 / self.sigma

    @property
    def size(self) -> int:
        """The number of real measurements."""
        return int(np.count_nonzero(~np.isnan(self.y))) * (2 if self.y.dtype.kind == "c" else 1)

    def tidied(self) -> "Scan":
        """Return the points that are present, in order of x."""
        missing = np.isnan(self.y)
        if not np.count_nonzero(missing) and not np.count_nonzero(self.x[1:] < self.x[:-1]):
            return self
        keep = np.flatnonzero(~missing)
        keep = keep[np.argsort(self.x[keep], kind="stable")]
        return Scan(self.x[keep], self.y[keep], None if self.sigma is None else self.sigma[keep])

    def binned(self, most: int) -> "Scan":
        """Return a tidied scan with neighbours averaged, down to at most `most` points."""
        if self.x.size <= most:
            return self
        edges = np.arange(0, self.x.size, math.ceil(self.x.size / most))
        if self.sigma is None:
            counts = np.diff(edges, append=self.x.size)
            x, y = (np.add.reduceat(a, edges) / counts for a in (self.x, self.y))
            return Scan(x, y, 1 / np.sqrt(counts))
        largest = self.weights.max()
        shares = (self.weights / largest) ** 2
        total = np.add.reduceat(shares, edges)
        x, y = (np.add.reduceat(shares * a, edges) / total for a in (self.x, self.y))
        return Scan(x, y, 1 / (largest * np.sqrt(total)))

    def flat_chi2(self) -> float:
        """Return χ² of the best constant through a tidied scan."""
        weights = self.weights
        mean = np.average(self.y, weights=(weights / weights.max()) ** 2)
        return float((abs((self.y - mean) * weights) ** 2).sum())


class Chunk(NamedTuple):
    """Contiguous x, y and sigma of several scans, one a row. What they share has one row."""

    x: FloatArray
    y: NDArray[Any]
    sigma: FloatArray | None

    def scan(self, index: int) -> Scan:
        x, y, sigma = self
        own_sigma = None if sigma is None else sigma[index % len(sigma)]
        return Scan(x[index % len(x)], y[index], own_sigma)

    def take(self, which: Any) -> "Chunk":
        """Return these scans. A row that all scans share stays as it is."""
        return Chunk._make(part(array, which) for array in self)

    def in_order(self) -> "Chunk":
        """Return the scans with their points in order of x."""
        if not np.count_nonzero(self.x[:, 1:] < self.x[:, :-1]):
            return self
        order = np.argsort(self.x, kind="stable")
        return Chunk._make(
            a if a is None else np.ascontiguousarray(np.take_along_axis(a, order, 1)) for a in self
        )

    def without(self, points: NDArray[np.bool_]) -> "Chunk":
        """Return the chunk with these points missing."""
        if not points.any():
            return self
        y = self.y.copy()
        y[points] = np.nan
        return self._replace(y=y)


def part(array: Any, rows: Any) -> Any:
    """Return these rows of an array that may be None or one shared row."""
    return array if array is None or len(array) == 1 else array[rows]


def is_complex(y: Any) -> bool:
    dtype = getattr(y, "dtype", None)
    try:
        return bool(
            plain_array("y", y).dtype.kind == "c" if dtype is None else np.dtype(dtype).kind == "c"
        )
    except (TypeError, ValueError):
        return False  # the conversion names the fault


def as_signal(y: Any, complex_model: bool) -> NDArray[Any]:
    """Return y as float64, or as complex128 for a model of complex data."""
    if not complex_model:
        return real_array("y", y)
    if not is_complex(y):
        raise TypeError("y must be complex for this model, which describes a field")
    return complex_array("y", y)


def check_sigma(sigma: FloatArray, y: NDArray[Any]) -> FloatArray:
    """Refuse a sigma that is not positive and finite, except at points that are missing anyway."""
    good = (sigma > 0) & (sigma < np.inf)
    if good.all():
        return sigma
    bad = ~good & ~np.isnan(y)
    if bad.any():
        point = np.argmax(bad)
        raise ValueError(
            f"sigma must be positive and finite, but is {sigma[point]:g} at point {point}: "
            "set y to NaN there to leave the point out"
        )
    return np.where(good, sigma, 1.0)


def check_axis(x: Any) -> FloatArray:
    x = finite_array("x", x)
    if x.ndim != 1 or not x.size:
        raise ValueError(f"x must be one-dimensional and not empty, but has shape {x.shape}")
    return x


def check_scan(x: Any, y: Any, sigma: Any, complex_model: bool) -> Scan:
    """Check one scan, and copy it so that the result does not change with the caller's arrays."""
    x, y = check_axis(x), as_signal(y, complex_model)
    if y.shape != x.shape:
        mend = ": use fit_batch for several scans" if y.ndim > 1 else ""
        raise ValueError(f"y has shape {y.shape}, but x has shape {x.shape}{mend}")
    if sigma is not None:
        sigma = real_array("sigma", sigma)
        if sigma.shape not in ((), (1,), x.shape):
            raise ValueError(f"sigma has shape {sigma.shape}: give one number, or shape {x.shape}")
        sigma = check_sigma(np.full(x.shape, sigma), y)
    return Scan(x.copy(), y.copy(), sigma)
