"""Fit a batch chunk by chunk."""

from typing import Any

from .._checks import integer
from .._reference.problem import Outcome
from .._threads import default_threads
from ._batch_result import BatchResult
from ._engine import Flag
from ._pilots import Pilots
from ._pool import progress_bar, run_chunks
from ._request import Request
from ._stack import Stack, part

POINTS_PER_CHUNK = 1 << 17


def split(count: int, n: int, threads: int) -> list[slice]:
    """Return chunks that shrink towards the end, so that the threads finish together."""
    chunks, first = [], 0
    while first < count:
        share = (count - first) // (2 * threads) if threads > 1 else count
        size = max(1, min(max(share, count // (64 * threads)), POINTS_PER_CHUNK // max(n, 1)))
        chunks.append(slice(first, min(first + size, count)))
        first += size
    return chunks


def fit_batch(
    request: Request, x: Any, y: Any, sigma: Any, threads: int | None, progress: bool | None
) -> BatchResult:
    problem = request.problem
    if threads is None:
        threads = 1 if problem.model._holds_gil else default_threads()
    threads = integer("threads", threads)
    stack = Stack(x, y, sigma, problem.model._is_complex)
    known = stack.per_scan(request.known)
    out = Outcome.empty(stack.count, known.shape[1])
    if stack.count:
        problem.model._check_data(*stack.rows(0, min(stack.count, 16))[:2])
    # Each scan's result depends on that scan and the pilots alone, never on the chunks.
    pilots = None if request.complete else Pilots(problem, stack, known, threads)

    def work(chunk: slice, cancel: Flag) -> None:
        rows, own = stack.rows(chunk.start, chunk.stop), out.take(chunk)
        if pilots is None:
            problem.solve(*rows, part(known, chunk), own, cancel)
        else:
            pilots.solve(rows, part(known, chunk), own, cancel)
        problem.standardise(own)

    with progress_bar(stack.count, progress) as show:
        run_chunks(work, split(stack.count, stack.n, threads), threads, show)
    return BatchResult(problem, stack, known, out, request.notes)
