"""Attenuated total reflection: a sample's complex refractive index from its reflectance."""

from ._cauchy import cauchy_index
from ._constants import OpticalConstants, optical_constants
from ._model import ATRModel
from ._outside import background_index
from ._units import reflectance

__all__ = [
    "ATRModel",
    "OpticalConstants",
    "background_index",
    "cauchy_index",
    "optical_constants",
    "reflectance",
]
