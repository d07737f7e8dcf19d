"""Write a table as CSV: atomically, at full precision, and with text that stays text."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .files import atomic_write
from .typing import PathLike

CELLS_PER_CHUNK = 200_000

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_table(
    path: PathLike, columns: Mapping[str, ArrayLike] | Iterable[tuple[str, ArrayLike]]
) -> None:
    """Write one row of headings and then the columns, which are 1-D and of one length.

    `columns` maps headings to values, or lists such pairs if a heading may repeat. Floats take the
    shortest form that reads back exactly, and NaN is ``nan``. A file that is not plain ASCII
    opens with a byte-order mark, without which Excel garbles it.
    """
    pairs = list(columns.items() if isinstance(columns, Mapping) else columns)
    arrays = [_column(heading, values) for heading, values in pairs]
    lengths = {len(array) for array in arrays}
    if len(lengths) != 1:
        raise ValueError(f"a table needs columns of one length, not of {sorted(lengths)}")
    headings = ",".join(text_cell(heading) for heading, _ in pairs)
    step = max(1, CELLS_PER_CHUNK // len(arrays))
    with atomic_write(path, text=True) as file:
        if not (headings.isascii() and all(map(_is_ascii, arrays))):
            file.write("\ufeff")
        file.write(headings + "\n")
        for start in range(0, lengths.pop(), step):
            cells = [_cells(array[start : start + step]) for array in arrays]
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def text_cell(text: str) -> str:
    """Quote `text` for CSV, after an apostrophe if a spreadsheet would run it as a formula."""
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _column(heading: str, values: ArrayLike) -> NDArray[Any]:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind == "c":
        raise ValueError(f"column {heading!r} must be 1-D and hold real numbers or text")
    return array


def _is_ascii(array: NDArray[Any]) -> bool:
    return array.dtype.kind in "fiub" or "".join(map(str, array.tolist())).isascii()


def _cells(array: NDArray[Any]) -> Iterable[str]:
    values = array.tolist()
    if array.dtype.kind in "fiub":
        return map(repr, values)
    written = {text: text_cell(text) for text in set(map(str, values))}
    return [written[str(value)] for value in values]
