"""Read JCAMP-DX: XYDATA, XY tables, NTUPLES and compound files."""

import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from ..._base.trace import Trace
from ..._base.typing import FloatArray
from .. import _units
from .._axis import same_axis
from .._errors import LineError, quoted
from .._options import Options, listed, pick
from .asdf import Line, check_x_sequence, ordinates, plain_numbers

# A few bytes of repeat counts can stand for any number of points.
MAX_POINTS = 2**23

_TABLES = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_OPENING = re.compile(r"\s*##\s*(TITLE|JCAMP[- _]?DX)\s*=", re.IGNORECASE)


@dataclass
class _Record:
    """A label, the value on its line, and the lines that follow it."""

    label: str
    line: int
    value: str
    more: list[Line] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "\n".join([self.value, *(text for _, text in self.more)]).strip()


@dataclass
class _Page:
    """One table of numbers, and the labelled values in force where it stands."""

    table: _Record
    labels: dict[str, str]

    def setting(self, label: str, symbol: str, plain_label: str) -> str:
        """Return `symbol`'s entry of an NTUPLES list, or else the value of a label of its own."""
        symbols = re.split(r"\s*,\s*", self.labels.get("SYMBOL", "").upper())
        entries = dict(zip(symbols, self.labels.get(label, "").split(","), strict=False))
        own = self.labels.get(plain_label, "")
        return (own if plain_label == "NPOINTS" and own else entries.get(symbol) or own).strip()

    def number(self, label: str, symbol: str, plain_label: str, default: str = "") -> float:
        """Return a setting that has to be a number."""
        text = self.setting(label, symbol, plain_label) or default
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            found = f"is {quoted(text)}" if text else "is missing"
            raise LineError(self.table.line, f"this table needs ##{plain_label}=, which {found}")
        return value

    @property
    def symbols(self) -> list[str]:
        """The symbols of the table's variables, x first."""
        form = self.table.value.upper().replace(" ", "")
        if match := re.match(r"\((\w+)\+\+\((\w+)\.\.\2\)\)", form):
            return list(match.groups())
        if match := re.match(r"\((XY[A-Z]?)(\.\.\1)?\)", form):
            return list(match[1])
        raise LineError(self.table.line, f"tables of the form {quoted(form)} are not supported")

    @property
    def count(self) -> int:
        """The stated number of points."""
        return int(self.number("VARDIM", self.symbols[1], "NPOINTS"))

    @property
    def evenly_spaced(self) -> bool:
        return "++" in self.table.value


def is_jcamp(text: bytes) -> bool:
    """Say whether a text is JCAMP-DX, and not plain columns under a borrowed header."""
    if text[:4096].lstrip()[:2] not in (b"##", b"$$"):
        return False
    lines = text.decode().split("\n")
    opening = [line for line in lines[:50] if line.strip() and not line.startswith("$$")]
    if not (opening and opening[0].lstrip().startswith("##") and any(map(_OPENING.match, opening))):
        return False
    labels = {_label(line) for line in lines if line.lstrip().startswith("##")}
    return not labels.isdisjoint(("JCAMPDX", *_TABLES))


def read_blocks(text: bytes, options: Options) -> Trace:
    """Stack the spectra of a JCAMP-DX file, or those of them that `y` names."""
    traces = read_jcamp(text.decode().split("\n"))
    titles = [trace.names[0] if trace.names else str(i) for i, trace in enumerate(traces)]
    chosen = pick("y", options.y or range(len(traces)), titles, range(len(traces)), "block")
    first, *others = (traces[i] for i in chosen)
    if not all(same_axis(first, other) for other in others):
        raise ValueError(
            f"the blocks differ in x or in units ({listed(titles)}): choose with y (--y)"
        )
    if not others:
        return first
    return replace(
        first, y=np.stack([traces[i].y for i in chosen]), names=tuple(titles[i] for i in chosen)
    )


def read_jcamp(lines: list[str]) -> list[Trace]:
    """Return each spectrum in the file. Peak tables count only where there is nothing else."""
    pages = _pages(_records(lines), len(lines))
    pages = [page for page in pages if page.table.label != "PEAKTABLE"] or pages
    if not pages:
        raise LineError(len(lines), "the JCAMP-DX file ends without a table of data")
    total = 0
    for page in pages:
        total += max(page.count, 0) if page.evenly_spaced else 0
        if total > MAX_POINTS:
            raise LineError(page.table.line, f"NPOINTS is over the limit of {MAX_POINTS:,} a file")
    traces: list[Trace] = []
    for before, page in zip([None, *pages], pages, strict=False):
        trace = _trace(page)
        if before and (before.symbols[1], page.symbols[1]) == ("R", "I"):
            real = traces.pop()
            if real.y.shape != trace.y.shape:
                raise LineError(page.table.line, "the real and imaginary pages differ in length")
            trace = Trace(real.x, real.y + 1j * trace.y, names=real.names, meta=real.meta)
        traces.append(trace)
    return traces


def _label(line: str) -> str:
    """The standard ignores case, spaces, dashes, slashes and underscores in a label."""
    return re.sub(r"[\s/_-]", "", line.partition("=")[0])[2:].upper()


def _records(lines: list[str]) -> list[_Record]:
    records: list[_Record] = []
    for number, line in enumerate(lines, 1):
        text = line.partition("$$")[0].strip()
        if text.startswith("##"):
            records.append(_Record(_label(text), number, text.partition("=")[2].strip()))
        elif text and records:
            records[-1].more.append((number, text))
    return records


def _pages(records: list[_Record], last_line: int) -> list[_Page]:
    """Pair each table with its labels. ##TITLE opens a block and ##END closes it; blocks nest."""
    pages: list[_Page] = []
    blocks: list[dict[str, str]] = [{}]
    unclosed = False
    for record in records:
        if record.label == "TITLE":
            blocks.append(dict(blocks[-1]))
        if record.label == "END":
            blocks = blocks[:-1] or [{}]
            unclosed = False
        elif record.label in _TABLES:
            blocks[-1][record.label] = record.value
            # Labels after a page belong to the next page; those after a lone table are its own.
            paged = record.label == "DATATABLE"
            pages.append(_Page(record, dict(blocks[-1]) if paged else blocks[-1]))
            unclosed = True
        elif record.label:
            blocks[-1][record.label] = record.text
    if unclosed:
        raise LineError(last_line, "the file stops before ##END=, so it is cut short")
    return pages


def _trace(page: _Page) -> Trace:
    x_symbol, y_symbol = page.symbols[:2]
    x, y = _even_table(page) if page.evenly_spaced else _xy_table(page)
    units = _units.stated(
        page.setting("UNITS", x_symbol, "XUNITS"), [page.setting("UNITS", y_symbol, "YUNITS")]
    )
    paged = "PAGE" in page.labels and y_symbol not in ("R", "I")
    name = page.labels.get("PAGE" if paged else "TITLE", "")
    return Trace(
        x,
        y * page.number("FACTOR", y_symbol, "YFACTOR", default="1"),
        names=(name,) if name else (),
        meta={"format": "JCAMP-DX", "jcamp": page.labels, **units},
    )


def _even_table(page: _Page) -> tuple[FloatArray, FloatArray]:
    table = ordinates(page.table.more, page.count)
    y = np.array(table.values)
    _check_count(page, len(y), page.count)
    symbol = page.symbols[0]
    first, last = page.number("FIRST", symbol, "FIRSTX"), page.number("LAST", symbol, "LASTX")
    x = np.linspace(first, last, len(y))
    check_x_sequence(table, x, page.number("FACTOR", symbol, "XFACTOR", default="1"))
    return x, y


def _xy_table(page: _Page) -> tuple[FloatArray, FloatArray]:
    width = len(page.symbols)
    values = [
        value
        for number, text in page.table.more
        for value in plain_numbers((number, re.sub(r"[()]", " ", text)))
    ]
    if len(values) % width:
        raise LineError(page.table.more[-1][0], "the table ends with an x that has no y")
    x, y = np.reshape(values, (-1, width)).T[:2]
    _check_count(page, len(y), page.count if page.labels.get("NPOINTS") else len(y))
    if not np.isfinite(x).all():
        raise LineError(page.table.line, "a point of this table has no value of x")
    return x * page.number("FACTOR", "X", "XFACTOR", default="1"), y


def _check_count(page: _Page, found: int, stated: int) -> None:
    line = page.table.more[-1][0] if page.table.more else page.table.line
    if found != stated:
        raise LineError(line, f"the table holds {found} points, but NPOINTS is {stated}")
    if not found:
        raise LineError(line, "the table is empty")
