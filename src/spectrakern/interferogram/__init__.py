"""Spectra from interferograms: by Fourier transform, or by the Hilbert–Schmidt method."""

from ._fourier import FourierSolver
from ._hilbert_schmidt import HilbertSchmidtSolver
from ._response import Response
from ._spectrum import Spectrum

__all__ = ["FourierSolver", "HilbertSchmidtSolver", "Response", "Spectrum"]
