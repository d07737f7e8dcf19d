"""Find the zero- and first-order phases of an FID, with no starting guess.

The tops of the lines give readings of the phase error. A vote picks the straight line that most of
them lie on, a robust fit refines it, and the baseline has the last degree or two.
"""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.typing import FloatArray
from ._phase_baseline import blurred_spectrum, flatten_baseline
from ._phase_readings import LEAST_ERROR, SHORTEST_WINDOW, Readings, read_phases

# Readings within one of this many parts of the spectrum are not independent.
REGIONS = 48
# The phases that stand for election, in radians.
P0_GRID = np.linspace(-np.pi, np.pi, 72, endpoint=False)
P1_GRID = np.linspace(-4 * np.pi, 4 * np.pi, 97)
P1_TYPICAL = math.radians(30)
# A spectrum that is upright as a whole gets this many votes, from this many points of the FID.
UPRIGHT_VOTES = 4.0
UPRIGHT_POINTS = 256
# A poor shim skews all lines alike, and so turns all readings by up to about this much.
MOST_SHIM_ERROR = math.radians(3)
DOUBTFUL_ERROR = math.radians(4)


def find_phases(signal: NDArray[Any], delay: float) -> FloatArray:
    """Return (p0, p1) in degrees, of shape (..., 2), for FIDs that start `delay` points late."""
    if signal.shape[-1] - math.ceil(delay) < SHORTEST_WINDOW:
        raise ValueError(f"automatic phasing needs at least {SHORTEST_WINDOW} points of signal")
    phases, doubtful = np.empty((*signal.shape[:-1], 2)), 0
    for index in np.ndindex(signal.shape[:-1]):
        phases[index], error = _phases_of_one(signal[index], delay)
        doubtful += error > DOUBTFUL_ERROR
    if doubtful:
        which = f" in {doubtful} of {phases.size // 2} FIDs" if signal.ndim > 1 else ""
        warnings.warn(
            f"the automatic phases are unreliable{which}, because too few lines stand clear of "
            "the noise and of each other: look at the spectrum, or give the phases",
            stacklevel=4,
        )
    phases[..., 0] = (phases[..., 0] + np.pi) % (2 * np.pi) - np.pi
    return np.degrees(phases)


def _phases_of_one(fid: NDArray[Any], delay: float) -> tuple[FloatArray, float]:
    """Return (p0, p1), and the error of the phase at the lines, in radians."""
    readings = read_phases(fid, delay)
    quadrature = np.iscomplexobj(fid)
    if not quadrature:
        # The other half is a mirror image, with the opposite phases.
        readings = readings.select(readings.position < 0.5)
    if not readings.position.size:
        return np.zeros(2), math.inf
    score = _agreement(readings)
    if quadrature:
        score += UPRIGHT_VOTES * _uprightness(fid, delay)
    phases, covariance = _fit_line(readings, _elected(score))
    middle = np.array([1, np.median(readings.position)])
    error = math.sqrt(middle @ covariance @ middle)
    covariance[0, 0] += _shim_error(readings, phases) ** 2
    return _refined(fid, delay, phases, covariance) if quadrature else phases, error


def _agreement(readings: Readings) -> FloatArray:
    """Return the readings' votes for each p1 (rows) and p0 (columns) of the grid."""
    votes = _limited(1 / (1 + (readings.error / 0.25) ** 2), readings.position, 1.0)
    best = np.argsort(votes)[-200:]
    phasors = np.exp(1j * (readings.angle[best] + np.outer(P1_GRID, readings.position[best])))
    power = np.tile(votes[best] + 0j, (P1_GRID.size, 1))
    score = np.zeros((P1_GRID.size, P0_GRID.size))
    # The cosine series of a bump at a miss of zero, and of a lower one at π for inverted lines.
    for harmonic in range(1, 9):
        power *= phasors
        strength = math.exp(-((harmonic / 5) ** 2)) * (0.3 if harmonic % 2 else 1.0)
        score += strength * np.outer(power.sum(axis=1), np.exp(1j * harmonic * P0_GRID)).real
    return score


def _uprightness(fid: NDArray[Any], delay: float) -> FloatArray:
    """Return the mean cosine of the spectrum's angle, for each p1 and p0 of the grid."""
    position, spectrum = blurred_spectrum(fid[: UPRIGHT_POINTS + math.ceil(delay)], delay)
    height = np.abs(spectrum)
    weight = np.minimum(height, np.quantile(height, 0.9)) ** 2
    phasors = np.exp(1j * (np.angle(spectrum) + np.outer(P1_GRID, position)))
    return np.outer(phasors @ weight / (weight.sum() or 1.0), np.exp(1j * P0_GRID)).real


def _elected(score: FloatArray) -> FloatArray:
    """Return the best (p0, p1). With few lines several slopes do as well: take the gentlest."""
    handicap = 1 - 0.4 * np.abs(P1_GRID / P1_GRID[-1])
    row, column = np.unravel_index(np.argmax(score * handicap[:, np.newaxis]), score.shape)
    return np.array([P0_GRID[column], P1_GRID[row]])


def _shim_error(readings: Readings, phases: FloatArray) -> float:
    """A skewed line reads differently at each resolution, so go by the scatter of the best half."""
    best = readings.error <= np.median(readings.error)
    return min(2 * float(np.abs(_misses(readings, phases)[best]).mean()), MOST_SHIM_ERROR)


def _misses(readings: Readings, phases: FloatArray) -> FloatArray:
    """Return the angles that are left, modulo π so that an inverted line counts as well."""
    return (
        readings.angle + phases[0] + phases[1] * readings.position + np.pi / 2
    ) % np.pi - np.pi / 2


def _refined(
    fid: NDArray[Any], delay: float, phases: FloatArray, covariance: FloatArray
) -> FloatArray:
    change = flatten_baseline(fid, delay, phases, covariance) - phases
    # A large change comes from the tails of a solvent line that has a phase of its own.
    return phases + change if change @ np.linalg.solve(covariance, change) < 5**2 else phases


def _fit_line(readings: Readings, phases: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return (p0, p1) and their covariance, by least squares that forgive less each round."""
    position, _, error = readings
    weight = _limited(1 / error**2, position, 1 / LEAST_ERROR**2)
    design = np.array([np.ones_like(position), position])
    for tolerance in np.geomspace(0.3, 0.02, 12):
        miss = _misses(readings, phases)
        weighted = design * weight / (1 + miss**2 / (tolerance**2 + 4 * error**2)) ** 2
        # A prior with heavy tails: it settles p1 only where the lines leave it open.
        prior = np.diag([0, 1 / (P1_TYPICAL**2 + phases[1] ** 2)])
        covariance = np.linalg.inv(weighted @ design.T + prior)
        phases = phases - covariance @ (weighted @ miss + prior @ phases)
    return phases, covariance


def _limited(weight: FloatArray, position: FloatArray, limit: float) -> FloatArray:
    """Scale the weights so that no region holds more than `limit`: a solvent cannot outvote."""
    region = (position * REGIONS).astype(np.intp)
    return weight / (1 + np.bincount(region, weight)[region] / limit)
