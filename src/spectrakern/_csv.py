"""Write a table as CSV: atomically, at full precision, and with text that stays text."""

import re
from collections import deque
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base.files import atomic_write
from ._base.threads import default_threads
from ._base.typing import PathLike
from ._kernels import rows

BYTES_PER_CHUNK = 2 << 20

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)  # a name such as -1.0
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
    count, table = lengths.pop(), _Table(arrays)
    step, threads = max(1, BYTES_PER_CHUNK // table.row_bytes), default_threads()
    with atomic_write(path) as file, ThreadPoolExecutor(threads) as pool:
        marked = not (headings.isascii() and table.texts.isascii())
        file.write(f"{headings}\n".encode("utf-8-sig" if marked else "utf-8"))
        waiting: deque[Future[NDArray[np.uint8]]] = deque()
        for first in range(0, count, step):
            waiting.append(pool.submit(table.spelled, slice(first, first + step)))
            if len(waiting) > threads:
                file.write(waiting.popleft().result().data)
        file.writelines(chunk.result().data for chunk in waiting)


class _Table:
    """Columns as the kernel takes them: 64-bit numbers, or the numbers of distinct texts."""

    def __init__(self, arrays: list[NDArray[Any]]) -> None:
        self.kinds = "".join(map(_kind, arrays))
        self.columns, spellings, self.row_bytes = list(arrays), [b""], 0
        for k, kind in enumerate(self.kinds):
            own = []
            if kind == "t":
                texts, numbers = _distinct(arrays[k])
                own = [text_cell(text).encode() for text in texts]
                self.columns[k] = numbers + len(spellings) - 1
            self.row_bytes += max([rows.NUMBER_BYTES, *(len(text) + 1 for text in own)])
            spellings += own
        self.texts = b"".join(spellings)
        self.ends = np.cumsum([len(text) for text in spellings], dtype=np.int64)

    def spelled(self, chunk: slice) -> NDArray[np.uint8]:
        cells = np.empty((len(self.columns[0][chunk]), len(self.kinds)), np.int64)
        for k, (kind, column) in enumerate(zip(self.kinds, self.columns, strict=True)):
            (cells.view(float) if kind == "f" else cells)[:, k] = column[chunk]
        out = np.empty(len(cells) * self.row_bytes + rows.SPARE_BYTES, np.uint8)
        return out[: rows.write(cells, self.kinds.encode(), self.texts, self.ends, out)]


def text_cell(text: str) -> str:
    """Quote `text` for CSV, after an apostrophe if a spreadsheet would run it as a formula."""
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _column(heading: str, values: ArrayLike) -> NDArray[Any]:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind == "c":
        raise ValueError(f"column {heading!r} must be 1-D and hold real numbers or text")
    return array


def _kind(array: NDArray[Any]) -> str:
    if array.dtype.kind == "f":
        return "f"
    return "i" if array.dtype.kind in "iu" and np.can_cast(array.dtype, np.int64) else "t"


def _distinct(array: NDArray[Any]) -> tuple[list[str], NDArray[np.int64]]:
    """Return the distinct texts of a column, and the number of each cell's among them."""
    numbers: dict[str, int] = {}
    texts = array if array.dtype.kind in "Ub" else np.array([*map(str, array.tolist())], object)
    firsts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1])[: len(texts)])  # of each run
    runs = [numbers.setdefault(str(value), len(numbers)) for value in texts[firsts].tolist()]
    return list(numbers), np.repeat(np.array(runs, np.int64), np.diff(firsts, append=len(texts)))
