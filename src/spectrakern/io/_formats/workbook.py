"""Read a sheet of an Excel workbook, by way of the text reader. Row n is line n."""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import Any

from ..._base.optional import require
from ..._base.trace import Trace
from .._errors import as_damage
from .._options import Options, listed, pick_one
from .._source import Source
from .._text.cells import is_garbled
from .._text.reader import read_text
from .._unpack import MAX_UNPACKED_BYTES

# A small workbook can put its only cell a billion cells from the corner.
MAX_CELLS = 10**7
# A sheet holds data if it has more numbers than notes do, or a fair share of the fullest sheet's.
_NUMBERS_IN_NOTES, _SHARE_OF_LARGEST = 50, 4

Rows = list[tuple[object, ...]]

_BLANK = object()  # a cell that the file lists, with a style or a formula, but without a value


class _Percentage(float):
    """A number that the sheet shows in percent: 0.9 for 90%."""


def is_workbook(source: Source) -> bool:
    """Say whether a file is an Excel workbook."""
    return "xl/workbook.xml" in source.members


def read_workbook(source: Source, options: Options) -> Trace:
    """Read the sheet that `options` names, or the only one with numbers."""
    with zipfile.ZipFile(source.path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > MAX_UNPACKED_BYTES:
        raise ValueError(
            f"the workbook unpacks to {unpacked >> 20} MiB, over the limit of "
            f"{MAX_UNPACKED_BYTES >> 20} MiB: save the sheet as CSV"
        )
    sheets = _sheets(source, formulas=False)
    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        sheets = [sheets[pick_one("sheet", options.sheet, titles, range(len(titles)), "sheet")]]
    title, rows = _sheet_with_data({sheet.title: _rows(sheet) for sheet in sheets})
    # Numbers are written out with a point. Only those stored as text may have commas.
    decimal = (
        "." if any(isinstance(cell, float) for row in rows for cell in row) else options.decimal
    )
    options = replace(options, delimiter="\t", decimal=decimal)
    trace = read_text(_as_text(rows), options)
    in_percent = trace.meta.get("y_unit", "").startswith("percent")
    if in_percent and any(isinstance(cell, _Percentage) for row in rows for cell in row):
        trace = read_text(_as_text([tuple(map(_as_shown, row)) for row in rows]), options)
    if any(cell is _BLANK for row in rows for cell in row):
        formulas = _rows(_sheets(source, formulas=True)[titles.index(title)])
        trace.meta["notes"] += _unsaved_formulas(rows, formulas)
    return replace(trace, meta={**trace.meta, "format": f"workbook, sheet {title!r}"})


def _sheets(source: Source, formulas: bool) -> list[Any]:
    openpyxl = require("openpyxl", "io")
    with as_damage("workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl reports each style that it does not know
        data = io.BytesIO(source.path.read_bytes())  # given a name, it insists on the extension
        return list(openpyxl.load_workbook(data, read_only=True, data_only=not formulas).worksheets)


def _rows(sheet: Any) -> Rows:
    rows: Rows = []
    width = 1
    sheet.reset_dimensions()  # the stated size is often wrong
    with as_damage("workbook"):
        for row in sheet.iter_rows():
            rows.append(tuple(map(_value, row)))
            width = max(width, len(row))
            if len(rows) * width > MAX_CELLS:
                break
    if len(rows) * width > MAX_CELLS:
        raise ValueError(f"sheet {sheet.title!r} spans over {MAX_CELLS:,} cells: save it as CSV")
    return rows


def _value(cell: Any) -> object:
    if cell.value is None:  # a formula whose value is an empty text has the type "str"
        return _BLANK if hasattr(cell, "row") and cell.data_type == "n" else None
    is_percentage = cell.data_type == "n" and _is_percent_format(cell.number_format)
    return _Percentage(cell.value) if is_percentage else cell.value


@lru_cache(maxsize=64)
def _is_percent_format(number_format: str) -> bool:
    """A percent sign multiplies what is shown by 100, unless it is quoted or escaped."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def _as_shown(cell: object) -> object:
    return float(Decimal(repr(cell)).scaleb(2)) if isinstance(cell, _Percentage) else cell


def _unsaved_formulas(rows: Rows, formulas: Rows) -> list[str]:
    """A program that writes formulas leaves them without values until a spreadsheet saves them."""
    columns = {
        column
        for row, written in zip(rows, formulas, strict=False)
        for column, (cell, formula) in enumerate(zip(row, written, strict=False))
        if cell is _BLANK and formula is not _BLANK
    }
    names = [
        next((repr(row[c]) for row in rows if row[c:] and isinstance(row[c], str)), f"column {c}")
        for c in sorted(columns)
    ]
    note = (
        f"left out formulas in {listed(names)}: they have no values until a spreadsheet saves them"
    )
    return [note] if names else []


def _sheet_with_data(sheets: dict[str, Rows]) -> tuple[str, Rows]:
    """Sheets of notes hold a few numbers too, but far fewer than a scan."""
    counts = {
        title: sum(_is_number(cell) for row in rows for cell in row)
        for title, rows in sheets.items()
    }
    enough = min(max(counts.values(), default=0) / _SHARE_OF_LARGEST, _NUMBERS_IN_NOTES)
    titles = [title for title, count in counts.items() if count > enough]
    if not titles:
        raise ValueError("no numbers found; formulas count only once Excel has saved their values")
    if len(titles) > 1:
        raise ValueError(
            f"several sheets hold data ({listed(titles)}): choose with sheet (--sheet)"
        )
    return titles[0], sheets[titles[0]]


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and is_garbled(cell.strip()))


def _as_text(rows: Rows) -> bytes:
    """Return tab-separated lines of one width."""
    width = max(map(len, rows))
    lines = ("\t".join(map(_cell, row)) + "\t" * (width - max(len(row), 1)) for row in rows)
    return "".join(f"{line}\n" for line in lines).encode()


def _cell(value: object) -> str:
    if value is None or value is _BLANK:
        return ""
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
