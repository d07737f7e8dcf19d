"""What fits any chunk of a batch: small, picklable, and the same on every thread and machine."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.typing import FloatArray
from ..._reference.problem import Outcome
from .._core.backend import Flag, Problem
from .._core.scan import Rows
from .._core.stack import Stack, evenly_spaced, part, scan_of
from .._results.diagnosis import refusal
from .series import Pilots

CHECKED_SCANS = 16
# The pilots are chosen among this many scans. Their places depend on the batch's size alone, so
# that a lazy graph can name them before anything is read.
SAMPLED_SCANS = 256


class Fitter(NamedTuple):
    """A problem, with pilots if its start is incomplete.

    A scan's result depends on that scan and the fitter alone, never on the chunk that it is in.
    """

    problem: Problem
    pilots: Pilots | None

    def fit(
        self, rows: Rows, known: FloatArray, out: Outcome | None = None, cancel: Flag | None = None
    ) -> Outcome:
        """Fit one chunk on this thread, into `out` if given."""
        out = Outcome.empty(len(rows[1]), known.shape[1]) if out is None else out
        cancel = np.zeros(1, np.intc) if cancel is None else cancel
        if self.pilots is None:
            self.problem.solve(*rows, known, out, cancel)
        else:
            self.pilots.solve(rows, known, out, cancel)
        return self.problem.standardise(out)

    def fit_chunk(
        self, stack: Stack, known: FloatArray, out: Outcome, chunk: slice, cancel: Flag | None
    ) -> None:
        """Read one chunk of a stack, and fit it into its rows of `out`."""
        self.fit(stack.rows(chunk.start, chunk.stop), part(known, chunk), out.take(chunk), cancel)


def sample_places(count: int, complete: bool) -> NDArray[np.intp]:
    """Return the scans that `prepare` has to see, given whether the start is complete."""
    if complete:
        return np.arange(min(count, CHECKED_SCANS))
    return evenly_spaced(count, SAMPLED_SCANS)


def _check_sample(problem: Problem, sample: Stack) -> None:
    """Refuse a batch of which the model refuses most. One odd scan must not cost the others."""
    rows = sample.rows(0, sample.count)
    try:
        problem.model._check_data(*rows[:2])
    except ValueError:
        scans = [scan for k in range(sample.count) if (scan := scan_of(rows, k)).size]
        if 2 * sum(bool(refusal(problem, scan)) for scan in scans) > len(scans):
            raise


def prepare(
    problem: Problem, complete: bool, sample: Stack, known: FloatArray, threads: int
) -> Fitter:
    """Return the fitter for a batch, given its scans and known values at `sample_places`."""
    _check_sample(problem, sample)
    return Fitter(problem, None if complete else Pilots(problem, sample, known, threads))
