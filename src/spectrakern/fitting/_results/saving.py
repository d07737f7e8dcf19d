"""The file of a saved result.

The format is an archive (see `_base.archive`) named "spectrakern.result". Its header gives the kind
of result and a list of parts: one for a fit or a batch, and one a dataset for a global fit. A part
records the model, constraints and solver; its arrays are stored as ``<part number>.<name>``.
For a `CustomModel` they include its curves, since its function cannot be stored.
The scans of a large batch lie beside the archive (see `saved_scans`).

Version 2 adds "noise" and "robust" to the record of a fit that is not plain. If the noise was
estimated, the array ``weighting`` says how (see `_core.weighting`), and a single fit keeps the σ
that it was weighted with as ``fitted_sigma``. A batch keeps the kinds of its warnings, with
one bit a scan for each in ``warned``. A file of version 1 is one of plain fits.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..._base.archive import read_archive, write_archive
from ..._base.typing import PathLike
from ..._base.version import __version__
from .saved_scans import fetch, store

FORMAT, VERSION = "spectrakern.result", 2


class Part(NamedTuple):
    """The saved form of one fit or batch: what JSON can hold, and the arrays."""

    record: dict[str, Any]
    arrays: dict[str, Any]


def write_result(path: PathLike, header: dict[str, Any], parts: Sequence[Part]) -> None:
    records = []
    stored: dict[str, Any] = {}
    for k, (record, arrays) in enumerate(parts):
        data = {name: arrays.pop(name) for name in ("x", "y", "sigma")}
        data, beside = store(path, data) if len(data["y"].shape) > 1 else (data, {})
        records.append(record | {"beside": beside})
        stored |= {f"{k}.{name}": a for name, a in (data | arrays).items() if a is not None}
    header = header | {"spectrakern": __version__, "parts": records}
    write_archive(path, FORMAT, VERSION, header, stored)


def read_result(path: PathLike) -> tuple[dict[str, Any], list[Part]]:
    header, stored = read_archive(path, FORMAT, VERSION)
    parts = {str(k): Part(record, {}) for k, record in enumerate(header["parts"])}
    for key, array in stored.items():
        number, _, name = key.partition(".")
        parts[number].arrays[name] = array
    for record, arrays in parts.values():
        arrays |= {name: fetch(path, name, own) for name, own in record.get("beside", {}).items()}
    return header, list(parts.values())
