"""Find the table among the titles, settings and notes of a text.

The commonest shape of row is the template. The table runs from the first row of that shape to the
last.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..._base.typing import FloatArray
from .._errors import LineError, quoted
from .cells import ABSENT, EMPTY, MISSING, NUMBER, TEXT, Cells, Indices, Kinds, is_garbled

_TEMPLATE_SAMPLE = 200
# A column of data may have a few gaps. The settings beside a table seldom fill this much of it.
_NEARLY_ALL = 0.9
# In the vote for the template: rows of numbers, rows that are mostly numbers, and the rest.
_VOTES = (1.0, 0.3, 0.01)
# Padding all rows to the widest may multiply the cells by this much, beyond a number that is cheap.
_MOST_PADDING, _FREE_CELLS = 20, 10**6
_RULE = re.compile(r'[-\s,;|"]+')
_CHOOSE_LINES = "remove it, or choose one table with lines (--file-lines FIRST LAST)"


@dataclass(frozen=True)
class Table:
    """A rectangle of cells, and the columns of it that hold data."""

    cells: Cells
    rows: Indices
    values: FloatArray
    kinds: Kinds
    columns: Indices
    is_plain: bool = False  # every cell is known to be a number, and nothing stands below

    def without_first_row(self) -> "Table":
        """Return the rest of the table."""
        return replace(self, rows=self.rows[1:], values=self.values[1:], kinds=self.kinds[1:])

    def fault(self, row: int, column: int) -> LineError:
        """Return the error for a cell that ought to be a number."""
        text = self.cells.text(self.rows[row], column)
        hint = "; if the marks are misread, set delimiter (--delimiter) or decimal (--decimal)"
        return LineError(
            self.rows[row] + 1,
            f"{quoted(text)} in column {column} is not a number" + hint * is_garbled(text),
        )


def find_table(cells: Cells) -> Table:
    """Return the one table in `cells`."""
    numbers, texts = cells.count(NUMBER), cells.count(TEXT)
    if not numbers.any():
        raise _no_numbers(cells, texts)
    model, template = _template(cells, numbers, texts)
    first, last = _extent(cells, model, template, numbers, texts)
    while len(template) > 1 and _RULE.fullmatch(cells.line(first)):  # dashes under the headings
        first += 1
    rows = first + np.flatnonzero(cells.filled[first : last + 1])
    rows = _without_margin_notes(cells, rows, template, numbers)
    values, kinds = cells.block(rows, _width(cells, rows, template, numbers))
    if cells.dialect.delimiter in " \t":
        _place_short_rows(cells, rows, values, kinds, model, template[-1] + 1)
    return Table(cells, rows, values, kinds, _data_columns(kinds))


def _no_numbers(cells: Cells, texts: Indices) -> LineError:
    for row in np.flatnonzero(texts)[:_TEMPLATE_SAMPLE].tolist():
        if any(map(is_garbled, cells.texts(row))):
            return LineError(
                row + 1,
                f"cannot read {quoted(cells.line(row))} as numbers: "
                "set delimiter (--delimiter) or decimal (--decimal)",
            )
    return LineError(len(cells), "the file ends without any row of numbers")


def _template(cells: Cells, numbers: Indices, texts: Indices) -> tuple[int, Indices]:
    """Return a typical row and its columns of numbers. Rows with text weigh less in the vote."""
    weights = numbers * np.select([texts == 0, numbers > texts], _VOTES[:2], _VOTES[2])
    total = np.cumsum(weights)
    voters = np.searchsorted(
        total, (np.arange(_TEMPLATE_SAMPLE) + 0.5) / _TEMPLATE_SAMPLE * total[-1]
    )
    shapes: dict[bytes, list[int]] = {}
    for row in voters.tolist():
        shapes.setdefault(_shape(cells.row(row)[1]).tobytes(), []).append(row)
    model = max(shapes.values(), key=len)[0]
    return model, _shape(cells.row(model)[1])


def _shape(kinds: Kinds) -> Indices:
    """Return the columns of a row's numbers, without a setting to the right of them."""
    columns = np.flatnonzero((kinds == NUMBER) | (kinds == MISSING))
    if (
        len(columns) > 2
        and kinds[columns[-1] - 1] == TEXT
        and np.any(kinds[columns[:-1]] == NUMBER)
    ):
        return columns[:-1]
    return columns


def _extent(
    cells: Cells,
    model: int,
    template: Indices,
    numbers: Indices,
    texts: Indices,
) -> tuple[int, int]:
    """Return the first and last row that have the template's shape, gaps allowed."""
    filled = cells.filled
    fits = filled & (cells.widths > template[-1])
    found = numbers.copy()
    if (worded := np.flatnonzero(fits & (texts > 0))).size:
        kinds = cells.block(worded, template[-1] + 1)[1][:, template]
        fits[worded] = ~np.any(kinds == TEXT, axis=1)
        found[worded] = np.sum(kinds == NUMBER, axis=1)
    too_long = (texts == 0) & (cells.widths > cells.widths[model]) & (numbers > len(template))
    solid = np.flatnonzero(fits & ~too_long & (found >= min(2, numbers[model])))
    # A row that is nearly all gaps belongs to the table only if it touches it.
    only_labels = (texts == 0) | ((texts == texts[model]) & (found > 0))
    ends = np.flatnonzero(filled & ~(fits & only_labels & ~too_long))
    above, below = ends[ends < solid[0]], ends[ends > solid[-1]]
    return (above[-1] + 1 if above.size else 0), (below[0] - 1 if below.size else len(cells) - 1)


def _without_margin_notes(
    cells: Cells, rows: Indices, template: Indices, numbers: Indices
) -> Indices:
    """Drop rows that hold only a note beside the table, and refuse text that interrupts it."""
    notes = []
    for row in rows[numbers[rows] == 0].tolist():
        kinds = cells.row(row)[1]
        if np.any(kinds[template[0] : template[-1] + 1] == TEXT) or len(kinds) <= template[0]:
            if not _blank_separated(cells, row):
                raise LineError(
                    row + 1, f"{quoted(cells.line(row))} interrupts the numbers: {_CHOOSE_LINES}"
                )
        elif not np.any(kinds == MISSING):
            notes.append(row)
    return np.setdiff1d(rows, notes, assume_unique=True) if notes else rows


def _blank_separated(cells: Cells, row: int) -> bool:
    """Say whether a row of a tab-separated file has spaces between its numbers."""
    return cells.dialect.delimiter == "\t" and _respaced(cells, row) is not None


def _respaced(cells: Cells, row: int) -> FloatArray | None:
    line = Cells(cells.line(row).encode(), replace(cells.dialect, delimiter=" "))
    return line.values if np.all(line.kinds == NUMBER) else None


def _width(cells: Cells, rows: Indices, template: Indices, numbers: Indices) -> int:
    """Return the width of the widest row, unless it is out of all proportion to the rest."""
    widths = cells.widths[rows]
    if int(widths.max()) * len(rows) <= _MOST_PADDING * int(widths.sum()) + _FREE_CELLS:
        return int(widths.max())
    widest = rows[np.argmax(widths)]
    if numbers[widest] > len(template):
        raise ragged(widest, int(widths.max()), template[-1] + 1)
    return int(template[-1]) + 1


def _place_short_rows(
    cells: Cells, rows: Indices, values: FloatArray, kinds: Kinds, model: int, width: int
) -> None:
    """Fill in the short rows of a blank-separated table, where the spacing shows the gaps."""
    for i in np.flatnonzero(kinds[:, width - 1] == ABSENT).tolist():
        if cells.dialect.delimiter == "\t":
            found = _respaced(cells, rows[i])
            places = list(range(width)) if found is not None and len(found) == width else None
        else:
            found = cells.row(rows[i])[0]
            places = _places(cells.line(rows[i]), cells.line(model))
            if np.any(kinds[i] == TEXT) or (
                rows[i] == len(cells) - 1 and not cells.ends_with_line_feed
            ):
                places = None
        if found is None or places is None:
            return
        values[i], kinds[i] = np.nan, EMPTY
        values[i, places], kinds[i, places] = found, NUMBER


def _places(line: str, model: str) -> list[int] | None:
    """Return the column of each cell of `line`, from single spaces or from fixed positions."""
    spans = [match.span() for match in re.finditer(r"[^ \t]+", model)]
    if model == " ".join(model.split()) and line.count(" ") == len(spans) - 1:
        return [i for i, cell in enumerate(line.split(" ")) if cell]
    under = [
        [i for i, (start, stop) in enumerate(spans) if start < cell.end() and cell.start() < stop]
        for cell in re.finditer(r"[^ \t]+", line)
    ]
    places = [columns[0] for columns in under if len(columns) == 1]
    aligned = len(set(places)) == len(under) and len(line) >= spans[-1][0] and "  " in line
    return places if aligned else None


def _data_columns(kinds: Kinds) -> Indices:
    """Return the columns of numbers, without those that hold the values of settings."""
    numbers = np.count_nonzero(kinds == NUMBER, axis=0)
    is_text = kinds == TEXT
    if not is_text.any():
        return np.flatnonzero(numbers + np.any(kinds == MISSING, axis=0))
    texts = np.count_nonzero(is_text, axis=0)
    data = (numbers > 0) & (numbers >= texts)
    for column in np.flatnonzero((numbers[1:] > 0) & (texts[:-1] > 0)) + 1:
        labelled = np.all(is_text[kinds[:, column] == NUMBER, column - 1])
        # Where every row has a word, that column holds labels and the gaps are missing points.
        few = column > 1 and 2 * numbers[column] < len(kinds)
        sparse = numbers[column] < _NEARLY_ALL * len(kinds) and (
            few or texts[column - 1] < len(kinds)
        )
        set_apart = (
            column > 3 and data[: column - 2].any() and np.all(kinds[:, column - 2] == EMPTY)
        )
        if labelled and (sparse or set_apart):
            data[column] = False
    return np.flatnonzero(data | np.all(kinds == MISSING, axis=0))


def ragged(row: int, found: int, expected: int) -> LineError:
    """Return the error for a row of the wrong length."""
    return LineError(
        row + 1,
        f"this row has {found} cell{'s' * int(found != 1)} where the others have {expected}: "
        "the file is ragged or cut short; mend the row, writing nan for a missing point",
    )
