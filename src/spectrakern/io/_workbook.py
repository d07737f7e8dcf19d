"""Read a sheet of an Excel workbook, by way of the text reader. Row n is line n."""

import io
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._optional import require
from .._trace import Trace
from ._errors import LineError, as_damage
from ._options import Options, listed, pick_one
from ._text import read_text

# A small workbook can unpack to any size, or put its only cell a billion cells from the corner.
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CELLS = 10**7


def read_workbook(path: Path, options: Options) -> Trace:
    """Read the sheet that `options` names, or the only one with numbers."""
    openpyxl = require("openpyxl", "io")
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > MAX_UNPACKED_BYTES:
        raise ValueError(
            f"the workbook unpacks to {unpacked >> 20} MiB, over the limit of "
            f"{MAX_UNPACKED_BYTES >> 20} MiB: save the sheet as CSV"
        )
    with as_damage("workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl reports each style that it does not know
        data = io.BytesIO(path.read_bytes())  # given a name, it would insist on the extension
        sheets = openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets
        titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        sheets = [sheets[pick_one("sheet", options.sheet, titles, range(len(titles)), "sheet")]]
    texts = {sheet.title: _as_text(sheet) for sheet in sheets}
    title = _sheet_with_data(texts)
    text = "".join(f"{line}\n" for line in texts[title][0]).encode()
    trace = read_text(
        text, replace(options, delimiter="\t", decimal=_decimal(texts[title], options))
    )
    return replace(trace, meta={**trace.meta, "format": f"workbook, sheet {title!r}"})


def _decimal(sheet: tuple[list[str], int], options: Options) -> str | None:
    """Real numbers are written out with a point. Only numbers stored as text may have commas."""
    return options.decimal or ("." if sheet[1] > 1 else None)


def _sheet_with_data(texts: dict[str, tuple[list[str], int]]) -> str:
    """Sheets of notes hold a few numbers too, but far fewer than a scan."""
    most = max((count for _, count in texts.values()), default=0)
    titles = [
        title for title, (lines, count) in texts.items() if lines and 4 * count >= min(most, 100)
    ]
    if not titles:
        raise ValueError("the workbook is empty")
    if len(titles) > 1:
        raise ValueError(
            f"several sheets hold data ({listed(titles)}): choose with sheet (--sheet)"
        )
    return titles[0]


def _as_text(sheet: Any) -> tuple[list[str], int]:
    """Return a sheet as tab-separated lines of one width, and how many numbers it has."""
    rows: list[tuple[Any, ...]] = []
    width = 1
    sheet.reset_dimensions()  # the stated size is often wrong
    with as_damage("workbook"):
        for row in sheet.iter_rows(values_only=True):
            rows.append(row)
            width = max(width, len(row))
            if len(rows) * width > MAX_CELLS:
                break
    if len(rows) * width > MAX_CELLS:
        raise LineError(
            len(rows), f"sheet {sheet.title!r} spans over {MAX_CELLS:,} cells: save it as CSV"
        )
    lines = ["\t".join(map(_cell, row)) + "\t" * (width - max(len(row), 1)) for row in rows]
    return lines, sum(isinstance(cell, int | float) for row in rows for cell in row)


def _cell(value: object) -> str:
    if value is None:
        return ""
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
