"""Refine phases until the baseline between the lines is smooth.

A phase error ε adds ε times the dispersion spectrum to the absorption. Dispersion tails reach far,
and unlike the tops of lines they do not feel a poor shim. So between the lines the real part is
regressed on the imaginary part, beside a smooth baseline and the lines' own absorption tails, which
are their widths times the slope of the dispersion.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.typing import ComplexArray, FloatArray

# The points of the FID that are used, and the fewest that leave a baseline to look at.
MOST_POINTS = 4096
FEWEST_POINTS = 512
# Filters bend the baseline in this fraction of the spectrum at each edge.
EDGE = 0.06
# The baseline and the line width each vary along the spectrum as this many cosines.
TERMS = 10
# What the regression misses is smooth, so it amounts to few independent points.
INDEPENDENT_POINTS = 15
# The weights settle in this many rounds of the regression.
ROUNDS = 4
# The Gaussian window exp(−(this·u)²) ends at 4e-5, so it leaves no truncation ripples.
WINDOW_DECAY = 3.2
# The flattest points, up to this quantile, are taken for baseline in the first round.
BASELINE_QUANTILE = 0.25
# A point loses its weight within this many points of a slope or residual of this many σ.
LINE_POINTS = 7
LINE_THRESHOLD = 3.0
# The least σ, in units of the tallest line, which keeps the weights finite without noise.
LEAST_SCALE = 1e-12


def flatten_baseline(
    fid: NDArray[Any], delay: float, phases: FloatArray, covariance: FloatArray
) -> FloatArray:
    """Return (p0, p1) in radians, weighing the baseline against `phases` and their covariance."""
    if fid.size < FEWEST_POINTS + delay:
        return phases
    position, spectrum = blurred_spectrum(fid[:MOST_POINTS], delay)
    smooth = np.cos(np.pi * np.outer(np.arange(TERMS), position))
    ramp = np.array([np.ones_like(position), position])
    steepness = np.abs(np.gradient(spectrum))
    residual, scale = np.zeros_like(position), float(np.quantile(steepness, BASELINE_QUANTILE))
    refined, precision = phases, np.linalg.inv(covariance)
    design = np.concatenate([ramp, smooth, smooth])
    weighted = np.empty_like(design)
    for _ in range(ROUNDS):
        phased = spectrum * np.exp(1j * (refined @ ramp))
        np.multiply(ramp, phased.imag, out=design[:2])
        np.multiply(smooth, np.gradient(phased.imag), out=design[-TERMS:])
        weight = _between_lines(steepness, residual, scale)
        np.multiply(design, weight, out=weighted)
        normal, target = weighted @ design.T, weighted @ phased.real
        prior = precision * scale**2 * weight.sum() / INDEPENDENT_POINTS
        normal[:2, :2] += prior
        target[:2] += prior @ (phases - refined)
        solution = np.linalg.lstsq(normal, target)[0]
        refined = refined + solution[:2]
        residual = phased.real - solution @ design
        scale = np.sqrt(np.average(residual**2, weights=weight))
    return refined


def blurred_spectrum(fid: NDArray[Any], delay: float) -> tuple[FloatArray, ComplexArray]:
    """Return positions from 0 to 1, and a spectrum of unit height with no truncation ripples."""
    from scipy import fft

    position = np.arange(fid.size) / fid.size
    signal = np.conj(fid) * np.exp(-np.square(WINDOW_DECAY * (position - delay / fid.size)))
    signal[1::2] *= -1
    spectrum = fft.fft(signal) * np.exp(2j * np.pi * delay * position)
    inside = np.abs(position - 0.5) < 0.5 - EDGE
    return position[inside], spectrum[inside] / (np.abs(spectrum).max() or 1.0)


def _between_lines(steepness: FloatArray, residual: FloatArray, scale: float) -> FloatArray:
    """Return weights that fall to zero on and beside whatever is steep or is not fitted."""
    from scipy.ndimage import maximum_filter1d

    limit = LINE_THRESHOLD * max(scale, LEAST_SCALE)
    size = maximum_filter1d(steepness**2 + residual**2, LINE_POINTS) / limit**2
    return 1 / np.square(1 + size)
