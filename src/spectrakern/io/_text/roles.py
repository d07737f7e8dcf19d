"""Decide which columns (or rows) of a table are axes, scans and errors."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..._base.typing import FloatArray
from .. import _units
from .._axis import CONVINCING, is_counter, is_ordered, is_regular, overlap, same_steps
from .._options import INDEX, Options, listed, pick, pick_one

_ERROR = re.compile(
    r"(?<![a-z])([xy]?err(ors?|eur)?|sigmas?(?![-+]|\W*(plus|minus|aldrich))|std(?![\W_]*\d+\s*[a-z])"
    r"|st(an)?d?(ard)?[\W_]*(dev|err)\w*|s\.?d|s\.?e\.?m|unc|uncert\w*|d_?[xy]|\w*fehler|\w*abweichung"
    r"|y?error_?bars?)(?![a-z])|σ(?![-+⁺⁻])|±|\+/?-|誤差|误差|偏差|标准差|不確かさ|不确定度|^δ[iyx]$|^se$"
)
# A positive column below this fraction of the scan beside it is more likely its error than a scan.
_SMALL_ERROR = 0.3
_RELATIVE = re.compile(r"%|(?<![a-z])rel")
_COUNTER = re.compile(r"|#|i|n|no\.?|nr\.?|id|idx|index|row|point|pixel|px|unnamed: 0")


@dataclass(frozen=True)
class Series:
    """The columns of a table, or its rows: each could be an axis, a scan or an error."""

    noun: str
    values: FloatArray  # (series, points)
    places: list[int]  # the number by which the user knows each
    names: list[str]
    units: list[str]
    check: Callable[[list[int]], None] = lambda used: None  # refuses text in these series
    locate: Callable[[int], str] = lambda point: f"point {point}"
    coords: dict[str, Any] = field(default_factory=dict)  # arrays with one value a series

    def without(self, places: set[int]) -> "Series":
        """Return the other series."""
        kept = [i for i, place in enumerate(self.places) if place not in places]
        if len(kept) == len(self.places):
            return self
        return replace(
            self,
            values=self.values[kept],
            places=[self.places[i] for i in kept],
            names=[self.names[i] for i in kept],
            units=[self.units[i] for i in kept],
            check=lambda used: self.check([kept[i] for i in used]),
        )

    def heading(self, i: int) -> str:
        """Return the name and unit of a series."""
        name, unit = self.names[i], self.units[i]
        return (
            f"{name} ({unit})"
            if name and unit and unit[0] not in "(["
            else f"{name} {unit}".strip()
        )

    def label(self, i: int) -> str:
        """Return how messages refer to a series."""
        return repr(self.names[i]) if self.names[i] else f"{self.noun} {self.places[i]}"


@dataclass
class Roles:
    """Positions in a `Series`. `axes` is empty, or like `errors` has one entry a scan."""

    scans: list[int]
    axes: list[int]
    errors: list[int]
    notes: list[str] = field(default_factory=list)


@lru_cache(maxsize=256)
def names_an_error(heading: str) -> bool:
    """Say whether a heading marks a standard deviation."""
    return bool(_ERROR.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()))


def assign(series: Series, options: Options) -> Roles:
    """Give each series its role: as `options` say, else by its heading, else by its values."""
    notes: list[str] = []
    chosen = {
        option: pick(option, keys, series.names, series.places, series.noun)
        for option, keys in (("y", options.y), ("sigma", options.sigma))
        if keys is not None
    }
    taken = {i for positions in chosen.values() for i in positions}
    first, skipped = _first_axis(series, options, taken, notes)
    axes = [] if first is None else _all_axes(series, first, taken)
    skipped |= {*axes, *chosen.get("sigma", [])}
    free = [i for i in range(len(series.names)) if i not in skipped]
    headed = [i for i in free if series.names[i] and names_an_error(series.heading(i))]
    errors = sorted(set(headed) - taken)
    every_scan = sorted(set(free) - set(errors))
    scans = chosen.get("y", every_scan)
    if not scans:
        raise ValueError(f"no {series.noun} is left to be a scan: choose one with y (--y)")
    sigma = chosen.get("sigma")
    if sigma is None:
        sigma = _paired_errors(series, scans, every_scan, errors, notes)
    elif len(sigma) not in (0, 1, len(scans)):
        raise ValueError(f"sigma names {len(sigma)} {series.noun}s for {len(scans)} scans")
    if not chosen and first == 0:
        _note_unheaded_error(series, scans, notes)
    own_axes = _own_axes(series, scans, axes, options)
    return Roles(scans, own_axes, sigma * len(scans) if len(sigma) == 1 else sigma, notes)


def _first_axis(
    series: Series, options: Options, taken: set[int], notes: list[str]
) -> tuple[int | None, set[int]]:
    """Return the series that is x, if any, and others that are certainly not scans."""
    values, names = series.values, series.names
    if options.x_file is not None:
        same = np.flatnonzero(values[:, 0] == options.x_file[0])
        return None, {i for i in same.tolist() if np.array_equal(values[i], options.x_file)}
    if options.x == INDEX and INDEX not in names:
        return None, set()
    counted = len(names) > 2 and is_counter(values[0])
    counter = {0} if counted and _COUNTER.fullmatch(names[0].lower()) else set()
    if options.x is not None:
        return pick_one("x", options.x, names, series.places, series.noun), counter
    if len(names) == 1 or (
        len(names) == 2 and names_an_error(names[1]) and not is_ordered(values[0])
    ):
        return None, set()
    free = [i for i in range(min(len(names), CONVINCING)) if i not in taken]
    named = [i for i in free if _units.names_an_axis(series.heading(i)) and is_ordered(values[i])]
    if named:
        other_axes = [i for i in free if i < named[0] and is_regular(values[i])]
        if left_out := [series.label(i) for i in other_axes if not is_counter(values[i])]:
            notes.append(f"left out {listed(left_out)}, which looks like another axis")
        return named[0], set(other_axes)
    if counter and is_regular(values[1]) and 1 not in taken:
        if names[1]:
            return 1, counter
        if values.shape[1] >= CONVINCING:
            notes.append(f"x is {series.label(0)}, which only counts; for the next, set x (--x)")
    if 0 in taken:
        return None, set()
    if len(names) > 2 and not (is_ordered(values[0]) or _units.names_an_axis(series.heading(0))):
        _refuse_unordered(series)
    return 0, set()


def _refuse_unordered(series: Series) -> None:
    if series.values.shape[1] > 2 and not names_an_error(series.names[2]):
        raise ValueError(
            f"{series.label(0)} does not run one way, so it may not be x: name the axis with "
            f"x (--x {series.places[0]} if it is) and layout (--layout), give x_file (--x-file), "
            "or set x to 'index'"
        )


def _all_axes(series: Series, first: int, taken: set[int]) -> list[int]:
    """Return `first` and the axes of repeated x–y pairs, and any x in another unit."""
    values, x = series.values, series.values[first]
    if len(values) == 2 and not _units.names_an_axis(series.heading(1 - first)):
        return [first]
    start = np.diff(values[:, :CONVINCING], axis=1)
    one_way = ~np.any(start > 0, axis=1) | ~np.any(start < 0, axis=1)
    suspects = np.flatnonzero(one_way | (values[:, 0] == x[0])).tolist()
    axes = [first]
    for i in (i for i in suspects if i != first and i not in taken):
        could_pair = i + 1 < len(values) and i - 1 not in axes[-1:]
        if _units.names_an_axis(series.heading(i)):
            is_axis = is_ordered(values[i]) or np.array_equal(values[i], x)
        elif np.array_equal(values[i], x, equal_nan=True):
            is_axis = could_pair
        else:
            is_axis = could_pair and _like_axis(values[i], x) and not _like_axis(values[i + 1], x)
        if is_axis:
            axes.append(i)
    return axes


def _like_axis(values: FloatArray, x: FloatArray) -> bool:
    if not (is_regular(values) and is_ordered(x)):
        return False
    return overlap(values, x) or (len(x) >= CONVINCING and same_steps(values, x))


def _own_axes(series: Series, scans: list[int], axes: list[int], options: Options) -> list[int]:
    """Return the axis of each scan: the nearest one to its left that is in the unit of x."""
    if len(axes) < 2 or (options.x is not None and options.y is not None):
        return axes[:1] * len(scans)
    unit, every = _units.x_unit(series.heading(axes[0])), set(axes)
    pairs = sorted(
        i
        for i in axes
        if i == axes[0] or (i - 1 not in every and _units.x_unit(series.heading(i)) in (unit, None))
    )
    return [pairs[max(int(place) - 1, 0)] for place in np.searchsorted(pairs, scans)]


def _paired_errors(
    series: Series, scans: list[int], every_scan: list[int], errors: list[int], notes: list[str]
) -> list[int]:
    """Return the error of each scan, or none at all unless each has one."""
    usable = [i for i in errors if not is_error_of_x(series.names[i])]
    if not usable:
        return []
    pairs = _pairs_by_name(series, every_scan, usable) or _pairs_by_place(every_scan, usable)
    pairs = {
        scan: error
        for scan, error in pairs.items()
        if "%" in series.heading(scan) or not _RELATIVE.search(series.heading(error).lower())
    }
    if all(scan in pairs for scan in scans):
        return [pairs[scan] for scan in scans]
    notes.append(
        f"left out {listed([series.label(i) for i in usable])}: headed as errors, but not one "
        "absolute error for each scan; choose with y (--y) and sigma (--sigma)"
    )
    return []


def is_error_of_x(name: str) -> bool:
    """Say whether the heading of an error refers to the axis."""
    return bool(re.match(r"[dδ]_?x|x\W*_?(err|sig|s\w?d)|wave|.*[\W_]x$", name.lower()))


def error_stem(name: str) -> str:
    """Return what the heading of an error has in common with that of its scan."""
    return re.sub(r"[\W_]", "", _ERROR.sub("", name.lower()))


def _pairs_by_name(series: Series, scans: list[int], errors: list[int]) -> dict[int, int]:
    by_stem = {error_stem(series.names[i]): i for i in scans}
    pairs = {by_stem.get(error_stem(series.names[i]), -1): i for i in errors}
    return (
        pairs
        if len(by_stem) == len(scans) and len(pairs) == len(errors) and -1 not in pairs
        else {}
    )


def _pairs_by_place(scans: list[int], errors: list[int]) -> dict[int, int]:
    if len(scans) == len(errors) and (len(scans) == 1 or scans[-1] < errors[0]):
        return dict(zip(scans, errors, strict=True))
    known = set(scans)
    return {error - 1: error for error in errors if error - 1 in known}


def _note_unheaded_error(series: Series, scans: list[int], notes: list[str]) -> None:
    """Three columns without headings may be x, y and its error."""
    if scans == [1, 2] and len(series.names) == 3 and not series.names[2]:
        y, third = series.values[1:, np.all(np.isfinite(series.values), axis=0)]
        if third.size and np.all(third > 0) and np.max(third) < _SMALL_ERROR * np.max(np.abs(y)):
            notes.append(
                f"{series.label(2)} is read as a second scan; "
                f"if it is the error of the first, set sigma (--sigma {series.places[2]})"
            )
