"""A progress bar that appears once a run turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Show = Callable[[int], None]

PATIENCE = 2.0  # seconds before an unrequested progress bar appears


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def progress_bar(
    total: int,
    progress: bool | None,
    label: str | None = None,
    earlier: int = 0,
    unit: str = "scan",
) -> Iterator[Show]:
    """Yield a function that takes the number of units done so far, beyond `earlier` ones."""
    wanted = _is_watched() if progress is None else progress
    due = time.monotonic() + (0 if progress else PATIENCE)
    bars: list[Any] = []

    def show(done: int) -> None:
        if wanted and not bars and time.monotonic() >= due:
            from tqdm import tqdm

            bars.append(tqdm(desc=label, total=total, initial=earlier + done, unit=unit))
        for bar in bars:
            bar.update(earlier + done - bar.n)

    try:
        show(0)
        yield show
    finally:
        for bar in bars:
            bar.close()
