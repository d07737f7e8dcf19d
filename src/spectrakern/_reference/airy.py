"""The Fabry–Perot kernel: a sum of fringes along a scan that may be curved and may fade."""

import math
from typing import NamedTuple

import numpy as np

from .._base.typing import FloatArray
from .airy_fringe import fringe


class Settings(NamedTuple):
    lines: int
    reflectivity: float
    fsr: float


def evaluate(s: Settings, x: FloatArray, params: FloatArray, derivatives: bool) -> FloatArray:
    """Return the values as the first row, and then the Jacobian's rows if asked for."""
    rate, phase, background, curvature, slope = params[-5:]
    theta, gain = (curvature * x + rate) * x + phase, 1 + slope * x
    per_width = math.pi / s.fsr
    per_square = per_width**2 / (2 * math.log(2))
    total, by_phase, rows = np.zeros(x.size), np.zeros(x.size), []
    for k in range(s.lines):
        amplitude, lorentz, doppler_squared, shift = params[max(4 * k - 1, 0) :][:4]
        angles = theta + 2 * per_width * shift if k else theta
        damping = per_width * lorentz - math.log(s.reflectivity)
        f = fringe(angles, damping, per_square * doppler_squared, derivatives)
        total += amplitude * f[0]
        if derivatives:
            by_angle, by_damping, by_variance = amplitude * abs(gain) * f[1:]
            rows += [abs(gain) * f[0], per_width * by_damping, per_square * by_variance]
            rows += [2 * per_width * by_angle] if k else []
            by_phase += by_angle
    values = abs(gain) * total + background
    if not derivatives:
        return values[None]
    by_slope = np.where(gain < 0, -x, x) * total
    return np.array(
        [values, *rows, x * by_phase, by_phase, np.ones(x.size), x * x * by_phase, by_slope]
    )
