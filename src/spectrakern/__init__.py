"""Fast, compiled fits and transforms that turn spectrometer scans into physical parameters."""

import sys as _sys

from . import (
    _aliases,
    atr,
    fabry_perot,
    fitting,
    fourier,
    integrations,
    interferogram,
    nmr,
    sfg,
    special,
)
from ._base.trace import Trace
from ._base.version import __version__
from .atr import ATRModel
from .fabry_perot import FabryPerotModel
from .fitting import (
    BatchResult,
    CustomModel,
    Dataset,
    FitResult,
    GaussNewton,
    GlobalResult,
    LevenbergMarquardt,
    fit_global,
)
from .integrations import fit_xarray
from .interferogram import FourierSolver, HilbertSchmidtSolver
from .io import load, read
from .sfg import SFGModel

__all__ = [
    "ATRModel",
    "BatchResult",
    "CustomModel",
    "Dataset",
    "FabryPerotModel",
    "FitResult",
    "FourierSolver",
    "GaussNewton",
    "GlobalResult",
    "HilbertSchmidtSolver",
    "LevenbergMarquardt",
    "SFGModel",
    "Trace",
    "__version__",
    "atr",
    "fabry_perot",
    "fit_global",
    "fit_xarray",
    "fitting",
    "fourier",
    "integrations",
    "interferogram",
    "load",
    "nmr",
    "read",
    "sfg",
    "special",
]

_aliases.install()
_aliases.publish(_sys.modules[__name__])
