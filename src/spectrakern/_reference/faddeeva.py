"""The Gaussian average of a pole, from SciPy's Faddeeva function."""

import numpy as np

from .._base.typing import ComplexArray

Pole = tuple[ComplexArray, ComplexArray, ComplexArray]

# (2n + 3)!!/3, highest power first.
_ASYMPTOTIC = np.cumprod([1.0, *range(5, 27, 2)])[::-1]


def gaussian_pole(z: ComplexArray, variance: float) -> Pole:
    """Return V, the average of 1/(z − δ) over a Gaussian in δ, then ∂V/∂z and ∂V/∂(σ²)."""
    from scipy.special import wofz

    value, slope, by_variance = np.empty((3, *z.shape), complex)
    near = z.real**2 + z.imag**2 < 128 * variance
    if near.any():
        scale = np.sqrt(0.5 / variance)
        value[near] = -1j * np.sqrt(np.pi) * scale * wofz(z[near] * scale)
        slope[near] = (1 - z[near] * value[near]) / variance
        by_variance[near] = -(value[near] + z[near] * slope[near]) / (2 * variance)
    # Far out those differences cancel, and the asymptotic series does not.
    r = 1 / z[~near]
    q = variance * r * r
    t2 = np.polyval(_ASYMPTOTIC, q)
    t1 = 1 + 3 * q * t2
    value[~near], slope[~near] = r * (1 + q * t1), -r * r * t1
    by_variance[~near] = r * r * r * (1.5 * t2 - 0.5 * t1)
    return value, slope, by_variance
