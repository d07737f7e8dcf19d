"""Find the delimiter and the decimal mark by trying each on a sample of the lines."""

import re
from dataclasses import replace

import numpy as np

from .._errors import LineError, quoted
from .cells import NUMBER, TEXT, Cells, Dialect, is_garbled, split

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}

_SAMPLE_LINES = 60
_SAMPLE_WIDTH = 400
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
    chosen = next(d for d in choices if best[d] >= 0.8 * max(best.values()))
    dialect = max((d for d in scores if d.delimiter == chosen), key=scores.__getitem__)
    if (
        decimal is not None
        and _score(sample, grouped := replace(dialect, grouped=True)) > best[chosen]
    ):
        dialect = grouped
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
    lines = [_shortened(line) for line in lines if re.search(rb"[\d\x80-\xff]", line)]
    rich = [line for line in lines if _count(rb"\d", line) > _count(rb"[A-Za-z\x80-\xc1]", line)]
    lines = rich if 4 * sum(map(len, rich)) > sum(map(len, lines)) else lines
    return b"\n".join(lines[:: len(lines) // (2 * _SAMPLE_LINES) + 1]) + b"\n"


def _count(pattern: bytes, line: bytes) -> int:
    return len(re.findall(pattern, line))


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
    scores = np.select([numbers > 1, numbers == 1], [1.0, 0.6])
    for row in np.flatnonzero((numbers > 0) & (cells.count(TEXT) > 0)).tolist():
        texts = zip(cells.texts(row), cells.row(row)[1], strict=True)
        if any(kind == TEXT and is_garbled(text) for text, kind in texts):
            scores[row] = 0.3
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
    cells = [
        cell for line in sample.decode().split("\n") for cell in split(line, dialect.delimiter)
    ]
    marked = [cell for cell in cells if dialect.decimal in cell and is_garbled(cell)]
    if marked and all(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell) for cell in marked):
        raise LineError(
            _line_of(text, marked[0].encode()),
            f"the {_SEPARATORS[dialect.decimal]} in {quoted(marked[0])} may mark decimals or "
            "thousands: set decimal (--decimal) to '.' or ','",
        )


def _one_column_or_two(text: bytes, sample: bytes, comma: Dialect, decimal: str | None) -> Dialect:
    """Tell ``12,5`` as two whole numbers from ``12,5`` as twelve and a half."""
    rows = re.findall(rb"(?m)^[-+\d].*", sample)
    pairs = [re.fullmatch(rb"\s*([+-]?\d+)(?:,(\d+)([eE][+-]?\d+)?)?\s*", row) for row in rows]
    if decimal == "." or not rows or not all(pairs):
        return comma
    parts = [pair.groups(b"") for pair in pairs if pair]
    if decimal == "," or any(a == b"-0" or re.match(rb"0\d", b) for a, b, _ in parts):
        return Dialect(" ", ",")
    steps = np.diff([float(a) for a, _, _ in parts])
    if np.all(steps > 0) or np.all(steps < 0) or re.search(rb"(?m)^[^-+\d\n,]+,.*\n[-+\d]", text):
        return comma
    raise LineError(
        _line_of(text, rows[0]),
        f"{quoted(rows[0].decode())} may be two columns or one number with a decimal comma: "
        "set decimal (--decimal) to '.' for two columns or ',' for one",
    )


def _line_of(text: bytes, piece: bytes) -> int:
    return text.count(b"\n", 0, max(text.find(piece), 0)) + 1
