"""Turn a ring pattern into a scan: the order of interference is linear in the squared radius."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import check_backend, finite_array, number, real_array
from .._base.trace import Trace
from .._base.typing import FloatArray
from .._kernels import annuli
from .._reference import annuli as reference
from ..fitting._extend import examine
from ._ring_center import Pixels, Rings, center_of_cut, rings_in_image, sampled

SMALLEST_IMAGE = 16  # pixels on a side
# Annuli for each pixel of the outer radius. Each then spans an eighth of the orders that an outer
# pixel does, and adds under 2% to the variance by which the pixels blur the fringes anyway.
ANNULI_PER_PIXEL = 4
FEWEST_PIXELS = 8  # in an annulus, to estimate its scatter
# An annulus whose pixels are all alike, as when they are clipped, must not decide the whole fit.
LEAST_VARIANCE = 0.01  # of the median
STANDS_OUT = 10.0  # standard errors; the range of some thousand noisy points is about 7


def scan_from_profile(
    x: ArrayLike,
    y: ArrayLike,
    center: float | None = None,
    *,
    radii: tuple[float, float] | None = None,
    sigma: ArrayLike | None = None,
) -> Trace:
    """Turn a cut through a ring pattern into a scan that `FabryPerotModel` can fit.

    Parameters
    ----------
    x : array_like, shape (n,)
        The angle or position along the cut, in any unit.
    y : array_like, shape (n,) or (..., n)
        The intensity. NaN marks a missing point.
    center : float, optional
        The x of the rings' centre. By default it is found from the symmetry of the cut, which must
        then reach across the centre. Several cuts share one centre.
    radii : (float, float), optional
        Keep only the points between these distances from the centre, on both sides.
    sigma : array_like, optional
        The standard deviation of each point. By default it is estimated from neighbouring points.

    Returns
    -------
    Trace
        With x = −(distance from the centre)², which rises with the optical path, so that shifts
        get their true sign. ``meta["center"]`` holds the centre.

    See Also
    --------
    scan_from_image
    """
    x, y = finite_array("x", x), real_array("y", y)
    if x.ndim != 1 or y.shape[-1:] != x.shape or not y.size:
        raise ValueError(f"x must have shape (n,) and y (..., n), not {x.shape} and {y.shape}")
    center = _center_of_cuts(x, y) if center is None else number("center", center)
    errors = (
        _scatter(x, y) if sigma is None else np.broadcast_to(real_array("sigma", sigma), y.shape)
    )
    scan = Trace(-((x - center) ** 2), y, errors, meta={"center": center})
    if radii is None:
        return scan
    inner, outer = _checked_radii(radii)
    if not ((abs(x - center) >= inner) & (abs(x - center) <= outer)).any():
        raise ValueError(f"no point lies between the radii {inner:g} and {outer:g}")
    return scan.crop(-(outer**2), -(inner**2))


def scan_from_image(
    image: ArrayLike,
    center: tuple[float, float] | None = None,
    *,
    radii: tuple[float, float] | None = None,
    backend: str = "compiled",
) -> Trace:
    """Average an image of rings over annuli of equal area, into a scan for `FabryPerotModel`.

    Parameters
    ----------
    image : array_like, shape (rows, columns)
        Intensities. Pixels that are masked or not finite are left out.
    center : (float, float), optional
        The row and column of the rings' centre, counted from 0. By default it is found from the
        image, together with the slight ellipticity that a tilted camera gives the rings. It may lie
        outside the image.
    radii : (float, float), optional
        The inner and outer radius in pixels. By default, all annuli that have at least half as
        many pixels as the fullest one.
    backend : {"compiled", "numpy"}

    Returns
    -------
    Trace
        With x = −radius² in pixels², which rises with the optical path, so that shifts get their
        true sign. y is the mean of each annulus, and sigma its standard error, from the scatter of
        its pixels. `meta` holds ``"center"``, ``"radii"`` and ``"ellipticity"``, which is the
        relative difference of the rings' two axes.

    Raises
    ------
    ValueError
        If the image shows no rings.

    See Also
    --------
    scan_from_profile
    """
    check_backend(backend)
    image = np.ascontiguousarray(real_array("image", image))
    if image.ndim != 2 or min(image.shape) < SMALLEST_IMAGE:
        raise ValueError(
            f"image must have two dimensions of at least {SMALLEST_IMAGE} pixels, not the shape "
            f"{image.shape}: take one channel of a colour image, and a cut to scan_from_profile"
        )
    with np.errstate(invalid="ignore", over="ignore"):
        pixels, gradient = sampled(image)
        if pixels.values.size < SMALLEST_IMAGE**2 // 2:
            raise ValueError("image has hardly any finite pixels")
        rings = rings_in_image(image, pixels, gradient) if center is None else _circles(center)
    if rings is None:
        raise ValueError("the image shows no rings: its gradients point to no common centre")
    inner, outer = _well_covered(pixels, rings) if radii is None else _checked_radii(radii)
    corners = np.meshgrid([0.0, image.shape[0]], [0.0, image.shape[1]])
    outer = min(outer, math.sqrt(rings.squared_radius(*corners).max()))
    x, y, sigma = _annular_means(image, rings, inner, outer, pixels.values.mean(), backend)
    if not _shows_rings(y, sigma):
        raise ValueError(
            f"the image shows no rings about row {rings.row:.1f}, column {rings.column:.1f}, "
            f"between the radii {inner:.0f} and {outer:.0f}: give center or radii if you see some"
        )
    meta = {"center": rings[:2], "radii": (inner, outer), "ellipticity": math.hypot(*rings[2:])}
    return Trace(x[::-1], y[::-1], sigma[::-1], meta=meta)


def _center_of_cuts(x: FloatArray, y: FloatArray) -> float:
    order = np.argsort(x, kind="stable")
    mean = np.ma.masked_invalid(y.reshape(-1, x.size)).mean(axis=0)[order]
    present = ~np.ma.getmaskarray(mean)
    found = None
    if np.unique(x[order][present]).size >= SMALLEST_IMAGE:
        found = center_of_cut(x[order][present], np.asarray(mean[present]))
    if found is None:
        raise ValueError(
            "the profile shows no rings on both sides of a centre: give center, which is 0 if x "
            "is already a radius"
        )
    return found


def _scatter(x: FloatArray, y: FloatArray) -> FloatArray | None:
    """Return each point's noise, or None if a cut is too short or too clean to tell."""
    sigma = examine(x[None], y.reshape(-1, x.size)).sigma.reshape(y.shape)
    return sigma if (np.isnan(y) | (sigma > 0)).all() else None


def _circles(center: Any) -> Rings:
    center = finite_array("center", center)
    if center.shape != (2,):
        raise ValueError("center must be a pair of numbers: the row and the column")
    return Rings(*center.tolist())


def _checked_radii(radii: Any) -> tuple[float, float]:
    pair = real_array("radii", radii)
    if pair.shape != (2,) or not 0 <= pair[0] < pair[1]:
        raise ValueError(f"radii must be (inner, outer) with 0 ≤ inner < outer, not {radii!r}")
    return float(pair[0]), float(pair[1])


def _well_covered(pixels: Pixels, rings: Rings) -> tuple[float, float]:
    """Return the radii between which the annuli are at least half as full as the fullest."""
    counts, edges = np.histogram(rings.squared_radius(pixels.rows, pixels.columns), 32)
    full = np.flatnonzero(counts >= counts.max() / 2)
    return math.sqrt(edges[full[0]]), math.sqrt(edges[full[-1] + 1])


def _annular_means(
    image: FloatArray, rings: Rings, inner: float, outer: float, level: float, backend: str
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return −radius², the mean and its standard error for each annulus that has enough pixels."""
    if not inner < outer:
        raise ValueError(f"the inner radius, {inner:g} pixels, lies outside the image")
    wanted = ANNULI_PER_PIXEL * (outer**2 - inner**2) / outer
    sums = np.zeros((math.ceil(min(wanted, image.size / (2 * FEWEST_PIXELS))), 6))
    width = (outer**2 - inner**2) / len(sums)
    kernel = annuli if backend == "compiled" else reference
    kernel.sum_annuli(image, rings, inner**2, width, level, sums)
    kept = np.flatnonzero(sums[:, 0] >= FEWEST_PIXELS)
    count = sums[kept, 0]
    u, uu, v, uv, vv = sums[kept, 1:].T / count
    # The fringe's slope across an annulus is no noise.
    trend = (uv - u * v) ** 2 / np.maximum(uu - u * u, 1e-9)
    variance = (vv - v * v - trend) / (count - 2)
    if kept.size:
        rounding = np.finfo(float).eps * vv.max() + np.finfo(float).tiny
        variance = np.maximum(variance, max(LEAST_VARIANCE * np.median(variance), rounding))
    return -(inner**2 + (kept + u) * width), level + v, np.sqrt(variance)


def _shows_rings(y: FloatArray, sigma: FloatArray) -> bool:
    """Say whether a bright and a dark ring stand out, with the annuli averaged in any groups."""
    while y.size >= 8:
        if all(_has_peak(sign * y, sigma) for sign in (1, -1)):
            return True
        pairs = slice(y.size // 2 * 2)
        y, sigma = (
            y[pairs].reshape(-1, 2).mean(axis=1),
            np.hypot(*sigma[pairs].reshape(-1, 2).T) / 2,
        )
    return False


def _has_peak(y: FloatArray, sigma: FloatArray) -> bool:
    high, low = y - STANDS_OUT / 2 * sigma, y + STANDS_OUT / 2 * sigma
    sides = np.maximum(np.minimum.accumulate(low), np.minimum.accumulate(low[::-1])[::-1])
    return bool((high > sides).any())
