"""Tables of lines, with a row for each, in which line 1 has a shift like any other."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.typing import FloatArray
from ._source import FWHM_PER_SIGMA

AMPLITUDE, LORENTZ, DOPPLER, SHIFT = range(4)

# The ways to split a line: the new line's share of the area, and its distance in full widths. The
# pairs range from one that only skews the peak to a weak line on its flank, on either side.
SHARES = np.array([0.3, 0.3, 0.3, 0.3, 0.08, 0.08])
DISTANCES = np.array([0.3, -0.3, 0.6, -0.6, 0.8, -0.8])
LIKELY_SPLITS = slice(2, 4)
TRIPLET_SHARES, TRIPLET_NARROWING = (0.4, 0.3, 0.3), (1, 0.5, 0.4, 1)  # between them, one peak
TRIPLET_DISTANCES = np.array([0.3, 0.45])  # of the outer lines, at which three still form one peak
# Where lines overlap, a misfit moves about a tenth of the area between them, but not their heights.
SAME_AREA, CLEARLY_TALLER = 0.9, 1.1


def wrapped(value: Any, period: Any) -> Any:
    """Return `value` in (−period/2, period/2]."""
    return value - period * np.ceil(value / period - 0.5)


def full_widths(lines: FloatArray, instrument: float) -> FloatArray:
    """Return roughly the full width of each line's fringe."""
    return np.hypot(instrument + lines[..., LORENTZ], lines[..., DOPPLER])


def distances(lines: FloatArray, fsr: float) -> FloatArray:
    """Return how far each line is from each other, and infinity from itself."""
    apart = abs(wrapped(lines[..., :, None, SHIFT] - lines[..., None, :, SHIFT], fsr))
    return np.where(np.eye(lines.shape[-2], dtype=bool), np.inf, apart)


def merged(lines: FloatArray, gone: int, fsr: float) -> FloatArray:
    """Return one line fewer: line `gone` joins its nearest, keeping their area and variance."""
    kept, lines = int(np.argmin(distances(lines, fsr)[gone])), lines.copy()
    step = lines[gone] - lines[kept]
    gap, total = wrapped(step[SHIFT], fsr), lines[[gone, kept], AMPLITUDE].sum()
    share = lines[gone, AMPLITUDE] / total if total > 0 else 0.5
    lines[kept] += share * np.array([0, step[LORENTZ], step[DOPPLER], gap])
    lines[kept, DOPPLER] = math.hypot(lines[kept, DOPPLER], _spread(share, gap))
    lines[kept, AMPLITUDE] = total
    return np.delete(lines, gone, axis=0)


def appended(lines: FloatArray, new: FloatArray) -> FloatArray:
    """Return a table for each of the `new` lines (tries, 4), with that line last."""
    tables = np.empty((len(new), len(lines) + 1, 4))
    tables[:, :-1], tables[:, -1] = lines, new
    return tables


def splits(lines: FloatArray, k: int, instrument: float, ways: Any = slice(None)) -> FloatArray:
    """Return tables with one line more, in which line `k` is an unresolved pair."""
    shares, gaps = SHARES[ways], DISTANCES[ways] * full_widths(lines[k], instrument)
    tables, doppler = appended(lines, lines[[k] * shares.size]), lines[k, DOPPLER]
    rest = np.sqrt(np.maximum(doppler**2 - _spread(shares, gaps) ** 2, doppler**2 / 4))
    for row, share, step in (k, 1 - shares, -shares * gaps), (-1, shares, (1 - shares) * gaps):
        tables[:, row, AMPLITUDE] *= share
        tables[:, row, DOPPLER] = rest
        tables[:, row, SHIFT] += step
    return tables


def triplets(lines: FloatArray, k: int, instrument: float) -> FloatArray:
    """Return tables with two lines more, in which line `k` has become three narrower ones."""
    three = np.tile(lines[k] * TRIPLET_NARROWING, (TRIPLET_DISTANCES.size, 3, 1))
    three[..., AMPLITUDE] *= TRIPLET_SHARES
    three[..., SHIFT] += np.outer(TRIPLET_DISTANCES * full_widths(lines[k], instrument), [0, -1, 1])
    others = np.delete(lines, k, axis=0)
    return np.concatenate([three, np.broadcast_to(others, (len(three), *others.shape))], axis=1)


def bulkiest(lines: FloatArray, instrument: float) -> NDArray[np.intp]:
    """Return the lines' indices, first those that could best hide another."""
    return np.argsort(-lines[:, AMPLITUDE] * full_widths(lines, instrument))


def strongest(lines: FloatArray, instrument: float) -> int:
    """Return the line with the largest area, or one with about that area that is clearly taller."""
    areas = lines[:, AMPLITUDE]
    heights, largest = areas / full_widths(lines, instrument), int(np.argmax(areas))
    tallest = int(np.argmax(np.where(areas >= SAME_AREA * areas[largest], heights, -1)))
    return tallest if heights[tallest] > CLEARLY_TALLER * heights[largest] else largest


def _spread(share: Any, gap: Any) -> Any:
    """Return the full width of the Gaussian with the variance of two spikes `gap` apart."""
    return FWHM_PER_SIGMA * np.sqrt(share * (1 - share)) * abs(gap)
