"""What truncation does to a narrow line, at each wavenumber."""

from functools import cached_property
from typing import Any, cast

import numpy as np

from .._base.typing import FloatArray, PathLike
from ._decomposition import Decomposition
from ._plot import plot_response

# A line that keeps this much of its height counts as fully resolved.
FULL_HEIGHT = 0.99

# More widths than a figure can show would only cost time.
_MEASURED_WIDTHS = 512


class Response:
    """The height and width that a narrow line comes out with, against its wavenumber.

    Returned by `HilbertSchmidtSolver.response`. The values are computed on first use.

    Attributes
    ----------
    x : ndarray, shape (n,)
        The wavenumbers, in cm⁻¹.
    keep : int or None
        The number of terms kept; None for the iterative method, which has no separate terms.
    """

    keep: int | None

    def __init__(self, terms: Decomposition, x: FloatArray, keep: int) -> None:
        self._terms = terms
        self.x = x
        self.keep = keep

    @cached_property
    def height(self) -> FloatArray:
        """The peak of a line, shape (n,), as a fraction of its peak without truncation."""
        return self._terms.heights(cast(int, self.keep))

    @cached_property
    def width(self) -> FloatArray:
        """The full width at half height in cm⁻¹, shape (n,); NaN where an end cuts the line.

        It is read off the grid by linear interpolation, so it is one grid step at best. On a
        grid of more than 512 points it is measured at 512 and interpolated between them.
        """
        index = np.arange(self.x.size)
        columns = np.unique(np.linspace(0, index[-1], _MEASURED_WIDTHS).round().astype(np.intp))
        lines = self._terms.lines(columns, cast(int, self.keep))
        widths = [full_width(self.x, line, at) for line, at in zip(lines, columns, strict=True)]
        return np.interp(index, columns, widths)

    @property
    def full_resolution(self) -> float | None:
        """The wavenumber up to which every line keeps 99% of its height, or None."""
        return full_up_to(self.x, self.height)

    def summary(self) -> str:
        """Return a short table of height and width across the range."""
        limit = self.full_resolution
        reach = "Lines are lowered and broadened from the lowest wavenumber on"
        if limit is not None:
            reach = f"Full resolution up to {limit:.6g} cm-1"
            if limit < self.x.max():
                reach += "; above it a narrow line comes out lower and wider"
        rows = [
            f"{self.x[at]:18.6g}{self.height[at]:13.2f}{self.width[at]:14.3g}"
            for at in np.unique((np.linspace(0.1, 0.9, 5) * self.x.size).astype(np.intp))
        ]
        return "\n".join(
            [f"{self._kept()}. {reach}.", " wavenumber (cm-1)  line height  width (cm-1)", *rows]
        )

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw height and width, save the figure to `path` if given, and return it."""
        return plot_response(self, path)

    def _kept(self) -> str:
        return f"{self.keep} of {self._terms.eigenvalues.size} terms kept"

    def __repr__(self) -> str:
        return f"Response(keep={self.keep}, full_resolution={self.full_resolution})"


def full_up_to(x: FloatArray, height: FloatArray) -> float | None:
    """Return the largest x at and below which `height` is full."""
    full = x[x < x[height < FULL_HEIGHT].min(initial=np.inf)]
    return float(full.max()) if full.size else None


def full_width(x: FloatArray, line: FloatArray, at: int) -> float:
    """Return the distance between the points on each side of `at` where `line` has halved."""
    half = line[at] / 2
    edges = []
    for side in (slice(at, None), slice(at, None, -1)):
        outside = int(np.argmax(line[side] < half))
        if outside == 0:
            return np.nan
        pair = [outside, outside - 1]
        edges.append(np.interp(half, line[side][pair], x[side][pair]))
    return float(abs(edges[0] - edges[1]))
