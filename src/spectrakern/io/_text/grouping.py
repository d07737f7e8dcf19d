"""Group the rows of a long table into scans, by the columns that label them.

A long table has one row for each point of each scan, in any order. A column labels the scans if

1. it changes only where x starts again, or
2. its heading names an identifier, such as a frame, or
3. x repeats, and each of the column's values comes with most values of x, or
4. it holds words or is headed as a condition, and x repeats, is out of order, or is evenly
   spaced only within the column's groups.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base.typing import FloatArray
from .._axis import CONVINCING, is_counter, is_ordered
from .._units import names_an_axis
from .cells import Indices
from .labels import Column, Meaning

# Shorter runs of equal values are common in a quantised signal.
_FEWEST_POINTS = 3
# An even axis stays below this `_unevenness`, even if x is rounded or one point in ten is missing.
_EVEN = 0.25


@dataclass(frozen=True)
class Levels:
    """The distinct values of a column in ascending order, and which of them each row has."""

    values: FloatArray
    codes: Indices

    @classmethod
    def of(cls, values: np.ndarray) -> "Levels":
        """Find the levels. Labels mostly come in runs, so only the start of each is looked up."""
        starts = run_starts(values)
        heads = values[starts]
        levels = np.unique(heads)
        codes = np.searchsorted(levels, heads)
        if len(starts) < len(values):
            codes = np.repeat(codes, np.diff(starts, append=len(values)))
        return cls(levels, codes)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def first_rows(self) -> Indices:
        """The row in which each level first appears."""
        rows = np.empty(len(self), np.int64)
        rows[self.codes[::-1]] = np.arange(len(self.codes))[::-1]
        return rows

    @cached_property
    def rarest(self) -> int:
        """The number of rows of the level that has the fewest."""
        return int(np.bincount(self.codes).min())

    def crossed(self, other: "Levels") -> "Levels":
        """Return the combinations of both that occur."""
        if min(len(self), len(other)) == 1:
            return self if len(other) == 1 else other
        return Levels.of(self.codes * len(other) + other.codes)

    def determine(self, values: FloatArray) -> bool:
        """Say whether all rows of a level have the same of these values."""
        expected = values[self.first_rows]
        return all(  # the start of the table settles most cases
            np.array_equal(expected[self.codes[rows]], values[rows], equal_nan=True)
            for rows in (slice(10_000), slice(None))
        )


@dataclass(frozen=True)
class Grouping:
    """The scan that each row belongs to."""

    x: Column
    points: Levels
    scans: Levels
    labels: list[Column]  # those that split the rows


def run_starts(values: np.ndarray) -> Indices:
    """Return the rows whose value differs from the one above, and the first."""
    changes = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=changes[1:])
    return np.flatnonzero(changes)


def group_by(x: Column, labels: Sequence[Column]) -> Grouping:
    """Group the rows by exactly these columns."""
    scans = _one_scan(len(x.values))
    for label in labels:
        scans = scans.crossed(Levels.of(label.values))
    return Grouping(x, Levels.of(x.values), scans, list(labels))


def find_grouping(x: Column, others: Sequence[Column]) -> Grouping:
    """Group the rows by those of `others` that label scans along `x`."""
    points, restarts = Levels.of(x.values), _restarts(x.values)
    candidates = [column for column in others if np.isfinite(column.values).all()]
    labels = [c for c in candidates if _changes_at(restarts, c.values) or _identifies(c, x)]
    scans = _one_scan(len(x.values))
    for label in labels:
        scans = scans.crossed(Levels.of(label.values))
    repeats = _repeats(scans, points)
    for column in sorted(candidates, key=lambda column: not _may_label(column)):
        if column in labels or not (repeats or _may_label(column)):
            continue
        levels = Levels.of(column.values)
        enough = min(len(points) / 2, CONVINCING) if _may_label(column) else len(points) / 2
        if levels.rarest < max(enough, 2) or len(finer := scans.crossed(levels)) == len(scans):
            continue
        if 2 * len(levels) > len(points) and points.determine(column.values):
            continue  # x again, in another unit
        if repeats:
            splits = _may_label(column) or finer.rarest >= min(enough, CONVINCING)
        else:
            shuffled = len(scans) == 1 and not is_ordered(x.values)
            splits = shuffled or _unevenness(x, finer) < _EVEN < _unevenness(x, scans)
        if splits:
            scans, repeats = finer, _repeats(finer, points)
            labels.append(column)
    return Grouping(x, points, scans, labels)


def likeliest(groupings: Sequence[Grouping]) -> Grouping | None:
    """Choose among groupings along different columns, none of which is headed as the axis."""
    found = list(filter(_is_convincing, groupings))
    if not found:
        return None
    first = found[0]
    # On a full grid, such as of delays and wavenumbers, each column labels scans along the other.
    rivals = [first, *(other for other in found[1:] if other.x in first.labels)]
    rivals = [g for g in rivals if g.x.meaning is not Meaning.CONDITION] or rivals
    rivals = [g for g in rivals if not is_counter(g.points.values)] or rivals
    longest = max(rivals, key=lambda grouping: len(grouping.points))
    if longest is not max(rivals, key=lambda grouping: len(run_starts(grouping.x.values))):
        names = " and ".join(repr(grouping.x.name) for grouping in rivals)
        raise ValueError(f"this is a long table, and {names} could each be x: choose with x (--x)")
    return longest


def _is_convincing(grouping: Grouping) -> bool:
    """Say whether x is like an axis: it has no repeats in a scan, and is shared or in order."""
    scans, points = grouping.scans, grouping.points
    is_headed = all(map(_may_label, grouping.labels)) or names_an_axis(grouping.x.heading)
    if len(scans) < 2 or len(scans.codes) < len(scans) * (
        _FEWEST_POINTS if is_headed else CONVINCING
    ):
        return False
    if names_an_axis(grouping.x.heading) and len(points) >= CONVINCING and points.rarest > 1:
        return True
    is_shared = 2 * points.rarest > len(scans) and points.rarest > 1
    return not _repeats(scans, points) and (
        is_shared or is_ordered(grouping.x.values[scans.codes == 0])
    )


def _one_scan(rows: int) -> Levels:
    return Levels(np.zeros(1), np.zeros(rows, np.int64))


def _restarts(x: FloatArray) -> np.ndarray:
    """Mark the steps at which x turns, or none if it does not come in sweeps."""
    signs = np.sign(np.diff(x))
    turns = signs[1:] != signs[:-1]
    marked = np.zeros(len(signs), bool)
    if _FEWEST_POINTS * np.count_nonzero(~turns & (signs[1:] != 0)) >= len(x):
        marked[1:] = turns
        marked[:-1] |= turns
    return marked


def _changes_at(restarts: np.ndarray, values: FloatArray) -> bool:
    changes = values[1:] != values[:-1]
    count = int(np.count_nonzero(changes))
    return 0 < count < len(values) / _FEWEST_POINTS and not np.any(changes & ~restarts)


def _identifies(column: Column, x: Column) -> bool:
    if not column.identifies_scans(x):
        return False
    levels = Levels.of(column.values)
    return len(levels) > 1 and levels.rarest >= CONVINCING


def _may_label(column: Column) -> bool:
    if column.meaning is Meaning.IDENTIFIER:
        return bool(np.all(column.values == np.rint(column.values)))
    return column.is_text or column.meaning in (Meaning.CONDITION, Meaning.STAMP, Meaning.TIME)


def _unevenness(x: Column, scans: Levels) -> float:
    """Return the mean change from one step of the first scan to the next, over the mean step."""
    steps = np.diff(np.sort(x.values[scans.codes == scans.codes[0]]))
    return float(np.mean(np.abs(np.diff(steps))) / np.mean(steps)) if len(steps) > 1 else np.inf


def _repeats(scans: Levels, points: Levels) -> bool:
    """Say whether a scan has two rows with the same x."""
    cells = scans.codes * len(points) + points.codes
    return not np.all(cells[1:] > cells[:-1]) and bool(np.any(np.diff(np.sort(cells)) == 0))
