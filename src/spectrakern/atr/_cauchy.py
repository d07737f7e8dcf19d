"""Carry visible refractive indices over to the infrared."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import finite_array, positive
from ._beyond import NEAR_INFRARED

VISIBLE = 150.0, 3000.0  # in nm; a wavelength outside it is in another unit


def cauchy_index(
    wavelengths: ArrayLike, indices: ArrayLike, wavenumber: float = NEAR_INFRARED
) -> float:
    """Return the index at `wavenumber` from Cauchy's n = A + B/λ² + C/λ⁴, for use as n0.

    Parameters
    ----------
    wavelengths : array_like, shape (k,)
        In nm. Two different ones determine A and B only, and one gives its index as it is.
    indices : array_like, shape (k,)
        The real refractive index at each.
    wavenumber : float
        In cm⁻¹.

    Examples
    --------
    >>> round(cauchy_index([500, 1000], [1.32, 1.305]), 5)
    1.30125
    """
    lengths = np.atleast_1d(finite_array("wavelengths", wavelengths))
    values = np.atleast_1d(finite_array("indices", indices))
    if lengths.ndim != 1 or lengths.shape != values.shape or not lengths.size:
        raise ValueError(
            "wavelengths and indices must be two lists of one length, "
            f"but have shapes {lengths.shape} and {values.shape}"
        )
    if lengths.min() < VISIBLE[0] or lengths.max() > VISIBLE[1]:
        raise ValueError(
            f"wavelengths must be in nm, between {VISIBLE[0]:g} and {VISIBLE[1]:g}, "
            f"but run from {lengths.min():g} to {lengths.max():g}"
        )
    if values.min() < 1:
        raise ValueError(f"indices must be at least 1, but one is {values.min():g}")
    degree = min(np.unique(lengths).size - 1, 2)
    terms = np.polyfit((1e3 / lengths) ** 2, values, degree)  # in 1/µm²
    return float(np.polyval(terms, (positive("wavenumber", wavenumber) / 1e4) ** 2))
