"""Refuse a damaged table. A row that looks like broken data is an error, and is never skipped."""

import re

import numpy as np

from ..._base.typing import FloatArray
from .._errors import LineError, quoted
from .._units import names_an_axis
from .cells import ABSENT, NUMBER, TEXT, is_date, is_garbled
from .table import Table, ragged

# A value within this many steps of the end of x continues it, with room for a lost row or two.
NEAR_STEPS = 3
_ROWS_COMPARED = 100
# How many numbers must be written alike to prove a fixed format. A free format drops a final zero
# from one number in ten, so 30 of one length come by chance in 4% of files.
_SURE_OF_EXPONENT, _SURE_OF_DECIMALS = 3, 30


def refuse_damage(table: Table) -> None:
    """Raise at the line where the table is ragged, broken at an end, or cut short."""
    if not table.is_plain:
        _refuse_ragged(table)
    _refuse_damaged_neighbours(table)
    _refuse_cut_number(table)


def _refuse_ragged(table: Table) -> None:
    """Refuse rows of different lengths, and a column that holds numbers in an unknown form."""
    for column in np.setdiff1d(np.arange(table.kinds.shape[1]), table.columns).tolist():
        worded = np.flatnonzero(table.kinds[:, column] == TEXT)
        texts = (table.cells.text(table.rows[row], column) for row in worded[:_ROWS_COMPARED])
        if 2 * len(worded) > len(table.rows) and all(map(is_garbled, texts)):
            raise table.fault(worded[0], column)
    if not table.columns.size:
        raise LineError(table.rows[0] + 1, "no column of this table is mostly numbers")
    short = table.kinds[:, table.columns[-1]] == ABSENT
    if short.any():
        odd = short if 2 * short.sum() < len(short) + short[-1] else ~short
        widths = table.cells.widths[table.rows]
        raise ragged(table.rows[odd][0], widths[odd][0], widths[~odd][0])


def _refuse_damaged_neighbours(table: Table) -> None:
    """Refuse a row just outside the table that is a broken row of it, not a title or a note."""
    cells, x = table.cells, table.values[:, table.columns[0]]
    above = range(table.rows[0] - 1, -1, -1)
    below = range(table.rows[-1] + 1, len(cells))
    for rows, nearest_x in ((above, x[:2]), (below, x[::-1][:2])):
        row = next(filter(cells.holds_something, rows), None)
        # Headings have no digits, as a rule, and then cannot be a broken row.
        if row is not None and (rows is below or re.search(r"\d", cells.line(row))):
            _refuse_damaged(table, row, nearest_x, is_below=rows is below)


def _refuse_damaged(table: Table, row: int, nearest_x: FloatArray, is_below: bool) -> None:
    cells, first, width = table.cells, table.columns[0], table.columns[-1] + 1
    values, kinds = (part[0] for part in cells.block(np.array([row]), width))
    continues_x = abs(values[first] - nearest_x[0]) <= NEAR_STEPS * abs(
        nearest_x[-1] - nearest_x[0]
    )
    worded = table.columns[kinds[table.columns] == TEXT]
    if not worded.size:
        only_numbers = np.any(kinds == NUMBER) and not np.any(kinds == TEXT)
        mostly_there = 2 * np.sum(kinds == NUMBER) > len(table.columns) > 2
        if mostly_there or (only_numbers and (continues_x or is_below)):
            raise ragged(row, cells.widths[row], width)
        return
    text = cells.text(row, worded[0])
    lone_fault = len(worded) == 1 and not np.any(kinds[table.columns] == ABSENT)
    if continues_x or (lone_fault and _was_a_number(text, worded[0], table, nearest_x)):
        raise LineError(row + 1, f"{quoted(text)} in column {worded[0]} is not a number")
    if is_below and (is_garbled(text) or text in ("-", "+")):
        raise LineError(row + 1, f"{quoted(cells.line(row))} is not a whole row of numbers")


def _was_a_number(text: str, column: int, table: Table, nearest_x: FloatArray) -> bool:
    """Say whether the only text in a row of numbers is a spoilt number, and not a label."""
    if len(table.columns) == 1 or is_date(text) or names_an_axis(text):
        return is_garbled(text)
    if re.fullmatch(r"[-+−]?[.,]?\d\S*", text):
        return True
    return _holds_next_x(text, nearest_x) if column == table.columns[0] else len(table.columns) > 2


def _holds_next_x(text: str, nearest_x: FloatArray) -> bool:
    """Say whether a text such as "ca. 2800" holds the x that would come next."""
    step = nearest_x[0] - nearest_x[-1]
    numbers = re.findall(r"(?<![\w.-])-?\d+(?:\.\d+)?", text.replace(",", "."))
    return any(abs(float(number) - nearest_x[0] - step) < abs(step) / 4 for number in numbers)


def _refuse_cut_number(table: Table) -> None:
    """Refuse a file that stops inside its last number, as far as the numbers above it show."""
    cells, column = table.cells, table.columns[-1]
    last = table.rows[-1]
    if cells.ends_with_line_feed or last != len(cells) - 1 or column != cells.widths[last] - 1:
        return
    *before, final = (cells.text(row, column) for row in table.rows[-_ROWS_COMPARED:])
    if abs(table.values[-1, column]) > 0 and _is_shorter(final, before):
        raise LineError(
            last + 1,
            f"the file stops at {quoted(final)}, which looks cut short; "
            "if the number is whole, end the line",
        )


def _is_shorter(number: str, others: list[str]) -> bool:
    """Say whether a number lacks the exponent, or some of the decimals, that all others have."""
    tail, *tails = (re.sub(r"^[-+]?\d*", "", text.lower()) for text in (number, *others))
    exponents = len(tails) >= _SURE_OF_EXPONENT and all(re.search("[ed]", other) for other in tails)
    if exponents and not re.search("[ed]", tail):
        return True
    lengths = set(map(len, tails))
    return len(tails) >= _SURE_OF_DECIMALS and len(lengths) == 1 and len(tail) < min(lengths)
