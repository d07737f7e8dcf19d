"""Fit a batch chunk by chunk: check it, take over what a checkpoint holds, and fit the rest."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..._base.checks import integer
from ..._base.outcome import Outcome
from ..._base.progress import Show, progress_bar
from ..._base.threads import default_threads
from ..._base.typing import FloatArray, PathLike
from .._core.backend import Flag
from .._core.scan_array import ScanArray, cut, part
from .._core.task import Task
from .._core.weighting import empty_outcome
from .._results.batch import BatchResult
from .._search.base import with_search_bounds
from .checkpoint import Checkpoint, reserve
from .plan import BatchPlan, prepare, sample_places
from .threads import run_chunks

# A chunk that is written to disk or sent away is this much larger than one that stays in memory,
# unless that would leave fewer than so many chunks.
TRAVEL_FACTOR, FEWEST_CHUNKS = 2, 64
# A chunk that goes straight to the solver is this much larger, or Python would take 5% of its time.
QUICK_FACTOR = 4


class BatchRun(NamedTuple):
    """A batch on its way. Whoever fills a chunk of `out` then calls `keep` with that chunk."""

    plan: BatchPlan
    stack: ScanArray
    start: FloatArray
    out: Outcome
    keep: Callable[[slice], None]

    def work(self, chunk: slice, cancel: Flag) -> None:
        self.plan.fit_chunk(self.stack, self.start, self.out, chunk, cancel)
        if not cancel[0]:
            self.keep(chunk)


# Fits the chunks somewhere other than on this process's threads.
Cluster = Callable[[BatchRun, Sequence[slice], Show], None]


def split(count: int, most: int, threads: int) -> list[slice]:
    """Return chunks that shrink towards the end, so that the threads finish together."""
    chunks, first = [], 0
    while first < count:
        share = (count - first) // (2 * threads) if threads > 1 else count
        size = max(1, min(max(share, count // (64 * threads)), most))
        chunks.append(slice(first, min(first + size, count)))
        first += size
    return chunks


def check_all(stack: ScanArray, threads: int, progress: bool | None) -> None:
    """Refuse a bad x in any scan now, while there is no finished work to lose."""
    if len(stack.x.shape) > 1:
        with progress_bar(stack.count, progress and None, "checking") as show:
            run_chunks(lambda c, _: stack.axis(c.start, c.stop), stack.chunks(), threads, show)


def _plan(task: Task, stack: ScanArray, start: FloatArray) -> BatchPlan:
    complete = task.complete
    places = sample_places(stack.count, complete)
    sample = stack if len(places) == stack.count else stack.take(places.tolist())
    return prepare(task.for_batch()[0], complete, sample, part(start, places))


def fit_batch(
    task: Task,
    x: Any,
    y: Any,
    sigma: Any,
    threads: int | None,
    progress: bool | None,
    checkpoint: PathLike | None = None,
    cluster: Cluster | None = None,
) -> BatchResult:
    problem = task.problem
    if threads is None:
        threads = 1 if problem.curve.holds_gil else default_threads()
    threads = integer("threads", threads)
    stack = ScanArray(x, y, sigma, problem.curve.is_complex)
    task = with_search_bounds(task, stack.axes())
    with reserve(checkpoint):
        return _fit_scans(task, stack, threads, progress, checkpoint, cluster)


def _fit_scans(
    task: Task,
    stack: ScanArray,
    threads: int,
    progress: bool | None,
    checkpoint: PathLike | None,
    cluster: Cluster | None,
) -> BatchResult:
    problem, columns = task.for_batch()
    start = stack.per_scan(columns)
    out = empty_outcome(problem, stack.count, stack.n)
    left, keep = [slice(0, stack.count)], lambda chunk: None
    if checkpoint is None:
        check_all(stack, threads, progress)
    else:
        store = Checkpoint(checkpoint, problem, stack, start, out, threads, progress)
        left, keep = store.restore(), store.keep
    if checkpoint is None and cluster is None:
        quick = task.complete and not (problem.noise.estimates or problem.curve.holds_gil)
        chunks = split(stack.count, stack.chunk_scans * (QUICK_FACTOR if quick else 1), threads)
    else:
        size = min(TRAVEL_FACTOR * stack.chunk_scans, stack.count // FEWEST_CHUNKS)
        chunks = cut(left, max(size, 1))
    notes = task.notes
    if stack.count:
        run = BatchRun(_plan(task, stack, start), stack, start, out, keep)
        notes += run.plan.notes
    if chunks:
        earlier = stack.count - sum(chunk.stop - chunk.start for chunk in chunks)
        with progress_bar(stack.count, progress, earlier=earlier) as show:
            if cluster is None:
                run_chunks(run.work, chunks, threads, show)
            else:
                cluster(run, chunks, show)
    fits: BatchResult = BatchResult(problem, stack, start, out, notes)
    fits._threads = threads
    return fits
