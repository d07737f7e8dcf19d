"""The Faddeeva function and the Voigt profile, from SciPy."""

import numpy as np

from .._base.typing import FloatArray


def faddeeva(z: FloatArray, w: FloatArray) -> None:
    """Fill `w`. Both are complex arrays seen as pairs of doubles."""
    from scipy.special import wofz

    wofz(z.view(complex), out=w.view(complex))


def voigt_profile(x: FloatArray, sigma: FloatArray, gamma: FloatArray, out: FloatArray) -> None:
    """Fill `out`, with NaN where a width is negative."""
    from scipy.special import voigt_profile

    out[:] = np.where((sigma < 0) | (gamma < 0), np.nan, voigt_profile(x, sigma, gamma))
