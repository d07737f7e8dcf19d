"""The noise of an FTIR spectrum, whose neighbouring points are seldom independent."""

from typing import Any

import numpy as np

from .._base.normal import MEDIAN_SIZE
from .._base.typing import FloatArray
from ..fitting._extend import MISFIT, SPIKES, Chunk, Noise, Scan, is_noise

# FTIR spectra are apodized and zero-filled, which makes neighbours share their noise and hides it
# from their differences. Points this far apart are nearly independent.
LAG = 3
ORDER = 4  # of the differences: these leave nothing of a band that spans a few dozen points
# A residual with this many times the scatter of such points is misfit. Where many bands leave a
# ripple, its other statistics are those of noise that is correlated over dozens of points.
MOST_SCATTER = 2.0
ROUNDING = 1e-9  # a residual of this size is noise, whatever its shape
WINDOW = 96  # differences a median, which is then good to about 15% and ignores narrow bands
MEDIAN_PER_SIGMA = MEDIAN_SIZE * np.sqrt(70)  # the root is that of Σ(1, 4, 6, 4, 1)²


def noise_level(y: FloatArray) -> FloatArray:
    """Return the standard deviation at each point of scans (..., n), from the scatter nearby."""
    size, differences = y.shape[-1], y
    lag = min(LAG, max(size // WINDOW, 1))
    for _ in range(ORDER):
        differences = differences[..., lag:] - differences[..., :-lag]
    width = min(WINDOW, differences.shape[-1])
    spare = differences.shape[-1] - width
    firsts = np.linspace(0, spare, 2 * spare // width + 1).astype(int)
    levels = np.median(abs(differences[..., firsts[:, None] + np.arange(width)]), axis=-1)
    place = np.interp(np.arange(size), firsts + (size - spare) / 2, np.arange(firsts.size))
    left, share = place.astype(int), place % 1
    right = np.minimum(left + 1, firsts.size - 1)
    return (levels[..., left] * (1 - share) + levels[..., right] * share) / MEDIAN_PER_SIGMA


def _is_ripple(residual: FloatArray) -> Any:
    """Say which weighted residuals (..., n) are too smooth for noise. A short one never is."""
    if residual.shape[-1] < WINDOW:
        return np.zeros(residual.shape[:-1], bool)
    residual = np.where(np.isnan(residual), 0, residual)
    return (residual**2).sum(axis=-1) > ((MOST_SCATTER * noise_level(residual)) ** 2).sum(axis=-1)


def fits_to_the_noise(scan: Scan, fitted: FloatArray) -> bool:
    """Say whether noise explains all that a curve leaves of a tidied scan."""
    residual = scan.y - fitted
    if abs(residual).max() < ROUNDING:
        return True
    return is_noise(scan, fitted) and not _is_ripple(residual * scan.weights)


def reviewed(found: Noise, data: Chunk, fitted: FloatArray) -> Noise:
    """Report a misfit as that alone, and not also as uneven or correlated noise.

    Bands never quite match real ones. Weights taken from that misfit would discount the strong
    bands, where it is largest, and double the error of κ.
    """
    if not (rows := np.flatnonzero(found.findings & ~np.uint8(SPIKES))).size:
        return found
    own = data.take(rows)
    residual = (own.y - fitted[rows]) / (1.0 if own.sigma is None else own.sigma)
    rows = rows[found.misfit[rows] | _is_ripple(residual)]
    findings, inflation = found.findings.copy(), found.inflation.copy()
    findings[rows], inflation[rows] = findings[rows] & SPIKES | MISFIT, 1.0
    return found._replace(findings=findings, inflation=inflation)
