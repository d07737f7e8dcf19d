"""The width of a Voigt profile."""

import numpy as np

from .typing import FloatArray


def voigt_fwhm(lorentz_fwhm: FloatArray, gauss_fwhm: FloatArray) -> FloatArray:
    """Return the full width by Olivero and Longbothum's formula, which is good to 0.02%."""
    return 0.5346 * lorentz_fwhm + np.sqrt(0.2166 * lorentz_fwhm**2 + gauss_fwhm**2)
