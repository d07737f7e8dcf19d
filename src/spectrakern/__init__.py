"""Fast, compiled fits and transforms that turn spectrometer scans into physical parameters."""

from . import fourier, nmr
from ._trace import Trace
from ._version import __version__
from .interferogram import FourierSolver, HilbertSchmidtSolver
from .io import read

__all__ = [
    "FourierSolver",
    "HilbertSchmidtSolver",
    "Trace",
    "__version__",
    "fourier",
    "nmr",
    "read",
]
