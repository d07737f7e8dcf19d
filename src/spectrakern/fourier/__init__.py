"""Fourier transforms on physical axes, series, and the windows that all techniques share."""

from ._windows import WINDOWS, window

__all__ = ["WINDOWS", "window"]
