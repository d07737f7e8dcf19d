"""What in a measurement undermines its optical constants, whichever way they are found.

Each test takes arrays of shape (..., n) on an ascending axis and answers scan by scan, and each has
a sentence that names the cause for one scan.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.typing import ComplexArray, FloatArray
from ._geometry import Geometry
from ._units import check_range

Mask = NDArray[np.bool_]

# Reflectance has stopped following κ when it is this low, or when 1% more κ changes its logarithm
# by less than this share of 1% (the share is 1 for a weak band).
DARK, LEAST_RESPONSE = 0.03, 0.1
STRONG_KAPPA = 0.02  # a weaker band is never called saturated
# What lies beyond an end of the range moves η there by about the κ at that end. From this κ on, the
# error of κ nearby passes 10% on diamond.
CUT_KAPPA = 0.05
# Half of that is enough where κ still rises towards the end, by this factor within this many cm⁻¹:
# most of that band then lies outside.
RISE, FLANK = 1.1, 50.0
# Between its bands a spectrum has a level stretch. It is taken to lie between these quantiles of
# −ln R, and is level if they differ by less than this share of the lower.
PLATEAU, LEVEL = (0.05, 0.35), 0.5
# A plateau of −ln R below the first or above the second is an error of the baseline. Drift of a
# good FTIR stays within both, and the second leaves room for the tails of bands.
BASELINE_LEEWAY = -0.005, 0.02
PLATEAU_BINS = 64  # neighbours are averaged down to this many points, so that noise does not count
EXTREMES = 0.02, 0.5, 0.98  # quantiles for a scan's foot, middle and top, which spikes do not move
LONGEST_MICROMETRES = 30.0  # a mid-infrared wavelength is below this, and a wavenumber far above
# Under total reflection R comes back to about 1 between bands. Absorbance or 1 − R that is passed
# for R stays under the first, has its median under the second, and comes close to 0: below a
# quarter of the third to the power of the reflections, which only a saturated band reaches.
TRANSPARENT, LOW_MEDIAN, STRONG_BAND = 0.9, 0.25, 0.2


def check_reflectance(geometry: Geometry, eta: float, y: FloatArray) -> None:
    """Refuse values outside 0…1, and ones that are near 0 where total reflection gives 1."""
    values = y[np.isfinite(y)]
    if not values.size:
        return
    check_range(values, "y")
    if eta >= geometry.critical_index or values.max() >= TRANSPARENT:
        return
    low, middle = np.quantile(values, [PLATEAU[0], 0.5])
    if middle < LOW_MEDIAN and low < STRONG_BAND**geometry.reflections / 4:
        raise ValueError(
            f"y cannot be reflectance: half of it is below {middle:.2g}, but total reflection "
            "gives about 1 between the bands. If it is absorbance or 1 − R, convert it with "
            "spectrakern.atr.reflectance(y, unit) (--unit)"
        )


def micrometres_message(last: float) -> str:
    return (
        f"x ends at {last:g}, like a wavelength in µm, but must be in cm⁻¹: if it is one, read "
        "the file with x_unit='um' (--x-unit um)"
    )


def no_total_reflection_message(geometry: Geometry, name: str, eta: float) -> str:
    return (
        f"no total reflection: {name} = {eta:g} is not below the crystal's index times sin(angle), "
        f"{geometry.critical_index:.4g}, so light escapes into the sample; check crystal and "
        "angle, or measure with a denser crystal or a larger angle"
    )


def saturated(geometry: Geometry, index: ComplexArray) -> Mask:
    """Mark the points at which R says little about κ."""
    value, slope = geometry.reflect(index)
    # d ln(−ln R)/d ln κ, cleared of its denominator
    flat = slope.imag * index.imag < LEAST_RESPONSE * value * -np.log(np.maximum(value, 1e-300))
    escapes = index.real >= geometry.critical_index
    return (value < DARK) | ((index.imag > STRONG_KAPPA) & (flat | escapes))


def stretches(x: FloatArray, mask: Mask) -> list[tuple[float, float]]:
    """Return the first and last x of each run of marked points."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(x[edges[::2]].tolist(), x[edges[1::2] - 1].tolist(), strict=True))


def saturation_message(geometry: Geometry, x: FloatArray, index: ComplexArray) -> str:
    mask = saturated(geometry, index)
    ranges = [f"{a:.0f}–{b:.0f}" if b > a + 1 else f"{a:.0f}" for a, b in stretches(x, mask)]
    where = f"bands are saturated at {', '.join(ranges[:4])}{', …' * (len(ranges) > 4)} cm⁻¹"
    if (least := geometry.reflect(index[mask])[0].min()) < DARK:
        return (
            f"{where}: the reflectance falls to {least:.2g}, so κ is unreliable there; use fewer "
            "reflections or a denser crystal"
        )
    escapes = index.real[mask].max() >= geometry.critical_index
    return (
        f"{where}: {'η passes the critical index' if escapes else 'more κ hardly lowers R'}, so κ "
        "there depends strongly on η and the angle; a denser crystal or a larger angle avoids this"
    )


def flanks(first: Any, last: Any) -> FloatArray:
    """Return the ends of a range, and then a point a little inside each, along a new last axis."""
    inward = np.minimum(FLANK, last - first)
    return np.stack([first, last, first + inward, last - inward], axis=-1)


def cuts_a_band(kappa: FloatArray) -> Mask:
    """Say which ends of the range, shape (..., 2), lie in a strong band, from κ at the `flanks`."""
    ends, inner = kappa[..., :2], kappa[..., 2:]
    return ends > np.where(ends > RISE * inner, CUT_KAPPA / 2, CUT_KAPPA)


def cut_message(ends: FloatArray, kappa: FloatArray) -> str:
    """Name the ends of the range, with this κ, at which a strong band is cut."""
    where = " and ".join(f"{x:.0f} cm⁻¹ (κ = {k:.2g})" for x, k in zip(ends, kappa, strict=True))
    return (
        f"the range cuts through a strong band at {where}. The rest of that band shifts η, and "
        "with it κ, by an amount that the errors leave out: widen the range, or give the index "
        "outside it as beyond (--beyond)"
    )


def baseline_factor(y: FloatArray) -> FloatArray:
    """Return the R of a scan's level stretch where that is not 1, and otherwise NaN."""
    size = -(-y.shape[-1] // PLATEAU_BINS)
    binned = y[..., : y.shape[-1] // size * size].reshape(*y.shape[:-1], -1, size).mean(axis=-1)
    levels = -np.log(np.maximum(-_quantiles(-binned, PLATEAU), DARK))
    low, high = levels[..., 0], levels[..., 1]
    above = (low + high) / 2 < BASELINE_LEEWAY[0]
    below = (low > BASELINE_LEEWAY[1]) & (high - low < LEVEL * low)
    return np.where(above | below, np.exp(-low), np.nan)


def points_up(y: FloatArray, reflections: int) -> Mask:
    """Say which scans are low with peaks that point up, as absorbance and 1 − R are."""
    low, middle, high = np.moveaxis(_quantiles(y, EXTREMES), -1, 0)
    return (middle < 0.5**reflections) & (high - middle > 2 * (middle - low))


def _quantiles(y: FloatArray, shares: tuple[float, ...]) -> FloatArray:
    """Return the nearest ranks of the points that are present, along the last axis."""
    last = np.count_nonzero(~np.isnan(y), axis=-1, keepdims=True) - 1
    return np.take_along_axis(np.sort(y), np.rint(np.multiply(shares, last)).astype(int), axis=-1)


def baseline_message(factor: Any, remedy: str) -> str:
    start = f"R is {factor:.3f} and not 1 where the sample absorbs least"
    if factor > 1:
        return f"{start}, which no absorption explains: the baseline is off; {remedy}"
    return f"{start}. Unless it absorbs throughout the range, the baseline is off: {remedy}"
