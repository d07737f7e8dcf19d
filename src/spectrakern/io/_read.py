"""Recognise a file by its content and hand it to its reader."""

import numpy as np

from .._trace import Trace
from .._typing import PathLike
from ._jcamp import is_jcamp, read_jcamp


def read(path: PathLike, *, block: str | None = None) -> Trace:
    """Read the scans in a file."""
    with open(path, encoding="latin-1") as file:
        lines = file.read().split("\n")
    if is_jcamp(lines):
        return read_jcamp(lines)[0]
    rows = [line.replace(",", " ") for line in lines if line.lstrip()[:1] in "+-.0123456789"]
    table = np.loadtxt(rows, ndmin=2).T
    if len(table) == 1:
        return Trace(np.arange(table.shape[1], dtype=float), table[0], meta={"path": str(path)})
    return Trace(table[0], table[1] if len(table) == 2 else table[1:], meta={"path": str(path)})
