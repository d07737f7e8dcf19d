"""Find the zero- and first-order phases of an FID, with no starting guess.

The tops of the lines give readings of the phase error. A vote picks the straight line that most of
them lie on, a robust fit refines it, and the baseline has the last degree or two.
"""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._typing import FloatArray
from ._phase_baseline import flatten_baseline
from ._phase_readings import LEAST_ERROR, SHORTEST_WINDOW, Readings, read_phases

# Readings within one of this many parts of the spectrum are not independent.
REGIONS = 48
# The first-order phase is sought up to the limit, and expected to be of the typical size.
P1_LIMIT = math.radians(720)
P1_TYPICAL = math.radians(200)
# A poor shim skews all lines alike, and so turns all readings by about this much.
SHIM_ERROR = math.radians(3)


def find_phases(signal: NDArray[Any], delay: float) -> FloatArray:
    """Return (p0, p1) in degrees, of shape (..., 2), for FIDs that start `delay` points late."""
    if signal.shape[-1] - math.ceil(delay) < SHORTEST_WINDOW:
        raise ValueError(f"automatic phasing needs at least {SHORTEST_WINDOW} points of signal")
    phases = np.empty((*signal.shape[:-1], 2))
    for index in np.ndindex(signal.shape[:-1]):
        phases[index] = np.degrees(_phases_of_one(signal[index], delay))
    if empty := np.isnan(phases[..., 0]).sum():
        warnings.warn(
            f"no line stands out from the noise in {empty} of {phases.size // 2} FIDs, "
            "so automatic phasing leaves their phases at zero",
            stacklevel=4,
        )
    phases[..., 0] = (phases[..., 0] + 180) % 360 - 180
    return np.nan_to_num(phases)


def _phases_of_one(fid: NDArray[Any], delay: float) -> FloatArray:
    readings = read_phases(fid, delay)
    quadrature = np.iscomplexobj(fid)
    if not quadrature:
        # The other half is a mirror image, with the opposite phases.
        readings = readings.select(readings.position < 0.5)
    if not readings.position.size:
        return np.full(2, np.nan)
    phases, covariance = _fit_line(readings, _vote(readings))
    if not quadrature:
        return phases
    covariance[0, 0] += SHIM_ERROR**2
    refined = flatten_baseline(fid, delay, phases, covariance)
    # A large change comes from the tails of a solvent line that has a phase of its own.
    change = refined - phases
    return refined if change @ np.linalg.solve(covariance, change) < 3**2 else phases


def _vote(readings: Readings) -> FloatArray:
    """Return the (p0, p1) on a grid that the most readings agree with, upright ones most."""
    votes = _limited(1 / (1 + (readings.error / 0.15) ** 2), readings.position, 2.0)
    best = np.argsort(votes)[-200:]
    p0 = np.linspace(-np.pi, np.pi, 72, endpoint=False)
    p1 = np.linspace(-P1_LIMIT, P1_LIMIT, 97)
    phasors = np.exp(1j * (readings.angle[best] + np.outer(p1, readings.position[best])))
    power, score = np.tile(votes[best] + 0j, (p1.size, 1)), np.zeros((p1.size, p0.size))
    # The cosine series of a bump at a miss of zero, and of a lower one at π for inverted lines.
    for harmonic in range(1, 9):
        power *= phasors
        strength = math.exp(-((harmonic / 5) ** 2)) * (0.3 if harmonic % 2 else 1.0)
        score += strength * np.outer(power.sum(axis=1), np.exp(1j * harmonic * p0)).real
    # With few lines, several slopes do equally well: take the gentlest.
    score *= 1 - 0.25 * np.abs(p1 / P1_LIMIT)[:, np.newaxis]
    row, column = np.unravel_index(score.argmax(), score.shape)
    return np.array([p0[column], p1[row]])


def _fit_line(readings: Readings, phases: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return (p0, p1) and their covariance, by least squares that forgive less each round."""
    position, angle, error = readings
    weight = _limited(1 / error**2, position, 1 / LEAST_ERROR**2)
    design = np.array([np.ones_like(position), position])
    prior = np.diag([0, 1 / P1_TYPICAL**2])
    for tolerance in np.geomspace(0.3, 0.02, 12):
        # Modulo π, so that an inverted line counts as well.
        miss = (angle + phases @ design + np.pi / 2) % np.pi - np.pi / 2
        weighted = design * weight / (1 + miss**2 / (tolerance**2 + 4 * error**2)) ** 2
        covariance = np.linalg.inv(weighted @ design.T + prior)
        phases = phases - covariance @ (weighted @ miss + prior @ phases)
    return phases, covariance


def _limited(weight: FloatArray, position: FloatArray, limit: float) -> FloatArray:
    """Scale the weights so that no region holds more than `limit`: a solvent cannot outvote."""
    region = (position * REGIONS).astype(np.intp)
    return weight / (1 + np.bincount(region, weight)[region] / limit)
