"""Read a table whose scans run down its columns, where other columns may label them."""

from dataclasses import replace

import numpy as np

from ..._base.trace import Trace
from .. import _units
from .._axis import CONVINCING, is_counter, is_ordered, is_regular, is_strictly_ordered
from .._errors import LineError, quoted
from .._options import INDEX, Options, listed, pick, pick_one
from .cells import TEXT
from .grouping import Grouping, Levels, find_grouping, group_by, likeliest, run_starts
from .headings import Headings
from .labels import Column, Meaning, column_of, coords_of, meaning
from .layout import gather
from .pivot import pivot
from .roles import Series, names_an_error
from .table import Table

# Labels stand near an edge of a wide table, so only this many columns at each are looked at.
_EDGE_COLUMNS = 12
# Seconds and milliseconds since 1970, for the years 2001 to 2096.
_UNIX_TIMES = ((1e9, 4e9), (1e12, 4e12))
_CONDITIONS = (Meaning.CONDITION, Meaning.STAMP, Meaning.TIME)
_PER_ROW = (Meaning.STAMP, Meaning.TIME, Meaning.COUNTER)


def read_columns(table: Table, headings: Headings, series: Series, options: Options) -> Trace:
    """Return the scans in `series`, which holds the table's columns of numbers."""
    places = _places(table)
    if options.by == () or (
        options.by is None and _lacks_labels(series, headings, places, options)
    ):
        return gather(series, options)
    columns = [_filled_down(column_of(table, headings, place)) for place in places]
    chosen = _chosen(series, options)
    free = [c for c in columns if c.place not in chosen and not names_an_error(c.heading)]
    grouping = _grouping(table, headings, series, free, options)
    if grouping is None:
        return gather(series, options)
    others = [c for c in free if c.place != grouping.x.place]
    _refuse_broken_labels(others, grouping)
    notes: list[str] = []
    if len(grouping.scans) == 1 and options.by is None:
        grouping = _split_at_restarts(grouping, notes)
    labels, unused = _sort_out(grouping, others, series, notes)
    rest = series.without({column.place for column in (*labels, *unused)})
    if len(grouping.scans) > 1:
        return pivot(rest, grouping, labels, options, notes)
    is_named = grouping.x.meaning is Meaning.SPECTRAL_AXIS
    if options.x is None and is_named and not is_ordered(rest.values[0]):
        options = replace(options, x=grouping.x.place)
    trace = gather(rest, options)
    trace.meta["notes"] += notes
    for name, value in coords_of(labels, np.zeros(1, np.int64)).items():
        trace.coords[name] = np.full(trace.y.shape[:-1], value[0])
    return trace


def _places(table: Table) -> list[int]:
    """Return the columns of numbers, and those of words that are not a note in the margin."""
    places = table.columns.tolist()
    if len(places) < table.kinds.shape[1]:
        places = sorted({*places, *np.flatnonzero(table.kinds[0] == TEXT).tolist()})
    return places[:_EDGE_COLUMNS] + places[_EDGE_COLUMNS:][-_EDGE_COLUMNS:]


def _lacks_labels(series: Series, headings: Headings, places: list[int], options: Options) -> bool:
    """Say whether the first column is x, and nothing suggests a label."""
    if len(series.places) < 2 or options.x_file is not None or options.x == INDEX:
        return True
    x = series.values[0]
    first, *others = (meaning(headings.names[place]) for place in places)
    return (
        options.x is None
        and places[0] == series.places[0]
        and all(place in series.places for place in places)
        and all(
            found is Meaning.UNKNOWN or not headings.names[place]
            for found, place in zip(others, places[1:], strict=True)
        )
        and is_strictly_ordered(x)
        and (len(places) == 2 or not (first is Meaning.STAMP or _is_unix_time(x) or is_counter(x)))
    )


def _chosen(series: Series, options: Options) -> set[int]:
    """Return the columns that the caller has named as scans or errors."""
    return {
        series.places[i]
        for option, keys in (("y", options.y), ("sigma", options.sigma))
        for i in pick(option, keys or (), series.names, series.places, "column")
    }


def _filled_down(column: Column) -> Column:
    """People write a label only in the first row of its scan."""
    if column.meaning not in (Meaning.IDENTIFIER, Meaning.CONDITION):
        return column
    written = np.flatnonzero(~np.isnan(column.values))
    if not 0 < 2 * len(written) <= len(column.values) or written[0] > 0:
        return column
    lengths = np.diff(written, append=len(column.values))
    return replace(column, values=np.repeat(column.values[written], lengths))


def _grouping(
    table: Table, headings: Headings, series: Series, free: list[Column], options: Options
) -> Grouping | None:
    """Find x and the scans along it. None leaves the table to the rules for plain columns."""
    labels = _named_labels(table, headings, options)
    taken = {label.place for label in labels}
    free = [column for column in free if column.place not in taken]
    numeric = [column for column in free if not column.is_text]
    if options.x is not None:
        place = series.places[pick_one("x", options.x, series.names, series.places, "column")]
        axes = [column_of(table, headings, place)]
    else:
        axes = _possible_axes(numeric)
    if not axes:
        if labels:
            raise ValueError("no column is left to be x: choose one with x (--x)")
        return None
    if labels:
        return group_by(axes[0], labels)
    groupings = [find_grouping(x, [c for c in free if c.place != x.place]) for x in axes]
    signals = {column.place for column in numeric} | _chosen(series, options)
    groupings = [
        g for g in groupings if signals - {c.place for c in (g.x, *g.labels)} or _is_headed(g)
    ]
    found = likeliest(groupings) if len(axes) > 1 else next(iter(groupings), None)
    if found and (len(found.scans) > 1 or found.points.rarest > 1 or options.x is not None):
        return found
    # One scan: x is the first column that runs one way.
    ordered = (x for x in (*axes[:1], *numeric[:1]) if is_ordered(x.values))
    return group_by(next(ordered, axes[0]), [])


def _is_headed(grouping: Grouping) -> bool:
    return any(label.identifies_scans(grouping.x) for label in grouping.labels)


def _named_labels(table: Table, headings: Headings, options: Options) -> list[Column]:
    if not options.by:
        return []
    if options.x_file is not None or options.x == INDEX:
        raise ValueError("by (--by) needs x to be a column of the table")
    every = range(table.kinds.shape[1])
    places = pick("by", options.by, headings.names, every, "column")
    labels = [_filled_down(column_of(table, headings, place)) for place in dict.fromkeys(places)]
    for label in labels:
        _refuse_gap(label)
    return labels


def _refuse_gap(label: Column) -> None:
    if (gaps := np.flatnonzero(~np.isfinite(label.values))).size:
        raise LineError(
            label.table.rows[gaps[0]] + 1,
            f"{label.name!r} labels the scans, but this row has no value of it",
        )


def _possible_axes(columns: list[Column]) -> list[Column]:
    """Return the column that is clearly x, or else all that could be, best first."""
    for column in columns:
        named = column.meaning is Meaning.SPECTRAL_AXIS and len(run_starts(column.values)) > 1
        if named and (_units.names_an_axis(column.heading) or _is_like_an_axis(column)):
            return [column]
    if len(columns) > 2 and _is_stamp(columns[0]) and _is_like_an_axis(columns[1]):
        columns = columns[1:]
    if len(columns) > 3 and is_counter(columns[0].values) and _numbers_the_rows(*columns[:2]):
        return columns[:CONVINCING]
    if columns and is_strictly_ordered(columns[0].values):
        return columns[:1]
    axes = [column for column in columns if column.meaning is not Meaning.IDENTIFIER]
    return (axes[:1] if len(columns) == 2 else axes[:CONVINCING]) or columns[:1]


def _numbers_the_rows(first: Column, second: Column) -> bool:
    """pandas and R put such a column before a long table, with no heading of its own."""
    return bool(second.heading) and first.heading.lower() in ("", "index", "unnamed: 0")


def _is_like_an_axis(column: Column) -> bool:
    """Say whether a column runs one way, or comes back as often to each of its even steps."""
    levels = Levels.of(column.values)
    is_swept = len(levels) >= CONVINCING and 2 * levels.rarest * len(levels) > len(column.values)
    return is_ordered(column.values) or (
        is_swept and levels.rarest > 1 and is_regular(levels.values)
    )


def _is_stamp(column: Column) -> bool:
    return column.meaning is Meaning.STAMP or (not column.heading and _is_unix_time(column.values))


def _is_unix_time(values: np.ndarray) -> bool:
    return any(low < values[0] <= values[-1] < high for low, high in _UNIX_TIMES)


def _split_at_restarts(grouping: Grouping, notes: list[str]) -> Grouping:
    """Scans that stand one under another need no label, if all have the very same x."""
    x, points = grouping.x.values, len(grouping.points)
    count = len(x) // points
    if points < CONVINCING or count < 2 or not np.array_equal(x, np.tile(x[:points], count)):
        return grouping
    notes.append(
        f"x turns back at line {grouping.x.table.rows[points] + 1} and repeats, so the rows are "
        f"read as {count} scans; to keep them as one, set by=[] (--by none)"
    )
    return replace(grouping, scans=Levels.of(np.arange(len(x)) // points))


def _sort_out(
    grouping: Grouping, others: list[Column], series: Series, notes: list[str]
) -> tuple[list[Column], list[Column]]:
    """Return the columns that have one value a scan, and those that are neither that nor scans."""
    is_long = len(grouping.scans) > 1 or any(c.identifies_scans(grouping.x) for c in others)
    is_spectral = grouping.x.meaning is Meaning.SPECTRAL_AXIS
    labels, unused, monitors = list(grouping.labels), [], []
    for column in others:
        if column.place in (label.place for label in labels):
            continue
        headed = column.heading and (column.is_text or column.meaning in _CONDITIONS)
        if (is_long or headed) and _has_one_value_a_scan(column, grouping):
            labels.append(column)
        elif not column.is_text and _is_another_axis(column, grouping):
            unused.append(column)
        elif (
            not column.is_text and column.meaning is Meaning.CONDITION and (is_long or is_spectral)
        ):
            monitors.append(column)
    taken = {column.place for column in (grouping.x, *labels, *unused, *monitors)}
    if all(p in taken or names_an_error(series.heading(i)) for i, p in enumerate(series.places)):
        if len(series.places) == 2 or not is_long:
            return grouping.labels, []  # one of these columns must be the scan
        if monitors:
            return labels, unused
        raise ValueError("every column is x or labels the scans: choose a scan with y (--y)")
    if monitors:
        names = listed([repr(column.name) for column in monitors])
        notes.append(
            f"left out {names}, which varies within a scan; to read it, set y (--y), "
            "and to split the rows by it, by (--by)"
        )
    return sorted(labels, key=lambda column: column.place), unused + monitors


def _has_one_value_a_scan(column: Column, grouping: Grouping) -> bool:
    return not np.isnan(column.values[0]) and grouping.scans.determine(column.values)


def _refuse_broken_labels(columns: list[Column], grouping: Grouping) -> None:
    """Refuse a column that would split the rows of a repeating x, but for a gap or a slip."""
    rows, points = len(grouping.x.values), len(grouping.points)
    if len(grouping.scans) * points >= rows or 2 * points > rows:
        return
    for column in columns:
        known = np.flatnonzero(np.isfinite(column.values))
        if column in grouping.labels or 2 * len(known) <= rows:
            continue
        levels = Levels.of(column.values[known])
        is_rare = 2 * np.bincount(levels.codes) < points
        strays = known[is_rare[levels.codes]]
        if len(levels) - np.count_nonzero(is_rare) < 2 or CONVINCING * len(strays) > points:
            continue
        if len(known) < rows:
            _refuse_gap(column)
        if strays.size and (column.is_text or column.meaning is Meaning.IDENTIFIER):
            raise LineError(
                column.table.rows[strays[0]] + 1,
                f"{column.name!r} labels the scans, but hardly any other row has "
                f"{quoted(str(column.at(strays[:1])[0]))}: mend it, or if it is right, "
                f"set by (--by {column.place})",
            )


def _is_another_axis(column: Column, grouping: Grouping) -> bool:
    """Say whether a column counts or times the rows, or is x again in another unit."""
    first_scan = column.values[grouping.scans.codes == 0]
    if _is_stamp(column) or (column.heading and column.meaning in _PER_ROW):
        is_x_known = len(grouping.scans) > 1 or grouping.x.meaning is Meaning.SPECTRAL_AXIS
        return (is_x_known or _is_stamp(column)) and (
            is_ordered(first_scan) or grouping.points.determine(column.values)
        )
    if len(grouping.scans) == 1:
        return False
    along_x = column.values[grouping.points.first_rows]
    shared = grouping.points.rarest > 1 and grouping.points.determine(column.values)
    return is_counter(column.values) or (
        is_ordered(along_x) and (shared or column.meaning is Meaning.SPECTRAL_AXIS)
    )
