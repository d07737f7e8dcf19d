"""Sampled signals: their checks, their spacing, and aliasing."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import complex_array, finite_array, plain_array, positive
from .._base.typing import FloatArray

# How far a point may lie off an even grid, in steps: always, and at the very most.
JITTER = 0.01
MOST_JITTER = 0.25
# Far from zero, this relative rounding (six digits in a text file) is a visible part of a step.
TEXT_ROUNDING = 1e-5


def samples(name: str, value: ArrayLike) -> NDArray[Any]:
    """Return `value` as a finite float64 or complex128 array of shape (..., n), n ≥ 1."""
    value = plain_array(name, value)
    if not np.iscomplexobj(value):
        array: NDArray[Any] = finite_array(name, value)
    else:
        array = complex_array(name, value)
        if not np.isfinite(array).all():
            finite_array(name, np.abs(array))
    if array.ndim == 0 or array.shape[-1] == 0:
        raise ValueError(f"{name} must have points along its last axis, not shape {array.shape}")
    return array


def off_grid(axis: FloatArray) -> tuple[int, float] | None:
    """Return the point furthest off an even grid, and by how many steps, if that matters."""
    step = abs(axis[-1] - axis[0]) / (axis.size - 1)
    allowed = min(JITTER + TEXT_ROUNDING * max(abs(axis[0]), abs(axis[-1])) / step, MOST_JITTER)
    distance = np.abs(axis - np.linspace(axis[0], axis[-1], axis.size))
    worst = int(distance.argmax())
    return (worst, distance[worst] / step) if distance[worst] > allowed * step else None


def even_step(name: str, axis: ArrayLike, points: int) -> float:
    """Return the step of an evenly spaced, rising axis of `points` values."""
    axis = finite_array(name, axis)
    if axis.shape != (points,):
        raise ValueError(f"{name} must have shape ({points},) to match the data, not {axis.shape}")
    if points < 2:
        raise ValueError(f"{name} must have at least 2 points")
    step = float(axis[-1] - axis[0]) / (points - 1)
    if step <= 0 or off_grid(axis):
        raise ValueError(f"{name} must rise in even steps: sort or resample the data first")
    return step


def alias(frequency: ArrayLike, rate: float, *, quadrature: bool = True) -> FloatArray:
    """Return the frequency at which a sampled oscillation appears.

    Parameters
    ----------
    frequency : array_like
        The true frequency, in the unit of `rate`.
    rate : float
        Samples per unit of time: the spectral width of a quadrature spectrum.
    quadrature : bool
        Complex samples wrap into [−rate/2, rate/2). Real ones fold into [0, rate/2].

    Examples
    --------
    >>> alias([300, 700], rate=1000), alias([300, 700], rate=1000, quadrature=False)
    (array([ 300., -300.]), array([300., 300.]))
    """
    rate = positive("rate", rate)
    frequency = finite_array("frequency", frequency)
    wrapped = frequency - rate * np.floor(frequency / rate + 0.5)
    return wrapped if quadrature else np.abs(wrapped)
