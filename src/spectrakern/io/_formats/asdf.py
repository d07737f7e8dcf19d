"""Decode the numbers of a JCAMP-DX table: AFFN, PAC, SQZ, DIF and DUP.

In the compressed forms a letter stands for the sign and first digit of a number, and says what the
number is: a value (SQZ), a difference from the last value (DIF), or how often the last item occurs
(DUP). A line that ends in a difference is checked by the next, which starts with the same value.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from ..._base.typing import FloatArray
from .._errors import LineError, quoted

Line = tuple[int, str]  # its number in the file, and its text

_SQZ = dict(zip("ihgfedcba@ABCDEFGHI", map(str, range(-9, 10)), strict=True))
_DIF = dict(zip("rqponmlkj%JKLMNOPQR", map(str, range(-9, 10)), strict=True))
_DUP = dict(zip("STUVWXYZs", map(str, range(1, 10)), strict=True))

# The x of a line may be off by one point, and by its rounding, which may be to six digits.
_POINTS_ASTRAY = 1.5
_DIGITS = 1e-5
_FEW_LINES = 4  # so few cannot outvote a line that is out of place

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_PLAIN_ITEM = re.compile(rf"{_DECIMAL}(?:[Ee][+-]?\d+)?|[^\s,;]")
_PACKED_ITEM = re.compile(rf"{_DECIMAL}(?:[Ee][+-]\d+)?|[@%A-Za-s]\d*\.?\d*|[^\s,;]")
# E and e may be exponents. They are SQZ digits if they follow a space or a whole number.
_PACKED = re.compile(r"[@%A-DF-Za-df-s]|(?<![\d.])[Ee]|(?<![\d.])\d+[Ee](?![+-])\d*[Ee]")


@dataclass
class Ordinates:
    """The y values of an ``(X++(Y..Y))`` table, and what its lines say about their own x."""

    values: list[float] = field(default_factory=list)
    # For each line: its number, its x as written, and the index of the point that this x is for.
    starts: list[tuple[int, str, int]] = field(default_factory=list)


def ordinates(lines: Sequence[Line], count: int) -> Ordinates:
    """Decode an ``(X++(Y..Y))`` table that should have `count` points."""
    if not any(_PACKED.search(text) for _, text in lines):
        table = Ordinates()
        for line in lines:
            if row := plain_numbers(line)[1:]:
                table.starts.append((line[0], _PLAIN_ITEM.findall(line[1])[0], len(table.values)))
                table.values += row
        if len(table.values) == count or not any("e" in text.lower() for _, text in lines):
            return table
    return _unpacked(lines, count)


def plain_numbers(line: Line) -> list[float]:
    """Return the numbers of an uncompressed line. A question mark is a missing one."""
    return [_plain(item, line[0]) for item in _PLAIN_ITEM.findall(line[1])]


def _plain(item: str, number: int) -> float:
    try:
        return math.nan if item == "?" else float(item)
    except ValueError:
        raise LineError(number, f"{quoted(item)} is not part of a JCAMP-DX number") from None


def _unpacked(lines: Sequence[Line], count: int) -> Ordinates:
    table = Ordinates()
    values = table.values
    checked = False
    for number, text in lines:
        row, ends_in_difference = _unpacked_line(number, text, room=count + 1 - len(values))
        if not row:
            continue
        table.starts.append((number, _PACKED_ITEM.findall(text)[0], len(values) - checked))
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
    return table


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


def check_x_sequence(table: Ordinates, x: FloatArray, factor: float) -> None:
    """Refuse a table in which a line starts at another x than its place in the table gives.

    Writers differ by one point over which x a DIF line starts with, and some leave out the factor
    or count points. So a line is held against the straight line that the others follow.
    """
    starts = [
        start for start in table.starts if re.fullmatch(rf"{_DECIMAL}([Ee][+-]?\d+)?", start[1])
    ]
    if len(starts) < 2 or x[0] == x[-1]:
        return
    lines, texts, points = zip(*starts, strict=True)
    written, index = np.array(texts, float), np.array(points)
    rounding = 10.0 ** min(int(Decimal(text).as_tuple().exponent) for text in texts[:100])
    step = (x[-1] - x[0]) / (len(x) - 1) / (factor or 1)
    lines_apart = np.diff(written)[np.diff(index) > 0] / np.diff(index)[np.diff(index) > 0]
    slopes = [step, *([np.median(lines_apart)] if len(starts) > _FEW_LINES else [])]
    faults = []
    for slope in slopes:
        strays = np.abs(np.diff(written) - slope * np.diff(index))
        faults.append(
            np.flatnonzero(
                strays > _POINTS_ASTRAY * abs(slope) + rounding + _DIGITS * np.abs(written[1:])
            )
        )
    if all(fault.size for fault in faults):
        at = min(faults, key=len)[0] + 1
        raise LineError(
            lines[at],
            f"the line starts at x = {written[at] * factor:g}, but its place in the table is "
            f"{x[index[at]]:g} (X-sequence check): lines are missing, doubled or out of order",
        )
