"""The cells of a text, each a number, a gap or text, in rows of any width."""

import functools
import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._base.typing import FloatArray
from ..._kernels import cells as kernel

# The kernel knows the first three. ABSENT pads a row that is too short.
EMPTY, NUMBER, TEXT, MISSING, ABSENT = range(5)

Indices = NDArray[np.int64]
Kinds = NDArray[np.uint8]

_SPREADSHEET_ERROR = r"(?i:n/a|nv\b|(value|div/0|num|ref|null|wert|zahl|bezug)!|name\?)"
_MISSING = re.compile(
    r"[+-]?(nan(\(\w*\))?|1\.#(qnan|ind)0*)|#?n/?[av]|n\.a\.|null|none|missing|-{1,3}|\?|\."
    rf"|#{_SPREADSHEET_ERROR}"
)
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d+)?"),
}
_COMMENT = re.compile(rf'\s*"?(#(?!{_SPREADSHEET_ERROR})|!|//|%(?![TR]\b))')
_TRAILING_COMMENT = re.compile(r"(^|\s)(#(?![A-Z\d])|//|[!%]\s+\S)")
# Words that are neither a number, a gap nor a comment, whatever the dialect: most labels and dates.
_ORDINARY_WORD = re.compile(
    rb"(?i)(?!na|nv|n\.a|null|none|missing|inf)([a-z]|[-\d/. T]+:)[-\w:. +]*"
)
_MINUS = re.compile(rb"\xe2\x88\x92(?<![A-CF-Za-cf-z]...)(?=\d)")
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}\b|\d{4}-\d\d-|\d\d?:\d\d")
_NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d[-+−\d.,;|'’\seEdD]*")


@dataclass(frozen=True)
class Dialect:
    """How a file writes its cells. A space as delimiter stands for any run of blanks."""

    delimiter: str
    decimal: str = "."
    grouped: bool = False  # whether thousands are set apart, as in 2,850.5


def is_garbled(text: str) -> bool:
    """Say whether a text cell holds nothing but digits and marks, without being a date."""
    return bool(_NUMBER_LIKE.fullmatch(text)) and not is_date(text)


def is_date(text: str) -> bool:
    """Say whether a cell starts with a date or a time of day."""
    return bool(_DATE_OR_TIME.match(text))


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line."""
    cells = kernel.split(line.replace("\n", " ").encode() + b"\n", ord(delimiter))
    return [cell.decode().replace('""', '"').strip() for cell in cells]


@functools.lru_cache(maxsize=1024)
def unusual_number(text: str, dialect: Dialect) -> tuple[int, float]:
    """Return the kind and value of a cell that the kernel took for text."""
    text = re.sub("[−–—‐‑]", "-", text).strip().lower()
    if not re.search("[²³¹⁰-⁹]", text):  # NFKC would turn 10³ into 103
        text = unicodedata.normalize("NFKC", text)
    if not text or _MISSING.fullmatch(text):
        return (MISSING if text else EMPTY), math.nan
    if dialect.grouped and _GROUPED[dialect.decimal].fullmatch(text):
        text = re.sub(rf"[^-+\d{dialect.decimal}]", "", text)
    if dialect.decimal == ",":
        if "." in text or text.endswith(","):
            return TEXT, math.nan
        text = text.replace(",", ".")
    # Fortran leaves out the letter of a three-digit exponent.
    text = re.sub(r"(?<=\d)d|(?<=\.\d{4})(\d*)(?=[+-]\d{3}$)", r"\1e", text)
    return (NUMBER, float(text)) if _PLAIN.fullmatch(text) else (TEXT, math.nan)


class Cells:
    """Every cell of a text. Row i is line i + 1, and comments count as empty cells."""

    def __init__(self, text: bytes, dialect: Dialect) -> None:
        self.dialect = dialect
        self.ends_with_line_feed = text.endswith(b"\n")
        if not text.isascii():
            text = _MINUS.sub(b"-", text)  # leaves such numbers to the kernel, for speed
        self._text = text if self.ends_with_line_feed else text + b"\n"
        self.values, self.kinds, self.starts, self._first_byte, words = kernel.scan(
            self._text, ord(dialect.delimiter), ord(dialect.decimal)
        )
        self.widths = self.starts[1:] - self.starts[:-1]
        self._worded = (self.kinds == TEXT).nonzero()[0]
        self._codes = self.values[self._worded].astype(np.int64)
        if words:
            self._read_words(words)

    @functools.cached_property
    def filled(self) -> NDArray[np.bool_]:
        """Whether each row holds anything."""
        has_content = (self.kinds != EMPTY) & (self.kinds != ABSENT)
        return np.logical_or.reduceat(has_content, self.starts[:-1])

    def __len__(self) -> int:
        return len(self.widths)

    def line(self, row: int) -> str:
        """Return a row as it stands in the file."""
        return self._text[self._first_byte[row] : self._first_byte[row + 1] - 1].decode()

    def lines(self, first: int, last: int) -> bytes:
        """Return these rows and those between them, with their line feeds."""
        return self._text[self._first_byte[first] : self._first_byte[last + 1]]

    def texts(self, row: int) -> list[str]:
        """Return the cells of a row as text."""
        return split(self.line(row), self.dialect.delimiter)

    def text(self, row: int, column: int) -> str:
        """Return one cell as text, which is empty beyond the end of the row."""
        cells = self._raw(row)
        return cells[column].decode().replace('""', '"').strip() if column < len(cells) else ""

    def word_codes(self, rows: Indices, column: int) -> Indices:
        """Return a number for each of these text cells. Words count up as they first appear."""
        return self._codes[np.searchsorted(self._worded, self.starts[rows] + column)]

    def row(self, row: int) -> tuple[FloatArray, Kinds]:
        """Return views of the values and kinds of a row."""
        span = slice(self.starts[row], self.starts[row + 1])
        return self.values[span], self.kinds[span]

    def holds_something(self, row: int) -> bool:
        """Say whether one row is `filled`."""
        return bool(self.row(row)[1].tobytes().strip(bytes([EMPTY, ABSENT])))

    def count(self, kind: int) -> Indices:
        """Return how many cells of each row are of this kind."""
        return np.add.reduceat(self.kinds == kind, self.starts[:-1], dtype=np.int64)

    def block(self, rows: Indices, width: int) -> tuple[FloatArray, Kinds]:
        """Return the values and kinds of the first `width` cells of these rows, in order."""
        widths = self.widths[rows]
        if (
            rows[-1] - rows[0] == len(rows) - 1
            and np.all(widths == widths[0])
            and widths[0] >= width
        ):
            span = slice(self.starts[rows[0]], self.starts[rows[-1] + 1])
            values, kinds = self.values[span], self.kinds[span]
            return values.reshape(len(rows), -1)[:, :width], kinds.reshape(len(rows), -1)[:, :width]
        absent = np.arange(width) >= widths[:, None]
        at = self.starts[rows, None] + np.arange(width)
        values, kinds = self.values.take(at, mode="clip"), self.kinds.take(at, mode="clip")
        values[absent], kinds[absent] = np.nan, ABSENT
        return values, kinds

    def _raw(self, row: int) -> list[bytes]:
        line = self._text[self._first_byte[row] : self._first_byte[row + 1]]
        return kernel.split(line, ord(self.dialect.delimiter))

    def _read_words(self, words: list[bytes]) -> None:
        """Look again at each distinct word, which may be a gap, an unusual number or a comment."""
        kinds, values = np.full(len(words), TEXT, np.uint8), np.full(len(words), np.nan)
        comments = []
        for i, word in enumerate(words):
            if not _ORDINARY_WORD.fullmatch(word):
                text = word.decode()
                if _COMMENT.match(text) or text.startswith(";") or _TRAILING_COMMENT.search(text):
                    comments.append(i)
                else:
                    kinds[i], values[i] = unusual_number(text, self.dialect)
        self.kinds[self._worded] = kinds[self._codes]
        self.values[self._worded] = values[self._codes]
        if comments:
            marked = np.zeros(len(words), bool)
            marked[comments] = True
            rows = np.searchsorted(self.starts, self._worded[marked[self._codes]], "right") - 1
            for row in dict.fromkeys(rows.tolist()):
                self._drop_comment(row)

    def _drop_comment(self, row: int) -> None:
        """Empty the cells of a row from where its comment starts, if it has one."""
        values, kinds = self.row(row)
        line = self.line(row)
        if _COMMENT.match(line) or (line.startswith(";") and self.dialect.delimiter != ";"):
            values[:], kinds[:] = np.nan, EMPTY
            return
        cells = self._raw(row)
        for column in np.flatnonzero(kinds == TEXT).tolist():
            text = cells[column].decode()
            comment = _TRAILING_COMMENT.search(text)
            kind, value = unusual_number(text[: comment.start()] if comment else text, self.dialect)
            kinds[column], values[column] = kind, value
            if comment and kind != TEXT:
                values[column + 1 :], kinds[column + 1 :] = np.nan, EMPTY
                if kind == EMPTY and self.dialect.delimiter == " ":
                    kinds[column:] = ABSENT
                return
