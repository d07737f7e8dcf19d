"""Turn a path, a glob or a list of either into files."""

import errno
import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from .._base.typing import PathLike

STANDARD_STREAM = Path("-")


def expand(source: PathLike | Iterable[PathLike], without: PathLike | None = None) -> list[Path]:
    """Return the files that `source` names. The matches of a glob come in counting order.

    `without` is a file that a glob may catch by accident, such as the one that holds x.
    """
    patterns = list(source) if _is_collection(source) else [source]  # type: ignore[arg-type]
    if not patterns:
        raise ValueError("path is an empty list: name at least one file")
    paths = [path for pattern in patterns for path in _matches(pattern)]
    if without is None:
        return paths
    unwanted = _matches(without)[0]
    return [path for path in paths if not path.samefile(unwanted)] or paths


def _is_collection(source: object) -> bool:
    return isinstance(source, Iterable) and not (
        isinstance(source, str | bytes) or hasattr(source, "read")
    )


def _matches(pattern: object) -> list[Path]:
    if not isinstance(pattern, str | os.PathLike):
        raise TypeError(
            f"path must be a file name, a glob or a list of them, not {type(pattern).__name__}"
        )
    name = os.path.expanduser(pattern)
    if os.path.exists(name):
        return [Path(name)]
    found = sorted(glob.glob(name, recursive=True), key=_counting_order)
    if not found:
        reason = "no file matches" if re.search(r"[*?]", name) else "no such file or folder"
        raise FileNotFoundError(errno.ENOENT, reason, name)
    return [Path(match) for match in found]


def _counting_order(name: str) -> list[str | int]:
    """Sort scan2 before scan10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]
