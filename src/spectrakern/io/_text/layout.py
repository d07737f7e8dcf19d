"""Find which way the scans of a table run, and gather them into a trace."""

from typing import Any

import numpy as np

from ..._base.trace import Trace
from ..._base.typing import FloatArray
from .. import _units
from .._axis import (
    CONVINCING,
    is_counter,
    is_ordered,
    is_regular,
    is_strictly_ordered,
    merge,
    starts_apart,
    steps_against,
)
from .._options import Options, listed
from .labels import coords_in_headings
from .roles import Roles, Series, assign

_CHOOSE_LAYOUT = "set layout (--layout) to 'columns' or 'rows'"


def runs_in_rows(down: FloatArray, across: FloatArray) -> bool:
    """Say whether x is the first row, `across`, of a table whose first column is `down`."""
    if min(len(down), len(across)) == 1:
        return len(across) > 1
    if len(across) < 3 or not is_ordered(across):
        return False
    if not is_ordered(down):
        return len(across) >= CONVINCING or len(across) > len(down) or is_regular(across)
    if len(across) == 3:
        return False
    if min(len(down), len(across)) < CONVINCING <= max(len(down), len(across)):
        return len(across) > len(down)
    for is_axis in (is_regular, lambda values: not is_counter(values)):
        if is_axis(down) != is_axis(across):
            return is_axis(across)
    if len(across) < CONVINCING:
        return False
    raise ValueError(f"both the first row and the first column could be x: {_CHOOSE_LAYOUT}")


def fits_in_rows(x: FloatArray, rows: int, columns: int) -> bool:
    """Say whether an axis from elsewhere matches the rows of a table, rather than its columns."""
    if len(x) not in (rows, columns):
        raise ValueError(f"x has {len(x)} values, but the table is {rows} by {columns}")
    if rows == columns > 1:
        raise ValueError(f"the table is square, so x fits either way: {_CHOOSE_LAYOUT}")
    return len(x) == columns


def gather(series: Series, options: Options) -> Trace:
    """Return the trace that `series` holds. ``meta["notes"]`` lists what the user should check."""
    if options.x_file is not None and len(options.x_file) != series.values.shape[1]:
        raise ValueError(
            f"x_file has {len(options.x_file)} values, but a scan has {series.values.shape[1]}"
        )
    roles = assign(series, options)
    series.check([*roles.axes, *roles.scans, *roles.errors])
    stacks = [_take(series.values, chosen) for chosen in (roles.scans, roles.errors) if chosen]
    x, *stacks = _on_one_axis(series, roles, options, stacks)
    if not x.size:
        raise ValueError("no point has a value of x")
    if len(roles.scans) == 1:
        stacks = [stack[0] for stack in stacks]
    names = [series.names[i] or f"{series.noun} {series.places[i]}" for i in roles.scans]
    headed = len(names) > 1 or series.names[roles.scans[0]]
    sigma = stacks[1] if roles.errors else None
    coords = {name: values[roles.scans] for name, values in series.coords.items()}
    coords = coords or coords_in_headings(names, series.names[roles.axes[0]] if roles.axes else "")
    return Trace(
        x,
        stacks[0],
        sigma,
        tuple(names) if headed else (),
        describe(series, roles, options),
        {name: values.reshape(stacks[0].shape[:-1]) for name, values in coords.items()},
    )


def _take(values: FloatArray, chosen: list[int]) -> FloatArray:
    if chosen == list(range(chosen[0], chosen[-1] + 1)):
        return np.array(values[chosen[0] : chosen[-1] + 1], order="C")
    return np.ascontiguousarray(values[chosen])


def _on_one_axis(
    series: Series, roles: Roles, options: Options, stacks: list[FloatArray]
) -> tuple[FloatArray, ...]:
    if not roles.axes:
        index = np.arange(series.values.shape[1], dtype=float)
        return (index if options.x_file is None else options.x_file, *stacks)
    x, others = series.values[roles.axes[0]].copy(), set(roles.axes) - {roles.axes[0]}
    if not all(np.array_equal(series.values[i], x, equal_nan=True) for i in others):
        return merge([series.values[i] for i in roles.axes], *stacks)
    return checked_axis(x, stacks, series, roles.notes)


def checked_axis(
    x: FloatArray, stacks: list[FloatArray], series: Series, notes: list[str]
) -> tuple[FloatArray, ...]:
    """Return x and the stacks without the points that have no x, and note what is odd about x."""
    is_strict = len(x) > 1 and is_strictly_ordered(x)
    if not is_strict and len(turns := steps_against(x)):
        notes.append(f"x turns back at {series.locate(turns[0] + 1)}; all points are kept")
    elif not is_strict and len(repeats := np.flatnonzero(x[1:] == x[:-1])):
        notes.append(
            f"x repeats at {series.locate(repeats[0] + 1)}, and {len(repeats)} times in all; the "
            "points are kept in one scan, so if a column tells scans apart, name it with by (--by)"
        )
    elif starts_apart(x):
        notes.append(
            f"{series.locate(0)} is read as a point, but its x ({x[0]:g}) is far from the others; "
            "if it holds headings or settings, leave it out with lines (--file-lines) or --range"
        )
    known = np.isfinite(x)
    if known.all():
        return (x, *stacks)
    measured = np.isfinite(stacks[0]).reshape(-1, len(x)).any(axis=0)
    if len(lost := np.flatnonzero(~known & measured)):
        notes.append(f"left out {listed([series.locate(i) for i in lost.tolist()])}: no value of x")
    return (x[known], *(stack[..., known] for stack in stacks))


def describe(series: Series, roles: Roles, options: Options) -> dict[str, Any]:
    """Return the entries of `meta` that say what was read from where, and in which units."""
    x_heading = series.heading(roles.axes[0]) if roles.axes else ""
    used = {
        "x": sorted(set(roles.axes)),
        "y": roles.scans,
        "sigma": list(dict.fromkeys(roles.errors)),
    }
    source = {role: _described(series, chosen) for role, chosen in used.items() if chosen}
    return {
        "source": {"x": "the sample index" if options.x_file is None else "x_file", **source},
        "notes": roles.notes,
        **({"x_name": x_heading} if x_heading else {}),
        **_units.stated(x_heading, map(series.heading, roles.scans)),
    }


def _described(series: Series, chosen: list[int]) -> str:
    places = [series.places[i] for i in chosen]
    if len(places) > 2 and places == list(range(places[0], places[-1] + 1)):
        text = f"{series.noun}s {places[0]} to {places[-1]}"
    else:
        text = f"{series.noun}{'s' * (len(places) > 1)} {listed(places)}"
    names = [series.names[i] for i in chosen]
    return f"{text} ({listed(names)})" if all(names) else text
