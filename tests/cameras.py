"""Simulated frames of an SFG camera."""

import numpy as np

from spectrakern import Trace

VISIBLE = 800.0
NM = np.linspace(630, 665, 1340)
INFRARED = 1e7 / NM - 1e7 / VISIBLE
OFFSET, READ_NOISE = 600, 5


def lorentz(center, fwhm):
    return 1 / (1 + (2 * (INFRARED - center) / fwhm) ** 2)


def pulse(center=2950, width=200):
    return np.exp(-(((INFRARED - center) / width) ** 2))


def record(light, frames, rng, *, drift=0.0):
    """Return frames with shot noise and read noise, and a laser that varies by `drift`."""
    counts = np.broadcast_to(light, (frames, NM.size)) * rng.normal(1, drift, (frames, 1))
    return Trace(NM, rng.poisson(counts) + rng.normal(OFFSET, READ_NOISE, counts.shape))


def add_spikes(trace, per_frame, rng):
    """Add spikes of 1 to 5 pixels and 10 to 300 σ. Return the frame and the pixels of each."""
    sigma = np.sqrt(np.maximum(trace.y - OFFSET, 0) + READ_NOISE**2)
    spikes = []
    for frame in np.repeat(np.arange(len(trace.y)), per_frame):
        width = rng.integers(1, 6)
        start = rng.integers(NM.size - width + 1)
        where = frame, slice(start, start + width)
        trace.y[where] += 20 * 15 ** rng.random() * rng.uniform(0.5, 1, width) * sigma[where]
        spikes.append(where)
    return spikes
