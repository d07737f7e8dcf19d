"""Transform single sweeps of the mirror about their centre bursts."""

import math
from dataclasses import dataclass

import numpy as np

from .._base.typing import ComplexArray, FloatArray
from ..fourier import window

# The convention of Bruker's OPUS: resolution = 0.9 / (largest path difference).
RESOLUTION_FACTOR = 0.9
# The fewest samples on the short side of the burst that show a phase.
MIN_PHASE_SAMPLES = 4
# Its side lobes are low enough not to turn the sign of the spectrum beside a strong band.
_PHASE_WINDOW = "blackman-harris-3"
# A sweep is double-sided if its short side has this much of the window's length. Instruments centre
# the burst only roughly, and the usual windows are nearly closed beyond this point.
_DOUBLE_SIDED = 0.8
# A burst is at least this many times the mean excursion, which noise or a few lines hardly reach.
_BURST = 5
# The bursts of two sweeps are alike within this factor. An echo from a window is weaker.
_ALIKE = 2
# Midway between them the signal is this many times lower.
_QUIET_BETWEEN = 10
# Peaks closer than this many samples are lobes of one burst.
_MIN_SEPARATION = 64
# In a shorter scan, the beats of a few lines look like bursts.
_MIN_TWO_SWEEPS = 256


@dataclass(frozen=True)
class Layout:
    """Which samples of a sweep are used. Distances are in samples from the centre burst."""

    offsets: np.ndarray  # Of each sample; positive on the long side.
    short: int  # The length of the short side.
    reach: float  # Where the window ends.
    single_sided: bool

    @classmethod
    def around(cls, center: int, samples: int, sides: int | None, reach: float | None) -> "Layout":
        """Lay out a sweep, as single- or double-sided by its shape unless `sides` says which."""
        short, long = sorted((center, samples - 1 - center))
        offsets = (np.arange(samples) - center) * (1 if center == short else -1)
        reach = long if reach is None else min(reach, long)
        single_sided = short < {None: _DOUBLE_SIDED * reach, 1: reach, 2: 0}[sides]
        return cls(offsets, short, reach if single_sided else min(reach, short), single_sided)

    def length(self) -> int:
        """Return the length of a transform that loses no resolution.

        A power of two keeps the grid the same when the burst moves by a few samples. A sweep that
        starts at the burst has no such jitter, and gets the grid of the cosine transform.
        """
        both_sides = 2 * math.ceil(self.reach)
        return both_sides if self.short == 0 else 1 << (both_sides - 1).bit_length()

    def weights(self, name: str) -> FloatArray:
        """Return the window, times the ramp that makes every path difference count twice."""
        weights = window(name, self.offsets / self.reach)
        weights[np.abs(self.offsets) == self.reach] /= 2
        if self.single_sided:
            weights *= 1 + np.clip(self.offsets / max(self.short, 1), -1, 1)
        return weights

    def phase_weights(self, reach: float) -> FloatArray:
        """Return the window over the double-sided piece that gives the phase."""
        return window(_PHASE_WINDOW, self.offsets / min(reach, self.short))


def transform(rows: FloatArray, layout: Layout, weights: FloatArray, length: int) -> ComplexArray:
    """Return the FFT of the weighted `rows`, rotated so that the centre burst comes first."""
    from scipy import fft

    if layout.offsets[0] > layout.offsets[-1]:
        rows, weights = rows[:, ::-1], weights[::-1]
    center = layout.short
    before, after = min(center, int(layout.reach)), int(layout.reach) + 1
    padded = np.zeros((len(rows), length))
    forward, backward = slice(center, center + after), slice(center - before, center)
    np.multiply(rows[:, forward], weights[forward], out=padded[:, :after])
    padded[:, length - before :] += rows[:, backward] * weights[backward]
    return fft.rfft(padded, overwrite_x=True)


def mertz(spectra: ComplexArray, coarse: ComplexArray) -> FloatArray:
    """Return the part of `spectra` that is in phase with the low-resolution spectra `coarse`."""
    size = np.abs(coarse)
    in_phase = spectra.real * coarse.real + spectra.imag * coarse.imag
    return np.divide(in_phase, size, out=spectra.real.copy(), where=size > 0)


def lacks_burst(height: FloatArray) -> bool:
    """Say whether any `excursion` peaks no higher than noise or a few lines do anywhere."""
    return bool(np.any(height.max(axis=1) < _BURST * height.mean(axis=1)))


def has_second_burst(height: FloatArray) -> bool:
    """Say whether any `excursion` has a burst in each half, and is quiet midway between them."""
    middle = height.shape[1] // 2
    if height.shape[1] < _MIN_TWO_SWEEPS:
        return False
    for row in height:
        first, second = row[:middle].argmax(), middle + row[middle:].argmax()
        lower, higher = sorted(row[[first, second]])
        gap = second - first
        if gap >= _MIN_SEPARATION and _ALIKE * lower > higher:
            middle_quarter = row[first + 3 * gap // 8 : first + 5 * gap // 8]
            if lower > _QUIET_BETWEEN * middle_quarter.max():
                return True
    return False
