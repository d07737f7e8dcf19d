"""Warnings that are worked out for many scans at once. A single fit is a chunk of one scan."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import CONVERGED, Outcome
from ..._base.typing import FloatArray
from .._core.backend import evaluate
from .._core.noise import Noise
from .._core.problem import Problem
from .._core.scan import Chunk
from .._core.weighting import (
    examine_fits,
    fitted_sigma,
    has_absolute_errors,
    unit_chi2,
    without_outliers,
)

WORDS_OF_A_KIND = 6


class Caution(str):
    """The text of a warning, with the few words under which a batch counts it."""

    kind: str

    def __new__(cls, kind: str, text: str) -> Self:
        caution = super().__new__(cls, text)
        caution.kind = kind
        return caution

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def as_caution(text: str) -> Caution:
    """Give a plain text its first words, without their numbers, as its kind."""
    if isinstance(text, Caution):
        return text
    head = re.sub(r"( =)?[ _][-+]?\d[-+.\de]*", "", re.split("[:,;(]", text)[0])
    return Caution(" ".join(head.split()[:WORDS_OF_A_KIND]), text)


class Check(NamedTuple):
    """One kind of warning, and the scans of a chunk that get it."""

    kind: str  # two to four words, for a batch's summary and table
    where: Any  # a bool for each scan
    text: str | Callable[[int], str]  # the message, or what makes it from the scan's row

    def caution(self, row: int) -> Caution:
        return Caution(self.kind, self.text if isinstance(self.text, str) else self.text(row))


def cautions_of(checks: Iterable[Check]) -> Iterator[Caution]:
    """Yield the warnings of a chunk of one scan."""
    return (check.caution(0) for check in checks if check.where[0])


class FitChunk:
    """The fits of some scans, one a row. What costs time is worked out on first use.

    Attributes
    ----------
    problem, out
        What was solved, and the result. A scan that could not be fitted has NaN as its χ².
    given : Chunk
        The data as it came.
    x : ndarray, shape (1, n) or (scans, n)
    start : ndarray, shape (1, p) or (scans, p)
    joint : bool
        Whether the scans are part of a global fit.
    """

    def __init__(
        self, problem: Problem, given: Chunk, start: FloatArray, out: Outcome, joint: bool = False
    ) -> None:
        self.problem, self.given, self.start, self.out = problem, given, start, out
        self.x, self.joint = given.x, joint

    @cached_property
    def y(self) -> NDArray[Any]:
        """The data with NaN for the outliers, shape (scans, n)."""
        return without_outliers(self.given, self.out).y

    @cached_property
    def sigma(self) -> FloatArray | None:
        """The σ that weighted the fits, shape (1, n) or (scans, n), or None."""
        return fitted_sigma(self.problem, self.given, self.out)

    @cached_property
    def best_fit(self) -> NDArray[Any]:
        return evaluate(self.problem.curve, self.x, self.out.values)

    @cached_property
    def noise(self) -> Noise:
        """What the residuals show, without `shape` and `spikes`."""
        return self.examined(slice(None), points=False)

    def examined(self, rows: Any, points: bool = True) -> Noise:
        """Return what the residuals of these scans show."""
        model, data = self.problem.noise, self.given._replace(y=self.y).take(rows)
        reweighted = model.kind == "auto" and data.sigma is None
        return examine_fits(self.problem, data, self.best_fit[rows], reweighted, points)

    @cached_property
    def values(self) -> dict[str, FloatArray]:
        return dict(zip(self.problem.curve.table.names, self.out.values.T, strict=True))

    @cached_property
    def errors(self) -> dict[str, FloatArray]:
        errors = np.sqrt(abs(np.diagonal(self.out.covariance, axis1=1, axis2=2)))
        return dict(zip(self.problem.curve.table.names, errors.T, strict=True))

    @property
    def success(self) -> NDArray[np.bool_]:
        return self.out.status == CONVERGED

    @cached_property
    def unit_chi2(self) -> FloatArray:
        """The rise in χ² that amounts to one standard error."""
        return unit_chi2(self.problem, self.out, self.given.sigma is not None)

    @cached_property
    def absolute(self) -> NDArray[np.bool_]:
        """Where the errors rest on a known σ, and not on the size of the residuals."""
        return has_absolute_errors(self.problem, self.out, self.given.sigma is not None)

    def place(self, row: int, point: Any) -> str:
        """Name a point of a scan."""
        return f"point {point} (x = {self.x[row % len(self.x), point]:g})"
