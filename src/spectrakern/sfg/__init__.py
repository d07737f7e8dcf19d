"""Sum-frequency generation: line shapes, their unaided fits and their equivalent solutions."""

from ._equivalent import EquivalentSolutions
from ._model import SFGModel

__all__ = ["EquivalentSolutions", "SFGModel"]
