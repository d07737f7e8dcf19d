"""A model's values as a table of lines, in which line 1 has a shift like any other."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.typing import FloatArray

# The columns of a table of lines, and the places of the scan's own parameters among the values.
AMPLITUDE, LORENTZ, DOPPLER, SHIFT = range(4)
RATE, PHASE, BACKGROUND, CURVATURE, SLOPE = range(-5, 0)

TURN = 2 * math.pi


def wrapped(value: Any, period: Any) -> Any:
    """Return `value` in (−period/2, period/2]."""
    return value - period * np.ceil(value / period - 0.5)


def amplitude_indices(values: FloatArray) -> NDArray[np.intp]:
    """Return where each line's parameters begin. Line 1 has one fewer than the others."""
    return np.maximum(4 * np.arange(values.shape[-1] // 4 - 1) - 1, 0)


def lines_of(values: FloatArray) -> FloatArray:
    """Return a copy of the lines' parameters, shape (..., lines, 4)."""
    count = values.shape[-1] // 4 - 1
    flat = np.zeros((*values.shape[:-1], 4 * count))
    if count:
        flat[..., :SHIFT], flat[..., 4:] = values[..., :SHIFT], values[..., SHIFT:RATE]
    return flat.reshape(*values.shape[:-1], count, 4)


def with_lines(values: FloatArray, lines: FloatArray, fsr: float) -> FloatArray:
    """Return the scan of `values` (p,) with these lines. The phase takes up the first's shift."""
    scan, rest = values[RATE:].copy(), lines[1:].copy()
    scan[PHASE] += TURN * lines[0, SHIFT] / fsr
    rest[:, SHIFT] = wrapped(rest[:, SHIFT] - lines[0, SHIFT], fsr)
    return np.concatenate([lines[0, :SHIFT], rest.ravel(), scan])


def angles(values: FloatArray, x: FloatArray) -> FloatArray:
    """Return θ of line 1."""
    return (values[CURVATURE] * x + values[RATE]) * x + values[PHASE]


def orders(values: FloatArray, x: FloatArray) -> float:
    """Return how many free spectral ranges a scan covers."""
    return float(np.ptp(angles(values, x))) / TURN


def moved(values: FloatArray, origin: float) -> FloatArray:
    """Return the values (sets, p) that give the same curves against x − `origin`."""
    values, gain = values.copy(), 1 + values[:, SLOPE] * origin
    values[:, PHASE] += (values[:, CURVATURE] * origin + values[:, RATE]) * origin
    values[:, RATE] += 2 * values[:, CURVATURE] * origin
    values[:, SLOPE] /= gain
    values[:, amplitude_indices(values)] *= abs(gain)[:, None]
    return values


def mirrored(values: FloatArray) -> FloatArray:
    """Return the values (sets, p) that give the same curves with θ running the other way."""
    values = values.copy()
    values[:, [*(amplitude_indices(values)[1:] + SHIFT), RATE, PHASE, CURVATURE]] *= -1
    return values


def instrument_fwhm(reflectivity: float, fsr: float) -> float:
    """Return the full width of the Lorentz profile whose repeats make up the Airy function."""
    return -math.log(reflectivity) * fsr / math.pi


def distances(lines: FloatArray, fsr: float) -> FloatArray:
    """Return how far each line is from each other, and infinity from itself."""
    apart = abs(wrapped(lines[:, None, SHIFT] - lines[:, SHIFT], fsr))
    np.fill_diagonal(apart, np.inf)
    return apart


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


def splits(lines: FloatArray, k: int, instrument: float) -> list[FloatArray]:
    """Return tables with one line more, in which line `k` is an unresolved pair."""
    amplitude, lorentz, doppler, shift = lines[k]
    width, found = math.hypot(instrument + lorentz, doppler), []
    for share, distance in (0.3, 0.3), (0.3, 0.6), (0.08, 0.8):
        for gap in distance * width, -distance * width:
            rest = math.sqrt(max(doppler**2 - _spread(share, gap) ** 2, doppler**2 / 4))
            table = np.vstack(
                [lines, [share * amplitude, lorentz, rest, shift + (1 - share) * gap]]
            )
            table[k] = (1 - share) * amplitude, lorentz, rest, shift - share * gap
            found.append(table)
    return found


def triplets(lines: FloatArray, k: int, instrument: float) -> list[FloatArray]:
    """Return tables with two lines more, in which line `k` has become three narrower ones."""
    width = math.hypot(instrument + lines[k, LORENTZ], lines[k, DOPPLER])
    narrow, found = lines[k] * [1, 0.5, 0.4, 1], []
    for gap in 0.3 * width, 0.45 * width:
        three = np.tile(narrow, (3, 1))
        three[:, AMPLITUDE] *= [0.4, 0.3, 0.3]
        three[:, SHIFT] += [0, -gap, gap]
        found.append(np.vstack([three, np.delete(lines, k, axis=0)]))
    return found


def bulkiest(lines: FloatArray, instrument: float) -> NDArray[np.intp]:
    """Return the lines' indices, first those that could best hide another."""
    return np.argsort(-lines[:, AMPLITUDE] * (instrument + lines[:, LORENTZ] + lines[:, DOPPLER]))


def _spread(share: float, gap: float) -> float:
    """Return the full width of the Gaussian with the variance of two spikes `gap` apart."""
    return math.sqrt(8 * math.log(2) * share * (1 - share)) * abs(gap)
