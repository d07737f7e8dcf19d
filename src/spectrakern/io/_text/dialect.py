"""Find the delimiter and the decimal mark by trying each on a sample of the lines."""

import io
import re
import string
from dataclasses import replace

import numpy as np

from ..._kernels import cells as kernel
from .._axis import is_strictly_ordered
from .._errors import LineError, quoted
from .cells import NUMBER, TEXT, Cells, Dialect, is_garbled, split

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}

_SAMPLE_LINES = 60
_SAMPLE_WIDTH = 400
# A delimiter that reads this share of the best one's lines comes close.
_CLOSE = 0.8
# What a line counts for, against 1 for a row of numbers. A wrong delimiter leaves one or debris.
_LONE_NUMBER, _AMONG_DEBRIS = 0.6, 0.3
# If this share of the sample has more digits than letters, that is the table and the rest is not.
_RICH_SHARE = 0.25
_MAY_HOLD_DIGITS = re.compile(rb"[\d\x80-\xff]")
_DIGITS = b"0123456789"
_LETTERS = string.ascii_letters.encode() + bytes(range(0x80, 0xC2))
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_A_WHOLE_PAIR = re.compile(rb"\n(?=[-+\d])(?![+-]?\d++(?:,\d++(?:[eE][+-]?\d+)?)?[ \t]*\n)")
_SEPARATORS = {".": "point", ",": "comma"}


def find_dialect(text: bytes, delimiter: str | None, decimal: str | None) -> Dialect:
    """Return the dialect that makes numbers of the most lines, within what the caller has set."""
    if delimiter is None and (declared := re.match(rb'"?sep=([\t;,| ])"?\n', text)):
        delimiter = declared[1].decode()
    sample = _sample(text)
    marks = [decimal] if decimal else [".", ","]
    choices = [delimiter] if delimiter else [d for d in DELIMITERS.values() if d.encode() in sample]
    if delimiter is None and " " not in choices:
        choices.append(" ")
    plain = [Dialect(choice, mark) for choice in choices for mark in marks]
    scores = {dialect: _score(sample, dialect) for dialect in plain}
    scores |= _grouped_scores(sample, scores)
    best = {d: max(score for k, score in scores.items() if k.delimiter == d) for d in choices}
    # Blanks also split titles and labels, so the first delimiter that comes close is the one.
    chosen = next(d for d in choices if best[d] >= _CLOSE * max(best.values()))
    dialect = max((d for d in scores if d.delimiter == chosen), key=scores.__getitem__)
    if (
        decimal is not None
        and _score(sample, grouped := replace(dialect, grouped=True)) > best[chosen]
    ):
        dialect = grouped
    return settled(text, sample, dialect, delimiter, decimal)


def dialect_of_line(line: bytes, delimiter: str | None, decimal: str | None) -> Dialect | None:
    """Return the first dialect in which a line is two or more plain numbers, if there is one."""
    line = _shortened(line)
    delimiter = delimiter or next((d for d in DELIMITERS.values() if ord(d) in line), " ")
    dialect = Dialect(delimiter, decimal or ("," if delimiter != "," and b"," in line else "."))
    kinds = kernel.scan(line + b"\n", ord(delimiter), ord(dialect.decimal))[1].tolist()
    return dialect if kinds.count(NUMBER) == len(kinds) > 1 else None


def settled(
    text: bytes, sample: bytes, dialect: Dialect, delimiter: str | None, decimal: str | None
) -> Dialect:
    """Return the dialect that `sample` is in, once the other readings of its marks are weighed."""
    if decimal is None:
        _refuse_ambiguous_mark(text, sample, dialect)
    if delimiter is None and dialect.delimiter == ",":
        return _one_column_or_two(text, sample, dialect, decimal)
    return dialect


def _sample(text: bytes) -> bytes:
    """Return the starts of lines from all over the file, those rich in digits if there are any."""
    if len(text) < _SAMPLE_LINES * _SAMPLE_WIDTH:
        lines = text.split(b"\n")
    else:
        places = np.linspace(0, len(text) - 1, _SAMPLE_LINES).astype(int).tolist()
        starts = sorted({text.rfind(b"\n", 0, place) + 1 for place in places})
        lines = [text[start : start + _SAMPLE_WIDTH + 1].partition(b"\n")[0] for start in starts]
    lines = [_shortened(line) for line in filter(_MAY_HOLD_DIGITS.search, lines)]
    rich = [line for line in lines if _is_rich(line)]
    lines = rich if sum(map(len, rich)) > _RICH_SHARE * sum(map(len, lines)) else lines
    return b"\n".join(lines[:: len(lines) // (2 * _SAMPLE_LINES) + 1]) + b"\n"


def _is_rich(line: bytes) -> bool:
    """Say whether a line has more digits than letters."""
    return len(line.translate(None, _DIGITS)) < len(line.translate(None, _LETTERS))


def _shortened(line: bytes) -> bytes:
    """Cut a long line after a whole cell."""
    if len(line) <= _SAMPLE_WIDTH:
        return line
    line = line[:_SAMPLE_WIDTH]
    for mark in (b"\t", b";", b"|", b'","', b" ", b","):
        if line.count(mark) > 3:
            return line[: line.rfind(mark) + mark.startswith(b'"')]
    return line.decode(errors="ignore").encode()


def _score(sample: bytes, dialect: Dialect) -> float:
    """Count the lines that read as numbers. A lone number, or one among debris, counts less."""
    cells = Cells(sample, dialect)
    numbers = cells.count(NUMBER)
    scores = np.select([numbers > 1, numbers == 1], [1.0, _LONE_NUMBER])
    for row in np.flatnonzero((numbers > 0) & (cells.count(TEXT) > 0)).tolist():
        texts = zip(cells.texts(row), cells.row(row)[1], strict=True)
        if any(kind == TEXT and is_garbled(text) for text, kind in texts):
            scores[row] = _AMONG_DEBRIS
    return float(scores.sum())


def _grouped_scores(sample: bytes, plain_scores: dict[Dialect, float]) -> dict[Dialect, float]:
    """Try thousands marks too. One stray 1,234 does not prove them, so they must mend two lines."""
    scores = {}
    if re.search(rb"\d([.,' ]|\xc2\xa0|\xe2\x80[\x99\xaf])\d{3}(?!\d)", sample):
        for plain, before in plain_scores.items():
            grouped = replace(plain, grouped=True)
            score = _score(sample, grouped)
            if score > before + 1 and not _has_ungrouped_thousands(sample, plain, grouped):
                scores[grouped] = score - 0.5
    return scores


def _has_ungrouped_thousands(sample: bytes, plain: Dialect, grouped: Dialect) -> bool:
    """Say whether a column writes thousands in both ways, which no program does."""
    before, after = Cells(sample, plain), Cells(sample, grouped)
    columns = np.arange(len(before.kinds)) - np.repeat(before.starts[:-1], before.widths)
    mended = columns[before.kinds != after.kinds]
    large = columns[np.abs(before.values) >= 1000]
    return int(np.isin(large, mended).sum()) > 1


def _refuse_ambiguous_mark(text: bytes, sample: bytes, dialect: Dialect) -> None:
    """Refuse a file in which every mark could as well set thousands apart.

    A point is decimal unless the delimiter is a semicolon, and then a comma is.
    """
    if dialect.grouped or (dialect.decimal == ",") == (dialect.delimiter == ";"):
        return
    if ord(dialect.decimal) not in sample:
        return
    marked = []
    for line in io.BytesIO(sample):
        for cell in split(line.decode(), dialect.delimiter):
            if dialect.decimal in cell and is_garbled(cell):
                if not _COULD_BE_THOUSANDS.fullmatch(cell):
                    return
                marked.append(cell)
    if marked:
        raise LineError(
            _line_of(text, marked[0].encode()),
            f"the {_SEPARATORS[dialect.decimal]} in {quoted(marked[0])} may mark decimals or "
            "thousands: set decimal (--decimal) to '.' or ','",
        )


def _one_column_or_two(text: bytes, sample: bytes, comma: Dialect, decimal: str | None) -> Dialect:
    """Tell ``12,5`` as two whole numbers from ``12,5`` as twelve and a half."""
    lines = b"\n" + sample
    if decimal == "." or _NOT_A_WHOLE_PAIR.search(lines):
        return comma
    first = re.search(rb"\n([-+\d].*)", lines)
    if first is None:
        return comma
    if decimal == "," or re.search(rb"\n(-0(?!\d)|[-+]?\d++,0\d)", lines):
        return Dialect(" ", ",")
    if re.search(rb"(?m)^[^-+\d\n,]+,.*\n[-+\d]", text):  # two headings
        return comma
    firsts = re.findall(rb"\n([-+]?\d+)(?=[,\s])", lines[: _SAMPLE_LINES * _SAMPLE_WIDTH])
    if not firsts or is_strictly_ordered(np.array(list(map(float, firsts)))):
        return comma
    raise LineError(
        _line_of(text, first[1]),
        f"{quoted(first[1].decode())} may be two columns or one number with a decimal comma: "
        "set decimal (--decimal) to '.' for two columns or ',' for one",
    )


def _line_of(text: bytes, piece: bytes) -> int:
    return text.count(b"\n", 0, max(text.find(piece), 0)) + 1
