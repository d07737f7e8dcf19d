"""Tell further lines from a shape that all lines share.

An imperfect shim spreads the field over the sample, which convolves every line with one and the
same function. Lorentz lines can mimic the result with a few satellites each, and would take the
multiplet apart. Here that function is fitted as weights on shifted copies of the whole spectrum.
"""

from typing import NamedTuple

import numpy as np

from .._base.typing import FloatArray
from ..fitting._extend import Scan, evaluate
from ._curve import LineCurve

# The copies reach this many half widths to each side, and lie this many apart. The coarse set costs
# few parameters, and the fine one follows a spectrum with little noise.
GRIDS = (3, 0.75), (6, 1 / 3)
# A shape is shared only if a second line, clear of the first, has this share of its height.
SECOND_LINE = 0.1
# A shape with a dip of this share of its height shows a splitting, and its parts count as lines.
RESOLVED_DIP = 0.03
ROUNDS = 4  # of Gauss–Newton, which starts close to the minimum
RIDGE = 1e-10  # the weights can undo a common change of the lines' areas, centres and widths


class CommonShape(NamedTuple):
    """Lines, and the weights of their shifted copies."""

    values: FloatArray
    shifts: FloatArray
    weights: FloatArray
    residual: FloatArray
    chi2: float


def _copies(curve: LineCurve, x: FloatArray, values: FloatArray, shifts: FloatArray) -> FloatArray:
    """Return the lines without their baseline, at each shift: (shifts, n)."""
    return evaluate(curve, x - shifts[:, None], np.tile(values, (shifts.size, 1))) - values[0]


def _least_squares(rows: FloatArray, y: FloatArray, weights: FloatArray) -> FloatArray:
    rows = rows * (weights / weights.max())
    sizes = np.linalg.norm(rows, axis=1) + np.finfo(float).tiny
    rows /= sizes[:, None]
    normal = rows @ rows.T + RIDGE * np.eye(len(rows))
    return np.linalg.solve(normal, rows @ (y * weights / weights.max())) / sizes


def _weighted(curve: LineCurve, scan: Scan, values: FloatArray, shifts: FloatArray) -> CommonShape:
    """Return the best weights and baseline for these lines."""
    rows = np.vstack([np.ones(scan.x.size), _copies(curve, scan.x, values, shifts)])
    solution = _least_squares(rows, scan.y, scan.weights)
    residual = scan.y - solution @ rows
    chi2 = float(((residual * scan.weights) ** 2).sum())
    return CommonShape(np.append(solution[0], values[1:]), shifts, solution[1:], residual, chi2)


def refined(curve: LineCurve, scan: Scan, values: FloatArray, shifts: FloatArray) -> CommonShape:
    """Fit the lines and the weights together. The strongest line keeps its area and centre."""
    best, x = _weighted(curve, scan, values, shifts), scan.x
    strongest = np.argmax(abs(curve.by_line(values)[:, 0]))
    moving = np.setdiff1d(curve.table.by_band, curve.table.by_band[strongest, :2])
    for _ in range(ROUNDS):
        slopes = sum(
            weight * evaluate(curve, (x - shift)[None], best.values[None], True)[0, moving]
            for shift, weight in zip(shifts, best.weights, strict=True)
        )
        rows = np.vstack([slopes, np.ones(x.size), _copies(curve, x, best.values, shifts)])
        values = best.values.copy()
        values[moving] += _least_squares(rows, best.residual, scan.weights)[: moving.size]
        trial = _weighted(curve, scan, np.maximum(values, curve.table.lower), shifts)
        if not trial.chi2 < best.chi2:
            break
        best = trial
    return best


def common_shapes(curve: LineCurve, scan: Scan, values: FloatArray) -> list[CommonShape]:
    """Return fits of a shape that the lines of `values` share, one for each of the `GRIDS`."""
    lines = curve.by_line(values)
    fwhm = curve.fwhm(lines)
    heights = abs(lines[:, 0]) / fwhm
    first = np.argmax(heights)
    clear = abs(lines[:, 1] - lines[first, 1]) > fwhm + fwhm[first]
    if not (heights[clear] > SECOND_LINE * heights[first]).any():
        return []
    # The lines start narrower, since the weights can only broaden them without ringing.
    narrowed, half_width = values.copy(), fwhm[first] / 2
    curve.by_line(narrowed)[:, 2:] *= np.maximum(1 - half_width / fwhm, 0.5)[:, None]
    grids = [half_width * np.arange(-reach, reach + step / 2, step) for reach, step in GRIDS]
    return [refined(curve, scan, narrowed, shifts) for shifts in grids]


def is_one_line(curve: LineCurve, shape: CommonShape) -> bool:
    """Say whether the strongest line rises to one maximum and falls again."""
    lines = curve.by_line(shape.values)
    area, _, *widths = lines[np.argmax(abs(lines[:, 0]))]
    x = np.linspace(shape.shifts[0], shape.shifts[-1], 4 * shape.shifts.size)
    alone = np.array([0, shape.values[1], abs(area), 0, *widths])
    return has_one_peak(shape.weights @ _copies(curve.with_bands(1), x, alone, shape.shifts))


def has_one_peak(profile: FloatArray) -> bool:
    """Say whether a curve has no dip that would show a splitting."""
    hull = np.minimum(np.maximum.accumulate(profile), np.maximum.accumulate(profile[::-1])[::-1])
    return bool((hull - profile).max() < RESOLVED_DIP * profile.max())
