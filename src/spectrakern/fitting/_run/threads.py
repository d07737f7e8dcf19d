"""Run chunks of work on threads, with a progress bar and a prompt Ctrl-C.

The kernels release the GIL. The calling thread only waits, so a signal reaches it at once, and it
then raises a flag that the solver reads at every step. There is no OpenMP, which deadlocks after
`fork`, and no thread outlives its call.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..._base.progress import Show
from .._core.backend import Flag
from .._core.interrupt import cancellable, on_threads


def run_chunks(
    work: Callable[[slice, Flag], object],
    chunks: Sequence[slice],
    threads: int,
    show: Show = lambda done: None,
) -> None:
    """Call `work` once for each chunk. The first exception stops the rest and is raised here."""
    cancel, queue = np.zeros(1, np.intc), iter(list(chunks))
    done = [0] * min(threads, len(chunks))

    def drain(worker: int) -> None:
        for chunk in queue:
            if cancel[0]:
                return
            with cancellable(cancel):
                work(chunk, cancel)
            done[worker] += chunk.stop - chunk.start

    workers = [partial(drain, worker) for worker in range(len(done))]
    on_threads(workers, cancel, lambda: show(sum(done)))
