"""Cut text into cells and read the plain numbers among them, with regular expressions."""

import re

import numpy as np
from numpy.typing import NDArray

EMPTY, NUMBER, TEXT = range(3)
LONGEST_NUMBER = 100

_QUOTED = rb'(?:"(?:[^"]|"")*+)?'
_NUMBER = {
    ord("."): re.compile(rb"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d{1,4})?"),
    ord(","): re.compile(rb"[+-]?(\d+|\d*,\d+)([eEdD][+-]?\d{1,4})?"),
}
_AS_PYTHON = bytes.maketrans(b",dD", b".ee")


def split(line: bytes, delimiter: int) -> list[bytes]:
    """Return the cells of one line, without padding and enclosing quotes."""
    line, mark = line.removesuffix(b"\n"), re.escape(bytes([delimiter]))
    if delimiter == ord(" "):
        cells = re.findall(rb"(?=[^ \t])" + _QUOTED + rb"[^ \t]*", line) or [b""]
    else:
        padding = rb" *+" if delimiter == ord("\t") else rb"[ \t]*+"
        cell = rb"%b%b(%b[^%b]*)" % (mark, padding, _QUOTED, mark)
        cells = re.findall(cell, bytes([delimiter]) + line)
    return [_unquoted(cell.strip(b" \t")) for cell in cells]


def _unquoted(cell: bytes) -> bytes:
    enclosed = len(cell) >= 2 and cell[0] == cell[-1] == ord('"')
    return cell[1:-1].strip(b" \t") if enclosed else cell


def scan(
    text: bytes, delimiter: int, decimal: int
) -> tuple[
    NDArray[np.float64], NDArray[np.uint8], NDArray[np.int64], NDArray[np.int64], list[bytes]
]:
    """Return values and kinds, each line's first cell and first byte, and the distinct words."""
    lines = text.split(b"\n")[:-1]
    rows = [split(line, delimiter) for line in lines]
    cells = [cell for row in rows for cell in row]
    kinds = [_kind(cell, decimal) for cell in cells]
    texts = (cell for cell, kind in zip(cells, kinds, strict=True) if kind == TEXT)
    words = {word: place for place, word in enumerate(dict.fromkeys(texts))}
    values = [
        float(cell.translate(_AS_PYTHON)) if kind == NUMBER else words.get(cell, np.nan)
        for cell, kind in zip(cells, kinds, strict=True)
    ]
    first_cell = np.cumsum([0, *map(len, rows)])
    first_byte = np.cumsum([0, *(len(line) + 1 for line in lines)])
    return np.array(values, float), np.array(kinds, np.uint8), first_cell, first_byte, list(words)


def _kind(cell: bytes, decimal: int) -> int:
    if len(cell) <= LONGEST_NUMBER and _NUMBER[decimal].fullmatch(cell):
        return NUMBER
    return TEXT if cell else EMPTY
