"""Write a file whole or not at all."""

import errno
import io
import os
import re
import secrets
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from .typing import PathLike

STANDARD_OUTPUT = "-"
# How long to wait for a program to open the other end of a named pipe.
PIPE_WAIT_SECONDS = 5.0

# With four bytes to a character, the temporary name stays within the usual limit of 255 bytes.
_NAME_CHARACTERS = 50
_MOST_LINKS = 40  # as Linux allows
_DESCRIPTOR = re.compile(r"/(?:dev|proc/(?:self|(\d+)))/fd/(\d+)")


@contextmanager
def atomic_write(path: PathLike, *, text: bool = False) -> Iterator[IO[Any]]:
    """Open a temporary file whose content goes to `path` once it is complete.

    A regular file is replaced, and keeps its permissions. A pipe, a device, an open descriptor
    such as ``/dev/stdout``, and ``"-"`` for standard output are written through. Text is UTF-8,
    with line ends as written. If the writing fails, `path` keeps what it held.
    """
    try:
        with _spooled(path) if is_stream(path) else _replacing(path) as file:
            if not text:
                yield file
                return
            wrapper = io.TextIOWrapper(file, encoding="utf-8", newline="")
            yield wrapper
            wrapper.detach()  # which flushes
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error


def is_stream(path: PathLike) -> bool:
    """Say whether `path` is something to write through, and not a file to replace."""
    if descriptor_of(path) is not None:
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def descriptor_of(path: PathLike) -> int | None:
    """Return the descriptor of this process that `path` stands for, as 1 for ``/dev/stdout``."""
    if path == STANDARD_OUTPUT:
        return 1
    name = os.path.abspath(path)
    for _ in range(_MOST_LINKS):
        if (match := _DESCRIPTOR.fullmatch(name)) and match[1] in (None, str(os.getpid())):
            return int(match[2])
        if not os.path.islink(name):
            break
        name = os.path.abspath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return None


@contextmanager
def _replacing(path: PathLike) -> Iterator[IO[bytes]]:
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:_NAME_CHARACTERS]}.{secrets.token_hex(4)}.partial")
    old = target.stat() if target.exists() else None
    mode = 0o666 if old is None else 0o600  # nobody else may look before the permissions are set
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            _inherit(partial, old)
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _inherit(path: Path, old: os.stat_result) -> None:
    """Take over the group, the owner and the permissions, as far as the system lets us."""
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, owner, group)
    with suppress(OSError):  # some file systems have no permissions
        path.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def _spooled(path: PathLike) -> Iterator[IO[bytes]]:
    """A stream cannot go back, as the writer of an archive does, so it gets a finished copy."""
    with tempfile.TemporaryFile() as file:
        yield file
        file.seek(0)
        if sys.stdout is not None:
            sys.stdout.flush()
        if path != STANDARD_OUTPUT:
            with open(_opened_stream(path), "wb") as stream:
                shutil.copyfileobj(file, stream)
        elif hasattr(sys.stdout, "buffer"):
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            raise OSError(errno.EBADF, "standard output is closed, or takes only text")


def _opened_stream(path: PathLike) -> int:
    """A descriptor is shared and not opened anew, so that ``>>`` still appends."""
    if (descriptor := descriptor_of(path)) is not None:
        return os.dup(descriptor)
    if not Path(path).is_fifo():
        return os.open(path, os.O_WRONLY | getattr(os, "O_BINARY", 0))
    deadline = time.monotonic() + PIPE_WAIT_SECONDS
    while True:
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            if time.monotonic() > deadline:
                raise OSError(error.errno, "no program reads from this pipe") from None
            time.sleep(0.02)
        else:
            os.set_blocking(descriptor, True)
            return descriptor
