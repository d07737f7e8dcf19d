"""Versioned, checked, pickle-free files: a JSON header and named arrays in one ``.npz``.

The member ``header`` holds UTF-8 JSON: the caller's fields, plus ``"format"``, ``"version"`` and
``"arrays"``, the names of the other members. The zip container keeps a CRC-32 of each member.
"""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .files import atomic_write
from .typing import PathLike

_HEADER = "header"
_ZIP_MAGIC = b"PK\x03\x04"
# What zipfile, zlib, NumPy and json raise between them on bytes that make no sense.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, ValueError)


def write_archive(
    path: PathLike,
    format: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, ArrayLike],
) -> None:
    """Write `header` (anything JSON can hold) and `arrays` to exactly `path`, atomically."""
    fields = {**header, "format": format, "version": version, "arrays": list(arrays)}
    members = {_HEADER: np.frombuffer(json.dumps(fields).encode(), np.uint8), **arrays}
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_archive(
    path: PathLike, format: str, version: int
) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Return the header and the arrays of a file of this `format`, of at most this `version`.

    Raises ValueError, with the cause, for a foreign, damaged or too new file.
    """
    with _opened(path) as archive:
        header = _header(path, archive)
        if header["format"] != format:
            raise ValueError(f"{path} holds a {header['format']!r}, not a {format!r}")
        if header["version"] > version:
            raise ValueError(
                f"{path} has version {header['version']} of its format, and this spectrakern "
                f"reads up to version {version}: upgrade spectrakern"
            )
        with _damage_reported(path):
            return header, {name: _member(archive, name) for name in header.pop("arrays")}


def archive_format(path: PathLike) -> str:
    """Return the name of the format that the file at `path` says it has."""
    with _opened(path) as archive:
        return str(_header(path, archive)["format"])


def damaged(path: PathLike, cause: object) -> ValueError:
    """Return the error for a file whose content is not what was written."""
    return ValueError(f"{path} is damaged ({cause}): restore it from a copy, or make it again")


def _foreign(path: PathLike) -> ValueError:
    return ValueError(f"{path} is not a file that spectrakern saved, or its start is damaged")


@contextmanager
def _damage_reported(path: PathLike) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise damaged(path, str(error) or "it ends early") from None


@contextmanager
def _opened(path: PathLike) -> Iterator[zipfile.ZipFile]:
    with open(path, "rb") as file:
        if file.read(len(_ZIP_MAGIC)) != _ZIP_MAGIC:
            raise _foreign(path)
        try:
            archive = zipfile.ZipFile(file)
        except _DAMAGE:
            raise damaged(path, "its table of contents is cut off or unreadable") from None
        with archive:
            yield archive


def _header(path: PathLike, archive: zipfile.ZipFile) -> dict[str, Any]:
    if f"{_HEADER}.npy" not in archive.namelist():
        raise _foreign(path)
    with _damage_reported(path):
        header = json.loads(_member(archive, _HEADER).tobytes())
    kinds = {"format": str, "version": int, "arrays": list}
    if not isinstance(header, dict) or not all(
        isinstance(header.get(key), kind) for key, kind in kinds.items()
    ):
        raise _foreign(path)
    return header


def _member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(f"{name}.npy") as member:
        # Reading to the end checks the CRC before NumPy trusts the shape that the member states.
        while member.read(1 << 20):
            pass
    with archive.open(f"{name}.npy") as member:
        return np.lib.format.read_array(member, allow_pickle=False)
