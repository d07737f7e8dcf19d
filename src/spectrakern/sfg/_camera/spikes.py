"""Find cosmic rays in the frames of one exposure, and replace them.

A cosmic ray adds counts to a few adjacent pixels of one frame. So the nearest other frames
are first subtracted, which removes every band that they share, however narrow. A spike is then a
point of the remainder that stands far above the noise, and is too sharp to be the top of a band
that changes. A single frame has only that second test.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..._base.typing import FloatArray

Mask = NDArray[np.bool_]
# The variance of the pixels in some frames, given their levels.
Variance = Callable[[slice, FloatArray], FloatArray]

# Spikes are up to this many pixels wide, except for the rare track of a ray along the sensor.
_MAX_WIDTH = 5
# A point is compared with the median of this many pixels on each side, of which a spike is a third.
_REACH = 7
MIN_PIXELS = 2 * _REACH + 1
# This many pixels on each side show the level under a track, and the roughness of the spectrum.
_WIDE_REACH, _ROUGHNESS_REACH = 20, 40
# The pixels at the first distance lie just outside the widest spike, and those at the second show
# whether the spectrum rises towards them.
_INNER, _OUTER = 3, 6

# In standard deviations: noise alone passes the first for one point in three million. A spike must
# also stand the second above its inner neighbours, and adjacent points above the third join it.
_THRESHOLD, _ABOVE_NEIGHBOURS, _WING = 5, 3, 2.5
# The top of a band at least six pixels wide stands less than this many times as far above the inner
# neighbours as those stand above the outer ones. For a Lorentz band of that width it is 1.7.
_BAND_TOP = 2.5
# A narrow feature of the other frames may be this much stronger in one, as the laser fluctuates.
_FLUCTUATION = 0.5
# A step of this fraction of the height between adjacent pixels is no band's: at six pixels wide it
# is a quarter. This finds a track, or spikes that touch, if other frames show nothing there.
_ABRUPT = 0.4
# A strong spike hides a weak one beside it until it is replaced.
_PASSES = 3

# The variance of what is subtracted, relative to that of one frame, by the number of other frames
# that it is taken from: none, the one, the lower of two, the median of three, the third of four.
_OTHERS_VARIANCE = (0, 1, 0.68, 0.45, 0.36)
# Frames are searched in blocks of about this many points, which stay in the cache.
_BLOCK = 1 << 16


def remove_spikes(frames: FloatArray, variance: Variance) -> Mask:
    """Replace the spikes in `frames` (frames, pixels) in place, and return where they were."""
    if len(frames) == 2:
        return _remove_from_pair(frames, variance)
    return _remove(frames, variance)


def _remove(frames: FloatArray, variance: Variance) -> Mask:
    count, pixels = frames.shape
    spikes = np.zeros(frames.shape, bool)
    size = max(_BLOCK // pixels, 1)
    inflation = 1 + _OTHERS_VARIANCE[min(count, len(_OTHERS_VARIANCE)) - 1]
    for start in range(0, count, size):
        block = slice(start, min(start + size, count))
        others = _other_frames(frames, np.arange(block.start, block.stop))
        level = others
        if count == 1:
            level = _medians(sliding_window_view(_padded(frames)[0], MIN_PIXELS))[None]
        sigma = np.sqrt(inflation * variance(block, level))
        remainder = frames[block] - others
        flat = remainder.copy()
        found = _flatten_spikes(flat, others, sigma, alone=count == 1)
        if count > 1:
            _flatten_tracks(flat, found, remainder, others, sigma)
        frames[block][found] = others[found] + flat[found]
        spikes[block] = found
    return spikes


def _remove_from_pair(frames: FloatArray, variance: Variance) -> Mask:
    """Two frames cannot outvote each other, so also remove a spike that the other one covers."""
    from scipy.ndimage import label

    alone = frames.copy()
    spikes = _remove(frames, variance)
    disputed, doubtful = spikes.any(axis=0), spikes.copy()
    for index in range(2):
        own = slice(index, index + 1)
        runs, _ = label(_remove(alone[own], partial(_of_frames, variance, own))[0])
        # A band has a pixel on which the frames agree.
        doubtful[index] |= (runs > 0) & ~np.isin(runs, runs[~disputed])
    both = doubtful.all(axis=0)
    frames[:, both] = alone[:, both].min(axis=0)
    return spikes | both


def _of_frames(variance: Variance, rows: slice, _: slice, level: FloatArray) -> FloatArray:
    return variance(rows, level)


def _other_frames(frames: FloatArray, rows: np.ndarray) -> FloatArray:
    """Return for each of `rows` what the nearest other frames show, up to four of them.

    From three frames on, this ignores a spike in one of the others. The third of four also follows
    a sudden change in a kinetic series.
    """
    used = min(len(frames), len(_OTHERS_VARIANCE)) - 1
    if used == 0:
        return np.zeros_like(frames)
    first = np.clip(rows - used // 2, 0, len(frames) - 1 - used)
    a, *rest = (frames[first + k + (first + k >= rows)] for k in range(used))
    if used < 3:
        return np.minimum(a, rest[0]) if rest else a
    low, high = np.minimum(a, rest[0]), np.maximum(a, rest[0])
    if used == 3:
        return np.clip(rest[1], low, high)
    lower_high = np.minimum(high, np.maximum(rest[1], rest[2]))
    return np.maximum(lower_high, np.maximum(low, np.minimum(rest[1], rest[2])))


def _flatten_spikes(
    remainder: FloatArray,
    others: FloatArray,
    sigma: FloatArray,
    *,
    alone: bool,
    passes: int = _PASSES,
) -> Mask:
    """Replace the spikes in `remainder` by the level around them, and return where they were."""
    spikes = np.zeros(remainder.shape, bool)
    points = _Candidates(remainder, others, sigma)
    is_spike = points.are_sharp() if alone else points.are_sharp() | points.are_abrupt()
    row, column, around = points.row[is_spike], points.column[is_spike], points.around[is_spike]
    level, noise = points.level[is_spike], points.noise[is_spike]
    high = around > (level + _rise(around) + _WING * noise)[:, None]
    high = high[:, _REACH - _MAX_WIDTH + 1 : _REACH + _MAX_WIDTH]
    _replace_runs(remainder, spikes, row, column, high, level)

    left = _near(remainder, row, column, _REACH).max(axis=1, initial=-np.inf) - level
    again = np.unique(row[left > _THRESHOLD * noise])
    if again.size and passes > 1:
        rest = remainder[again]
        spikes[again] |= _flatten_spikes(
            rest, others[again], sigma[again], alone=alone, passes=passes - 1
        )
        remainder[again] = rest
    return spikes


class _Candidates:
    """The few points of `remainder` that stand out, each with the pixels around it."""

    def __init__(self, remainder: FloatArray, others: FloatArray, sigma: FloatArray) -> None:
        pixels, padded = remainder.shape[1], _padded(remainder)
        inner = padded[:, _REACH - _INNER :][:, :pixels] + padded[:, _REACH + _INNER :][:, :pixels]
        self._heights = remainder - inner / 2
        row, column = np.divmod(np.flatnonzero(self._heights > _ABOVE_NEIGHBOURS * sigma), pixels)
        around = sliding_window_view(padded, MIN_PIXELS, axis=1)[row, column]
        ordered = np.sort(around, axis=1)
        # The lower quartile stays clear of a track that fills half of the window.
        kept = around[:, _REACH] - ordered[:, _REACH // 2] > _THRESHOLD * sigma[row, column]
        self.row, self.column, self.around = row[kept], column[kept], around[kept]
        self.level = ordered[kept, _REACH]
        self._remainder, self._others = remainder, others
        # Where fringes make the spectrum rougher than its noise, they set the scale.
        roughness = _medians(np.abs(self._window(self._heights, _ROUGHNESS_REACH)))
        self.noise = np.maximum(sigma[self.row, self.column], roughness)

    def are_sharp(self) -> Mask:
        """Say which points are high, and neither they nor the top beside them a band's."""
        heights = self._window(self._heights, _INNER - 1)
        shift = self.around[:, _REACH - _INNER + 1 : _REACH + _INNER].argmax(axis=1)
        column = np.clip(self.column + shift - _INNER + 1, 0, self._remainder.shape[1] - 1)
        top = _near(self._remainder, self.row, column, _REACH)
        return (
            self._are_high(self.level, _REACH)
            & (
                heights[:, _INNER - 1]
                > _ABOVE_NEIGHBOURS * self.noise + _BAND_TOP * _rise(self.around)
            )
            & (heights[np.arange(shift.size), shift] > _BAND_TOP * _rise(top))
        )

    def are_abrupt(self) -> Mask:
        """Say which points are high, and a step away from an adjacent pixel."""
        level = _medians(self._window(self._remainder, _WIDE_REACH))
        step = self.around[:, _REACH] - self.around[:, [_REACH - 1, _REACH + 1]].min(axis=1)
        top = self.around[:, _REACH - _INNER : _REACH + _INNER + 1].max(axis=1)
        is_step = step > _ABRUPT * (top - level) + _THRESHOLD * self.noise
        return is_step & self._are_high(level, _WIDE_REACH)

    def _are_high(self, level: FloatArray, reach: int) -> Mask:
        shared = self._window(self._others, reach)
        feature = np.maximum(shared[:, reach] - _medians(shared), 0)
        return self.around[:, _REACH] - level > _THRESHOLD * self.noise + _FLUCTUATION * feature

    def _window(self, values: FloatArray, reach: int) -> FloatArray:
        return _near(values, self.row, self.column, reach)


def _flatten_tracks(
    flat: FloatArray, spikes: Mask, remainder: FloatArray, others: FloatArray, sigma: FloatArray
) -> None:
    """Extend the `spikes` in `flat` over adjacent pixels that no other frame explains."""
    starts = spikes & np.diff(spikes, axis=1, prepend=False)
    row, column = np.divmod(np.flatnonzero(starts), spikes.shape[1])
    around, shared, noise, found = (
        _near(values, row, column, _WIDE_REACH) for values in (remainder, others, sigma, spikes)
    )
    level = _medians(around)
    feature = np.maximum(shared - _medians(shared)[:, None], 0)
    high = around - level[:, None] > _THRESHOLD * noise + _FLUCTUATION * feature
    wider = (_runs(high | found) & ~found).any(axis=1)
    _replace_runs(flat, spikes, row[wider], column[wider], (high | found)[wider], level[wider])


def _replace_runs(
    values: FloatArray,
    spikes: Mask,
    row: np.ndarray,
    column: np.ndarray,
    high: Mask,
    level: FloatArray,
) -> None:
    """Put `level` into each point (row, column) and its run of `high` pixels, and mark them."""
    which, offset = np.nonzero(_runs(high))
    column = column[which] + offset - high.shape[1] // 2
    inside = (column >= 0) & (column < values.shape[1])
    place = row[which[inside]], column[inside]
    values[place], spikes[place] = level[which[inside]], True


def _runs(high: Mask) -> Mask:
    """Return the middle of each window, and the `high` pixels that join it without a gap."""
    middle = high.shape[1] // 2
    runs = np.ones_like(high)
    for side in slice(middle + 1, None), slice(middle - 1, None, -1):
        runs[:, side] = np.logical_and.accumulate(high[:, side], axis=1)
    return runs


def _padded(rows: FloatArray) -> FloatArray:
    """Return `rows`, continued at each end by the median of the pixels near it."""
    padded = np.empty((len(rows), rows.shape[1] + 2 * _REACH))
    padded[:, _REACH:-_REACH] = rows
    padded[:, :_REACH] = _medians(rows[:, :MIN_PIXELS])[:, None]
    padded[:, -_REACH:] = _medians(rows[:, -MIN_PIXELS:])[:, None]
    return padded


def _near(values: np.ndarray, row: np.ndarray, column: np.ndarray, reach: int) -> np.ndarray:
    """Return the window around each point (row, column), mirrored at the ends of the sensor."""
    pixels = values.shape[1]
    columns = _window_columns(pixels, reach)[column]
    return values.take(row[:, None] * pixels + columns)


@lru_cache(maxsize=16)
def _window_columns(pixels: int, reach: int) -> np.ndarray:
    return sliding_window_view(np.pad(np.arange(pixels), reach, "reflect"), 2 * reach + 1)


def _medians(windows: FloatArray) -> FloatArray:
    return np.sort(windows, axis=1)[:, windows.shape[1] // 2]


def _rise(windows: FloatArray) -> FloatArray:
    """Return how far both inner neighbours stand above the line through the outer ones, or 0."""
    left, right = windows[:, _REACH - _OUTER], windows[:, _REACH + _OUTER]
    middle, tilt = (left + right) / 2, (right - left) * _INNER / (2 * _OUTER)
    lesser = np.minimum(windows[:, _REACH - _INNER] + tilt, windows[:, _REACH + _INNER] - tilt)
    return np.maximum(lesser - middle, 0)
