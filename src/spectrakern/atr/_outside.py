"""Absorption beyond the fitted range, which tilts η inside it.

The reflectance says next to nothing about it, so it cannot be fitted. Yet it does not stop where
the scan does. As in a Kramers–Kronig analysis, κ is continued past each end, and what the fitted
bands lack of that continuation becomes a few held bands, too narrow to absorb inside the range.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from .._base.checks import positive
from .._base.typing import FloatArray
from ..fitting._extend import FitResult
from ._curve import ATRCurve, Bands
from ._residuals import fits_to_the_noise

# Liquids absorb on down through the far infrared, so below the range κ is continued to zero
# wavenumber. Above a group of bands a window follows: this is a rule of thumb for it, in cm⁻¹.
REACH_ABOVE = 300.0
# κ relaxes from its last value to a background: the least κ this close to the end, or the scan's
# median if that is lower.
RELAXATION, CLOSE = 100.0, 20.0
NEGLIGIBLE_SHIFT = 5e-4  # of η


def atr_curve(fit: FitResult[Any]) -> ATRCurve:
    """Return the curve of what must be one ATR fit, without any scale or baseline."""
    curve = fit._curve.bare if isinstance(fit, FitResult) else None
    if not isinstance(curve, ATRCurve):
        raise TypeError(
            "fit must be the FitResult of an ATRModel; take fits[i] from a batch, "
            "or both.fits[i] from a global fit"
        )
    if np.isnan(fit.chi2):
        raise ValueError(f"the fit has no values: it ended with {fit.status!r}")
    return curve


def shift(bands: Bands, x: FloatArray) -> FloatArray:
    """Return what `bands` add to η."""
    terms = (amplitude / (center - x - 1j * gamma) for amplitude, center, gamma in bands)
    return sum(terms, np.zeros(x.shape)).real


def continuation(fit: FitResult) -> Bands:
    """Return bands for the absorption that probably lies beyond the ends of a fit."""
    if not np.isfinite(fit.chi2) or fit.status == "no band found":
        return ()
    x, centers = fit._scan.tidied().x, fit._out.values[0, 1::3]
    if x[0] < centers.min() and centers.max() < x[-1] and fits_to_the_noise(fit):
        return ()  # the bands are all there is, and their own tails are the best continuation
    bands = (
        *_beyond(fit, x, x[0], -max(x[0], 0.0)),
        *_beyond(fit, x, x[-1], REACH_ABOVE),
    )
    return bands if abs(shift(bands, x)).max() > NEGLIGIBLE_SHIFT else ()


def _beyond(fit: FitResult, x: FloatArray, end: float, reach: float) -> Iterator[tuple[float, ...]]:
    def kappa(points: Any) -> FloatArray:
        return atr_curve(fit).index(np.asarray(points), fit._out.values[0]).imag

    last, close = float(kappa(end)), kappa(x[abs(x - end) <= CLOSE])
    usual = min(float(close.min()), float(np.median(kappa(np.linspace(x[0], x[-1], 500)))))
    for near, far in pairwise(reach * np.array([0, 1 / 9, 1 / 3, 1])):
        offsets, width = np.linspace(near, far, 50), abs(far - near)
        expected = usual + (last - usual) * np.exp(-abs(offsets) / RELAXATION)
        lacking = np.maximum(expected - kappa(end + offsets), 0)
        if width and lacking.any():  # the area under a band's κ is πA
            band = (
                lacking.mean() * width / np.pi,
                end + np.average(offsets, weights=lacking),
                width / 30,
            )
            yield tuple(
                float(f"{value:.{digits}g}") for value, digits in zip(band, (3, 6, 3), strict=True)
            )


def background_index(fit: FitResult, eta: float, wavenumber: float = 5000.0) -> float:
    """Return the n0 with which this fit agrees with an index that is known at one wavenumber.

    An index from above the bands is too low for n0: each band at ν_k lowers η above itself, and
    has a mirror image at −ν_k that the model leaves out. Fit again with the value returned.

    Parameters
    ----------
    fit : FitResult
        Of an `ATRModel`, over as wide a range as possible: only its bands are accounted for.
    eta : float
        The sample's real index at `wavenumber`, for example from `cauchy_index`.
    wavenumber : float
        In cm⁻¹; inside the fitted range or outside it.
    """
    model, values = atr_curve(fit).model, fit._out.values[0]
    eta, point = positive("eta", eta), np.array(positive("wavenumber", wavenumber))
    own = values[: 3 * model.bands].reshape(-1, 3)
    bands = (*map(tuple, own), *(model.outside or ()))
    mirrors = shift(bands, -fit._scan.tidied().x).mean() - shift(bands, -point)
    return float(eta - shift(bands, point) + mirrors)
