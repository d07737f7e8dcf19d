"""Fabry–Perot scans: isotope shifts, abundances and widths, also from unresolved lines."""

from ._adequacy import Adequacy, adequacy
from ._model import FabryPerotModel
from ._planning import smallest_shift

__all__ = ["Adequacy", "FabryPerotModel", "adequacy", "smallest_shift"]
