"""The names and units above a table."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from .. import _units
from .._axis import is_counter
from .._errors import LineError
from .cells import TEXT, Cells, split
from .table import Table

_LINES_ABOVE = 3  # a remark, the units and the names
_LINES_KEPT = 500
_COMMENT_MARK = re.compile(r"^\s*(#+|!|//|%(?![TR]\b))[ ]*")
_UNIT = re.compile(
    r"|[(\[].*[)\]]|a\.? ?u\.?|arb\b.*|counts?|cts|cps|%[TR]?|[mµμ]?[VAWs]|deg|°|-+|units?"
    r"|cm\W*[1¹]|1/cm|[nuµμ]m|[kMG]?Hz|ppm|abs",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Headings:
    """One name and one unit for each column of a table, empty where the file has none."""

    names: list[str]
    units: list[str]
    unplaced: str = ""  # the line above the table, if it does not split into one name a column


def find_headings(table: Table) -> Headings:
    """Read the row of names, and the row of units that some programs put under it."""
    width = table.values.shape[1]
    lines = _lines_above(table.cells, table.rows[0])
    rows = [_as_headings(line, table) for line in lines]
    blank = [""] * width
    if len(rows) > 1 and rows[0] is None and _is_remark(lines[0], table):
        del rows[0]
        if _is_setting(rows[0]):
            return Headings(blank, blank)
    if not rows or rows[0] is None:
        _refuse_comma_for_both(table, lines)
        return Headings(blank, blank, unplaced=lines[0] if lines else "")
    if len(rows) > 1 and rows[1] and all(_UNIT.fullmatch(rows[0][c]) for c in table.columns):
        return Headings(rows[1], rows[0])
    return Headings(rows[0], blank)


def surrounding_text(table: Table) -> list[str]:
    """Return the lines above and below the table."""
    above = range(min(table.rows[0], _LINES_KEPT))
    below = range(table.rows[-1] + 1, len(table.cells))[:_LINES_KEPT]
    return [line for row in (*above, *below) if (line := table.cells.line(row).strip())]


def units_in_settings(lines: list[str]) -> dict[str, str]:
    """Return the units that settings such as ``XUNITS,1/CM`` state."""
    matches = (re.match(r"\W*([xy])[ _-]?(?:axis[ _])?units?(.*)", line, re.I) for line in lines)
    found = {match[1].lower(): match[2].strip('\t ,;:="') for match in matches if match}
    for x_line, y_line in itertools.pairwise(lines):
        # PerkinElmer's header has the two units on lines of their own, without labels.
        if _UNIT.fullmatch(x_line) and _UNIT.fullmatch(y_line) and _units.names_an_axis(x_line):
            found = {"x": x_line, "y": y_line} | found
    return _units.stated(found.get("x", ""), [found.get("y", "")]) if found else {}


def _lines_above(cells: Cells, row: int) -> list[str]:
    """Return the nearest lines that say something, nearest first. Quotes may span lines."""
    lines: list[str] = []
    above = [cells.line(i) for i in range(max(row - 50, 0), row)]
    while above and len(lines) < _LINES_ABOVE:
        line = above.pop()
        opening = [i for i, other in enumerate(above) if other.count('"') % 2]
        if line.count('"') % 2 and opening:
            line = " ".join([*above[opening[-1] :], line])
            del above[opening[-1] :]
        if re.search(r"[^\W_]|%", line):
            lines.append(line)
    return lines


def _is_remark(line: str, table: Table) -> bool:
    """A comment, or a lone word such as [Data], may stand between the names and the numbers."""
    filled = [cell for cell in split(line, table.cells.dialect.delimiter) if cell]
    return len(filled) == 1 or bool(_COMMENT_MARK.match(line))


def _is_setting(cells: list[str] | None) -> bool:
    """A label and a number, such as ``NPOINTS,4``, do not name two columns."""
    filled = [cell for cell in cells or () if cell]
    is_pair = len(filled) == 2 and not _units.names_an_axis(filled[0])
    return is_pair and bool(re.fullmatch(r"[-+]?\d[\d.,]*", filled[1].strip()))


def _as_headings(line: str, table: Table) -> list[str] | None:
    """Split a line into one heading a column, if there is a way to."""
    width, needed = table.values.shape[1], table.columns[-1] + 1
    delimiter = table.cells.dialect.delimiter
    line = _COMMENT_MARK.sub("", line)
    cells = [cell.removeprefix("#") or cell for cell in split(line, delimiter)]
    if len(cells) > width and sum(map(bool, cells)) == width:  # Renishaw doubles the tabs
        return [cell for cell in cells if cell]
    labelled = table.kinds[0, 0] == TEXT or is_counter(table.values[:, 0])
    if len(cells) == needed - 1 > 1 and labelled and line.startswith('"'):
        return ["", *cells] + [""] * (width - needed)  # R writes no heading over its row names
    if delimiter != " ":
        # A title that a spreadsheet has padded fills only the first cell.
        if len(cells) >= needed and (needed == 1 or any(cells[1:needed])):
            return (cells + [""] * width)[:width]
        if len(cells) > 1:
            return None
    for cells in _other_splits(line):
        if len(cells) == needed and all(cells):
            return cells + [""] * (width - needed)
    return None


def _other_splits(line: str) -> list[list[str]]:
    """Headings often have another delimiter than the numbers, and spaces of their own."""
    line = line.strip()
    with_units = re.findall(r"\S+(?:\s+(?:\([^)]*\)|\[[^\]]*\]|/\s*\S+))*", line)
    splits = [split(line, mark) for mark in "\t;," if mark in line]
    splits += [split(line, " ")] if '"' in line else [re.split(r"\s{2,}", line), with_units]
    return [*splits, [line]]


def _refuse_comma_for_both(table: Table, lines: list[str]) -> None:
    """Two headings over four columns of whole numbers betray decimal commas between commas."""
    if lines and table.cells.dialect.delimiter == ",":
        count = len(split(lines[0], ","))
        whole = "." not in table.cells.line(table.rows[0]) and not np.any(
            table.values > np.floor(table.values)
        )
        if whole and 1 < count < table.values.shape[1] <= 2 * count:
            raise LineError(
                table.rows[0] + 1,
                f"{count} headings stand over {table.values.shape[1]} columns, as if commas mark "
                "both cells and decimals: export the file again with semicolons or tabs",
            )
