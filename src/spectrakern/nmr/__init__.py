"""Nuclear magnetic resonance: from a free induction decay to a phased spectrum and fitted lines."""

from ._model import LineModel
from ._plot import plot
from ._simulate import simulate
from ._spectrum import spectrum

__all__ = ["LineModel", "plot", "simulate", "spectrum"]
