"""One Voigt line seen through an étalon: f(θ) = 1 + 2 Σ c_n cos nθ, c_n = exp(−γn − σ²n²/2)."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

from .._base.typing import ComplexArray, FloatArray
from .faddeeva import gaussian_pole

MOST_TERMS = 64
POWERS = 32
FOLDINGS = 55.0  # the series has ended before its terms have fallen by this power of e


def fringe(
    angles: FloatArray,
    damping: float,
    variance: float,
    derivatives: bool,
    boxes: Sequence[float] = (),
) -> FloatArray:
    """Return f as the first row, and if asked for its derivatives by θ, γ and σ².

    f is averaged over each of `boxes`, which are full widths in orders. With a box, the series is
    summed however long it is, which checks the kernel's antiderivatives by another method.
    """
    angles = angles - 2 * np.pi * np.round(angles / (2 * np.pi))
    most = MOST_TERMS
    if boxes and damping > 0:
        most += int(2 * FOLDINGS / (damping + np.sqrt(damping**2 + 2 * variance * FOLDINGS)))
    n = np.arange(1, most + 1)
    c = np.exp(-damping * n - variance / 2 * n * n)
    ratio = np.exp(-damping - variance * (n + 0.5))
    enough = np.flatnonzero(c * ratio <= 1e-14 * c[0] * (1 - ratio))
    if not enough.size:
        return _by_poles(angles + 1j * damping, variance, derivatives)
    for box in boxes:
        c *= np.sinc(n * box)
    return _by_series(angles, c[: enough[0] + 1], derivatives)


def _by_series(angles: FloatArray, c: FloatArray, derivatives: bool) -> FloatArray:
    """Sum MOST_TERMS terms at a time, so that a long series needs no more memory."""
    n, size = np.arange(1, c.size + 1), min(c.size, MOST_TERMS)
    powers = np.cumprod(np.broadcast_to(np.exp(1j * angles), (size, angles.size)), axis=0)
    table = np.array([c, n * c, n * n * c] if derivatives else [c])
    sums = table[:, :size] @ powers
    for first in range(size, c.size, size):
        part = table[:, first : first + size]
        sums += np.exp(1j * first * angles) * (part @ powers[: part.shape[1]])
    if not derivatives:
        return 1 + 2 * sums.real
    plain, once, twice = sums
    return np.array([1 + 2 * plain.real, -2 * once.imag, -2 * once.real, -twice.real])


def _remainder(variance: float) -> FloatArray:
    """Return the Gaussian average of ½cot(z/2) − 1/z as a polynomial in z, lowest power first."""
    from scipy.special import zeta

    power = np.arange(2, 2 * POWERS + 1, 2)
    term = -2 * zeta(power) / (2 * np.pi) ** power
    total = np.zeros(2 * POWERS)
    for j in range(1, POWERS + 1):
        total[1 : 2 * term.size : 2] += term
        term = (term * (power[: term.size] - 1) * (power[: term.size] - 2))[1:] * variance / (2 * j)
    return total


def _by_poles(z: ComplexArray, variance: float, derivatives: bool) -> FloatArray:
    """Sum over the orders instead: the nearest gives a Voigt profile, and the rest is smooth."""
    value, slope, by_variance = gaussian_pole(z, variance)
    rest = _remainder(variance)
    value = value + polynomial.polyval(z, rest)
    if not derivatives:
        return -2 * value.imag[None]
    slope = slope + polynomial.polyval(z, polynomial.polyder(rest))
    by_variance = by_variance + polynomial.polyval(z, polynomial.polyder(rest, 2)) / 2
    return -2 * np.array([value.imag, slope.imag, slope.real, by_variance.imag])
