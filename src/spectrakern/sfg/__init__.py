"""Sum-frequency generation: line shapes, their unaided fits and their equivalent solutions."""

from ._camera.calibrate import Calibration, calibrate
from ._camera.normalize import normalize
from ._camera.result import NormalizedSpectrum
from ._equivalent import EquivalentSolutions
from ._model import SFGModel

__all__ = [
    "Calibration",
    "EquivalentSolutions",
    "NormalizedSpectrum",
    "SFGModel",
    "calibrate",
    "normalize",
]
