"""Check fits: for a band that is left in the residual, and for bands that are not physical.

The axis is sorted. Arrays have one row a fit, or one row that all fits share.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._base.typing import ComplexArray, FloatArray

NARROW, MASKED, NEEDLE, OUTSIDE, TOO_WIDE, CANCELS, TOO_STRONG, BACKGROUND, BROAD = (
    1 << bit for bit in range(9)
)
SAMPLED_STEPS = 7  # their median is blind to three gaps
REACH = 4  # bins to each side, which hold 99% of an absorption shape's sum of squares
FEWEST_BINS = 4

_OFFSETS = np.arange(-REACH, REACH + 1)
# A Lorentz band whose half width is one bin, in absorption and in dispersion.
_SHAPES = np.column_stack([1 / (1 + _OFFSETS**2), _OFFSETS / (1 + _OFFSETS**2)])


class Rules(NamedTuple):
    """When a band has a defect. `fitting._search.physical` gives the values and their reasons."""

    needle: float  # half widths, in spacings of the points
    narrow: float
    broad: float  # a full width, in ranges of the axis
    cancelling: float  # the share that is left of two bands' sums of squares
    masked: float  # the share that is left of a band's height
    strongest: float  # in sizes of the scan
    power: float  # y grows as this power of a height; 0 if they cannot be compared


def usual_step(x: FloatArray, first: int, last: int) -> float:
    """Return the median of a few steps, taken evenly between two points, or 0 if there are none."""
    sampled = first + (last - first) * (2 * np.arange(SAMPLED_STEPS) + 1) // (2 * SAMPLED_STEPS)
    beyond = np.searchsorted(x, x[sampled], side="right")
    steps = np.sort(x[beyond[beyond < x.size]] - x[sampled[beyond < x.size]])
    return float(steps[steps.size // 2]) if steps.size else 0.0


def _local_step(x: FloatArray, position: float) -> float:
    low = max(min(int(np.searchsorted(x, position, side="right")) - 1, x.size - 2), 0)
    reach = SAMPLED_STEPS // 2
    return usual_step(x, max(low - reach, 0), min(low + 1 + reach, x.size - 1))


def _size(y: NDArray[Any]) -> float:
    """Return the range of a scan with zero included, or its greatest modulus."""
    values = abs(y) if np.iscomplexobj(y) else y
    return float(np.fmax.reduce(values, initial=0) - np.fmin.reduce(values, initial=0))


def _windows(rows: FloatArray) -> FloatArray:
    return sliding_window_view(np.pad(rows, ((0, 0), (REACH, REACH))), _OFFSETS.size, axis=1)


def _summed_pairs(rows: FloatArray) -> FloatArray:
    return np.add.reduceat(rows, np.arange(0, rows.shape[1], 2), axis=1)


def strongest_features(
    x: FloatArray, residual: FloatArray, weights: FloatArray, most: int
) -> FloatArray:
    """Return the fall in χ², the centre and the half width of the best unlike features, (most, 3).

    `x` is sorted. `residual` (parts, n) is not weighted, and is NaN at missing points.
    """
    strongest = np.tile([0.0, x[x.size // 2], (x[-1] - x[0]) / 4], (most, 1))
    squares = np.where(np.isnan(residual), 0.0, weights**2)
    weighted, levels = squares * np.nan_to_num(residual), [strongest[:1].T.copy()]
    while x.size >= FEWEST_BINS:
        gains = (_windows(weighted) @ _SHAPES) ** 2 / (_windows(squares) @ _SHAPES**2 + 1e-300)
        levels.append(np.array([gains.sum(axis=(0, 2)), x, np.gradient(x)]))
        weighted, squares = _summed_pairs(weighted), _summed_pairs(squares)
        x = np.pad(x, (0, x.size % 2), mode="edge").reshape(-1, 2).mean(axis=1)
    gains, centers, widths = table = np.hstack(levels)
    for feature in strongest:
        feature[:] = table[:, gains.argmax()]
        wider, narrower = np.maximum(widths, feature[2]), np.minimum(widths, feature[2])
        gains[(abs(centers - feature[1]) < 2.4 * wider) & (wider < 3 * narrower)] = 0
    return strongest


def features(
    x: FloatArray,
    y: NDArray[Any],
    sigma: FloatArray | None,
    fitted: NDArray[Any],
    rounding: float,
    found: FloatArray,
) -> None:
    """Fill `found` (fits, most, 3) with the `strongest_features` that the `fitted` curves leave.

    The gains are in units of the mean squared residual, which is taken to be at least that of
    errors of `rounding` times the scan's size.
    """
    sigma = np.ones_like(x) if sigma is None else sigma
    for s, own in enumerate(found):
        axis, data, errors, curve = (array[s % len(array)] for array in (x, y, sigma, fitted))
        residual, weights = (data - curve) / (_size(data) + 1e-300), np.nanmin(errors) / errors
        parts = np.array([residual.real, residual.imag][: 1 + np.iscomplexobj(y)])
        variance = np.nansum((parts * weights) ** 2) / max(np.count_nonzero(parts == parts), 1)
        own[:] = strongest_features(axis, parts, weights, len(own))
        own[:, 0] /= variance + rounding**2


def _of_pairs(
    centers: FloatArray, widths: FloatArray, heights: ComplexArray, rules: Rules
) -> NDArray[np.int_]:
    """Return CANCELS and MASKED, by the overlap integrals and the wings of Lorentz bands."""
    apart, ratios = 1j * (centers[:, None] - centers), heights / heights[:, None]
    own = widths[:, None]
    overlaps = 4 * (ratios * own * widths / (own + widths - apart)).real
    shares = 1 + overlaps / (own + abs(ratios) ** 2 * widths)
    cancels = shares < rules.cancelling
    masked = abs(1 + ratios * widths / (widths - apart)) < rules.masked
    masked |= (abs(apart) < np.maximum(own, widths)) & (shares < rules.masked)
    return np.where(cancels.any(axis=1), CANCELS, MASKED * masked.any(axis=1))


def defects(
    x: FloatArray,
    y: NDArray[Any],
    centers: FloatArray,
    half_widths: FloatArray,
    heights: ComplexArray,
    background: FloatArray,
    rules: Rules,
    found: NDArray[np.uint16],
) -> None:
    """Fill `found` (fits, bands) with the bits of each band's defects."""
    for s, (places, widths, sizes) in enumerate(zip(centers, half_widths, heights, strict=True)):
        axis, data, (level,) = (array[s % len(array)] for array in (x, y, background))
        steps = np.array([_local_step(axis, place) for place in places])
        limit = (rules.strongest * _size(data)) ** (1 / rules.power) if rules.power else np.inf
        bits = NARROW * (widths < rules.narrow * steps) + NEEDLE * (widths < rules.needle * steps)
        bits += OUTSIDE * ((places < axis[0]) | (places > axis[-1]))
        bits += TOO_WIDE * (2 * widths > axis[-1] - axis[0]) + TOO_STRONG * (abs(sizes) > limit)
        bits += BROAD * (2 * widths > rules.broad * (axis[-1] - axis[0]))
        with np.errstate(all="ignore"):
            bits += _of_pairs(places, widths, sizes, rules)
        if abs(level) > limit and (abs(sizes) > 0).any():
            bits[np.nanargmax(abs(sizes))] += BACKGROUND
        found[s] = bits * (sizes != 0)
