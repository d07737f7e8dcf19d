"""Turn a path, a folder, a glob or a list of them into files."""

import errno
import glob
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from .._base.typing import PathLike
from ._options import listed

STANDARD_INPUT = Path("-")

_NMR_FILES = {"fid", "ser", "acqus", "procpar"}
# What lies beside the data in a folder: notes, figures, scripts and settings.
_NOT_DATA = re.compile(
    r"(readme|notes?|licen[cs]e|log)(\.\w+)?"
    r"|.*\.(md|rst|log|ini|cfg|toml|json|ya?ml|xml|html?|docx?|pptx?|pdf|png|jpe?g|svg|py|ipynb|m|sh)",
    re.IGNORECASE,
)
_HIDDEN = re.compile(r"\..*|~\$.*|thumbs\.db|desktop\.ini", re.IGNORECASE)


def expand(source: PathLike | Iterable[PathLike], without: PathLike | None = None) -> list[Path]:
    """Return the files that `source` names. Those of a folder or glob come in counting order.

    `without` is a file that a glob may catch by accident, such as the one that holds x.
    """
    patterns = list(source) if _is_collection(source) else [source]  # type: ignore[arg-type]
    if not patterns:
        raise ValueError("path is an empty list: name at least one file")
    paths = [path for pattern in patterns for path in _matches(pattern)]
    if without is None or is_standard_input(unwanted := _matches(without)[0]):
        return paths
    return [p for p in paths if is_standard_input(p) or not p.samefile(unwanted)] or paths


def is_standard_input(path: Path) -> bool:
    """Say whether a path is ``-``, and no file has that name."""
    return path == STANDARD_INPUT and not path.exists()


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
    if os.path.isdir(name):
        return _files_in(Path(name))
    if name == "-" or os.path.exists(name):
        return [Path(name)]
    found = sorted(glob.glob(name, recursive=True), key=_counting_order)
    if not found:
        reason = "no file matches" if re.search(r"[*?]", name) else "no such file or folder"
        raise FileNotFoundError(errno.ENOENT, reason, name)
    return [Path(match) for match in found]


def _files_in(folder: Path) -> list[Path]:
    """An NMR experiment is read as a whole, and so is a folder of them, for its message."""
    entries = {entry.name: entry.is_file() for entry in os.scandir(folder)}
    inner = (name for name, is_file in entries.items() if not is_file)
    if _NMR_FILES & entries.keys() or any((folder / name / "fid").exists() for name in inner):
        return [folder]
    names = sorted((name for name in entries if not _HIDDEN.fullmatch(name)), key=_counting_order)
    others = {name for name in names if not entries[name] or _NOT_DATA.fullmatch(name)}
    if len(others) == len(names):
        raise ValueError(
            f"{folder}: the folder holds no data files, and is not an NMR experiment; "
            "for files in the folders below it, give a glob such as '**/*.csv'"
        )
    if others:
        warnings.warn(f"{folder}: left out {listed(sorted(others))}", stacklevel=1)
    return [folder / name for name in names if name not in others]


def _counting_order(name: str) -> list[str | int]:
    """Sort scan2 before scan10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]
