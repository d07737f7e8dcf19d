"""The result of one fit."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.figure import finish
from ..._base.typing import PathLike
from .._core.curve import Curve, M
from .._core.scan import check_axis
from .._core.steps import SearchStep
from . import intervals as _intervals
from .checks import Caution, FitChunk, as_caution, cautions_of
from .fit_figure import draw_into
from .propagation import Estimate, derived
from .report import Report, all_checks, report_of
from .saving import Part
from .solution import Solution
from .summary import fit_summary
from .table import Columns, columns_of


class FitResult(Solution[M]):
    """The fit of one scan.

    Attributes
    ----------
    x, y, sigma : ndarray, shape (n,)
        The data. `sigma` is None if none was given.
    steps : tuple
        After `fit_auto`, the `bands`, `chi2`, `criterion` and `misfit` of each count it tried.
    stop_reason : str
        After `fit_auto`, why it added no more bands.
    names, coords
        Those of the `Trace` that was fitted, if one was.
    """

    steps: tuple[SearchStep, ...] = ()
    stop_reason: str = ""

    @property
    def _report(self) -> Report[Any]:
        return report_of(self._curve)

    @cached_property
    def _bare(self) -> "FitResult[Any]":
        """This fit as its technique sees it: with any scale or baseline taken out of the data."""
        return self._report.bare(self)

    @cached_property
    def derived(self) -> dict[str, Estimate]:
        """Physical quantities by name, each a pair ``(value, error)`` with those attributes."""
        return {
            name: Estimate(float(value[0]), float(error[0]))
            for name, (value, error) in derived(
                self._report.derived, self._problem, self._out
            ).items()
        }

    @cached_property
    def _cautions(self) -> tuple[Caution, ...]:
        fits = FitChunk(self._problem, self._given.rows, self._start[None], self._out, self._joint)
        with np.errstate(all="ignore"):
            found = [*self._notes, *cautions_of(all_checks(fits)), *self._further_warnings()]
        return tuple(map(as_caution, found))

    def _further_warnings(self) -> list[str]:
        """Return the warnings that need further fits."""
        with np.errstate(all="ignore"):
            return [] if np.isnan(self.chi2) else list(self._report.warnings(self))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to distrust, and why."""
        return tuple(map(str, self._cautions))

    @property
    def flagged(self) -> bool:
        """Whether the fit has a warning."""
        return bool(self._cautions)

    def summary(self) -> str:
        """Return the status, values, errors and warnings as text."""
        return "\n".join(self._lines())

    def _lines(self) -> list[str]:
        return fit_summary(self)

    def plot(self, path: PathLike | None = None, ax: Any = None) -> Any:
        """Draw the data, the fit with its 95% confidence band, and the residuals.

        Parameters
        ----------
        path : str or path, optional
            Where to save the picture.
        ax : matplotlib.axes.Axes or a pair of them, optional
            Where to draw the fit and, in a second, its residuals. By default the technique's whole
            figure is made.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self._report.plot(self, path) if ax is None else finish(draw_into(ax, self), path)

    def components(self, x: ArrayLike | None = None) -> dict[str, NDArray[Any]]:
        """Return the curves that a figure shows beneath the fit: each band, and any baseline.

        SFG bands interfere, so theirs do not add up to the fit. Each is the intensity of one band
        alone, or for a complex fit its imaginary part.

        Parameters
        ----------
        x : array_like, shape (k,), optional
            By default, the data's.

        Returns
        -------
        dict
            Arrays of shape (k,), under labels such as ``"band 1"``.
        """
        return self._report.components(self.x if x is None else check_axis(x), self._out.values[0])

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
        return _intervals.bootstrap(self, self._report.derived, samples, level, seed)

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
        return self._report.equivalent_solutions(self)

    def _columns(self) -> Columns:
        kinds = "; ".join(dict.fromkeys(caution.kind for caution in self._cautions))
        flags = {"flagged": np.array([self.flagged]), "warnings": np.array([kinds], object)}
        return columns_of(self) | flags

    def _header(self) -> dict[str, Any]:
        steps = [tuple(step) for step in self.steps]
        return {"steps": steps, "stop_reason": self.stop_reason, "joint": self._joint}

    def _restore(self, header: dict[str, Any], parts: Sequence[tuple[Curve[Any], Part]]) -> None:
        super()._restore(header, parts)
        self.steps = tuple(SearchStep(*step) for step in header.get("steps", ()))
        self.stop_reason, self._joint = header.get("stop_reason", ""), header.get("joint", False)

    def __repr__(self) -> str:
        return f"<FitResult of {type(self.model).__name__}: {self.status}, chi2 {self.chi2:.6g}>"
