"""Find the period of a nearly even scan: shift the scan until it matches itself.

A Fourier peak will not do, since two lines half an order apart have hardly any fundamental, and a
scan of two orders hardly resolves it. All lengths here are shares of the scan's span.
"""

from typing import NamedTuple

import numpy as np

from .._base.typing import FloatArray
from ._folding import CELLS_PER_WIDTH, MOST_CELLS, Record

MOST_PERIODS = 4
LEAST_OVERLAP = 0.05
REPEATS = 1.5  # orders; with fewer, too little of the scan is seen twice for a match to prove much
FLAT = (
    2e-3  # the mismatch given to an overlap with no variance, against LEAST_OVERLAP of the scan's
)
RESAMPLING = 1e-5  # mismatches this close differ only by how the cells fall
UNDER_HALF = 0.45  # leaves out half a period itself, at which any doublet may match a little
LONGEST_MULTIPLE = 0.8  # beyond it, too little overlaps for a lag to refine the period
NO_LIKENESS = 0.9  # a mismatch above this is no repeat
GAP = 0.2  # a cell with less than this share of the usual weight lies in a gap of the scan
# Another lag comes into question if its mismatch is at most RIVAL times the least, plus SLACK.
RIVAL, SLACK = 4.0, 0.05
# A multiple of a period counts as a period only below this share of its mismatch.
CLEARLY_CLOSER = 0.6


class Repeat(NamedTuple):
    period: float
    mismatch: float  # 0 for an exact repeat, 1 for no likeness


def _sums_by_lag(y: FloatArray, present: FloatArray) -> tuple[FloatArray, ...]:
    """Sum over the pairs at each lag: 1, the first, the second, both squares, and the product."""
    count, size = y.size, 2 << (y.size - 1).bit_length()
    ones, values, squares = np.fft.rfft([present, present * y, present * y * y], size)
    pairs = np.array([ones, values, squares, values]).conj() * [ones, ones, ones, values]
    (overlap, sums, squares, products), back = np.fft.irfft(pairs), -np.arange(count)
    both, overlap = squares[:count] + squares[back], np.maximum(overlap[:count], 1e-9)
    return overlap, sums[:count], sums[back], both, products[:count]


def _mismatch(record: Record) -> FloatArray:
    """Return, by lag, the square of the difference over the variance where the two overlap."""
    count = int(min(max(CELLS_PER_WIDTH / record.width, 128), MOST_CELLS))
    y, weights = record.even_cells(count)
    y = np.convolve(np.concatenate([y[:1], y, y[-1:]]), [0.25, 0.5, 0.25], "valid")
    present = (weights > GAP * np.partition(weights, count // 2)[count // 2]) * 1.0
    overlap, before, after, both, products = _sums_by_lag(y, present)
    variance = both - (before**2 + after**2) / overlap
    # Stretches that are almost flat match each other by chance.
    margin = FLAT * np.maximum(variance[0] * LEAST_OVERLAP - variance, 0)
    usable = (overlap > LEAST_OVERLAP * overlap[0]) & (variance > 0)
    return np.where(usable, (both - 2 * products + margin) / (variance + margin), np.inf)


def _minima(curve: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the places and depths of the local minima, each from a parabola."""
    before, here, after = curve[:-2], curve[1:-1], curve[2:]
    k = np.flatnonzero((here < before) & (here <= after) & np.isfinite(before + after))
    before, here, after = before[k], here[k], after[k]
    offset = 0.5 * (before - after) / (before + after - 2 * here)
    return (k + 1 + offset) / curve.size, np.maximum(here - 0.25 * (before - after) * offset, 0)


class Lags:
    """The lags at which a scan is most like itself."""

    def __init__(self, record: Record) -> None:
        minima = [Repeat(*pair) for pair in np.transpose(_minima(_mismatch(record))).tolist()]
        self.minima, self.width = [r for r in minima if r.mismatch < NO_LIKENESS], record.width

    def repeats(self, shortest: float, longest: float) -> list[Repeat]:
        """Return the periods that come into question, shortest first."""
        allowed = [r for r in self.minima if shortest <= r.period <= longest]
        telling = [r for r in allowed if r.period < 1 / REPEATS] or allowed
        least = min((r.mismatch for r in telling), default=1.0)
        limit = min(RIVAL * least + SLACK, 1 - CLEARLY_CLOSER * (1 - least))
        found: list[Repeat] = []
        for repeat in allowed:
            if repeat.mismatch <= limit and not any(
                _explains(r, repeat, self.width) for r in found
            ):
                found.append(
                    repeat._replace(period=_refined(repeat.period, self.minima, self.width))
                )
        return found[:1] + sorted(sorted(found[1:], key=lambda r: r.mismatch)[: MOST_PERIODS - 1])

    def repeats_within(self, period: float) -> bool:
        """Say whether the scan is somewhat like itself at less than half of this period."""
        return any(r.period < UNDER_HALF * period for r in self.minima)


def _explains(short: Repeat, long: Repeat, width: float) -> bool:
    """Say whether `long` is only a multiple of `short`, and matches not clearly better."""
    multiple = abs(long.period - round(long.period / short.period) * short.period) < 0.5 * width
    return multiple and long.mismatch > CLEARLY_CLOSER * short.mismatch - RESAMPLING


def _refined(period: float, minima: list[Repeat], width: float) -> float:
    """Take the period from ever higher multiples of it."""
    times = 2
    while times * period < LONGEST_MULTIPLE:
        miss, nearest = min((abs(r.period - times * period), r.period) for r in minima)
        if miss > 0.5 * width:
            break
        period, times = nearest / times, 2 * times
    return period
