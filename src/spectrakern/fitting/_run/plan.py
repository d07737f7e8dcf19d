"""What fits any chunk of a batch: small, picklable, and the same on every thread and machine."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import Outcome
from ..._base.typing import FloatArray
from .._core.backend import Flag
from .._core.problem import Problem
from .._core.reweighting import solve_under_noise
from .._core.scan import Chunk
from .._core.scan_array import ScanArray, evenly_spaced, part
from .._core.scan_bounds import split_bounds
from .._core.weighting import empty_outcome
from .._results.diagnosis import refusal
from .bounded import clipped, enforce
from .series.scans import Series
from .signs import Convention, convention_for

CHECKED_SCANS = 16
# The pilots are chosen among this many scans. Their places depend on the batch's size alone, so
# that a lazy graph can name them before anything is read.
SAMPLED_SCANS = 256


class BatchPlan(NamedTuple):
    """A problem, with a series to start from or, if the start is complete, a sign convention.

    A scan's result depends on that scan and the plan alone, never on the chunk that it is in.
    """

    problem: Problem
    guide: Series | Convention

    def fit(
        self, rows: Chunk, start: FloatArray, out: Outcome | None = None, cancel: Flag | None = None
    ) -> Outcome:
        """Fit one chunk on this thread, into `out` if given. `start` may end with bounds."""
        out = empty_outcome(self.problem, *rows.y.shape) if out is None else out
        cancel = np.zeros(1, np.intc) if cancel is None else cancel
        start, bounds = split_bounds(start, out.values.shape[1])
        with np.errstate(all="ignore"):
            if bounds is not None:
                start = clipped(self.problem, start, bounds)
            if isinstance(self.guide, Series):
                self.guide.fit(rows, start, out, cancel)
            else:
                solve_under_noise(self.problem, rows, start, out, cancel)
                self.guide.apply(self.problem, out, start)
            if bounds is not None:
                enforce(self.problem, rows, start, bounds, out, cancel)
        return out

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about the batch as a whole."""
        return self.guide.notes if isinstance(self.guide, Series) else ()

    def fit_chunk(
        self, stack: ScanArray, start: FloatArray, out: Outcome, chunk: slice, cancel: Flag | None
    ) -> None:
        """Read one chunk of a stack, and fit it into its rows of `out`."""
        self.fit(stack.rows(chunk.start, chunk.stop), part(start, chunk), out.take(chunk), cancel)


def sample_places(count: int, complete: bool) -> NDArray[np.intp]:
    """Return the scans that `prepare` has to see, given whether the start is complete."""
    if complete:
        return np.arange(min(count, CHECKED_SCANS))
    return evenly_spaced(count, SAMPLED_SCANS)


def _check_sample(problem: Problem, sample: ScanArray) -> None:
    """Refuse a batch of which the model refuses most. One odd scan must not cost the others."""
    rows = sample.rows(0, sample.count)
    # One scan with a negative count is an accident, and two are a background that was subtracted.
    negative = (rows.y.real < 0).any(axis=1)
    tolerated = np.count_nonzero(negative) == 1 < sample.count
    problem.noise.check_data(rows.y[~negative] if tolerated else rows.y, rows.sigma is not None)
    try:
        problem.curve.check_data(*rows[:2])
    except ValueError:
        scans = [scan for k in range(sample.count) if (scan := rows.scan(k)).size]
        if 2 * sum(bool(refusal(problem, scan)) for scan in scans) > len(scans):
            raise


def prepare(problem: Problem, complete: bool, sample: ScanArray, start: FloatArray) -> BatchPlan:
    """Return the plan for a batch, given its scans and their starts at `sample_places`."""
    _check_sample(problem, sample)
    start, bounds = split_bounds(start, len(problem.curve.table))
    start = start if bounds is None else clipped(problem, start, bounds)
    rows = sample.rows(0, sample.count)
    with np.errstate(all="ignore"):
        return BatchPlan(problem, (convention_for if complete else Series)(problem, rows, start))
