"""Fabry–Perot scans: isotope shifts, abundances and widths, also from unresolved lines."""

from ._adequacy import Adequacy, adequacy
from ._calibration import Calibration, calibrate
from ._model import FabryPerotModel
from ._planning import smallest_shift
from ._rings import scan_from_image, scan_from_profile

__all__ = [
    "Adequacy",
    "Calibration",
    "FabryPerotModel",
    "adequacy",
    "calibrate",
    "scan_from_image",
    "scan_from_profile",
    "smallest_shift",
]
