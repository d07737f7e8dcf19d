"""The third of a model's three roles: what it says and draws about a fit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from ..._base.figure import finish, new_figure
from ..._base.typing import FloatArray, PathLike
from .._core.curve import Curve
from .band_warnings import BandWarnings
from .checks import Check, FitChunk
from .diagnosis import outcome_checks, refusal_check
from .fit_figure import draw_fit
from .residual_checks import residual_checks

if TYPE_CHECKING:
    from .fit import FitResult

C = TypeVar("C", bound=Curve[Any], covariant=True)


class Report(Generic[C]):
    """Derived quantities, components, warnings and the figure.

    `values` has all parameters along its last axis.

    Attributes
    ----------
    axis_labels : (str, str)
        The names of x and y in figures.
    x_falls : bool
        Whether x is drawn falling to the right.
    judges_misfit : bool
        Whether its own checks warn of a misfit, in place of the general warning.
    band_noun : str
        Its word for a band, if it wants the general warnings about absent and unphysical ones.
    """

    axis_labels = "x", "y"
    x_falls = False
    judges_misfit = False
    band_noun = ""

    def __init__(self, curve: C) -> None:
        self.curve = curve

    def x_label(self, unit: str) -> str:
        """Return the label of the x axis, given the unit that the data states, if any."""
        name = self.axis_labels[0]
        return f"{name} / {unit.replace('-1', '⁻¹')}" if unit and "/" not in name else name

    def setup(self) -> list[str]:
        """Return the lines on the measurement with which every summary opens."""
        return []

    def derived(self, values: FloatArray) -> dict[str, FloatArray]:
        """Return physical quantities, each of shape (...). Their errors are propagated."""
        return {}

    def components(self, x: FloatArray, values: FloatArray) -> dict[str, FloatArray]:
        """Return labelled curves to draw beneath the fit."""
        return {}

    def checks(self, fits: FitChunk) -> Iterable[Check]:
        """Return the technique's warnings, each for all scans of a chunk at once.

        They are ignored for scans that have no values.
        """
        return ()

    def warnings(self, fit: FitResult[Any]) -> Iterable[str]:
        """Return the warnings that need further fits. A large batch runs this on a sample."""
        return ()

    def remarks(self, fit: FitResult[Any]) -> Iterable[str]:
        """Return further lines for the summary."""
        return ()

    def plot(self, fit: FitResult[Any], path: PathLike | None) -> Any:
        """Return the figure. `fit` may have a scale or a baseline, which ``fit._bare`` has not."""
        figure = new_figure(path, (7.5, 5.5))
        draw_fit(figure, fit)
        return finish(figure, path)

    def equivalent_solutions(self, fit: FitResult[Any]) -> Any:
        raise TypeError(f"{type(self.curve.model).__name__} has no equivalent solutions")

    def bare(self, fit: FitResult[Any]) -> FitResult[Any]:
        """Return the fit of the technique's own curve that `fit` contains."""
        return fit


def report_of(curve: Curve[Any]) -> Report[Any]:
    """Return the report that belongs to the same model as `curve`."""
    return curve.model._report


def all_checks(fits: FitChunk) -> Iterator[Check]:
    """Yield every check that can be made of many scans at once."""
    report = report_of(fits.problem.curve)
    judged = report.band_noun and fits.problem.curve.table.bands
    bands = BandWarnings(fits, report.band_noun) if judged else None
    yield from outcome_checks(fits, bands)
    yield from bands.checks() if bands else ()
    if (has_values := ~np.isnan(fits.out.chi2)).any():
        yield refusal_check(fits)
        yield from residual_checks(fits, misfit=not report.judges_misfit)
        for check in report.checks(fits):
            yield check._replace(where=check.where & has_values)
