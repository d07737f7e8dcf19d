"""What the caller of `read` has said about a file."""

import numbers
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from .._base.checks import choice, integer, number, suggestion
from .._base.typing import FloatArray
from ._text.dialect import DELIMITERS

Key = int | str
Keys = Key | Iterable[Key]

INDEX = "index"  # as `x`: the file has no axis


@dataclass(frozen=True)
class Options:
    """The checked arguments of `read`. None leaves the choice to the reader."""

    x: Key | None = None
    y: tuple[Key, ...] | None = None
    sigma: tuple[Key, ...] | None = None
    layout: str | None = None
    x_file: FloatArray | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    lines: tuple[int, int] | None = None
    sheet: Key | None = None
    block: str | None = None
    by: tuple[Key, ...] | None = None
    fid_sign: int | None = None
    group_delay: float | None = None

    def __post_init__(self) -> None:
        choice("layout", self.layout, (None, "columns", "rows"))
        choice("decimal", self.decimal, (None, ".", ","))
        choice("delimiter", self.delimiter, (None, *DELIMITERS.values()))
        if self.fid_sign not in (None, 1, -1) or isinstance(self.fid_sign, bool):
            raise ValueError(f"fid_sign must be 1 or -1, not {self.fid_sign!r}")
        if self.group_delay is not None and number("group_delay", self.group_delay) < 0:
            raise ValueError(f"group_delay must not be negative, but is {self.group_delay}")
        for name in ("x", "sheet"):
            if getattr(self, name) is not None:
                _check_key(name, getattr(self, name))
        if self.x is not None and self.x_file is not None:
            raise ValueError("give x or x_file, not both")

    def refuse_all_but(self, allowed: Sequence[str], kind: str) -> None:
        """Refuse an option that a file of this kind would have to ignore."""
        for name, value in vars(self).items():
            # Commands ask for a block whatever the file, so formats without blocks ignore it.
            if value is not None and name not in (*allowed, "block"):
                raise ValueError(f"{name} does not apply to {kind}")


def as_keys(name: str, value: Keys | None) -> tuple[Key, ...] | None:
    """Return one name or number, or several, as a tuple."""
    if value is None:
        return None
    keys = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    for key in keys:
        _check_key(name, key)
    if not keys and name == "y":
        raise ValueError("y is an empty list: name at least one scan")
    return keys


def as_line_range(lines: Sequence[int] | None) -> tuple[int, int] | None:
    """Return the first and last line to read."""
    if lines is None:
        return None
    if not isinstance(lines, Sequence) or len(lines) != 2:
        raise TypeError(f"lines must be a pair (first, last), not {lines!r}")
    first = integer("the first of lines", lines[0])
    return first, integer("the last of lines", lines[1], minimum=first)


def _check_key(name: str, key: object) -> None:
    if isinstance(key, bool) or not isinstance(key, str | numbers.Integral):
        raise TypeError(f"{name} takes a name or a whole number, not {key!r}")


def pick(
    option: str, keys: Iterable[Key], names: Sequence[str], places: Sequence[int], noun: str
) -> list[int]:
    """Return the positions in `names` that `keys` choose. `places` holds the number of each."""
    positions = {place: i for i, place in enumerate(places)}
    chosen: list[int] = []
    for key in keys:
        if isinstance(key, str) and (found := _named(key, names)):
            chosen += found
        elif isinstance(key, str) and not re.fullmatch(r"-?\d+", key):
            hint = suggestion(key, filter(None, names)) if any(names) else "choose by number"
            raise ValueError(f"{option}: no {noun} is named {key!r}; {hint}")
        elif -len(places) <= int(key) < 0:
            chosen.append(len(places) + int(key))
        elif int(key) in positions:
            chosen.append(positions[int(key)])
        else:
            raise ValueError(
                f"{option}: there is no {noun} {key} with numbers; counting from 0, "
                f"there are {listed(places)}"
            )
    return chosen


def pick_one(option: str, key: Key, names: Sequence[str], places: Sequence[int], noun: str) -> int:
    """Return the one position that `key` chooses."""
    chosen = pick(option, [key], names, places, noun)
    if len(chosen) > 1:
        raise ValueError(f"{option}: {key!r} fits {len(chosen)} {noun}s; choose one by number")
    return chosen[0]


def _named(key: str, names: Sequence[str]) -> list[int]:
    """Match exactly, else in any case, else without the unit or group, else as a pattern."""
    folded = key.casefold()
    tests = (
        lambda name: name == key,
        lambda name: name.casefold() == folded,
        lambda name: re.split(r"\s*[(\[]|\s+/", name)[0].casefold() == folded,
        lambda name: name.casefold().endswith("/" + folded.lstrip("/")) or f"/{name}" == key,
        lambda name: fnmatchcase(name.casefold(), folded),
    )
    for test in tests:
        if found := [i for i, name in enumerate(names) if name and test(name)]:
            return found
    return []


def listed(items: Sequence[object]) -> str:
    """Return a list for a message, without its middle if it is long."""
    shown = items if len(items) <= 6 else [*items[:2], "...", items[-1]]
    return ", ".join(map(str, shown))
