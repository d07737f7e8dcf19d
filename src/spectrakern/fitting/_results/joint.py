"""The result of a global fit."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._base.figure import finish
from ..._base.typing import PathLike
from .._core.curve import Curve
from .base import Result
from .fit import FitResult
from .fit_figure import draw_into
from .joint_report import global_summary, plot_global
from .residual_checks import listed
from .saving import Part
from .table import Columns, stacked


class GlobalResult(Result):
    """Scans fitted as one problem.

    Attributes
    ----------
    fits : tuple of FitResult
        One a dataset. Each has its own χ², and errors and a covariance from the whole problem.
    shared : tuple of str
        The names of the shared parameters.
    dof : int
        The degrees of freedom of the whole problem.
    """

    def __init__(self, fits: Iterable[FitResult], shared: Iterable[str], dof: int) -> None:
        self.fits, self.shared, self.dof = tuple(fits), tuple(shared), dof
        for fit in self.fits:
            fit._joint = True

    def _owner(self, name: str) -> FitResult:
        return next(fit for fit in self.fits if name in fit.values)

    @property
    def values(self) -> dict[str, float]:
        """The values of the shared parameters."""
        return {name: self._owner(name).values[name] for name in self.shared}

    @property
    def errors(self) -> dict[str, float]:
        """The standard errors of the shared parameters."""
        return {name: self._owner(name).errors[name] for name in self.shared}

    @property
    def chi2(self) -> float:
        """The weighted sum of squared residuals over all scans."""
        return sum(fit.chi2 for fit in self.fits)

    @property
    def reduced_chi2(self) -> float:
        """χ² per degree of freedom."""
        return self.chi2 / self.dof if self.dof > 0 else float("nan")

    @property
    def iterations(self) -> int:
        """The number of steps that the solver took."""
        return self.fits[0].iterations

    @property
    def success(self) -> bool:
        """Whether the status is ``"converged"``."""
        return self.status == "converged"

    @property
    def status(self) -> str:
        """How the fit ended; see `FitResult.status`."""
        return next((fit for fit in self.fits if fit._scan.size), self.fits[0]).status

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of all scans, each after the numbers of the scans that have it."""
        scans: dict[str, list[int]] = {}
        for k, fit in enumerate(self.fits):
            for warning in fit.warnings:
                scans.setdefault(warning, []).append(k)
        return tuple(
            f"scan{'s' * (len(own) > 1)} {listed(own)}: {warning}" for warning, own in scans.items()
        )

    @property
    def flagged(self) -> NDArray[np.bool_]:
        """Which scans have a warning."""
        return np.array([fit.flagged for fit in self.fits])

    def summary(self) -> str:
        """Return the status, the shared values and each scan's own as text."""
        return "\n".join(self._lines())

    def _lines(self) -> list[str]:
        return global_summary(self)

    def plot(self, path: PathLike | None = None, ax: Any = None) -> Any:
        """Draw each scan with its fit, or an even sample of very many.

        Parameters
        ----------
        path : str or path, optional
            Where to save the picture.
        ax : matplotlib.axes.Axes, or one for each scan, optional
            Where to draw the fits, in place of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        if ax is None:
            return plot_global(self, path)
        panels = np.ravel(ax)
        if panels.size not in (1, len(self.fits)):
            raise ValueError(f"ax must be one axes, or one for each of the {len(self.fits)} scans")
        for k, fit in enumerate(self.fits):
            figure = draw_into(panels[k % panels.size], fit, legend=k == 0)
        return finish(figure, path)

    def _label(self, names: Iterable[str], coords: Mapping[str, Any], x_unit: str) -> Self:
        for fit in self.fits:
            fit._x_unit = x_unit
        return super()._label(names, coords, x_unit)

    def _parts(self) -> Sequence[FitResult[Any]]:
        return self.fits

    def _columns(self) -> Columns:
        return stacked([fit._columns() for fit in self.fits])

    def _header(self) -> dict[str, Any]:
        return {"shared": self.shared, "dof": self.dof}

    def _restore(self, header: dict[str, Any], parts: Sequence[tuple[Curve[Any], Part]]) -> None:
        fits = [object.__new__(FitResult) for _ in parts]
        for fit, part in zip(fits, parts, strict=True):
            fit._restore({}, [part])
        GlobalResult.__init__(self, fits, header["shared"], header["dof"])

    def __repr__(self) -> str:
        return f"<GlobalResult of {len(self.fits)} scans: {self.status}, chi2 {self.chi2:.6g}>"
