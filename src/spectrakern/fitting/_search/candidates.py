"""Find where one more band would lower χ² most, by linear least squares over many candidates."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.typing import FloatArray


class Grid(NamedTuple):
    """Candidate positions and half widths."""

    centers: FloatArray
    widths: FloatArray


def spacing(x: FloatArray) -> float:
    """Return the usual distance between the points of a sorted axis."""
    steps = np.diff(x)
    return float(np.median(steps[steps > 0])) if steps.any() else 1.0


def candidate_grid(x: FloatArray, narrowest: float = 0.0) -> Grid:
    """Cover a sorted axis with widths that double, each at steps of its own size."""
    span = x[-1] - x[0] or 1.0
    least = max(narrowest, 1.2 * spacing(x), span / (2 * x.size))
    widths = least * 2.0 ** np.arange(max(int(np.log2(span / (3 * least))), 0) + 1)
    centers = [np.linspace(x[0], x[-1], int(span / width) + 2) for width in widths]
    return Grid(np.concatenate(centers), np.repeat(widths, [c.size for c in centers]))


def _real(array: NDArray[Any]) -> FloatArray:
    return np.concatenate([array.real, array.imag], -1) if np.iscomplexobj(array) else array


class Pursuit:
    """Candidates, each a span of one or more curves: `shapes` has shape (candidates, terms, n)."""

    def __init__(self, grid: Grid, shapes: NDArray[Any], weights: FloatArray) -> None:
        self.grid, self.weights = grid, weights / weights.max()
        self.shapes = _real(shapes * self.weights)
        self.gram = self.shapes @ self.shapes.mT

    def best(
        self, residual: NDArray[Any], rows: NDArray[Any], count: int, positive: bool = False
    ) -> list[tuple[float, float, FloatArray]]:
        """Return the centre, width and coefficients of the `count` best, unlike candidates.

        The parameters whose Jacobian `rows` (m, n) are given may adjust to each candidate, which
        finds a band that hides under another. With `positive`, the first coefficient must be.
        """
        basis = np.linalg.qr(np.nan_to_num(_real(rows * self.weights)).T)[0]
        residual = np.nan_to_num(_real(residual * self.weights))
        residual = residual - basis @ (basis.T @ residual)
        flat = self.shapes.reshape(-1, residual.size)
        products = (flat @ np.column_stack([basis, residual])).reshape(*self.shapes.shape[:2], -1)
        shared, right = products[:, :, :-1], products[:, :, -1:]
        # The ridge discounts a candidate that the other parameters almost reproduce.
        ridge = (1e-4 * self.gram + 1e-300) * np.eye(self.gram.shape[1])
        coefficients = np.linalg.solve(self.gram - shared @ shared.mT + ridge, right)
        gains = np.nan_to_num((coefficients * right).sum(axis=(1, 2)))
        if positive:
            gains[coefficients[:, 0, 0] <= 0] = 0
        centers, widths, found = *self.grid, []
        for _ in range(count):
            k = int(np.argmax(gains))
            found.append((float(centers[k]), float(widths[k]), coefficients[k, :, 0]))
            close = abs(centers - centers[k]) < 1.5 * np.maximum(widths, widths[k])
            gains[close & (abs(np.log2(widths / widths[k])) < 1.5)] = -1
        return found
