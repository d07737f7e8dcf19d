"""Make a regular file of standard input, a pipe or a gzip file, so that any reader can open it."""

import gzip
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ._paths import is_standard_input
from ._source import Source

# Tables of numbers pack by a factor of 3 to 20, and gzip reaches 1,000 on a run of equal bytes.
# So a file may unpack to MAX_UNPACKED_BYTES, or to MAX_PACKING times its size if that is more.
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_PACKING = 50

_GZIP = b"\x1f\x8b\x08"
_PIECE = 2**20


@contextmanager
def opened(path: Path, encoding: str | None) -> Iterator[Source]:
    """Yield the content of `path`, by way of a temporary file if it is a stream or is packed."""
    is_stream = not (path.is_file() or path.is_dir())
    source = None if is_stream else Source(path, encoding)
    if source and not source.start.startswith(_GZIP):
        yield source
        return
    # A large array stays mapped after its file is gone. Windows then keeps the file.
    with tempfile.TemporaryDirectory(prefix="spectrakern-", ignore_cleanup_errors=True) as folder:
        if source is None:
            source = Source(_copied(path, Path(folder, "stream")), encoding)
        if source.start.startswith(_GZIP):
            name = path.stem if path.suffix.lower() == ".gz" else "unpacked"
            Path(folder, "content").mkdir()
            source = Source(_unpacked(source.path, Path(folder, "content", name)), encoding)
        yield source


def _copied(stream: Path, copy: Path) -> Path:
    with open(copy, "wb") as target:
        if not is_standard_input(stream):
            with open(stream, "rb") as file:
                shutil.copyfileobj(file, target)
        elif not hasattr(sys.stdin, "buffer"):
            raise ValueError("standard input is closed")
        else:
            shutil.copyfileobj(sys.stdin.buffer, target)
    return copy


def _unpacked(packed: Path, copy: Path) -> Path:
    limit = max(MAX_UNPACKED_BYTES, MAX_PACKING * packed.stat().st_size)
    try:
        with gzip.open(packed) as file, open(copy, "wb") as target:
            while piece := file.read(_PIECE):
                if target.tell() + len(piece) > limit:
                    raise ValueError(
                        f"this gzip file unpacks to more than the limit of {limit >> 20} MiB: "
                        "if it is meant to, unpack it first"
                    )
                target.write(piece)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"this gzip file is damaged or cut short ({error})") from None
    return copy
