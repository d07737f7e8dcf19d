"""Let Ctrl-C stop compiled code, and the searches that call it.

Python handles a signal only in the main thread, and only between two compiled calls. So long work
runs on another thread while the main one waits. On Ctrl-C that raises a flag, which the compiled
code reads at every step.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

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
    with ThreadPoolExecutor(1, thread_name_prefix="spectrakern") as pool:
        try:
            running = pool.submit(call, flag)
            while not wait([running], WAKE_UP).done:
                pass
            return running.result()
        finally:
            flag[0] = 1
