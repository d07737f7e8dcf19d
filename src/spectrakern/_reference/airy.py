"""The Fabry–Perot kernel: a sum of fringes along a scan that may be curved and may fade."""

import math
from typing import NamedTuple

import numpy as np

from .._base.typing import FloatArray
from .airy_fringe import fringe
from .airy_sweep import BACKGROUND, SLOPE, angle_gradient, angles, turns_in_order


class Settings(NamedTuple):
    lines: int
    reflectivity: float
    fsr: float
    aperture: float = 0.0  # this and the next two are full widths in orders
    bowing: float = 0.0
    roughness: float = 0.0
    sign: float = 1.0  # −1 for fringes that point down
    order: int = 1  # of the scan's polynomial
    turns: int = 0  # of the ramp


def evaluate(s: Settings, x: FloatArray, params: FloatArray, derivatives: bool) -> FloatArray:
    """Return the values as the first row, and then the Jacobian's rows if asked for."""
    sweep = params[max(4 * s.lines - 1, 0) :]
    if not turns_in_order(sweep, s.order):
        return np.full((1 + derivatives * params.size, x.size), np.nan)
    theta, ramp = angles(sweep, s.order, x), 1 + sweep[SLOPE] * x
    gain, boxes = s.sign * abs(ramp), [box for box in (s.aperture, s.bowing) if box]
    per_width = math.pi / s.fsr
    per_square = per_width**2 / (2 * math.log(2))
    total, by_phase, rows = np.zeros(x.size), np.zeros(x.size), []
    for k in range(s.lines):
        amplitude, lorentz, doppler_squared, shift = params[max(4 * k - 1, 0) :][:4]
        damping = per_width * lorentz - math.log(s.reflectivity)
        variance = per_square * (doppler_squared + (s.roughness * s.fsr) ** 2)
        own = theta + 2 * per_width * shift if k else theta
        f = fringe(own, damping, variance, derivatives, boxes)
        total += amplitude * f[0]
        if derivatives:
            by_angle, by_damping, by_variance = amplitude * gain * f[1:]
            rows += [gain * f[0], per_width * by_damping, per_square * by_variance]
            rows += [2 * per_width * by_angle] if k else []
            by_phase += by_angle
    values = gain * total + sweep[BACKGROUND]
    if not derivatives:
        return values[None]
    by_sweep = angle_gradient(sweep, s.order, x) * by_phase
    by_sweep[BACKGROUND] = 1.0
    by_sweep[SLOPE] = s.sign * np.where(ramp < 0, -x, x) * total
    return np.array([values, *rows, *by_sweep])
