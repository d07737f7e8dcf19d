"""Read columns or rows of numbers from text."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._base.trace import Trace
from ..._base.typing import FloatArray
from .. import _units
from .._axis import CONVINCING, is_counter, is_ordered, is_regular, is_strictly_ordered
from .._errors import LineError, quoted
from .._options import INDEX, Options
from .cells import EMPTY, MISSING, NUMBER, TEXT, Cells, Indices, Kinds
from .damage import NEAR_STEPS, refuse_damage
from .headings import Headings, find_headings, surrounding_text, units_in_settings
from .labels import Meaning, column_of, coords_of, meaning, scan_names
from .layout import fits_in_rows, gather, runs_in_rows
from .long import read_columns
from .plain import table_in
from .roles import Series, names_an_error
from .table import Table

# Above a map, the cells over the stage's positions are empty. A stage has at most three axes.
_MOST_BLANK_CORNERS = 3
_EVEN_STEPS = 8  # so many measurements do not rise or fall evenly by chance
# A row is like the first rows below it if it lies outside their range by at most as much again.
_ROWS_COMPARED, _MARGIN = 100, 1.0
_QUANTITY = re.compile(r"([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)\s*([^\W\d_].*|1/\w+)")


@dataclass(frozen=True)
class _TopRow:
    """A row of numbers over a table, which are either the headings of scans, or x."""

    x: FloatArray
    columns: Indices  # those under the numbers
    labels: Indices  # the other columns of numbers


def read_text(text: bytes, options: Options) -> Trace:
    """Read the table in `text`, which is UTF-8 with line feeds."""
    if options.lines:
        text = _only_lines(text, *options.lines)
    if not text or text.isspace():
        raise LineError(options.lines[0] if options.lines else 1, "there is nothing to read")
    table = table_in(text, options.delimiter, options.decimal)
    refuse_damage(table)
    trace = _scans(table, options)
    if len(trace.x) < 2:
        raise LineError(table.rows[-1] + 1, "the data end after one point: the file is cut short")
    _refuse_lone_axis(table, trace, options)
    _refuse_axis_with_units(table, trace, options)
    top = _top_row_above(table)
    if top and len(top.labels) == 1 and _resembles_data(top.x, table.values[:, top.columns]):
        trace.meta["notes"].append(f"line {table.rows[0]} is read as headings: it has no x")
    around = surrounding_text(table)
    meta = {"format": "text", "header": around, **units_in_settings(around), **trace.meta}
    trace.meta.update(meta)
    return trace


def _refuse_lone_axis(table: Table, trace: Trace, options: Options) -> None:
    """An axis beside an empty column is not a scan."""
    column = table.columns[0]
    alone = len(table.columns) == 1 and options.x is None and options.x_file is None
    if alone and table.values.shape[1] > column + 1 and is_regular(trace.y):
        raise LineError(
            table.rows[0] + 1,
            f"column {column} looks like x, and no column after it holds numbers; "
            "if it is the scan, set x to 'index' (--x index)",
        )


def _refuse_axis_with_units(table: Table, trace: Trace, options: Options) -> None:
    """Cells such as ``2800 cm-1`` are words, so a scan or the index would take the place of x."""
    has_axis = len(table.columns) > 1 and is_ordered(trace.x)
    if has_axis or options.x is not None or options.x_file is not None:
        return
    for column in np.flatnonzero(table.kinds[0] == TEXT).tolist():
        cells = [table.cells.text(row, column) for row in table.rows[:CONVINCING]]
        found = [match for cell in cells if (match := _QUANTITY.fullmatch(cell))]
        numbers = np.array([float(match[1].replace(",", ".")) for match in found])
        one_unit = len(found) == len(cells) and len({match[2] for match in found}) == 1
        if one_unit and is_strictly_ordered(numbers):
            raise LineError(
                table.rows[0] + 1,
                f"column {column} looks like x, but has a unit in each cell, as in "
                f"{quoted(cells[0])}: move the unit to the heading, or choose another x (--x)",
            )


def _resembles_data(row: FloatArray, below: FloatArray) -> bool:
    """Say whether a row above a table holds measurements like its own, rather than labels."""
    if np.all(row == np.round(row)) or (row.size >= _EVEN_STEPS and is_regular(row)):
        return False
    below = np.where(np.isfinite(below[:_ROWS_COMPARED]), below[:_ROWS_COMPARED], np.nan)
    low, high = np.fmin.reduce(below), np.fmax.reduce(below)
    return bool(np.all(np.abs(row - (low + high) / 2) <= (0.5 + _MARGIN) * (high - low)))


def _only_lines(text: bytes, first: int, last: int) -> bytes:
    """Blank the other lines, so that these keep their numbers."""
    lines = text.splitlines(keepends=True)
    return b"\n" * min(first - 1, len(lines)) + b"".join(lines[first - 1 : last])


def _scans(table: Table, options: Options) -> Trace:
    """Read the table's columns or its rows, whichever way the scans run."""
    table, top = _without_top_row(table)
    if top is None and _starts_with_column_numbers(table):
        table = table.without_first_row()
    headings = find_headings(table)
    if options.layout != "columns" and not options.by:
        if top and (options.layout or _top_row_is_x(top, table, headings, options)):
            return gather(_rows_under(top, table, headings), options)
        if not top and (options.layout or _in_rows(table, headings, options)):
            return gather(_rows(table), options)
    if names_an_error(headings.unplaced) and len(table.columns) > 2 and options.y is None:
        raise LineError(
            table.rows[0],
            "the headings mention an error, but do not match the columns one to one: "
            "choose with y (--y) and sigma (--sigma)",
        )
    return read_columns(table, headings, _columns(table, headings), options)


def _without_top_row(table: Table) -> tuple[Table, _TopRow | None]:
    """Split off a row of numbers that has no number in its corner."""
    columns = table.columns
    if len(columns) > 1 and len(table.rows) > 1 and np.isnan(table.values[0, columns[0]]):
        top, rest = _as_top_row(table.values[0], table.kinds[0], columns), table.without_first_row()
        if (
            top
            and top.labels[-1] < top.columns[0]
            and len(top.labels) <= _MOST_BLANK_CORNERS
            and not any(find_headings(table).names)
            and not _resembles_data(top.x, rest.values[:, top.columns])
        ):
            return rest, top
    return table, _top_row_above(table)


def _starts_with_column_numbers(table: Table) -> bool:
    """pandas heads columns that have no names with 0, 1, 2, ..., which is no point of the scan."""
    across, down = table.values[0, table.columns], table.values[1:, table.columns[0]]
    numbered = is_counter(across) and across[0] == 0 and "." not in table.cells.line(table.rows[0])
    if not (numbered and len(down) > len(across) and is_regular(down)):
        return False
    steps_from_zero = down[0] / (down[1] - down[0])
    return not 0 < steps_from_zero < NEAR_STEPS


def _top_row_above(table: Table) -> _TopRow | None:
    cells = table.cells
    row = next(filter(cells.holds_something, range(table.rows[0] - 1, -1, -1)), None)
    if row is None or len(table.columns) < 2 or cells.widths[row] <= table.columns[-1]:
        return None
    if len(table.columns) > CONVINCING:  # x alone may be large enough to have thousands marks
        cells, row = Cells(cells.lines(row, row), replace(cells.dialect, grouped=True)), 0
    return _as_top_row(*cells.row(row), table.columns)


def _as_top_row(values: FloatArray, kinds: Kinds, columns: Indices) -> _TopRow | None:
    """Take a row that has one run of numbers, with other cells before it and maybe after it."""
    kinds = kinds[columns]
    count = int(np.count_nonzero(kinds == NUMBER))
    if kinds[0] == NUMBER or count < min(len(columns) - 1, CONVINCING):
        return None
    first, last = 1 + np.flatnonzero((kinds[1:] == NUMBER) | (kinds[1:] == MISSING))[[0, -1]]
    if last + 1 - first - count > count // CONVINCING:  # a few points may have lost their x
        return None
    run = slice(first, last + 1)
    return _TopRow(values[columns[run]], columns[run], np.delete(columns, run))


def _top_row_is_x(top: _TopRow, table: Table, headings: Headings, options: Options) -> bool:
    if options.x_file is not None or len(top.x) < 4 or not is_ordered(top.x):
        return False
    corner, down = headings.names[top.labels[0]], table.values[:, top.labels[0]]
    for place in top.labels.tolist():
        name, values = headings.names[place], table.values[:, place]
        # Among several labels, X is a position of the stage.
        is_axis = meaning(name) is Meaning.SPECTRAL_AXIS or (
            len(top.labels) == 1 and _units.names_an_axis(name)
        )
        long_enough = len(values) >= CONVINCING and not is_counter(values)
        if is_axis and "\\" not in name and long_enough and is_ordered(values):
            return False
        if is_axis and len(top.labels) > 1:  # a long table, with numbers as headings of its scans
            return False
    if len(top.x) >= CONVINCING and meaning(corner) in (Meaning.IDENTIFIER, Meaning.CONDITION):
        return True
    if len(top.labels) > 1 and not is_strictly_ordered(down):
        return True
    return runs_in_rows(down, top.x)


def _in_rows(table: Table, headings: Headings, options: Options) -> bool:
    down, across = table.values[:, table.columns[0]], table.values[0, table.columns]
    if options.x_file is not None:
        return fits_in_rows(options.x_file, len(down), len(across))
    if len(down) == 1:
        return len(across) >= CONVINCING and not any(headings.names)
    if options.x is not None and options.x != INDEX:
        return isinstance(options.x, str) and options.x == _row_name(table, 0)
    if _units.names_an_axis(_row_name(table, 0)) and is_ordered(across):
        return True
    if options.x == INDEX or (len(across) > 1 and headings.names[table.columns[-1]]):
        return False
    return runs_in_rows(down, across)


def _columns(table: Table, headings: Headings) -> Series:
    # An empty column between others is a scan if it has a name, so that the rest keep their places.
    columns = table.columns.tolist()
    inner = sorted(set(range(columns[0], columns[-1])).difference(columns))
    if empty := [c for c in inner if headings.names[c] and np.all(table.kinds[:, c] == EMPTY)]:
        table = replace(table, columns=np.union1d(table.columns, empty))
        columns = table.columns.tolist()
    return Series(
        "column",
        _numbers(table).T,
        columns,
        [headings.names[column] for column in columns],
        [headings.units[column] for column in columns],
        _refuser(table, lambda rows, columns, used: np.isin(columns, table.columns[used])),
        lambda point: f"line {table.rows[point] + 1}",
    )


def _rows(table: Table) -> Series:
    rows = list(range(len(table.rows)))
    return Series(
        "row",
        _numbers(table),
        rows,
        [_row_name(table, row) for row in rows],
        [""] * len(rows),
        _refuser(
            table, lambda rows, columns, used: np.isin(rows, used) & np.isin(columns, table.columns)
        ),
        lambda point: f"column {table.columns[point]}",
    )


def _rows_under(top: _TopRow, table: Table, headings: Headings) -> Series:
    """Return the rows of a table whose x stands above it, and whose other columns label them."""
    worded = np.flatnonzero(table.kinds[0] == TEXT)
    places = np.setdiff1d(np.union1d(top.labels, worded), top.columns).tolist()
    labels = [column_of(table, headings, place) for place in places]
    corner = headings.names[top.labels[0]]
    if len(labels) == 1 and (_units.names_an_axis(corner) or "\\" in corner):
        # The corner names x, or both directions, as in "delay\wavenumber".
        down, both, corner = corner.rpartition("\\")
        labels = [replace(labels[0], heading=down.strip() if both else "")]
    elif meaning(corner) is not Meaning.UNKNOWN or len(labels) > 1:
        corner = ""
    # The first series is x, which gets the labels of the first scan to fill its place.
    coords = coords_of(labels, np.append(0, np.arange(len(table.rows))))
    names = [f"{label:.15g}" for label in table.values[:, top.labels[0]]]
    rows = _rows(replace(table, columns=top.columns))
    return replace(
        rows,
        values=np.vstack([top.x, rows.values]),
        places=list(range(len(names) + 1)),
        names=[corner, *(names if len(labels) == 1 else scan_names(coords)[1:])],
        units=[""] * (len(names) + 1),
        check=lambda used: rows.check([i - 1 for i in used]),
        coords=coords,
    )


def _row_name(table: Table, row: int) -> str:
    labelled = np.flatnonzero(table.kinds[row, : table.columns[0]] == TEXT)
    return table.cells.text(table.rows[row], labelled[0]) if labelled.size else ""


def _numbers(table: Table) -> FloatArray:
    first, last = int(table.columns[0]), int(table.columns[-1])
    adjacent = last - first + 1 == len(table.columns)
    return table.values[:, slice(first, last + 1) if adjacent else table.columns]


def _refuser(
    table: Table, is_used: Callable[[Indices, Indices, list[int]], np.ndarray]
) -> Callable[[list[int]], None]:
    """Return a check that refuses text among the numbers, but only in the series in use."""

    def check(used: list[int]) -> None:
        if not table.is_plain and (is_text := table.kinds == TEXT).any():
            rows, columns = np.nonzero(is_text)
            if (faults := np.flatnonzero(is_used(rows, columns, used))).size:
                raise table.fault(rows[faults[0]], columns[faults[0]])

    return check
