"""Read a sheet of an Excel workbook, by way of the text reader. Row n is line n."""

import io
import warnings
import zipfile
from dataclasses import replace
from typing import Any

from ..._base.optional import require
from ..._base.trace import Trace
from .._errors import as_damage
from .._options import Options, listed, pick_one
from .._source import Source
from .._text.cells import is_garbled
from .._text.reader import read_text

# A small workbook can unpack to any size, or put its only cell a billion cells from the corner.
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CELLS = 10**7

Rows = list[tuple[object, ...]]


def is_workbook(source: Source) -> bool:
    """Say whether a file is an Excel workbook."""
    return "xl/workbook.xml" in source.members


def read_workbook(source: Source, options: Options) -> Trace:
    """Read the sheet that `options` names, or the only one with numbers."""
    openpyxl = require("openpyxl", "io")
    with zipfile.ZipFile(source.path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > MAX_UNPACKED_BYTES:
        raise ValueError(
            f"the workbook unpacks to {unpacked >> 20} MiB, over the limit of "
            f"{MAX_UNPACKED_BYTES >> 20} MiB: save the sheet as CSV"
        )
    with as_damage("workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl reports each style that it does not know
        data = io.BytesIO(
            source.path.read_bytes()
        )  # given a name, it would insist on the extension
        sheets = openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets
        titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        sheets = [sheets[pick_one("sheet", options.sheet, titles, range(len(titles)), "sheet")]]
    title, rows = _sheet_with_data({sheet.title: _rows(sheet) for sheet in sheets})
    # Numbers are written out with a point. Only those stored as text may have commas.
    decimal = (
        "." if any(isinstance(cell, float) for row in rows for cell in row) else options.decimal
    )
    trace = read_text(_as_text(rows), replace(options, delimiter="\t", decimal=decimal))
    return replace(trace, meta={**trace.meta, "format": f"workbook, sheet {title!r}"})


def _rows(sheet: Any) -> Rows:
    rows: Rows = []
    width = 1
    sheet.reset_dimensions()  # the stated size is often wrong
    with as_damage("workbook"):
        for row in sheet.iter_rows(values_only=True):
            rows.append(row)
            width = max(width, len(row))
            if len(rows) * width > MAX_CELLS:
                break
    if len(rows) * width > MAX_CELLS:
        raise ValueError(f"sheet {sheet.title!r} spans over {MAX_CELLS:,} cells: save it as CSV")
    return rows


def _sheet_with_data(sheets: dict[str, Rows]) -> tuple[str, Rows]:
    """Sheets of notes hold a few numbers too, but far fewer than a scan."""
    counts = {
        title: sum(_is_number(cell) for row in rows for cell in row)
        for title, rows in sheets.items()
    }
    enough = min(max(counts.values(), default=0), 200) / 4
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
    if value is None:
        return ""
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
