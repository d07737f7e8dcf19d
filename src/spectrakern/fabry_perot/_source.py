"""The light source: its line profiles, and the temperature that its Doppler widths give."""

import math
from typing import Any

import numpy as np

from .._base.checks import choice, positive, real_array
from .._base.typing import FloatArray

HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12, "cm-1": 2.99792458e10}
FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def checked(lines: int, mass: Any, wavelength: Any, fsr_unit: Any) -> dict[str, Any]:
    """Return `mass` and `wavelength` as the model stores them."""
    choice("fsr_unit", fsr_unit, (None, *HERTZ))
    if mass is not None:
        masses = real_array("mass", mass)
        if masses.shape not in ((), (lines,)):
            raise ValueError(f"mass must be one number, or one for each of the {lines} lines")
        mass = tuple(positive("mass", m) for m in masses.ravel().tolist())
        mass = mass if masses.ndim else mass[0]
    if wavelength is not None:
        wavelength = positive("wavelength", wavelength)
        if mass is None or fsr_unit is None:
            raise ValueError(
                "wavelength (nm) serves only the Doppler temperature, which also needs mass "
                "(daltons) and fsr_unit, such as 'GHz'"
            )
    return {"mass": mass, "wavelength": wavelength}


def temperature(doppler_fwhm: FloatArray, unit: str, mass: Any, wavelength: float) -> FloatArray:
    """Return T = m·v²/k in kelvin, where v is the spread of velocities along the line of sight."""
    from scipy.constants import Boltzmann, atomic_mass

    velocity = doppler_fwhm / FWHM_PER_SIGMA * HERTZ[unit] * wavelength * 1e-9
    return np.asarray(mass) * atomic_mass * velocity**2 / Boltzmann


def profiles(frequency: FloatArray, lines: FloatArray) -> FloatArray:
    """Return the Voigt profiles (..., lines, n) of a table of lines."""
    from scipy.special import voigt_profile

    amplitude, lorentz, doppler, shift = np.moveaxis(lines, -1, 0)[..., None]
    return amplitude * voigt_profile(frequency - shift, doppler / FWHM_PER_SIGMA, lorentz / 2)
