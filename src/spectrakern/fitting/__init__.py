"""Fit any model: constraints, solvers, batches, global fits, the band search and results."""

from ._core.solvers import GaussNewton, LevenbergMarquardt
from ._custom.model import CustomModel
from ._global import Dataset, fit_global
from ._model import Model
from ._results.batch import BatchResult
from ._results.fit import FitResult
from ._results.joint import GlobalResult

__all__ = [
    "BatchResult",
    "CustomModel",
    "Dataset",
    "FitResult",
    "GaussNewton",
    "GlobalResult",
    "LevenbergMarquardt",
    "Model",
    "fit_global",
]
