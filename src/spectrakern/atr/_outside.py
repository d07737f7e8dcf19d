"""Held bands that stand for the absorption beyond the fitted range, which tilts η inside it.

They are too narrow to absorb inside the range. By default they follow from continuing κ past each
end, as in a Kramers–Kronig analysis, and with `beyond` from a table.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from .._base.checks import positive
from .._base.typing import FloatArray
from ..fitting._extend import FitResult, Scan
from ._beyond import CLOSE, NEAR_INFRARED, REACH_ABOVE, SAMPLES, IndexTable
from ._conditions import cut_message, cuts_a_band, flanks
from ._curve import ATRCurve, Bands, atr_curve, band_term
from ._dispersion import RELAXATION
from ._inversion import FAR, FEWEST_POINTS, Axis, Inversion

NEGLIGIBLE_SHIFT = 5e-4  # of η
# The continuation becomes a band for each of these stretches of its reach, with a width of this
# share of the stretch.
STRETCHES, NARROW = np.array([0, 1 / 9, 1 / 3, 1]), 1 / 30
# A table becomes a choice among this many bands below the range, above it and mirrored, whose
# distances grow geometrically from a few points. Each has this share of its distance as its width.
CANDIDATES, NEAREST, SHARP = 14, 3, 1e-4


def shift(bands: Bands, x: FloatArray) -> FloatArray:
    """Return what `bands` add to η."""
    return sum((band_term(x, *band) for band in bands), np.zeros(x.shape)).real


def continuation(curve: ATRCurve, x: FloatArray, values: FloatArray) -> Bands:
    """Return bands for the absorption that probably lies beyond the ends of a sorted axis."""
    bands = (
        *_continued(curve, x, values, x[0], -max(x[0], 0.0)),
        *_continued(curve, x, values, x[-1], REACH_ABOVE),
    )
    return bands if abs(shift(bands, x)).max() > NEGLIGIBLE_SHIFT else ()


def _continued(
    curve: ATRCurve, x: FloatArray, values: FloatArray, end: float, reach: float
) -> Iterator[tuple[float, ...]]:
    """Yield what the fitted bands lack of a κ that relaxes from its last value to a background."""
    edges = reach * STRETCHES
    offsets = np.linspace(edges[:-1], edges[1:], 50).T
    parts = np.append(end, x[abs(x - end) <= CLOSE]), np.linspace(x[0], x[-1], 500), end + offsets
    kappa = curve.index(np.concatenate(parts, axis=None), values).imag
    close, inside, beyond = np.split(kappa, np.cumsum([part.size for part in parts[:2]]))
    usual = min(close.min(), np.median(inside))
    # This exponential has the area of the inversion's straight line.
    expected = usual + (close[0] - usual) * np.exp(-2 * abs(offsets) / RELAXATION)
    lacking = np.maximum(expected - beyond.reshape(offsets.shape), 0)
    for (near, far), own, lack in zip(pairwise(edges), offsets, lacking, strict=True):
        if (width := abs(far - near)) and lack.any():  # the area under a band's κ is πA
            center = end + np.average(own, weights=lack)
            yield _rounded(lack.mean() * width / np.pi, center, width * NARROW)


def cut_bands(curve: ATRCurve, x: FloatArray, values: FloatArray) -> tuple[str, ...]:
    """Return a warning if an end of a sorted axis lies in a band that no continuation can guess."""
    points = flanks(x[0], x[-1])
    kappa = curve.index(points, values).imag
    cut = np.flatnonzero(cuts_a_band(kappa))
    return (cut_message(points[cut], kappa[cut]),) if cut.size else ()


def from_table(
    curve: ATRCurve, scan: Scan, n0: float, table: IndexTable, values: FloatArray | None = None
) -> Bands:
    """Return the bands with which η obeys the Kramers–Kronig relation, given a table's κ outside.

    They also make up for the mirror images of all bands, and bring η to n0 in the near infrared.
    Until there are fitted `values`, the inversion of the tidied scan stands in for those bands.
    """
    axis = Axis(scan.x, np.flatnonzero((scan.x > 0) & np.isfinite(scan.y)))
    if (x := axis.x).size < FEWEST_POINTS or n0 >= curve.geometry.critical_index:
        return ()
    inversion = Inversion(curve.geometry, x, n0, NEAR_INFRARED, table)
    if values is None:
        kappa = inversion.solve(axis.mean(scan.y[None]))[0][0].imag
        areas, points = kappa * np.gradient(x), np.geomspace(x[0], x[-1], SAMPLES)
        mirrors = np.interp(x, points, (areas / (points[:, None] + x)).sum(axis=1) / np.pi)
        own = n0 + inversion.dispersion(kappa) - mirrors + 1j * kappa
    else:
        own = curve.index(x, values) - shift(curve.model.outside or (), x)
    return _held_bands(x, (inversion.index_for(own.imag) - own).real)


def _held_bands(x: FloatArray, lacking: FloatArray) -> Bands:
    """Return sharp bands outside an ascending axis that add `lacking` to η on it."""
    from scipy.optimize import nnls

    nearest = NEAREST * (x[-1] - x[0]) / x.size
    below, above, mirrored = np.geomspace(
        [nearest, nearest, x[0] / 2], [x[0], FAR, x[-1]], CANDIDATES
    ).T
    centers = np.concatenate([x[0] - below, x[-1] + above, -mirrored])
    distances = np.concatenate([below, above, -mirrored - x[0]])
    shapes = distances / (centers - x[:, None])  # each is ±1 at its end of the range
    weights = nnls(shapes, lacking, maxiter=100 * centers.size)[0]
    bands = np.column_stack([weights * distances, centers, SHARP * abs(distances)])
    return tuple(_rounded(*band) for band in bands[weights > 0])


def _rounded(*band: float) -> tuple[float, ...]:
    """Keep the digits that matter, since a model's repr shows its held bands."""
    return tuple(float(f"{v:.{digits}g}") for v, digits in zip(band, (4, 6, 3), strict=True))


def background_index(fit: FitResult[Any], eta: float, wavenumber: float = NEAR_INFRARED) -> float:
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
    curve, values = atr_curve(fit), fit._out.values[0]
    eta, point = positive("eta", eta), np.array(positive("wavenumber", wavenumber))
    bands = (*map(tuple, curve.bands(values).T), *(curve.model.outside or ()))
    mirrors = shift(bands, -fit._scan.tidied().x).mean() - shift(bands, -point)
    return float(eta - shift(bands, point) + mirrors)
