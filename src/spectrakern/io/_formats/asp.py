"""Agilent MicroLab ``.asp``: the count, the first and last x, three settings, and then y."""

import re

import numpy as np

from ..._base.trace import Trace
from .._errors import LineError, quoted
from .._options import Options
from .._source import Source
from .._text.cells import NUMBER, Cells, Dialect

_HEADER_LINES = 6
_HEADER = re.compile(rb"(\d{1,9}) *\n(?: *[-+]?\d+(?:[.,]\d*)? *\n){5}")


def is_asp(source: Source) -> bool:
    """Say whether a column of numbers starts with its own length, or is named as such a file."""
    if not (header := _HEADER.match(source.text)):
        return False
    if source.path.suffix.lower() == ".asp":
        return True
    # A column of counts may start with its length by chance, so the settings must be small too.
    count, first, last, *settings = map(float, header[0].replace(b",", b".").split())
    lines = source.text.rstrip().count(b"\n") + 1
    return lines == count + _HEADER_LINES and max(settings) < min(abs(first - last), count) / 4


def read_asp(source: Source, options: Options) -> Trace:
    """Read the spectrum, whose x is in cm⁻¹. The file does not say what y is."""
    text = source.text.rstrip()
    cells = Cells(text, Dialect(" ", "," if b"," in text else "."))
    if (faults := np.flatnonzero((cells.widths != 1) | (cells.count(NUMBER) != 1))).size:
        raise LineError(faults[0] + 1, f"{quoted(cells.line(faults[0]))} is not one number")
    (count, first, last), y = cells.values[:3], cells.values[_HEADER_LINES:]
    if len(y) != count or count < 2:
        raise LineError(len(cells), f"the file holds {len(y)} points, but line 1 says {count:.0f}")
    header = [cells.line(row).strip() for row in range(_HEADER_LINES)]
    return Trace(np.linspace(first, last, len(y)), y, meta={"x_unit": "cm-1", "header": header})
