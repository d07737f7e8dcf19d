"""Read columns or rows of numbers from text."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base.trace import Trace
from ..._base.typing import FloatArray
from .. import _units
from .._axis import CONVINCING, is_counter, is_ordered, is_regular
from .._errors import LineError
from .._options import INDEX, Options
from .cells import EMPTY, NUMBER, TEXT, Cells, Indices
from .damage import refuse_damage
from .dialect import find_dialect
from .headings import Headings, find_headings, surrounding_text, units_in_settings
from .layout import fits_in_rows, gather, runs_in_rows
from .roles import Series, names_an_error
from .table import Table, find_table


def read_text(text: bytes, options: Options) -> Trace:
    """Read the table in `text`, which is UTF-8 with line feeds."""
    if options.lines:
        text = _only_lines(text, *options.lines)
    if not text or text.isspace():
        raise LineError(options.lines[0] if options.lines else 1, "there is nothing to read")
    dialect = find_dialect(text, options.delimiter, options.decimal)
    table = find_table(Cells(text, dialect))
    refuse_damage(table)
    trace = gather(_series(table, options), options)
    if len(trace.x) < 2:
        raise LineError(table.rows[-1] + 1, "the data end after one point: the file is cut short")
    _refuse_lone_axis(table, trace, options)
    if _resembles_data(_top_row_above(table), table.values[:, table.columns[1:]]):
        trace.meta["notes"].append(f"line {table.rows[0]} is read as headings: it has no x")
    around = surrounding_text(table)
    meta = {"format": "text", "header": around, **units_in_settings(around), **trace.meta}
    return replace(trace, meta=meta)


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


def _resembles_data(row: FloatArray | None, below: FloatArray) -> bool:
    """Say whether a row above a table holds measurements like its own, rather than labels."""
    if row is None or np.all(row == np.round(row)):
        return False
    below = np.where(np.isfinite(below[:100]), below[:100], np.nan)
    low, high = np.fmin.reduce(below), np.fmax.reduce(below)
    return bool(np.all(np.abs(row - (low + high) / 2) <= 1.5 * (high - low)))


def _only_lines(text: bytes, first: int, last: int) -> bytes:
    """Blank the other lines, so that these keep their numbers."""
    lines = text.splitlines(keepends=True)
    return b"\n" * min(first - 1, len(lines)) + b"".join(lines[first - 1 : last])


def _series(table: Table, options: Options) -> Series:
    """Return the table's columns or its rows, whichever way the scans run."""
    table, top = _without_top_row(table)
    if top is None and _starts_with_column_numbers(table):
        table = table.without_first_row()
    headings = find_headings(table)
    corner = headings.names[table.columns[0]]
    if top is not None and options.layout != "columns":
        down = table.values[:, table.columns[0]]
        if options.layout or _top_row_is_x(top, down, corner, options):
            return _rows_under(top, table, corner)
    elif options.layout == "rows" or (not options.layout and _in_rows(table, headings, options)):
        return _rows(table)
    if names_an_error(headings.unplaced) and len(table.columns) > 2 and options.y is None:
        raise LineError(
            table.rows[0],
            "the headings mention an error, but do not match the columns one to one: "
            "choose with y (--y) and sigma (--sigma)",
        )
    return _columns(table, headings)


def _without_top_row(table: Table) -> tuple[Table, FloatArray | None]:
    """Split off a row of numbers that has no number in its corner: either names, or x."""
    columns = table.columns
    if len(columns) < 2 or len(table.rows) < 2:
        return table, _top_row_above(table)
    if np.isnan(table.values[0, columns[0]]) and np.all(table.kinds[0, columns[1:]] == NUMBER):
        rest = table.without_first_row()
        top = table.values[0, columns[1:]]
        if not (
            any(find_headings(table).names) or _resembles_data(top, rest.values[:, columns[1:]])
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
    return not 0 < steps_from_zero < 3


def _top_row_above(table: Table) -> FloatArray | None:
    if table.rows[0] == 0 or len(table.columns) < 2:
        return None
    values, kinds = table.cells.block(table.rows[:1] - 1, table.columns[-1] + 1)
    is_top = kinds[0, table.columns[0]] != NUMBER and np.all(kinds[0, table.columns[1:]] == NUMBER)
    return values[0, table.columns[1:]] if is_top else None


def _top_row_is_x(top: FloatArray, down: FloatArray, corner: str, options: Options) -> bool:
    if options.x_file is not None or len(top) < 4 or not is_ordered(top):
        return False
    could_be_x = len(down) >= CONVINCING and is_ordered(down) and not is_counter(down)
    if could_be_x and _units.names_an_axis(corner) and "\\" not in corner:
        return False
    return runs_in_rows(down, top)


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
    inner = np.setdiff1d(np.arange(table.columns[0], table.columns[-1]), table.columns).tolist()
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


def _rows_under(top: FloatArray, table: Table, corner: str) -> Series:
    """Return the rows of a table whose x stands above it, and whose first column numbers them."""
    labels = [f"{label:.15g}" for label in table.values[:, table.columns[0]]]
    rows = _rows(replace(table, columns=table.columns[1:]))
    return replace(
        rows,
        values=np.vstack([top, rows.values]),
        places=list(range(len(labels) + 1)),
        names=[corner, *labels],
        units=[""] * (len(labels) + 1),
        check=lambda used: rows.check([i - 1 for i in used]),
    )


def _row_name(table: Table, row: int) -> str:
    labelled = np.flatnonzero(table.kinds[row, : table.columns[0]] == TEXT)
    return table.cells.text(table.rows[row], labelled[0]) if labelled.size else ""


def _numbers(table: Table) -> FloatArray:
    first, last = table.columns[[0, -1]]
    adjacent = last - first + 1 == len(table.columns)
    return table.values[:, slice(first, last + 1) if adjacent else table.columns]


def _refuser(
    table: Table, is_used: Callable[[Indices, Indices, list[int]], np.ndarray]
) -> Callable[[list[int]], None]:
    """Return a check that refuses text among the numbers, but only in the series in use."""

    def check(used: list[int]) -> None:
        if (is_text := table.kinds == TEXT).any():
            rows, columns = np.nonzero(is_text)
            if (faults := np.flatnonzero(is_used(rows, columns, used))).size:
                raise table.fault(rows[faults[0]], columns[faults[0]])

    return check
