"""The weights that multiply an FID before it is transformed."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import fourier
from .._base.checks import finite_array, number
from .._base.typing import FloatArray

Window: TypeAlias = str | tuple[str, Mapping[str, float]] | ArrayLike

# Beyond this weight, the squares that phasing and fitting form would soon overflow.
LARGEST_WEIGHT = 1e100


def decay(t: FloatArray, lorentz_fwhm: Any, gauss_fwhm: Any) -> FloatArray:
    """Return the envelope whose transform is a Voigt line with these full widths, in Hz."""
    return np.exp(-np.pi * lorentz_fwhm * t - (np.pi * gauss_fwhm * t) ** 2 / (4 * np.log(2)))


def weights(
    t: FloatArray,
    line_broadening: float = 0.0,
    gaussian_broadening: float = 0.0,
    window: Window = "boxcar",
) -> FloatArray:
    """Return the product of the two broadenings and the window at evenly spaced times."""
    if number("gaussian_broadening", gaussian_broadening) < 0:
        raise ValueError(f"gaussian_broadening must not be negative, but is {gaussian_broadening}")
    with np.errstate(over="ignore"):
        envelope = decay(t, number("line_broadening", line_broadening), gaussian_broadening)
    if envelope.max() > LARGEST_WEIGHT:
        raise ValueError(
            f"a line_broadening of {line_broadening:g} Hz makes the FID grow without bound: "
            "bring it nearer to zero, or add gaussian_broadening"
        )
    return envelope * _window(window, t / (2 * t[-1] - t[-2]))


def _window(window: Any, position: FloatArray) -> FloatArray:
    match window:
        case str(name):
            return fourier.window(name, position)
        case (str(name), Mapping() as parameters):
            return fourier.window(name, position, **parameters)
    values = finite_array("window", window)
    if values.shape != position.shape:
        raise ValueError(
            f"window must be a name, a pair (name, parameters) or {position.size} weights, "
            f"not an array of shape {values.shape}"
        )
    return values
