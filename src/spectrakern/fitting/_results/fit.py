"""The result of one fit."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.typing import FloatArray, PathLike
from ..._reference.problem import CONVERGED, Outcome
from .._core.backend import Problem, evaluate
from .._core.scan import Scan
from . import intervals as _intervals
from . import summary as _summary
from .diagnosis import STATUS_NAMES, diagnose, refusal
from .propagation import Estimate, derived

if TYPE_CHECKING:
    from .._model import Model


class SearchStep(NamedTuple):
    """The best fit with one number of bands, as `fit_auto` saw it."""

    bands: int
    chi2: float
    criterion: float
    misfit: float


class Exportable:
    """The ways to keep a result. They import the layers above only on use."""

    def save(self, path: PathLike) -> None:
        """Write the result, with its data and settings, to a file that `spectrakern.load` reads."""
        from .saving import save

        save(self, path)

    def to_csv(self, path: PathLike) -> None:
        """Write one row a scan: status, χ², and each value and derived quantity with its error."""
        from .table import write_results

        write_results(self, path)

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the result, save the picture to any `path`, and return the Matplotlib figure."""
        from .figures import plot

        return plot(self, path)


def repeatable_settings(problem: Problem, start: FloatArray) -> dict[str, Any]:
    """Return the keywords that pose `problem` again from `start` (..., p)."""
    constraints, names = problem.constraints, problem.model.parameter_names
    columns = start.tolist() if start.ndim == 1 else np.moveaxis(start, -1, 0)
    return {
        "start": {
            names[i]: columns[i]
            for i in constraints.variables.leader
            if np.isfinite(columns[i]).any()
        },
        "fixed": {names[i]: columns[i] for i in sorted(constraints.fixed)},
        **constraints.keywords(),
        "solver": problem.solver,
    }


class FitResult(Exportable):
    """The fit of one scan.

    Attributes
    ----------
    x, y, sigma : ndarray, shape (n,)
        The data. `sigma` is None if none was given.
    steps : tuple
        After `fit_auto`, the `bands`, `chi2`, `criterion` and `misfit` of each count it tried.
    stop_reason : str
        After `fit_auto`, why it added no more bands.
    """

    steps: tuple[SearchStep, ...] = ()
    stop_reason: str = ""
    _joint = False  # whether it is a part of a global fit

    def __init__(
        self, problem: Problem, scan: Scan, start: FloatArray, out: Outcome, notes: Iterable[str]
    ) -> None:
        self._problem, self._scan, self._start, self._out = problem, scan, start, out
        self._notes = tuple(notes)
        self.x, self.y, self.sigma = scan

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self._problem.model

    @cached_property
    def values(self) -> dict[str, float]:
        """Every parameter's value, by name."""
        return dict(zip(self.model.parameter_names, self._out.values[0].tolist(), strict=True))

    @cached_property
    def errors(self) -> dict[str, float]:
        """Standard errors by name: 0 if held, NaN on a bound, infinite if undetermined."""
        errors = np.sqrt(abs(self.covariance.diagonal()))
        return dict(zip(self.model.parameter_names, errors.tolist(), strict=True))

    @property
    def covariance(self) -> FloatArray:
        """The covariance, shape (p, p), in the order of ``model.parameter_names``."""
        return self._out.covariance[0]

    @cached_property
    def derived(self) -> dict[str, Estimate]:
        """Physical quantities by name, each a pair ``(value, error)`` with those attributes."""
        return {
            name: Estimate(float(value[0]), float(error[0]))
            for name, (value, error) in derived(self._problem, self._out).items()
        }

    @property
    def chi2(self) -> float:
        """The weighted sum of squared residuals."""
        return float(self._out.chi2[0])

    @property
    def dof(self) -> int:
        """The degrees of freedom: points less the parameters that the data determined."""
        return int(self._out.dof[0])

    @property
    def reduced_chi2(self) -> float:
        """χ² per degree of freedom."""
        return self.chi2 / self.dof if self.dof > 0 else float("nan")

    @property
    def iterations(self) -> int:
        """The number of steps that the solver took."""
        return int(self._out.iterations[0])

    @property
    def success(self) -> bool:
        """Whether the status is ``"converged"``."""
        return bool(self._out.status[0] == CONVERGED)

    @property
    def status(self) -> str:
        """How the fit ended.

        One of "converged", "iteration limit", "stalled", "too few points", "not finite",
        "no band found" and "needs a start".
        """
        return STATUS_NAMES[self._out.status[0]]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What to distrust, and why."""
        found = [*self._notes, *diagnose(self._problem, self._out, self.sigma is not None)]
        if not np.isnan(self.chi2):
            with np.errstate(all="ignore"):
                found += filter(None, [refusal(self._problem, self._scan)])
                found += self.model._warnings(self)
        return tuple(found)

    @cached_property
    def best_fit(self) -> NDArray[Any]:
        """The fitted curve at `x`, shape (n,)."""
        return evaluate(self.model, self.x[None], self._out.values)[0]

    @property
    def residuals(self) -> NDArray[Any]:
        """``y - best_fit``, not weighted, and NaN at missing points."""
        return self.y - self.best_fit

    @property
    def settings(self) -> dict[str, Any]:
        """Keywords that repeat the fit: ``model.fit(x, y, sigma=sigma, **settings)``."""
        return repeatable_settings(self._problem, self._start)

    def summary(self) -> str:
        """Return the status, values, errors and warnings as text."""
        return _summary.of_fit(self)

    def confidence_band(
        self, x: ArrayLike | None = None, level: float = 0.95
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the lower and upper limits of the fitted curve, point by point.

        Parameters
        ----------
        x : array_like, shape (k,), optional
            By default, the data's.
        level : float
            The probability that the limits at one point enclose the true curve.
        """
        return _intervals.confidence_band(self, self.x if x is None else x, level)

    def bootstrap(
        self, samples: int = 1000, level: float = 0.6827, seed: int | None = 0
    ) -> dict[str, tuple[float, float]]:
        """Return percentile intervals from refits to the curve plus resampled residuals.

        Parameters
        ----------
        samples : int
            The number of refits.
        level : float
            The intervals' probability. The default is that of one standard error.
        seed : int or None
            Seeds the resampling.

        Returns
        -------
        dict
            ``(lower, upper)`` for each parameter that is not held and each derived quantity.
        """
        return _intervals.bootstrap(self, samples, level, seed)

    def profile(
        self, names: str | Iterable[str] | None = None, level: float = 0.6827
    ) -> dict[str, tuple[float, float]]:
        """Return the ranges over which χ², minimised over the rest, stays near its least value.

        Parameters
        ----------
        names : list of str, optional
            Names or patterns. By default, all free parameters.
        level : float
            The intervals' probability. The default is that of one standard error: Δχ² = 1.

        Returns
        -------
        dict
            ``(lower, upper)`` by name. A side on which χ² never rises enough ends at the bound,
            which may be infinite.
        """
        return _intervals.profile(self, names, level)

    def equivalent_solutions(self) -> Any:
        """Return every set of parameters that gives this same intensity (Lorentz SFG bands).

        Returns
        -------
        spectrakern.sfg.EquivalentSolutions
        """
        return self.model._equivalent_solutions(self)

    def __repr__(self) -> str:
        return f"<FitResult of {type(self.model).__name__}: {self.status}, chi2 {self.chi2:.6g}>"
