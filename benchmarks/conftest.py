"""Fixtures that time our code beside a peer and print the ratios as a Markdown table."""

import time

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

ROWS = []


@pytest.fixture(autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


def touch(size):
    """Use and free `size` bytes: in a virtual machine, the first use of a page is very slow."""
    np.ones(int(size), np.uint8)


def with_items(work):
    return work if isinstance(work, tuple) else (work, 1)


@pytest.fixture
def compare(benchmark):
    """Time `ours` and each peer, best of `rounds`, and add a table row for each peer.

    Each of `ours` and the values of `peers` is a function, or a pair of a function and the number
    of items that one call handles, so that a slow peer can be given fewer. Times are per item.
    The rounds alternate between us and the peers, so that a slow spell of the machine hits both.
    Work that fills much fresh memory gives its size in bytes as `memory`, for both alike.
    """

    def run(work, ours, peers, rounds=5, memory=0):
        function, items = with_items(ours)
        times = {name: [] for name in peers}

        def time_peers():
            for name, peer in peers.items():
                theirs, count = with_items(peer)
                touch(memory)
                start = time.perf_counter()
                theirs()
                times[name].append((time.perf_counter() - start) / count)
            touch(memory)

        benchmark.pedantic(function, setup=time_peers, rounds=rounds, warmup_rounds=1)
        mine = benchmark.stats.stats.min / items
        for name, found in times.items():
            benchmark.extra_info[name] = min(found[1:]) / mine
            ROWS.append((work, mine, name, min(found[1:])))
        if not peers:
            ROWS.append((work, mine, "", None))

    return run


@pytest.fixture
def add_row():
    """Add a row to the table, for work that was timed in another process. Times are in seconds."""
    return lambda work, ours, peer, theirs: ROWS.append((work, ours, peer, theirs))


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    write("\n| Work | spectrakern | Peer | Peer's time | Ratio |\n|---|---|---|---|---|")
    for work, mine, name, theirs in ROWS:
        ratio = "" if theirs is None else f"{float(f'{theirs / mine:.3g}'):g}×"
        peer = "" if theirs is None else duration(theirs)
        write(f"| {work} | {duration(mine)} | {name} | {peer} | {ratio} |")
