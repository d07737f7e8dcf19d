"""Run chunks of work on threads, with a progress bar and a prompt Ctrl-C.

The kernels release the GIL. The calling thread only waits, so a signal reaches it at once, and it
then raises a flag that the solver reads at every step. There is no OpenMP, which deadlocks after
`fork`, and no pool outlives its call.
"""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._core.backend import Flag

Show = Callable[[int], None]

PATIENCE = 2.0  # seconds before an unrequested progress bar appears


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def progress_bar(
    total: int, progress: bool | None, label: str | None = None, earlier: int = 0
) -> Iterator[Show]:
    """Yield a function that takes the number of scans done so far, beyond `earlier` ones."""
    wanted = _is_watched() if progress is None else progress
    due = time.monotonic() + (0 if progress else PATIENCE)
    bars: list[Any] = []

    def show(done: int) -> None:
        if wanted and not bars and time.monotonic() >= due:
            from tqdm import tqdm

            bars.append(tqdm(desc=label, total=total, initial=earlier + done, unit="scan"))
        for bar in bars:
            bar.update(earlier + done - bar.n)

    try:
        show(0)
        yield show
    finally:
        for bar in bars:
            bar.close()


def run_chunks(
    work: Callable[[slice, Flag], None],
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
            work(chunk, cancel)
            done[worker] += chunk.stop - chunk.start

    with ThreadPoolExecutor(len(done) or 1, thread_name_prefix="spectrakern") as pool:
        try:
            running = {pool.submit(drain, worker) for worker in range(len(done))}
            while running:
                finished, running = wait(running, 0.1, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                show(sum(done))
        finally:
            cancel[0] = 1
