"""Find the period of a scan without a model: shift the scan until it matches itself.

A Fourier peak will not do, since two lines half an order apart have hardly any fundamental, and a
scan of two orders hardly resolves it. All lengths here are shares of the scan's span.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.typing import FloatArray
from ..fitting._extend import Scan, spacing

MOST_SAMPLES = 1 << 17
MOST_PERIODS = 4
LEAST_OVERLAP = 0.05
STRONGEST_BEND = 0.5


class Repeat(NamedTuple):
    """A period along u + bend·u², where u runs from −½ to ½."""

    period: float
    bend: float
    mismatch: float  # 0 for an exact repeat, 1 for no likeness


def _correlation(a: FloatArray, b: FloatArray) -> FloatArray:
    """Return Σ a[i]·b[i + lag], with negative lags at the end."""
    size = 2 << (a.size - 1).bit_length()
    return np.fft.irfft(np.fft.rfft(a, size).conj() * np.fft.rfft(b, size))


def _minima(curve: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the places and depths of the local minima, each from a parabola."""
    before, here, after = curve[:-2], curve[1:-1], curve[2:]
    k = np.flatnonzero((here < before) & (here <= after) & np.isfinite(before + after))
    offset = 0.5 * (before[k] - after[k]) / (before[k] + after[k] - 2 * here[k])
    return k + 1 + offset, np.maximum(here[k] - 0.25 * (before[k] - after[k]) * offset, 0)


class Fringes:
    """A tidied scan on an even grid, smoothed over a fraction of the width of its peaks."""

    def __init__(self, scan: Scan) -> None:
        u = (scan.x - scan.x[0]) / (scan.x[-1] - scan.x[0] or 1.0) - 0.5
        grid = np.linspace(-0.5, 0.5, min(max(2 * u.size, 256), MOST_SAMPLES))
        y = np.interp(grid, u, scan.y / (abs(scan.y).max() or 1.0))
        y -= y.mean()
        likeness = _correlation(y, y)[: y.size]
        # From the next point on, the noise no longer matches itself.
        first = min(math.ceil(grid.size / u.size), y.size - 1)
        lag = first + int(np.argmax(likeness[first:] <= 0.5 * likeness[first]))
        self.width = lag / grid.size  # 0.7 to 1 times a peak's full width
        window = np.exp(-0.5 * (np.arange(-lag, lag + 1)[: y.size] / (0.25 * lag)) ** 2)
        smooth = _correlation(np.pad(window, (0, y.size - window.size)), y)
        weight = _correlation(np.pad(window, (0, y.size - window.size)), np.ones(y.size))
        smooth, weight = (np.roll(a, lag)[: y.size] for a in (smooth, weight))
        self.grid = np.linspace(-0.5, 0.5, min(max(int(8 / self.width), 256), MOST_SAMPLES))
        self.y = np.interp(self.grid, grid, smooth / weight)
        gaps = np.diff(u)[np.clip(np.searchsorted(u, self.grid) - 1, 0, u.size - 2)]
        self.present = (gaps <= max(8 * spacing(u), self.width)) * 1.0

    def _straightened(self, curve: FloatArray, bend: float) -> FloatArray:
        return np.interp(self.grid, self.grid + bend * (self.grid**2 - 0.25), curve)

    def bend(self) -> float:
        """Return the bend that makes the harmonics sharpest."""
        count = int(np.clip(STRONGEST_BEND / self.width, 10, 200))
        bends = np.linspace(-STRONGEST_BEND, STRONGEST_BEND, 2 * count + 1)
        size, edges = 2 << (self.y.size - 1).bit_length(), np.gradient(self.y)
        powers = (abs(np.fft.rfft(self._straightened(edges, b), size)) ** 2 for b in bends)
        return float(bends[np.argmax([(power @ power) / power.sum() ** 2 for power in powers])])

    def _mismatch(self, bend: float) -> FloatArray:
        """Return, by lag, the square of the difference over the variance where the two overlap."""
        present, lags = self._straightened(self.present, bend), np.arange(self.y.size)
        y = self._straightened(self.y, bend)
        count = _correlation(present, present)[lags]
        sums, squares = _correlation(present * y, present), _correlation(present * y * y, present)
        both = squares[lags] + squares[-lags]
        difference = both - 2 * _correlation(present * y, present * y)[lags]
        variance = both - (sums[lags] ** 2 + sums[-lags] ** 2) / count
        # Stretches that are almost flat match each other by chance.
        margin = 2e-3 * np.maximum(variance[0] * LEAST_OVERLAP - variance, 0)
        usable = (count > LEAST_OVERLAP * count[0]) & (variance > 0)
        return np.where(usable, (difference + margin) / (variance + margin), np.inf)

    def repeats(self, bend: float, shortest: float = 0.0, longest: float = 1.0) -> list[Repeat]:
        """Return the periods that come into question, shortest first."""
        places, depths = _minima(self._mismatch(bend))
        places = places / (self.y.size - 1)
        allowed = (depths < 0.9) & (places >= shortest) & (places <= longest)
        if not allowed.any():
            return []
        least = depths[allowed].min()
        allowed &= (depths <= 4 * least + 0.05) & (1 - depths >= 0.6 * (1 - least))
        found: list[Repeat] = []
        for place, depth in zip(places[allowed], depths[allowed], strict=True):
            if not any(self._explains(repeat, place, depth) for repeat in found):
                found.append(Repeat(self._refined(place, places[depths < 0.9]), bend, depth))
        best = sorted(found[1:], key=lambda repeat: repeat.mismatch)[: MOST_PERIODS - 1]
        return [found[0], *sorted(best)]

    def _explains(self, repeat: Repeat, place: float, depth: float) -> bool:
        """Say whether a match is only a multiple of `repeat`, and not clearly better."""
        multiple = abs(place - round(place / repeat.period) * repeat.period) < 0.5 * self.width
        return bool(multiple and depth > 0.6 * repeat.mismatch - 1e-5)

    def _refined(self, period: float, places: FloatArray) -> float:
        """Take the period from ever higher multiples of it."""
        times = 2
        while times * period < 0.8:
            nearest = places[np.argmin(abs(places - times * period))]
            if abs(nearest - times * period) > 0.5 * self.width:
                break
            period, times = nearest / times, 2 * times
        return float(period)
