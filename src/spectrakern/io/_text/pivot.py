"""Turn the rows of a long table, once they are grouped, into scans on one axis."""

from dataclasses import replace

import numpy as np

from ..._base.trace import Trace
from ..._base.typing import FloatArray
from .._axis import MAX_MERGED_VALUES
from .._errors import LineError
from .._options import Options, listed
from .cells import Indices
from .grouping import Grouping, run_starts
from .labels import Column, coords_of, scan_names
from .layout import checked_axis, describe
from .roles import Series, assign

# The coordinate that tells apart the scans of one group of rows, if several columns hold scans.
COLUMN = "column"


def pivot(
    series: Series, grouping: Grouping, labels: list[Column], options: Options, notes: list[str]
) -> Trace:
    """Return one scan for each group of rows and each column of `series` that holds scans."""
    roles = assign(series, replace(options, x=grouping.x.place))
    roles.notes += notes
    series.check([*roles.axes, *roles.scans, *roles.errors])
    stacks = [series.values[chosen] for chosen in (roles.scans, roles.errors) if chosen]
    starts = run_starts(grouping.scans.codes)
    if _are_equal_blocks(grouping, starts):
        first_rows, x = starts, grouping.x.values[: starts[1]]
        stacks = [stack.reshape(len(stack), len(starts), len(x)) for stack in stacks]
        x, *stacks = checked_axis(x.copy(), stacks, series, roles.notes)
    else:
        in_blocks = len(starts) == len(grouping.scans)
        first_rows = starts if in_blocks else grouping.scans.first_rows
        x, *stacks = _scattered(grouping, first_rows, stacks, series, roles.notes)
    y, *sigma = (np.ascontiguousarray(stack.swapaxes(0, 1)).reshape(-1, len(x)) for stack in stacks)
    coords, names = coords_of(labels, first_rows), _names(grouping, first_rows)
    if len(roles.scans) > 1:
        headings = [series.names[i] or f"column {series.places[i]}" for i in roles.scans]
        coords = {name: np.repeat(values, len(headings)) for name, values in coords.items()}
        coords.setdefault(COLUMN, np.tile(headings, len(first_rows)))
        names = [f"{name}: {heading}" for name in names for heading in headings]
    meta = describe(series, roles, options)
    if labels:
        meta["source"]["labels"] = listed([label.name for label in labels])
    return Trace(x, y, sigma[0] if sigma else None, tuple(names), meta, coords)


def _are_equal_blocks(grouping: Grouping, starts: Indices) -> bool:
    """Say whether the scans stand one under another, each with the same column of x."""
    codes, length = grouping.points.codes, starts[1]
    return (
        len(starts) == len(grouping.scans)
        and np.array_equal(np.append(starts, len(codes)), np.arange(len(starts) + 1) * length)
        and bool(np.all(codes.reshape(-1, length) == codes[:length]))
    )


def _scattered(
    grouping: Grouping,
    first_rows: Indices,
    stacks: list[FloatArray],
    series: Series,
    notes: list[str],
) -> tuple[FloatArray, ...]:
    """Put each row in its place on the union of all x, with NaN where a scan has no point."""
    x, scans = grouping.points.values, grouping.scans
    if len(x) * len(scans) * len(stacks[0]) > MAX_MERGED_VALUES:
        raise ValueError(
            f"the {len(scans):,} scans have too many different x ({len(x):,}) to share one axis: "
            "round x, or read a part with lines (--file-lines)"
        )
    order = np.empty(len(scans), np.int64)
    order[scans.codes[first_rows]] = np.arange(len(scans))
    cells = order[scans.codes] * len(x) + grouping.points.codes
    known = np.isfinite(grouping.x.values)
    if not known.all():
        lost = [series.locate(i) for i in np.flatnonzero(~known).tolist()]
        notes.append(f"left out {listed(lost)}: no value of x")
    _refuse_repeats(grouping, cells, known)
    steps = np.diff(grouping.x.values[scans.codes == scans.codes[0]])
    points = np.flatnonzero(np.isfinite(x))[:: 1 if np.any(steps > 0) else -1]
    grids = [np.full((len(stack), len(scans) * len(x)), np.nan) for stack in stacks]
    for grid, stack in zip(grids, stacks, strict=True):
        grid[:, cells] = stack
    return x[points], *(grid.reshape(len(grid), len(scans), -1)[..., points] for grid in grids)


def _refuse_repeats(grouping: Grouping, cells: Indices, known: np.ndarray) -> None:
    taken = np.zeros(len(grouping.scans) * len(grouping.points), bool)
    taken[cells[known]] = True
    if np.count_nonzero(taken) == np.count_nonzero(known):
        return
    rows = np.flatnonzero(known)
    again = np.setdiff1d(rows, rows[np.unique(cells[rows], return_index=True)[1]])[0]
    lines = grouping.x.table.rows[np.flatnonzero(cells == cells[again])[:2]] + 1
    raise LineError(
        lines[1],
        f"x = {grouping.x.values[again]:g} repeats line {lines[0]} within one scan "
        f"({_names(grouping, np.array([again]))[0]}): remove one of them, name all columns that "
        "label the scans with by (--by), or pool all rows with by=[] (--by none)",
    )


def _names(grouping: Grouping, rows: Indices) -> list[str]:
    """Name the scans that these rows belong to."""
    return scan_names(coords_of(grouping.labels, rows)) or [f"scan {i}" for i in range(len(rows))]
