"""Measure the instrument with a line of known widths.

The reflectivity acts exactly as a Lorentz width does, and roughness as a Doppler width, so an ideal
étalon fitted with free widths gives both. The two boxes are varied around that fit, by their
squares, since a fringe does not change to first order as a box opens from nothing.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import choice, number
from .._base.typing import FloatArray
from ..fitting._extend import FitResult
from ._curve import INSTRUMENT, FabryPerotCurve
from ._lines import full_widths
from ._model import FabryPerotModel
from ._source import FWHM_PER_SIGMA

QUANTITIES = "reflectivity", *INSTRUMENT
USUALLY_FOUND = "reflectivity", "aperture", "roughness"
IDEAL = 1 - 1e-6  # the reflectivity of the étalon that is fitted, above that of any real mirror
VARIANCE = {"aperture": 1 / 12, "bowing": 1 / 12, "roughness": FWHM_PER_SIGMA**-2}  # per width²
WIDEST_BOX = 0.95  # orders
# The squares of the boxes to start from, over that of the fringe's width. χ² can have a minimum for
# a round top and another for a flat one.
TRIAL_BOXES = 0.02, 0.2, 0.5, 0.8
STEP = 1e-4  # of those squares, for derivatives


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` found.

    Attributes
    ----------
    values : dict
        ``reflectivity``, ``aperture``, ``bowing`` and ``roughness``, as `FabryPerotModel` takes
        them: ``FabryPerotModel(2, fsr=15.0, **calibration.values)``.
    errors : dict
        Their standard errors, and 0 for those that were not fitted. For a width near zero, this is
        how far it could be above its value.
    fit : FitResult
        The calibration scan fitted with that instrument and the known widths.
    """

    values: dict[str, float]
    errors: dict[str, float]
    fit: FitResult[FabryPerotModel]

    def summary(self) -> str:
        """Return the values and errors as a table."""
        rows = [
            f"  {name:14}{value:10.5f}  " + (f"± {error:.2g}" if error else "not fitted")
            for (name, value), error in zip(self.values.items(), self.errors.values(), strict=True)
        ]
        return "\n".join(["The instrument, with widths in orders:", *rows])


class _Calibrator:
    """Fits of an étalon that lacks what is to be found, so that the line's widths take it up."""

    def __init__(
        self, model: FabryPerotModel, known: dict[str, float], find: list[str], data: dict[str, Any]
    ) -> None:
        self.known, self.find, self.boxes = known, find, [n for n in INSTRUMENT[:2] if n in find]
        ideal = {name: IDEAL if name == "reflectivity" else 0.0 for name in find}
        self.model = replace(model, **cast(Any, ideal))
        sought = {"lorentz_fwhm": "reflectivity" in find, "doppler_fwhm": "roughness" in find}
        self.keywords: dict[str, Any] = data | {
            "fixed": {f"{kind}_*": known[kind] for kind in sought if not sought[kind]},
            "bounds": {f"{kind}_*": (known[kind], None) for kind in sought if sought[kind]},
            "tie": {f"{kind}_*": f"{kind}_1" for kind in sought if sought[kind]},
        }
        # Free widths first, since the line is wider than any that leaves out a box.
        alike = {f"{kind}_*": f"{kind}_1" for kind in sought}
        self.first = first = self.model.fit(**data, tie=alike)
        if not first.success:
            raise ValueError(f"the calibration scan cannot be fitted: {'; '.join(first.warnings)}")
        curve = cast(FabryPerotCurve, first._bare._curve)
        line = curve.layout.lines(first._bare._out.values[0])[0]
        self.width = min(float(full_widths(line, 0.0)) / model.fsr + 1e-6, WIDEST_BOX)

    def with_boxes(self, squares: Iterable[float]) -> FabryPerotModel:
        sizes = [min(self.width * math.sqrt(square), WIDEST_BOX) for square in squares]
        return replace(self.model, **cast(Any, dict(zip(self.boxes, sizes, strict=True))))

    def fit(self, squares: FloatArray) -> FitResult[FabryPerotModel]:
        start = dict(self.first.values)
        for kind, width in self.known.items():
            own = start[f"{kind}_1"] * math.sqrt(max(1 - sum(squares), 0.1))
            start |= {name: max(own, width) for name in start if name.startswith(kind)}
        return self.with_boxes(squares).fit(start=start, **self.keywords)

    def best_squares(self) -> FloatArray:
        """Return the squares of the boxes over that of the fringe's width, the larger first."""
        from scipy.optimize import least_squares

        if not self.boxes:
            return np.zeros(0)

        def residuals(squares: FloatArray) -> FloatArray:
            fit = self.fit(squares)
            return np.nan_to_num(fit.residuals * fit._scan.weights) / math.sqrt(
                self.first.chi2 or 1
            )

        shares = np.array([1.0] if len(self.boxes) == 1 else [0.8, 0.2])
        start = min((shares * box for box in TRIAL_BOXES), key=lambda s: self.fit(s).chi2)

        def slopes(squares: FloatArray) -> FloatArray:
            steps, here = STEP * np.eye(squares.size), residuals(squares)
            return np.column_stack([(residuals(squares + step) - here) / STEP for step in steps])

        found = least_squares(residuals, start, slopes, (0, np.inf), ftol=1e-9, max_nfev=40)
        return np.sort(found.x)[::-1]

    def deviations(self, fit: FitResult[FabryPerotModel], squares: FloatArray) -> dict[str, Any]:
        """Return a vector for each quantity that was fitted, whose products are their covariances.

        Those of the Doppler width and the boxes belong to their squares. A quantity on its bound
        counts as free, since the others depend on it all the same.
        """
        values, variables = fit._out.values[0].copy(), fit._problem.constraints.variables
        squared, present = fit.model._table.squared, ~np.isnan(fit.y)
        values[squared] = np.maximum(values[squared], 1e-6 * self.width * self.model.fsr)
        columns = fit.model.jacobian(fit.x, values)
        columns[:, squared] /= 2 * values[squared]
        columns = columns @ (variables.follows[:, None] == np.arange(variables.leader.size))
        curve, steps = fit.model.evaluate(fit.x, values), STEP * np.eye(squares.size)
        changes = [
            self.with_boxes(squares + step).evaluate(fit.x, values) - curve for step in steps
        ]
        columns = np.column_stack([columns, *(c / (STEP * self.width**2) for c in changes)])
        columns = (columns * fit._scan.weights[:, None])[present]
        sizes = np.linalg.norm(columns, axis=0) + 1e-300
        _, singular, directions = np.linalg.svd(columns / sizes, full_matrices=False)
        noise = math.sqrt(fit.reduced_chi2) if fit.sigma is None else 1.0
        found = noise * directions.T / (singular + 1e-12) / sizes[:, None]
        names = [fit.model.parameter_names[i] for i in variables.leader] + self.boxes
        return dict(zip(names, found, strict=True))


def _width_errors(widths: dict[str, float], deviations: dict[str, FloatArray]) -> dict[str, float]:
    """Return the errors of widths, given the deviations of their squares.

    Narrow blurs of different shapes cannot be told apart, but none is wider than all together.
    """
    total = sum(VARIANCE[name] * widths[name] ** 2 for name in deviations)
    total += np.linalg.norm(sum(VARIANCE[name] * row for name, row in deviations.items()))
    return {
        name: math.sqrt(min(widths[name] ** 2 + np.linalg.norm(row), total / VARIANCE[name]))
        - widths[name]
        for name, row in deviations.items()
    }


def calibrate(
    model: FabryPerotModel,
    x: ArrayLike,
    y: ArrayLike,
    *,
    lorentz_fwhm: float = 0.0,
    doppler_fwhm: float = 0.0,
    find: Iterable[str] = USUALLY_FOUND,
    sigma: ArrayLike | None = None,
    free: Iterable[str] | None = None,
) -> Calibration:
    """Fit the reflectivity, aperture and plate defects to a scan of a line of known widths.

    Parameters
    ----------
    model : FabryPerotModel
        Describes the scan, and has a line for each mode of a laser. Of its instrument, only what
        is not in `find` is used.
    x, y, sigma, free
        As for `FabryPerotModel.fit`.
    lorentz_fwhm, doppler_fwhm : float
        The full widths of the source, in the unit of `fsr`. Those of a laser are 0.
    find : list of str
        Any of "reflectivity", "aperture", "bowing" and "roughness". Aperture and bowing blur a
        fringe in the same way, so either alone stands for one box. If both are fitted, the wider
        box is called the aperture.

    Returns
    -------
    Calibration

    Raises
    ------
    ValueError
        If the scan shows no fringes that can be fitted.
    """
    if not isinstance(model, FabryPerotModel):
        raise TypeError(f"model must be a FabryPerotModel, not {model!r}")
    find = [find] if isinstance(find, str) else list(find)
    for name in find:
        choice("each name in find", name, QUANTITIES)
    known = {"lorentz_fwhm": lorentz_fwhm, "doppler_fwhm": doppler_fwhm}
    for name, width in known.items():
        if number(name, width) < 0:
            raise ValueError(f"{name} must not be negative, not {width}")
    free = free if free is None or isinstance(free, str) else list(free)
    data: dict[str, Any] = {"x": x, "y": y, "sigma": sigma, "free": free}
    calibrator = _Calibrator(model, known, find, data)
    fit = calibrator.fit(squares := calibrator.best_squares())
    deviations = calibrator.deviations(fit, squares)
    values = {name: getattr(fit.model, name) for name in QUANTITIES}
    errors, blurs = dict.fromkeys(QUANTITIES, 0.0), {n: deviations[n] for n in calibrator.boxes}
    if "reflectivity" in find:
        per_width, extra = math.pi / model.fsr, fit.values["lorentz_fwhm_1"] - lorentz_fwhm
        values["reflectivity"] *= math.exp(-per_width * extra)
        error = float(np.linalg.norm(deviations["lorentz_fwhm_1"]))
        errors["reflectivity"] = values["reflectivity"] * per_width * error
    if "roughness" in find:
        square = max(fit.values["doppler_fwhm_1"] ** 2 - doppler_fwhm**2, 0.0)
        values["roughness"] = math.sqrt(square) / model.fsr
        blurs["roughness"] = deviations["doppler_fwhm_1"] / model.fsr**2
    errors |= _width_errors(values, blurs)
    start = {name: v for name, v in fit.values.items() if not name.startswith(tuple(known))}
    fixed = {f"{kind}_*": width for kind, width in known.items()}
    final = replace(model, **cast(Any, values)).fit(**data, start=start, fixed=fixed)
    return Calibration(values, errors, final)
