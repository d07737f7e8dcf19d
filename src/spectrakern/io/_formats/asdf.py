"""Decode the numbers of a JCAMP-DX table: AFFN, PAC, SQZ, DIF and DUP.

In the compressed forms a letter stands for the sign and first digit of a number, and says what the
number is: a value (SQZ), a difference from the last value (DIF), or how often the last item occurs
(DUP). A line that ends in a difference is checked by the next, which starts with the same value.
"""

import math
import re
from collections.abc import Sequence

from .._errors import LineError, quoted

Line = tuple[int, str]  # its number in the file, and its text

_SQZ = dict(zip("ihgfedcba@ABCDEFGHI", map(str, range(-9, 10)), strict=True))
_DIF = dict(zip("rqponmlkj%JKLMNOPQR", map(str, range(-9, 10)), strict=True))
_DUP = dict(zip("STUVWXYZs", map(str, range(1, 10)), strict=True))

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_PLAIN_ITEM = re.compile(rf"{_DECIMAL}(?:[Ee][+-]?\d+)?|[^\s,;]")
_PACKED_ITEM = re.compile(rf"{_DECIMAL}(?:[Ee][+-]\d+)?|[@%A-Za-s]\d*\.?\d*|[^\s,;]")
# E and e may be exponents. They are SQZ digits if they follow a space or a whole number.
_PACKED = re.compile(r"[@%A-DF-Za-df-s]|(?<![\d.])[Ee]|(?<![\d.])\d+[Ee](?![+-])\d*[Ee]")


def ordinates(lines: Sequence[Line], count: int) -> list[float]:
    """Return the `count` y values of an ``(X++(Y..Y))`` table."""
    if not any(_PACKED.search(text) for _, text in lines):
        values = [value for line in lines for value in plain_numbers(line)[1:]]
        if len(values) == count or not any("e" in text.lower() for _, text in lines):
            return values
    return _unpacked(lines, count)


def plain_numbers(line: Line) -> list[float]:
    """Return the numbers of an uncompressed line. A question mark is a missing one."""
    return [_plain(item, line[0]) for item in _PLAIN_ITEM.findall(line[1])]


def _plain(item: str, number: int) -> float:
    try:
        return math.nan if item == "?" else float(item)
    except ValueError:
        raise LineError(number, f"{quoted(item)} is not part of a JCAMP-DX number") from None


def _unpacked(lines: Sequence[Line], count: int) -> list[float]:
    values: list[float] = []
    checked = False
    for number, text in lines:
        row, ends_in_difference = _unpacked_line(number, text, room=count + 1 - len(values))
        if not row:
            continue
        if checked:
            # Some writers close a complete table with a zero in place of the check value.
            closing = row == [0] and len(values) == count
            if not (closing or math.isclose(row[0], values[-1], rel_tol=1e-9, abs_tol=1e-6)):
                raise LineError(
                    number,
                    f"the DIF check value is {row[0]:.15g}, but the line before ends at "
                    f"{values[-1]:.15g}: the file is damaged",
                )
            del row[0]
        values += row
        checked = ends_in_difference
    return values


def _unpacked_line(number: int, text: str, room: int) -> tuple[list[float], bool]:
    row: list[float] = []
    step: float | None = None
    for item in _PACKED_ITEM.findall(text)[1:]:
        letter, digits = item[0], item[1:]
        if letter in _SQZ:
            row.append(float(_SQZ[letter] + digits))
            step = None
        elif letter not in _DIF and letter not in _DUP:
            row.append(_plain(item, number))
            step = None
        elif not row:
            raise LineError(number, f"{quoted(item)} has no value before it to build on")
        elif letter in _DIF:
            step = float(_DIF[letter] + digits)
            row.append(row[-1] + step)
        else:
            repeats = float(_DUP[letter] + digits) - 1
            if repeats > room - len(row):
                raise LineError(number, f"the repeat count {quoted(item)} runs past NPOINTS")
            last = row[-1]
            row += [last + (step or 0.0) * i for i in range(1, int(repeats) + 1)]
    return row, step is not None
