"""Use spectrakern's models with lmfit, SciPy and xarray. Each package loads only on use."""

from ._lmfit import to_lmfit
from ._scipy import CurveFitModel, to_curve_fit
from ._xarray import fit_xarray

__all__ = ["CurveFitModel", "fit_xarray", "to_curve_fit", "to_lmfit"]
