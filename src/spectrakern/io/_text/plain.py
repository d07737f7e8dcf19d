"""Find the table at once if it is plain: nothing but numbers, from its headings to the end.

Most files are, and weighing every dialect and every shape of row would cost a small file many
times what reading it does. The result is the one that `find_dialect` and `find_table` would give.
"""

from itertools import pairwise

import numpy as np

from .._axis import CONVINCING
from .cells import EMPTY, NUMBER, TEXT, Cells
from .dialect import dialect_of_line, find_dialect, settled
from .table import Table, find_table

_MOST_LINES_ABOVE = 200
_SHARE_ABOVE = 0.25  # with more cells than this, the lines above could win the vote for the table
_NUMBER = bytes([NUMBER])


def table_in(text: bytes, delimiter: str | None, decimal: str | None) -> Table:
    """Return the one table in `text`."""
    end = len(text.rstrip(b"\n"))
    guess = dialect_of_line(text[text.rfind(b"\n", 0, end) + 1 : end], delimiter, decimal)
    cells = Cells(text, guess) if guess and not text.startswith((b"sep=", b'"sep=')) else None
    table = cells and _plain_table(cells, len(cells) - max(len(text) - end - 1, 0))
    if table:
        sample = table.cells.lines(table.rows[0], table.rows[-1])
        dialect = settled(text, sample, table.cells.dialect, delimiter, decimal)
    else:
        dialect = find_dialect(text, delimiter, decimal)
    if cells and dialect == cells.dialect:
        return table or find_table(cells)
    return find_table(Cells(text, dialect))


def _plain_table(cells: Cells, stop: int) -> Table | None:
    """Return the rows of numbers that end before row `stop`, if no row above could join them."""
    starts, width = cells.starts, int(cells.widths[stop - 1])
    kinds = cells.kinds[: starts[stop]].tobytes()
    first = int(starts.searchsorted(len(kinds.rstrip(_NUMBER))))
    if stop - first < CONVINCING or first > _MOST_LINES_ABOVE:
        return None
    edges = starts[: first + 1].tolist()
    if np.count_nonzero(cells.widths[first:stop] != width) or edges[-1] > _SHARE_ABOVE * len(kinds):
        return None
    for start, end in pairwise(edges):
        row = kinds[start:end]
        if len(row) >= width and TEXT not in row[:width] and row.count(EMPTY) < len(row):
            return None
    span = slice(edges[-1], len(kinds))
    block = cells.values[span].reshape(-1, width), cells.kinds[span].reshape(-1, width)
    return Table(cells, np.arange(first, stop), *block, np.arange(width), is_plain=True)
