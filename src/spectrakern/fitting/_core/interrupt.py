"""Let Ctrl-C stop compiled code, and the searches that call it.

Python handles a signal only in the main thread, and only between two compiled calls. So long work
runs on another thread while the main one waits. On Ctrl-C that raises a flag, which the compiled
code reads at every step.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np

from .backend import Flag

T = TypeVar("T")

# Points × parameters² × steps. This much takes a tenth of a second in the slowest models, and in
# the fastest still ten times as long as starting a thread.
LONG_WORK = 1e8
MANY_STEPS = 500  # a fit that is allowed more hardly ever takes them
WAKE_UP = 0.1  # seconds; on Windows a wait without a limit cannot be interrupted

_flag: ContextVar[Flag | None] = ContextVar("cancel", default=None)


class Cancelled(BaseException):
    """Unwinds a search whose flag was raised."""


@contextmanager
def cancellable(flag: Flag) -> Iterator[None]:
    """Leave the block, with its work unfinished, at the first fit after `flag` is raised."""
    token = _flag.set(flag)
    try:
        with suppress(Cancelled):
            yield
    finally:
        _flag.reset(token)


def interruptible(call: Callable[[Flag | None], T], work: float, flag: Flag | None = None) -> T:
    """Return ``call(flag)``, which releases the GIL. A caller that gives a `flag` heeds it too."""
    if flag is not None:
        return call(flag)
    if (flag := _flag.get()) is not None:
        result = call(flag)
        if flag[0]:
            raise Cancelled
        return result
    if work < LONG_WORK or threading.current_thread() is not threading.main_thread():
        return call(None)
    flag = np.zeros(1, np.intc)
    return on_threads([partial(call, flag)], flag)[0]


def on_threads(
    calls: Sequence[Callable[[], T]], flag: Flag, tick: Callable[[], None] = lambda: None
) -> list[T]:
    """Give each call a thread, and return their results in the order in which they end.

    This thread waits, and calls `tick` now and then. The first exception, here or there, raises
    `flag`, and is passed on once all threads have ended. The wait is on a `SimpleQueue`, because
    Ctrl-C can leave the locks inside `concurrent.futures.wait` in disorder.
    """
    ended: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()

    def run(call: Callable[[], T]) -> None:
        try:
            ended.put((call(), None))
        except BaseException as error:
            ended.put((None, error))

    threads = [threading.Thread(target=run, args=[call], name="spectrakern") for call in calls]
    results: list[T] = []
    try:
        for thread in threads:
            thread.start()
        while len(results) < len(threads):
            error = None
            with suppress(Empty):
                result, error = ended.get(timeout=WAKE_UP)
                results.append(result)
            if error is not None:
                raise error
            tick()
    finally:
        flag[0] = 1
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()
    return results
