"""Extend an FID by linear prediction.

In a sum of p damped oscillations, each point is a fixed combination of the p before it, or after
it. The coefficients come from least squares.
nmrglue's version is not used: it rebuilds the coefficients from their roots, which at order 128
magnifies rounding until the spectrum is lost.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

# The cost grows as the cube of the order, and files ask for thousands. On a measured ¹³C spectrum,
# doubling this brought the result only 2% nearer to the vendor's.
HIGHEST_ORDER = 128
# The coefficients are fitted to this many points for each of them, next to the missing ones.
POINTS_PER_COEFFICIENT = 32
# With fewer points than this for each coefficient, they would fit the noise.
FEWEST_POINTS_PER_COEFFICIENT = 3


def predict_backward(fid: NDArray[Any], points: int, order: int) -> NDArray[Any]:
    """Return the `points` samples that come before one FID."""
    order = _usable(order, fid.size)
    known = fid[: POINTS_PER_COEFFICIENT * order][::-1]
    coefficients = _coefficients(known, order)
    extended = np.concatenate([known[-order:], np.empty(points, fid.dtype)])
    for k in range(points):
        extended[order + k] = extended[k : order + k] @ coefficients
    return extended[order:][::-1]


def predict_forward(fid: NDArray[Any], points: int, order: int) -> NDArray[Any]:
    """Return the `points` samples that follow one FID.

    Over thousands of points, an oscillation that noise makes grow would swamp the rest. So the
    oscillations are found as the roots of the coefficients, and none is allowed to grow.
    """
    order = _usable(order, fid.size)
    known = fid[-POINTS_PER_COEFFICIENT * order :]
    roots = np.roots([1, *-_coefficients(known, order)[::-1]]).astype(np.complex128)
    roots /= np.maximum(np.abs(roots), 1)
    with np.errstate(under="ignore"):
        amplitudes = np.linalg.lstsq(np.vander(roots, known.size, increasing=True).T, known + 0j)[0]
        predicted = np.zeros(points, np.complex128)
        for root, amplitude in zip(roots, amplitudes, strict=True):
            predicted += amplitude * root**known.size * np.vander([root], points, True)[0]
    return predicted if np.iscomplexobj(fid) else predicted.real


def _usable(order: int, points: int) -> int:
    if points < FEWEST_POINTS_PER_COEFFICIENT:
        raise ValueError(f"linear prediction needs more than the {points} points that are left")
    return min(order, HIGHEST_ORDER, points // FEWEST_POINTS_PER_COEFFICIENT)


def _coefficients(known: NDArray[Any], order: int) -> NDArray[Any]:
    """Return the factors on `order` points in a row that give the next one."""
    windows = sliding_window_view(known, order + 1)
    return np.linalg.lstsq(windows[:, :-1], windows[:, -1])[0]
