"""The optical constants of a band fit, with the errors that follow from it."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.outcome import AT_LOWER_BOUND, AT_UPPER_BOUND, HELD
from .._base.typing import FloatArray
from ..fitting._extend import FitResult, check_axis, curve_covariance, evaluate
from ._conditions import saturated
from ._constants import OpticalConstants, Uncertainties
from ._curve import atr_curve

REACH = 1.0  # cm⁻¹: a grid may pass the data by this much, as one in round numbers does
LEAST_SINGULAR_VALUE = 1e-9  # combinations of parameters that matter less do not follow the data


def optical_constants(
    fit: FitResult[Any], x: ArrayLike | None = None, n0_error: float = 0.0, angle_error: float = 0.0
) -> OpticalConstants:
    """Return η, κ and ε of a fit, with standard errors propagated from its covariance.

    Parameters
    ----------
    fit : FitResult
        Of an `ATRModel`: one scan, or one of a batch or a global fit.
    x : array_like, shape (n,), optional
        Wavenumbers in cm⁻¹; by default the data's. Points beyond the data draw a warning.
    n0_error : float
        The standard uncertainty of a held n0, which usually outweighs the noise. It enters η
        directly, and κ through the way in which the fitted bands would follow n0.
    angle_error : float
        The standard uncertainty of the angle of incidence, in degrees. On diamond at 45°, one
        degree changes κ by about 6%.
    """
    curve, points = atr_curve(fit), (fit.x if x is None else check_axis(x)).copy()
    model, fitted, size = curve.model, fit._scan.tidied().x, len(curve.table)
    if x is not None and (points.min() < fitted[0] - REACH or points.max() > fitted[-1] + REACH):
        warnings.warn(
            f"x reaches beyond the fitted {fitted[0]:g} to {fitted[-1]:g} cm⁻¹, where the optical "
            "constants are not measured",
            stacklevel=2,
        )
    uncertainties, values = (
        Uncertainties.checked(n0_error, angle_error, "n0_error"),
        fit._out.values,
    )
    covariance = (curve_covariance(fit) + _systematic(fit, uncertainties))[:size, :size]
    index, slopes = curve.index(points, values[0]), curve.index_slopes(points, values[0])

    def error(rows: FloatArray) -> FloatArray:
        return np.sqrt(abs(((covariance @ rows) * rows).sum(axis=0)))

    squares = 2 * index * slopes
    return OpticalConstants(
        points,
        index.real,
        index.imag,
        error(slopes.real),
        error(slopes.imag),
        index**2,
        error(squares.real) + 1j * error(squares.imag),
        f"From ATR reflectance over {fitted[0]:g}-{fitted[-1]:g} cm-1, with {model.bands} "
        f"{model.lineshape.title()} bands and n0 = {fit.values['n0']:g}. "
        f"Geometry: {curve.geometry}.",
        saturated(curve.geometry, index),
        uncertainties.covered("n0"),
    )


def n0_is_held(fit: FitResult[Any]) -> bool:
    return bool(fit._out.flags[0, atr_curve(fit).n0_index] == HELD)


def _systematic(fit: FitResult[Any], uncertainties: Uncertainties) -> FloatArray:
    """Return the covariance with which the fitted parameters would follow n0 and the angle."""
    if not any(uncertainties):
        return np.zeros(())
    if uncertainties.eta and not n0_is_held(fit):
        raise ValueError("n0_error is for a held n0, but this fit's n0 is free and has its own")
    curve, scan, values = atr_curve(fit), fit._scan.tidied(), fit._out.values
    rows = evaluate(fit._curve, scan.x[None], values, True)[0] * scan.weights
    index = curve.index(scan.x, values[0])
    factor = evaluate(fit._curve, scan.x[None], values)[0] / curve.geometry.reflect(index)[0]
    causes = [rows[curve.n0_index], factor * curve.geometry.by_angle(index) * scan.weights]
    moves = fit._problem.constraints.variables.slopes(values)[0]
    moves[np.isin(fit._out.flags[0], (AT_LOWER_BOUND, AT_UPPER_BOUND))] = 0
    design = rows.T @ moves
    lengths = np.linalg.norm(design, axis=0) + 1e-300
    follow = np.linalg.lstsq(design / lengths, np.transpose(causes), LEAST_SINGULAR_VALUE)[0]
    follow = -(moves / lengths) @ follow
    follow[curve.n0_index, 0] = 1
    return (follow * np.array(uncertainties) ** 2) @ follow.T
