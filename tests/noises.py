"""Noise of the kinds that instruments give, for any curve."""

import numpy as np
from scipy.ndimage import uniform_filter1d

import spectrakern as sk


def line(n, height, half_width, place=0.63):
    """A Lorentzian, with its half width in points."""
    return height / (1 + ((np.arange(n) - place * n) / half_width) ** 2)


def true_sigma(kind, curve):
    peak, u = abs(curve).max(), np.linspace(-1, 1, curve.size)
    uneven = {"proportional": 0.05 * abs(curve), "edges": 0.005 * peak * (1 + 9 * u**2)}
    return uneven.get(kind, np.full(curve.size, 0.01 * peak))


def noisy(kind, curve, scans, seed=0):
    """Return scans (scans, n) of `curve` under this kind of noise."""
    rng, shape = np.random.default_rng(seed), (scans, curve.size)
    if kind == "counts":
        return rng.poisson(curve, shape).astype(float)
    noise = rng.standard_normal(shape)
    if kind == "smoothed":
        noise = uniform_filter1d(noise, 5, mode="wrap") * np.sqrt(5)
    y = curve + true_sigma(kind, curve) * noise
    if kind == "spikes":
        y += (rng.random(shape) < 0.01) * rng.uniform(0.2, 5, shape) * curve.max()
    return y


def in_counts(example, peak):
    """Return an SFG or Fabry-Perot example, scaled to so many counts at its peak."""
    gain = peak / example.model.evaluate(example.x, example.truth).max()
    gain = np.sqrt(gain) if isinstance(example.model, sk.SFGModel) else gain
    scaled = ("amplitude", "nr_")
    return example._replace(
        truth={k: v * gain if k.startswith(scaled) else v for k, v in example.truth.items()}
    )
