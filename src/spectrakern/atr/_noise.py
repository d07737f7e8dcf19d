"""The noise of an FTIR spectrum, whose neighbouring points are seldom independent."""

import numpy as np

from .._base.typing import FloatArray
from ..fitting._extend import Scan, is_noise

# FTIR spectra are apodized and zero-filled, which makes neighbours share their noise and hides it
# from their differences. Points this far apart are nearly independent.
LAG = 3
ORDER = 4  # of the differences: these leave nothing of a band that spans a few dozen points
# A residual with this many times the scatter of such points is misfit. Where many bands leave a
# ripple, its other statistics are those of noise that is correlated over dozens of points.
MOST_SCATTER = 2.0
ROUNDING = 1e-9  # a residual of this size is noise, whatever its shape
WINDOW = 96  # differences a median, which is then good to about 15% and ignores narrow bands
MEDIAN_PER_SIGMA = 0.6745 * np.sqrt(70)  # of |normal|, times the root of Σ(1, 4, 6, 4, 1)²


def noise_level(y: FloatArray) -> FloatArray:
    """Return the standard deviation at each point of scans (..., n), from the scatter nearby."""
    size = y.shape[-1]
    lag, differences = min(LAG, max(size // WINDOW, 1)), y
    for _ in range(ORDER):
        differences = differences[..., lag:] - differences[..., :-lag]
    width = min(WINDOW, differences.shape[-1])
    spare = differences.shape[-1] - width
    firsts = np.linspace(0, spare, 2 * spare // width + 1).astype(int)
    levels = np.median(abs(differences[..., firsts[:, None] + np.arange(width)]), axis=-1)
    place = np.interp(np.arange(size), firsts + (width + ORDER * lag) / 2, np.arange(firsts.size))
    left, share = place.astype(int), place % 1
    right = np.minimum(left + 1, firsts.size - 1)
    return (levels[..., left] * (1 - share) + levels[..., right] * share) / MEDIAN_PER_SIGMA


def fits_to_the_noise(scan: Scan, fitted: FloatArray) -> bool:
    """Say whether noise explains all that a curve leaves of a tidied scan."""
    residual = scan.y - fitted
    if abs(residual).max() < ROUNDING:
        return True
    if not is_noise(scan, fitted):
        return False
    weighted = residual * scan.weights
    if weighted.size < WINDOW:
        return True
    return bool(np.mean(weighted**2) < np.mean((MOST_SCATTER * noise_level(weighted)) ** 2))
