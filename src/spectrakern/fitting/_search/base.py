"""The second of a model's three roles: how it finds the starting values that a fit lacks."""

from collections.abc import Iterable
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import NO_DATA, NOT_FINITE, Outcome
from ..._base.typing import FloatArray
from .._core.backend import Flag
from .._core.curve import Curve
from .._core.problem import Problem
from .._core.scan import Chunk, Scan
from .._core.steps import SearchStep
from .._core.task import Task
from .physical import DOUBTFUL, UNPHYSICAL, BandShapes

C = TypeVar("C", bound=Curve[Any], covariant=True)


class Selection(NamedTuple):
    """The number of bands that a search chose: the task for it, its fit, and how it got there."""

    task: Task
    found: Outcome
    steps: tuple[SearchStep, ...]
    stop_reason: str


class Search(Generic[C]):
    """Limits, automatic starts, labels and the standard form. This base class finds nothing.

    Scans here are tidied, and `values` has all parameters along its last axis.
    """

    max_bands: ClassVar[int] = 8  # the default of `fit_auto`
    # For a technique that gives `shapes`: the kinds of parameter that scale and widen a band, and
    # the defects that mean something for its bands.
    amplitude_kind = width_kind = ""
    checked_defects = DOUBTFUL | UNPHYSICAL

    def __init__(self, curve: C) -> None:
        self.curve = curve

    def usable(self, scan: Scan) -> tuple[Scan, tuple[str, ...]]:
        """Return one untidied scan less the points that are no measurements, and notes on them."""
        return scan, ()

    def suited(self, task: Task, scan: Scan) -> Task:
        """Return the task for one untidied scan, if the curve has a part that depends on it."""
        return task

    def bounded(self, task: Task, axes: Iterable[FloatArray]) -> Task:
        """Keep the parameters that have no start within `limits`."""
        if not (limits := self.limits(axes)):
            return task
        unknown: Any = np.isnan(task.start).reshape(-1, task.start.shape[-1]).all(axis=0)
        for i, (_, factor, offset) in task.constraints.ties.items():
            unknown[i] &= factor == 1 and offset == 0
        kinds = task.curve.table.kinds
        wanted = {i: limits[kind] for i, kind in enumerate(kinds) if unknown[i] and kind in limits}
        return task.constrained(task.constraints.narrowed(wanted))

    def limits(self, axes: Iterable[FloatArray]) -> dict[str, tuple[float, float]]:
        """Return bounds, by kind, for parameters without a start, given each x (..., n)."""
        return {}

    def find(self, task: Task, scan: Scan) -> Outcome:
        """Fit a scan from an incomplete start. Return one row, without errors."""
        missing = np.array(self.curve.table.names)[np.isnan(task.start)]
        raise ValueError(f"start lacks {', '.join(missing)}, which this model cannot estimate")

    def find_quickly(
        self, task: Task, chunk: Chunk, cancel: Flag | None = None
    ) -> tuple[Outcome, NDArray[np.bool_]] | None:
        """Search all scans of a chunk together, if the technique has a direct method for the task.

        The scans need not be tidied. Return a row for each, without errors, and whether it can be
        trusted; the others need `find`.
        """
        return None

    def alternatives(self, task: Task, scan: Scan, most: int) -> Outcome:
        """Return up to `most` different solutions, the best physical one first, without errors."""
        return self.find(task, scan)

    def shapes(self, values: FloatArray) -> BandShapes | None:
        """Return the bands of `values` (fits, p), if they are to be judged as physical or not."""
        return None

    def select(self, task: Task, scan: Scan, most: int, tolerance: float | None) -> Selection:
        """Choose among 0 to `most` bands, for a task that treats all bands alike."""
        raise TypeError(f"{type(self.curve.model).__name__} has no bands to count")

    def in_order(self, values: FloatArray) -> FloatArray:
        """Return one set of values, relabelled as an unaided fit is reported."""
        return values

    def match(self, values: FloatArray, reference: FloatArray) -> FloatArray:
        """Return one set of values, relabelled to correspond to those of a similar scan."""
        return values

    def standard_form(self, values: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """Return values (scans, p) for the same curves in the reported convention, or None.

        Each may be shifted and negated; the second array holds the signs, for the covariance.
        """
        return None


def search_of(curve: Curve[Any]) -> Search[Any]:
    """Return the search that belongs to the same model as `curve`."""
    return curve.model._search


def with_search_bounds(task: Task, axes: Iterable[FloatArray]) -> Task:
    """Return `task`, within the limits of its search for data on `axes` if it needs a search."""
    return task if task.complete else search_of(task.curve).bounded(task, axes)


def find(task: Task, scan: Scan) -> Outcome:
    """Search any checked scan for what the start lacks. Return one row, without errors."""
    tidy = scan.tidied()
    too_few = tidy.size < max(task.problem.n_free, 2)
    if not too_few and np.isfinite(tidy.y).all():
        with np.errstate(all="ignore"):
            return search_of(task.curve).find(task, tidy)
    failed = task.problem.solve_scan(scan, task.start[None])
    failed.status[:] = NO_DATA if too_few else NOT_FINITE
    return failed


def find_chunk(task: Task, chunk: Chunk, cancel: Flag | None = None) -> Outcome:
    """Search each scan of a chunk on its own. `task.start` has a row for each, or is one for all.

    Return a row for each scan, without errors. After `cancel` is raised the rows mean nothing.
    """
    scans, starts = len(chunk.y), task.start.reshape(-1, task.start.shape[-1])
    with np.errstate(all="ignore"):
        quick = search_of(task.curve).find_quickly(task, chunk, cancel)
    out, trusted = quick or (Outcome.empty(scans, starts.shape[1], False), np.zeros(scans, bool))
    for k in np.flatnonzero(~trusted).tolist():
        if cancel is not None and cancel[0]:
            break
        out.put(slice(k, k + 1), find(task._replace(start=starts[k % len(starts)]), chunk.scan(k)))
    return out


def standardise(problem: Problem, out: Outcome) -> Outcome:
    """Put each result in the model's standard form, in place, where the constraints allow."""
    standard = search_of(problem.curve).standard_form(out.values)
    if standard is None:
        return out
    values, signs = standard
    allowed = problem.constraints.admit(values, out.values)
    out.values[allowed] = values[allowed]
    if out.covariance is not None:
        signs = np.where(allowed[:, None], signs, 1.0)
        out.covariance[:] *= signs[:, :, None] * signs[:, None, :]
    return out
