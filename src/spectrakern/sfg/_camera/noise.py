"""The noise of a camera, estimated from the frames themselves.

A pixel's variance is the read noise plus shot noise, which grows in proportion to the counts. The
gain and the offset are unknown, so this fits a straight line to the variance against the level.
"""

from dataclasses import dataclass

import numpy as np

from ..._base.normal import MEDIAN_SIZE
from ..._base.typing import FloatArray

# The line is fitted to at most this many pairs of frames, which fix it to about 1%.
_PAIRS = 16
# Pixels this far apart have independent noise, even if the camera's software has resampled them.
_LAG = 3
# A running median of this many pixels passes under the widest cosmic ray.
_LEVEL_WINDOW = 11
# Differences beyond this many standard deviations come from spikes or bands, and are left out.
_CLIP = 4
# From an even start, the line can rise by a factor of 5 in a round, and then settles.
_ROUNDS = 12
# The lowest level is this percentile, so that a dead pixel does not set it.
_DARK_PERCENTILE = 1
# No pixel is known better than single precision, nor a whole count better than its rounding.
_PRECISION, _ROUNDING_VARIANCE = 1e-7, 1 / 12


@dataclass(frozen=True)
class CameraNoise:
    """The variance ``floor + gain·(level − dark)`` of one pixel in one frame, in counts²."""

    floor: float
    gain: float
    dark: float

    def variance(self, level: FloatArray) -> FloatArray:
        """Return the variance at each `level`, in counts."""
        variance = np.maximum(level, self.dark)
        variance -= self.dark
        variance *= self.gain
        variance += self.floor
        return variance


def estimate(frames: FloatArray) -> CameraNoise:
    """Return the noise of `frames` (frames, pixels), which may hold spikes."""
    differences, level = _differences(frames)
    dark = float(np.percentile(level, _DARK_PERCENTILE))
    squares, excess = differences.ravel() ** 2, np.maximum(level.ravel() - dark, 0)
    least = (_PRECISION * float(np.abs(level).max() or 1)) ** 2
    if np.array_equal(frames[0], np.round(frames[0])):
        least = max(least, _ROUNDING_VARIANCE)
    floor, gain = max(float(np.median(squares)) / MEDIAN_SIZE**2, least), 0.0
    for _ in range(_ROUNDS):
        variance = floor + gain * excess
        # A square of mean v scatters in proportion to v.
        weights = (squares < _CLIP**2 * variance) * (floor / variance) ** 2
        mean_excess, mean_square = (np.average(v, weights=weights) for v in (excess, squares))
        spread = weights @ (excess - mean_excess) ** 2
        gain = max(float(weights @ ((excess - mean_excess) * squares) / spread), 0) if spread else 0
        floor = max(float(mean_square - gain * mean_excess), floor / _CLIP, least)
    return CameraNoise(float(floor), float(gain), dark)


def _differences(frames: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return differences that have the variance of one pixel, and the level at each.

    The spectrum cancels between successive frames, and a drift of the laser between nearby pixels.
    A single frame has only its pixels, and takes fourth differences, in which bands nearly cancel.
    """
    from scipy.ndimage import median_filter

    if len(frames) == 1:
        level = median_filter(frames[0], _LEVEL_WINDOW, mode="mirror")
        return np.diff(frames[0], 4) / np.sqrt(70), level[2:-2]
    first = np.unique(np.linspace(0, len(frames) - 2, _PAIRS).astype(int))
    change, pair = frames[first + 1] - frames[first], (frames[first + 1] + frames[first]) / 2
    inner = slice(_LAG, -_LAG)
    curvature = 2 * change[:, inner] - change[:, : -2 * _LAG] - change[:, 2 * _LAG :]
    level = (4 * pair[:, inner] + pair[:, : -2 * _LAG] + pair[:, 2 * _LAG :]) / 6
    return curvature / np.sqrt(12), level
