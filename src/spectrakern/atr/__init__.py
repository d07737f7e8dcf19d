"""Attenuated total reflection: a sample's complex refractive index from its reflectance."""

from ._cauchy import cauchy_index
from ._constants import OpticalConstants
from ._geometry import stated_crystal
from ._kramers_kronig import kramers_kronig
from ._model import ATRModel, suggest_model
from ._outside import background_index
from ._propagation import optical_constants
from ._units import reflectance

__all__ = [
    "ATRModel",
    "OpticalConstants",
    "background_index",
    "cauchy_index",
    "kramers_kronig",
    "optical_constants",
    "reflectance",
    "stated_crystal",
    "suggest_model",
]
