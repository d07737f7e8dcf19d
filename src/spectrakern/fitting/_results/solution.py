"""The numbers of one fit, on which its intervals, warnings, text and figure build."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import CONVERGED, Outcome
from ..._base.typing import FloatArray
from .._core.backend import evaluate
from .._core.curve import Curve, M
from .._core.noise import UNEVEN
from .._core.problem import Problem
from .._core.scan import Scan
from .._core.weighting import (
    allowed_for,
    fitted_sigma,
    has_absolute_errors,
    outliers_of,
    unit_chi2,
    without_outliers,
)
from .base import Fits
from .diagnosis import STATUS_NAMES
from .saving import Part

SERIES = "series: "  # opens each note on a series as a whole


class Solution(Fits[M]):
    """The part of `FitResult` that needs no `Report`."""

    _joint = False  # whether it is a part of a global fit

    def __init__(
        self, problem: Problem, scan: Scan, start: FloatArray, out: Outcome, notes: Iterable[str]
    ) -> None:
        super().__init__(problem, start, out, notes)
        self._take_data(*scan)

    @property
    def _in_series(self) -> bool:
        """Whether a note on the whole series stands for this scan's own alternative solutions."""
        return any(note.startswith(SERIES) for note in self._notes)

    def _take_data(self, x: Any, y: Any, sigma: Any) -> None:
        self.x, self.y, self.sigma = x, y, sigma

    @property
    def _given(self) -> Scan:
        return Scan(self.x, self.y, self.sigma)

    @cached_property
    def _fitted_sigma(self) -> FloatArray | None:
        sigma = fitted_sigma(self._problem, self._given.rows, self._out)
        return None if sigma is None else sigma[0]

    @cached_property
    def _scan(self) -> Scan:
        """The scan as it was fitted: without outliers, and with the σ that weighted it."""
        y = without_outliers(self._given.rows, self._out).y[0]
        return Scan(self.x, y, self._fitted_sigma)

    @cached_property
    def _unit_chi2(self) -> float:
        """The rise in χ² that amounts to one standard error."""
        return float(unit_chi2(self._problem, self._out, self.sigma is not None)[0])

    @property
    def _has_absolute_errors(self) -> bool:
        return bool(has_absolute_errors(self._problem, self._out, self.sigma is not None)[0])

    def _part(self, for_file: bool) -> Part:
        part = super()._part(for_file)
        if allowed_for(self._out)[0] & UNEVEN:
            part.arrays["fitted_sigma"] = self._fitted_sigma
        return part

    def _restore(self, header: dict[str, Any], parts: Sequence[tuple[Curve[Any], Part]]) -> None:
        super()._restore(header, parts)
        if "fitted_sigma" in (arrays := parts[0][1].arrays):
            self._fitted_sigma = arrays["fitted_sigma"]

    @property
    def outliers(self) -> NDArray[np.bool_]:
        """Which points ``robust=True`` left out as spikes, shape (n,)."""
        return outliers_of(self._out, self.x.size)[0]

    @property
    def estimated_sigma(self) -> FloatArray:
        """The standard deviation of each point that the errors rest on, shape (n,).

        It is `sigma` where that was given and believed, the root of the curve for counts, and else
        what the residuals show.
        """
        size = 1.0 if self._has_absolute_errors else np.sqrt(self.reduced_chi2)
        return size / self._scan.weights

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

    @property
    def chi2(self) -> float:
        """The weighted sum of squared residuals, without outliers. For counts, the deviance."""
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
    def best_fit(self) -> NDArray[Any]:
        """The fitted curve at `x`, shape (n,)."""
        return evaluate(self._curve, self.x[None], self._out.values)[0]

    @property
    def residuals(self) -> NDArray[Any]:
        """``y - best_fit``, not weighted, and NaN at missing points."""
        return self.y - self.best_fit

    @property
    def settings(self) -> dict[str, Any]:
        """Keywords that repeat the fit: ``model.fit(x, y, sigma=sigma, **settings)``."""
        return self._settings(self._start)
