"""Turn the bytes of a text file into UTF-8 with line feeds, whatever they were."""

import codecs
import re
from collections.abc import Callable

from .._errors import LineError

# UTF-32 comes first because its little-endian mark starts like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_ROW_OF_NUMBERS = re.compile(rb"\d[-+.,;eE \t]+\d+[\r\n]+[ -~]*\d[\r\n]")
_INVISIBLE = "\ufeff\u200b\u200e\u200f"
_WESTERN = set("°µ²³¹±×·–—‘’“”„€©®§½ÅÄÖÜÉØßàáâãäåæçèéêëìíîïñòóôõöøùúûü\xa0")
_SAMPLE = 4096
_STRAY_BYTES = 2  # a sample of binary numbers has hundreds of control characters
# In UTF-16 at least half of the characters are ASCII, and their zeros all fall on one side.
_ZERO_SHARE, _ZERO_EXCESS = 0.25, 10
# How ordinary a character is, from 0 to 1. Only the order of the code pages' means matters.
_BY_LENGTH_OF_RUN, _IN_LONG_RUN = {1: 1.0, 2: 0.5}, 0.1
_RARE_IDEOGRAPH, _LONE_IN_LATIN = 0.2, 0.6


def as_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str]:
    """Return the text as UTF-8 in which a line feed ends each line, and the encoding it had."""
    encoding = encoding or _marked_encoding(data)
    if encoding is None:
        _refuse_binary(data)
    if encoding is not None or not data.isascii():
        encoding = encoding or _likeliest_encoding(data)
        data = _cleaned(_decoded(data, encoding)).encode()
        _refuse_binary(data)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a"), encoding or "utf-8"  # DOS ends a file with Ctrl-Z


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of the digits.
    head = data[:_SAMPLE]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(_ZERO_SHARE * len(head), _ZERO_EXCESS * min(even, odd)):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
        if not _CONTROL.search(head.decode(encoding, "ignore").encode()):  # as in 16-bit counts
            return encoding
    return None


def _refuse_binary(data: bytes) -> None:
    control = _CONTROL.search(data, 0, _SAMPLE)
    at = control.start() if control else data.find(0)
    if at < 0:
        return
    # Text has rows of numbers before its fault, or next to nothing wrong with it.
    before, sample = data[max(at - _SAMPLE, 0) : at], data[:_SAMPLE]
    is_text = _ROW_OF_NUMBERS.search(before) or (
        _ROW_OF_NUMBERS.search(sample) and len(_CONTROL.findall(sample)) <= _STRAY_BYTES
    )
    raise LineError(
        data.count(b"\n", 0, at) + 1,
        f"byte {data[at]:#04x} is not text"
        + (
            ", so the file is damaged"
            if is_text
            else ", so this is a binary format that spectrakern does not read: export it as text "
            "or JCAMP-DX from the instrument's software"
        ),
    )


def _decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding {encoding!r} is unknown; try utf-8, cp932 or gbk") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise LineError(
            line, f"this is not valid {encoding}: it is cut short, or needs encoding (--encoding)"
        ) from None


def _cleaned(text: str) -> str:
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text.replace("\u3000", " ").replace("\u2028", "\n")


def _likeliest_encoding(data: bytes) -> str:
    """Choose UTF-8 if it is valid, and else the code page that gives the most ordinary text.

    Digits are the same in all of them, so a wrong choice can only garble names.
    """
    scores = {"latin-1": -1.0}
    for encoding, score in {"utf-8": None, **_CODE_PAGES}.items():
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if score is None:
            return encoding
        runs = re.findall(r"([A-Za-z]?)([^\0-\x7f]+)(?=([A-Za-z]?))", _ends(text))
        marks = [score(c, len(run), bool(a or b)) for a, run, b in runs for c in run]
        scores[encoding] = sum(marks) / max(len(marks), 1)
    return max(scores, key=scores.__getitem__)


def _ends(text: str) -> str:
    """Titles and headings stand at the top or the bottom."""
    return text if len(text) < 32 * _SAMPLE else text[: 16 * _SAMPLE] + text[-16 * _SAMPLE :]


def _western(character: str, run: int, in_a_word: bool) -> float:
    """Accents and symbols come singly."""
    return (character in _WESTERN) * _BY_LENGTH_OF_RUN.get(run, _IN_LONG_RUN)


def _eastern(everyday: bool, run: int, in_a_word: bool) -> float:
    """Ideographs come in groups, and seldom alone within a Latin word."""
    return (1.0 if everyday else _RARE_IDEOGRAPH) * (
        _LONE_IN_LATIN if run == 1 and in_a_word else 1.0
    )


def _japanese(character: str, run: int, in_a_word: bool) -> float:
    code = character.encode("cp932", "replace")  # symbols, kana and the first level of kanji
    return _eastern(len(code) == 2 and code[0] <= 0x98, run, in_a_word)


def _chinese(character: str, run: int, in_a_word: bool) -> float:
    code = character.encode("gb18030")  # symbols and the first level of GB 2312
    return _eastern(0xA1 <= code[0] <= 0xD7 and code[1] >= 0xA1, run, in_a_word)


_CODE_PAGES: dict[str, Callable[[str, int, bool], float]] = {
    "cp932": _japanese,
    "gb18030": _chinese,
    "cp1252": _western,
}
