"""Read the phase error at the top of every feature of a spectrum.

At the top of a symmetric feature, be it one line or a multiplet blurred into one, the complex
spectrum points along the phase error. So the FID is transformed through windows of halving length,
which show lines, then multiplets, then groups of them. Each window rises from zero, which removes
the baseline and shortens the reach of dispersion tails. Every maximum of the modulus gives a
reading, with an error that grows with the noise and with the feature's lopsidedness.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.typing import ComplexArray, FloatArray

# A shorter window blurs the whole spectrum into a handful of features.
SHORTEST_WINDOW = 32
# A maximum counts if it stands this many standard deviations of the noise above twice the value
# this many points away, on one side at least.
THRESHOLD = 6.0
REACH = 6
# The error of a reading, in radians: at best, for unit skew, and for unit noise over height.
LEAST_ERROR = 0.01
ERROR_PER_SKEW = 2.0
ERROR_PER_NOISE = 2.5
# Readings with a larger error, in radians, say nothing.
MOST_ERROR = 0.6
# The least noise, relative to the tallest line, so that rounding in a simulation makes no features.
LEAST_NOISE = 1e-6


class Readings(NamedTuple):
    """Estimates of the phase error, in radians, at positions from 0 to 1 along the spectrum."""

    position: FloatArray
    angle: FloatArray
    error: FloatArray

    def select(self, which: NDArray[Any]) -> "Readings":
        return Readings(*(column[which] for column in self))


def read_phases(fid: NDArray[Any], delay: float) -> Readings:
    """Return the readings of one FID that starts `delay` points late."""
    from scipy import fft

    first = math.ceil(delay)
    # A receiver offset would pass for a line at the carrier.
    tail = fid[fid.size // 2 :]
    signal = np.conj(fid[first:] - np.average(tail[::-1], weights=_window(tail.size)))
    signal[(first + 1) % 2 :: 2] *= -1
    found, noise, length = [], None, signal.size
    while length >= SHORTEST_WINDOW:
        window = _window(length)
        blurred = fft.fft(signal[:length] * window, fft.next_fast_len(2 * length))
        modulus, gain = np.abs(blurred), math.sqrt(np.square(window).sum())
        if noise is None:
            noise = _noise(modulus) / gain
        found.append(_maxima(blurred, modulus, noise * gain))
        length //= 2
    points, top, size, relative_noise = map(np.concatenate, zip(*found, strict=True))
    with np.errstate(all="ignore"):
        shift, angle, skew = _summit(points.T)
        position = (top + shift) / size
        angle += 2 * np.pi * (delay - first) * position
    error = np.hypot(ERROR_PER_SKEW * skew, ERROR_PER_NOISE * relative_noise)
    readings = Readings(position, angle, np.hypot(error, LEAST_ERROR))
    return readings.select((np.abs(shift) < 1) & (error < MOST_ERROR))


@lru_cache(maxsize=32)  # The FIDs of a stack use the same lengths.
def _window(length: int) -> FloatArray:
    """u²·(1 − u)⁶, whose end is so smooth that its transform has no side lobes."""
    u = np.arange(length) / length
    rest = 1 - u
    return np.square(u * rest * rest * rest)


def _noise(modulus: FloatArray) -> float:
    """Return σ of one channel from the lower quartile of Rayleigh's distribution."""
    quartile = np.partition(modulus, modulus.size // 4)[modulus.size // 4]
    return max(quartile / math.sqrt(2 * math.log(4 / 3)), LEAST_NOISE * modulus.max())


def _maxima(blurred: ComplexArray, modulus: FloatArray, noise: float) -> tuple[NDArray[Any], ...]:
    """Return each maximum's five points, its index, the spectrum's size and noise over height."""
    middle = modulus[2:-2]
    rises, falls = middle > modulus[1:-3], middle >= modulus[3:-1]
    top = 2 + np.flatnonzero(rises & falls & (middle > THRESHOLD * noise))
    # A ripple of noise on the tail of a strong line is no feature.
    beside = modulus.take(top + np.array([[-REACH], [REACH]]), mode="wrap").min(axis=0)
    top = top[modulus[top] > 2 * beside + THRESHOLD * noise]
    points = blurred[top[:, np.newaxis] + np.arange(-2, 3)]
    return points, top, np.full(top.size, blurred.size), noise / modulus[top]


def _summit(points: ComplexArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the offset, angle and skew of the top of a quartic through the log of five points."""
    a, b, c, d = np.log(points[1:] / points[:-1])
    third, fourth = (d - c - b + a) / 2, d - 3 * c + 3 * b - a
    first, second = (b + c) / 2 - third / 6, c - b - fourth / 12
    shift = np.zeros(a.shape)
    for _ in range(3):
        slope = first + shift * (second + shift * (third / 2 + shift * fourth / 6))
        bend = second + shift * (third + shift * fourth / 2)
        shift = shift - slope.real / bend.real
    turn = shift * (first + shift * (second / 2 + shift * (third / 6 + shift * fourth / 24))).imag
    # About the top of a symmetric feature the log-modulus is even and the angle is odd.
    skew = np.hypot(bend.imag / bend.real, (third + shift * fourth).real / (-bend.real) ** 1.5)
    return shift, np.angle(points[2]) + turn, skew
