"""Fit any model: constraints, solvers, batches, global fits, the band search and results."""

from ._batch_result import BatchResult
from ._custom import CustomModel
from ._global import Dataset, fit_global
from ._global_result import GlobalResult
from ._model import Model
from ._result import FitResult
from ._solvers import GaussNewton, LevenbergMarquardt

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
