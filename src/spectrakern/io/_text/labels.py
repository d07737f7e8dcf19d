"""What labels a scan: the headings that say so, and coordinates from columns and headings."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from ..._base.typing import FloatArray
from .. import _units
from .cells import NUMBER, TEXT, Indices
from .headings import Headings
from .table import Table

Coords = dict[str, NDArray[Any]]


class Meaning(Enum):
    """What a heading says that its column holds."""

    SPECTRAL_AXIS = auto()
    IDENTIFIER = auto()  # tells scans apart, as a frame number does
    CONDITION = auto()  # what a scan was measured at, as a temperature
    STAMP = auto()  # when a row was written
    TIME = auto()  # a stamp, a condition or the axis
    COUNTER = auto()  # counts the rows or the pixels
    UNKNOWN = auto()


# Each is matched against a whole heading in lower case, without its unit.
_NUMBERED = r"( ?(no|nr|num|number|id|index|name|label))?"
_MEANINGS = {
    Meaning.SPECTRAL_AXIS: r"wave|wl|ir|nu|ν|(photon )?energy|ppm|chemical shift",
    Meaning.IDENTIFIER: r"(frame|scan|sample|spectrum|run|sweep|rep|repeat|replicate|trial|shot"
    rf"|roi|region|track|strip|row|file|series|dataset|group|pol|polari[sz]ation){_NUMBERED}"
    r"|id|name|label",
    Meaning.CONDITION: r"((pump|probe|time) )*delay( time)?|(sample )?temp(erature)?|pressure"
    r"|conc(entration)?|potential|exposure( time)?|(stage|pos|position)( ?[xyz])?"
    r"|[xyz] ?(stage|pos|position)",
    Meaning.STAMP: r".*time ?stamp|date( ?time)?|(unix|epoch|posix|utc)( ?time)?",
    Meaning.TIME: r"time|elapsed( time)?",
    Meaning.COUNTER: r"|no|nr|idx|index|point|pixel|px|col|column|unnamed 0",
}
# Identifiers that people also write over a signal, as in "sample, reference".
_ALSO_A_SIGNAL = re.compile(
    r"(sample|spectrum|scan|run|sweep|trial|shot|series)\s*([(\[].*)?", re.I
)
_NUMERIC_HEADING = re.compile(
    r"(?:(?P<name>[^\W\d][^=:]*?)\s*[=:]\s*)?"
    r"(?P<value>[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(?P<unit>[^\d\s.,]{0,8})"
)


@functools.lru_cache(maxsize=256)
def meaning(heading: str) -> Meaning:
    """Return what a heading says about its column."""
    name = re.split(r"[(\[]|\s/", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading))[0]
    if name.strip() == "pH":  # in any other case, a phase
        return Meaning.CONDITION
    name = " ".join(re.findall(r"[^\W_]+", name.lower()))
    for found, pattern in _MEANINGS.items():
        if re.fullmatch(pattern, name):
            return found
    is_spectral = _units.names_an_axis(heading) and not re.fullmatch(r"x\d*", name)
    return Meaning.SPECTRAL_AXIS if is_spectral else Meaning.UNKNOWN


@dataclass(frozen=True, eq=False)
class Column:
    """A column that may label scans. In one of text, equal words have equal `values`."""

    table: Table
    place: int
    heading: str
    values: FloatArray
    is_text: bool

    @property
    def name(self) -> str:
        """The heading, or else the place."""
        return self.heading or f"column {self.place}"

    @property
    def meaning(self) -> Meaning:
        """What the heading says about the column."""
        return meaning(self.heading)

    def identifies_scans(self, x: "Column") -> bool:
        """Say whether the column is headed as an identifier, and is not a signal after all."""
        if self.meaning is not Meaning.IDENTIFIER or self.is_text:
            return self.meaning is Meaning.IDENTIFIER
        could_be_signal = self.place > x.place and _ALSO_A_SIGNAL.fullmatch(self.heading)
        return not could_be_signal and bool(np.all(self.values == np.rint(self.values)))

    def at(self, rows: Indices) -> NDArray[Any]:
        """Return the labels in these rows of the table, as words or as numbers."""
        if not self.is_text:
            return as_coordinate(self.values[rows])
        known = np.flatnonzero(~np.isnan(self.values))
        codes, first = np.unique(self.values[known], return_index=True)
        wanted, inverse = np.unique(np.searchsorted(codes, self.values[rows]), return_inverse=True)
        lines = self.table.rows[known[first[wanted[wanted < len(codes)]]]].tolist()
        return np.array([*(self.table.cells.text(line, self.place) for line in lines), ""])[inverse]


def column_of(table: Table, headings: Headings, place: int) -> Column:
    """Return a column of the table, whether it holds numbers, text or both."""
    name, unit = headings.names[place], headings.units[place]
    heading = f"{name} ({unit.strip('()[]')})" if name and unit else name
    values, kinds = table.values[:, place], table.kinds[:, place]
    worded = kinds == TEXT
    # One word among numbers is a fault, which the reader reports if the column is used.
    is_text = place not in table.columns or (
        meaning(heading) is Meaning.IDENTIFIER and int(np.count_nonzero(worded)) > 1
    )
    if is_text:
        numbered = kinds == NUMBER
        codes = np.full(len(values), np.nan)
        codes[numbered] = -1 - np.unique(values[numbered], return_inverse=True)[1]
        codes[worded] = table.cells.word_codes(table.rows[worded], place)
        values = codes
    return Column(table, place, heading, np.ascontiguousarray(values), is_text)


def as_coordinate(values: FloatArray) -> NDArray[Any]:
    """Return whole numbers, such as those of frames, as integers."""
    is_whole = np.all((values == np.rint(values)) & (np.abs(values) < 2**53))
    return values.astype(np.int64) if is_whole else values


def coords_of(columns: Sequence[Column], rows: Indices) -> Coords:
    """Return the labels in these rows, under names that differ."""
    coords: Coords = {}
    for column in columns:
        name = f"{column.name} (column {column.place})" if column.name in coords else column.name
        coords[name] = column.at(rows)
    return coords


def scan_names(coords: Coords) -> list[str]:
    """Name each scan by its labels, as in "Frame=2" or "ssp, delay=0.5"."""
    parts = [
        values.tolist() if values.dtype.kind == "U" else [f"{name}={v}" for v in values.tolist()]
        for name, values in coords.items()
    ]
    return [", ".join(scan) for scan in zip(*parts, strict=True)]


def coords_in_headings(names: Sequence[str], corner: str) -> Coords:
    """Return the coordinate in headings such as ``-1.5``, ``20 ps`` or ``T=300K``, if all are so.

    `corner` is the heading of x, which may name the coordinate too, as in ``wavenumber\\delay``.
    """
    values, forms = [], set()
    for heading in names:
        if not (match := _NUMERIC_HEADING.fullmatch(normalize("NFKC", heading).replace("−", "-"))):
            return {}
        values.append(float(match["value"].replace(",", ".")))
        forms.add((match["name"], match["unit"]))
    if len(forms) > 1:
        return {}
    name, unit = forms.pop()
    name = name or corner.partition("\\")[2].strip() or "heading"
    return {f"{name} ({unit})" if unit else name: as_coordinate(np.array(values))}
