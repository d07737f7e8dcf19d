"""The SFG kernel: pick the method for the case and run it."""

from .._base.typing import FloatArray
from .sfg_average import incoherent_voigt
from .sfg_bands import INCOHERENT, Settings
from .sfg_field import field_parts, incoherent_lorentz, intensity


def evaluate(s: Settings, x: FloatArray, params: FloatArray, derivatives: bool) -> FloatArray:
    """Return the values as the first row, and then the Jacobian's rows if asked for."""
    if s.field:
        return field_parts(s, x, params, derivatives)
    if s.pulse != INCOHERENT:
        return intensity(s, x, params, derivatives)
    return (incoherent_voigt if s.voigt else incoherent_lorentz)(s, x, params, derivatives)
