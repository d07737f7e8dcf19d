"""Fourier transforms on physical axes, series, and the windows that all techniques share."""

from ._sampling import alias
from ._series import FourierSeries, expand, series, walsh
from ._transform import convolve, inverse_transform, transform
from ._windows import WINDOWS, window

__all__ = [
    "WINDOWS",
    "FourierSeries",
    "alias",
    "convolve",
    "expand",
    "inverse_transform",
    "series",
    "transform",
    "walsh",
    "window",
]
