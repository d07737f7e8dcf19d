"""Hand the work of a batch to Dask: as a lazy array, or chunk by chunk to a running cluster.

Every task fits on one thread, so the scheduler alone decides how many cores are busy. The pilots
are found once and go to every task, which makes the numbers those of `fit_batch`.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from .._base.checks import aligned, real_array
from .._base.optional import require
from .._base.outcome import Outcome
from .._base.progress import Show
from .._base.typing import FloatArray
from .._base.version import __version__
from ..fitting import BatchResult
from ..fitting._core.chunk_reader import compact
from ..fitting._core.problem import Problem
from ..fitting._core.scan import Chunk, as_signal
from ..fitting._core.scan_array import ScanArray, part
from ..fitting._core.task import Task
from ..fitting._core.weighting import empty_outcome
from ..fitting._run.batch import BatchRun, Cluster
from ..fitting._run.plan import BatchPlan, prepare, sample_places

CONNECT_SECONDS = 15
CHUNKS_PER_THREAD = 2  # one at work and one on its way
# While one task finds the pilots, a scheduler goes on loading blocks that then have to wait for it.
# For more data than this, the pilots are therefore found before the graph is built.
MOST_BYTES_WAITING = 512 << 20

# Turns the fits of a block into the array (..., columns) that its task returns.
Tabulate = Callable[[BatchResult], FloatArray]


def is_lazy(array: Any) -> bool:
    """Say whether `array` is a Dask array, without importing Dask."""
    return hasattr(array, "__dask_graph__") and array.__dask_graph__() is not None


def fit_lazily(task: Task, stack: ScanArray, tabulate: Tabulate, columns: int) -> Any:
    """Return the tabulated fits of a stack whose y is a Dask array, as a Dask array."""
    da = require("dask.array", "dask")
    y, known = da.asarray(stack.y).rechunk({-1: -1}), stack.per_scan(task.for_batch()[1])
    data = _blocked(stack.x, y), y, _blocked(stack.sigma, y)
    starts = known[0] if len(known) == 1 else _blocked(known.reshape(*stack.shape, -1), y)
    axes = tuple(range(y.ndim))
    return da.blockwise(
        partial(_fit_block, tabulate),
        (*axes[:-1], y.ndim),
        da.from_delayed(_delayed_plan(task, known, data), (), object),
        (),
        *itertools.chain(*((a, axes if is_lazy(a) else None) for a in (starts, *data))),
        new_axes={y.ndim: columns},
        concatenate=True,
        align_arrays=False,
        meta=np.empty((0,) * y.ndim),
        token="spectrakern-fit",
    )


def _delayed_plan(task: Task, known: FloatArray, data: tuple[Any, Any, Any]) -> Any:
    dask, y = require("dask", "dask"), data[1]
    places = sample_places(math.prod(y.shape[:-1]), task.complete)
    picked = (*np.unravel_index(places, y.shape[:-1]), slice(None))
    job = partial(_prepare, task.for_batch()[0], task.complete, part(known, places))
    plan = dask.delayed(job)(*(a.vindex[picked] if is_lazy(a) else a for a in data))
    if task.complete or y.nbytes <= MOST_BYTES_WAITING:
        return plan
    return dask.delayed(plan.compute(), traverse=False)


def _blocked(array: Any, y: Any) -> Any:
    """Return an array that has one row a scan in the blocks of `y`. Leave a shared row be."""
    if array is None or len(array.shape) == 1:
        return array
    da = require("dask.array", "dask")
    chunks = (*y.chunks[:-1], array.shape[-1:])
    if is_lazy(array):
        return da.asarray(array).rechunk(chunks)
    least = compact(array, keep_last=False)
    own = [(1,) if size == 1 else sizes for size, sizes in zip(least.shape, chunks, strict=True)]
    return da.broadcast_to(da.from_array(least, tuple(own)), array.shape, chunks)


def _lenient_stack(problem: Problem, x: Any, y: Any, sigma: Any) -> ScanArray:
    """Return a block in which a scan with a bad x ends as "not finite".

    A lazy array cannot be checked ahead, and an exception would discard all finished blocks.
    """
    complex_model = problem.curve.is_complex
    x = real_array("x", x)
    bad = ~np.isfinite(x).all(axis=-1)
    if bad.any():
        y = np.where(bad[..., None], np.inf, as_signal(y, complex_model))
        x = np.nan_to_num(x, posinf=0, neginf=0)
    return ScanArray(x, y, sigma, complex_model)


def _prepare(problem: Problem, complete: bool, known: FloatArray, *sample: Any) -> BatchPlan:
    return prepare(problem, complete, _lenient_stack(problem, *sample), aligned(known))


def _fit_block(tabulate: Tabulate, plan: BatchPlan, starts: FloatArray, *data: Any) -> FloatArray:
    stack = _lenient_stack(plan.problem, *data)
    known = stack.per_scan(aligned(starts))
    out = empty_outcome(plan.problem, stack.count, stack.n)
    for chunk in stack.chunks():
        plan.fit_chunk(stack, known, out, chunk, None)
    return tabulate(BatchResult(plan.problem, stack, known, out, ()))


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Yield what fits the chunks of a batch on the cluster whose scheduler is at `address`."""
    distributed = require("distributed", "dask")
    if not address.strip():  # as from an unset variable; Dask would choose a cluster itself
        raise ValueError("the scheduler's address is empty: give one such as tcp://HOST:8786")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answers at {address!r} ({error}): "
            "give the address that 'dask scheduler' prints, such as tcp://HOST:8786"
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn(f"the cluster at {address} has no workers: waiting", stacklevel=2)
        try:
            yield partial(_run_on, client)
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise ConnectionError(f"the cluster at {address} gave up the run: {error}") from None


def _run_on(client: Any, run: BatchRun, chunks: Sequence[slice], show: Show) -> None:
    """Send the scans from here, a few chunks at a time, so the workers need no access to the file.

    The scheduler keeps each task with its scans until it is done, and so outlives a lost worker.
    """
    finished = require("distributed", "dask").as_completed(loop=client.loop)
    waiting, done = iter(chunks), 0
    sent: dict[Any, slice] = {}

    def top_up() -> None:
        room = CHUNKS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(sent)
        for chunk in itertools.islice(waiting, max(room, 0)):
            rows, known = run.stack.rows(chunk.start, chunk.stop), part(run.start, chunk)
            task = partial(_fit_chunk, __version__, run.plan, rows, known)
            future = client.submit(task, pure=False)
            sent[future] = chunk
            finished.add(future)

    top_up()
    for futures in finished.batches():
        for future in futures:
            chunk = sent.pop(future)
            run.out.put(chunk, future.result())
            run.keep(chunk)
            done += chunk.stop - chunk.start
        show(done)
        top_up()


def _fit_chunk(version: str, plan: BatchPlan, rows: Chunk, known: FloatArray) -> Outcome:
    if version != __version__:
        raise ValueError(f"a worker has spectrakern {__version__}: install {version} on all")
    return plan.fit(Chunk._make(a if a is None else aligned(a) for a in rows), aligned(known))
