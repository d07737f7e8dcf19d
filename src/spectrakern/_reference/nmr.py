"""A baseline plus Lorentz or Voigt lines of given area, turned by one phase."""

import numpy as np

from .._base.typing import FloatArray
from .faddeeva import gaussian_pole

VARIANCE_PER_FWHM2 = 1 / (8 * np.log(2))


def evaluate(voigt: bool, x: FloatArray, params: FloatArray, derivatives: bool) -> FloatArray:
    """Return the values as the first row, and then the Jacobian's rows if asked for."""
    turn = 1j * np.exp(1j * np.radians(params[1])) / np.pi
    total, rows = np.full(x.size, params[0], complex), []
    for area, center, lorentz_fwhm, *gauss_fwhm2 in params[2:].reshape(-1, 3 + voigt):
        z = x - center + 0.5j * lorentz_fwhm
        if voigt:
            value, slope, by_variance = gaussian_pole(z, gauss_fwhm2[0] * VARIANCE_PER_FWHM2)
        else:
            value, slope = 1 / z, -1 / z**2
        total += area * turn * value
        if derivatives:
            rows += [value, -area * slope, 0.5j * area * slope]
            rows += [area * VARIANCE_PER_FWHM2 * by_variance] if voigt else []
    if not derivatives:
        return total.real[None]
    by_lines = [(turn * row).real for row in rows]
    return np.array([total.real, np.ones(x.size), -np.radians(total.imag), *by_lines])
