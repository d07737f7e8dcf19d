"""How many threads to use when the caller does not say, and a plain map over them."""

import functools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PurePosixPath
from typing import Any


def default_threads() -> int:
    """Return the number of CPUs that this process may run on, within its container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cpus or 1, cpu_quota()))


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """Return the CPUs' worth of time that Linux's control groups allow, which may be infinite.

    A limit on any group above ours binds too. In a container, the top one is often ours.
    """
    groups = {PurePosixPath()}
    for line in _words(root / "proc/self/cgroup", "\n"):
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers == "" or "cpu" in controllers.split(","):
            own = PurePosixPath(name.lstrip("/"))
            groups |= {own, *own.parents}
    top = root / "sys/fs/cgroup"
    limits = [_words(top / group / "cpu.max") for group in groups]  # version 2
    limits += [
        [*_words(folder / "cpu.cfs_quota_us"), *_words(folder / "cpu.cfs_period_us")]
        for folder in (top / mount / group for mount in ("cpu", "cpu,cpuacct") for group in groups)
    ]
    # No limit is written as "max" or -1.
    pairs = [
        list(map(int, pair)) for pair in limits if len(pair) == 2 and all(map(str.isdigit, pair))
    ]
    return min((time / period for time, period in pairs if time and period), default=math.inf)


def _words(path: Path, separator: str | None = None) -> list[str]:
    try:
        return path.read_text(errors="replace").split(separator)
    except OSError:
        return []


def mapped(work: Callable[[Any], Any], items: Sequence[Any], threads: int) -> Iterator[Any]:
    """Yield `work` of each item in order, from this thread alone if one is enough."""
    if min(threads, len(items)) <= 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads, thread_name_prefix="spectrakern") as pool:
        yield from pool.map(work, items)
