"""Where one more band would lower χ² most: a matched filter on the residual, at doubling widths."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base.typing import FloatArray

REACH = 4  # bins to each side, which hold 99% of an absorption shape's sum of squares
FEWEST_BINS = 4

_OFFSETS = np.arange(-REACH, REACH + 1)
# A Lorentz band whose half width is one bin, in absorption and in dispersion.
_SHAPES = np.column_stack([1 / (1 + _OFFSETS**2), _OFFSETS / (1 + _OFFSETS**2)])


def _windows(rows: FloatArray) -> FloatArray:
    return sliding_window_view(np.pad(rows, ((0, 0), (REACH, REACH))), _OFFSETS.size, axis=1)


def _summed_pairs(rows: FloatArray) -> FloatArray:
    return np.add.reduceat(rows, np.arange(0, rows.shape[1], 2), axis=1)


def strongest_features(
    x: FloatArray, residual: FloatArray, weights: FloatArray, most: int
) -> FloatArray:
    """Return the fall in χ², the centre and the half width of the best unlike features, (most, 3).

    `x` is sorted. `residual` (parts, n) is not weighted, and is NaN at missing points.
    """
    strongest = np.tile([0.0, x[x.size // 2], (x[-1] - x[0]) / 4], (most, 1))
    squares = np.where(np.isnan(residual), 0.0, weights**2)
    weighted, levels = squares * np.nan_to_num(residual), [strongest[:1].T.copy()]
    while x.size >= FEWEST_BINS:
        gains = (_windows(weighted) @ _SHAPES) ** 2 / (_windows(squares) @ _SHAPES**2 + 1e-300)
        levels.append(np.array([gains.sum(axis=(0, 2)), x, np.gradient(x)]))
        weighted, squares = _summed_pairs(weighted), _summed_pairs(squares)
        x = np.pad(x, (0, x.size % 2), mode="edge").reshape(-1, 2).mean(axis=1)
    gains, centers, widths = table = np.hstack(levels)
    for feature in strongest:
        feature[:] = table[:, gains.argmax()]
        wider, narrower = np.maximum(widths, feature[2]), np.minimum(widths, feature[2])
        gains[(abs(centers - feature[1]) < 2.4 * wider) & (wider < 3 * narrower)] = 0
    return strongest
