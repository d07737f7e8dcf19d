"""What fits any chunk of a batch: small, picklable, and the same on every thread and machine."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.outcome import Outcome
from ..._base.typing import FloatArray
from .._core.backend import Flag
from .._core.problem import Problem
from .._core.scan import Chunk
from .._core.scan_array import ScanArray, evenly_spaced, part
from .._results.diagnosis import refusal
from .._search.base import standardise
from .series import Pilots

CHECKED_SCANS = 16
# The pilots are chosen among this many scans. Their places depend on the batch's size alone, so
# that a lazy graph can name them before anything is read.
SAMPLED_SCANS = 256


class BatchPlan(NamedTuple):
    """A problem, with pilots if its start is incomplete.

    A scan's result depends on that scan and the plan alone, never on the chunk that it is in.
    """

    problem: Problem
    pilots: Pilots | None

    def fit(
        self, rows: Chunk, start: FloatArray, out: Outcome | None = None, cancel: Flag | None = None
    ) -> Outcome:
        """Fit one chunk on this thread, into `out` if given."""
        out = Outcome.empty(len(rows[1]), start.shape[1]) if out is None else out
        cancel = np.zeros(1, np.intc) if cancel is None else cancel
        if self.pilots is None:
            self.problem.solve(*rows, start, out, cancel)
        else:
            self.pilots.solve(rows, start, out, cancel)
        return standardise(self.problem, out)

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
    try:
        problem.curve.check_data(*rows[:2])
    except ValueError:
        scans = [scan for k in range(sample.count) if (scan := rows.scan(k)).size]
        if 2 * sum(bool(refusal(problem, scan)) for scan in scans) > len(scans):
            raise


def prepare(
    problem: Problem, complete: bool, sample: ScanArray, start: FloatArray, threads: int
) -> BatchPlan:
    """Return the plan for a batch, given its scans and their starts at `sample_places`."""
    _check_sample(problem, sample)
    return BatchPlan(problem, None if complete else Pilots(problem, sample, start, threads))
