"""Reserve a folder for one process. The system holds the lock, so it ends when the process does."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def reserved(folder: Path, refusal: str) -> Iterator[None]:
    """Hold `folder`, or raise ValueError with `refusal` at once if someone else does."""
    descriptor = _opened(folder)
    try:
        if not _try_lock(descriptor):
            raise ValueError(refusal)
        try:
            yield
        finally:
            _unlock(descriptor)
    finally:
        os.close(descriptor)


if sys.platform == "win32":
    import msvcrt

    def _opened(folder: Path) -> int:
        """Windows locks only files. This one vanishes with its last handle."""
        return os.open(folder / ".lock", os.O_RDWR | os.O_CREAT | os.O_TEMPORARY)

    def _try_lock(descriptor: int) -> bool:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

    def _unlock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

else:
    import fcntl
    from contextlib import suppress

    def _opened(folder: Path) -> int:
        return os.open(folder, os.O_RDONLY)

    def _try_lock(descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # a file system without locks must not prevent the work
            pass
        return True

    def _unlock(descriptor: int) -> None:
        """Closing is not enough, since a forked child would keep the lock."""
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_UN)
