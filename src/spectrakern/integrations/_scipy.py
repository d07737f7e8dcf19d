"""A model as the function and Jacobian that `scipy.optimize.curve_fit` takes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import real_array
from .._base.typing import FloatArray
from ..fitting._core.backend import evaluate
from ..fitting._core.constraints import Bounds, Ties
from ..fitting._core.curve import Curve
from ..fitting._core.scan import check_axis
from ..fitting._core.task import make_task, require_scalar
from ..fitting._model import Model, check_model


class CurveFitModel:
    """A model in terms of its free parameters alone. `to_curve_fit` makes one.

    Attributes
    ----------
    names : tuple of str
        The free parameters, in the order of ``p0``, ``popt`` and the Jacobian's columns.
    bounds : pair of ndarray
        Their lower and upper bounds, for the keyword of that name.
    """

    def __init__(self, model: Model, **keywords: Any) -> None:
        task = require_scalar(make_task(model._curve, **keywords))
        self._constraints, self._held = task.problem.constraints, task.start
        self._model, variables = model, self._constraints.variables
        self.names = tuple(model.parameter_names[i] for i in variables.leader)
        self.bounds = variables.lower.copy(), variables.upper.copy()

    def function(self, x: ArrayLike, *free: float) -> FloatArray:
        """Return the model, shape (n,), or NaN outside the bounds."""
        return self._evaluate(self._model._curve, x, free, False)

    def jacobian(self, x: ArrayLike, *free: float) -> FloatArray:
        """Return the derivatives by the free parameters, shape (n, len(names))."""
        variables = self._constraints.variables
        rows = self._evaluate(self._model._curve.within(variables), x, free, True)
        moved = variables.follows >= 0
        return rows[moved].T @ variables._membership()[moved]

    def pack(self, values: Mapping[str, float]) -> FloatArray:
        """Return the free ones among `values` as an array, such as ``p0``."""
        if missing := [name for name in self.names if name not in values]:
            raise ValueError(f"values lacks {', '.join(missing)}")
        return real_array("values", [values[name] for name in self.names])

    def unpack(self, free: ArrayLike) -> dict[str, float]:
        """Return all parameters by name, held and tied ones too, from an array such as ``popt``."""
        return dict(zip(self._model.parameter_names, self._expand(free).tolist(), strict=True))

    def _expand(self, free: ArrayLike) -> FloatArray:
        given, params = real_array("the free parameters", free), self._held.copy()
        if given.shape != (len(self.names),):
            raise ValueError(
                f"the free parameters are the {len(self.names)} values of {', '.join(self.names)}, "
                f"but those given have shape {given.shape}: make them with pack"
            )
        params[self._constraints.variables.leader] = given
        return self._constraints.apply_ties(params)

    def _evaluate(
        self, curve: Curve[Any], x: ArrayLike, free: Any, derivatives: bool
    ) -> FloatArray:
        params, (lower, upper) = self._expand(free), self.bounds
        if ((free < lower) | (free > upper)).any():
            params[:] = np.nan  # a solver that knows no bounds then takes a shorter step
        result = evaluate(curve, check_axis(x)[None], params[None], derivatives)[0]
        return np.concatenate([result.real, result.imag], -1) if curve.is_complex else result


def to_curve_fit(
    model: Model,
    fixed: Mapping[str, float] | None = None,
    free: Iterable[str] | None = None,
    bounds: Bounds | None = None,
    tie: Ties | None = None,
) -> CurveFitModel:
    """Return `model` as a function and a Jacobian for `scipy.optimize.curve_fit`.

    A complex model gives its n real parts and then its n imaginary parts; stack y likewise.

    Parameters
    ----------
    model : Model
    fixed, free, bounds, tie : optional
        As for `Model.fit`. Held and tied parameters are no arguments of the function.

    Returns
    -------
    CurveFitModel
        Use it as ``curve_fit(m.function, x, y, m.pack(start), jac=m.jacobian, bounds=m.bounds)``.
    """
    return CurveFitModel(check_model(model), fixed=fixed, free=free, bounds=bounds, tie=tie)
