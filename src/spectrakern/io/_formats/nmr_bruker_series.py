"""Tell a series of 1-D FIDs in a ``ser`` file from a true 2-D experiment, and read its lists.

Both have the same layout. In a true 2-D experiment the rows sample an evolution time, and need a
second transform; in a series (pseudo-2D) they step through a list of delays, gradients or the like.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._base.typing import FloatArray
from .._errors import quoted
from .._text.encoding import as_utf8
from .nmr_parameters import Parameters, bruker_records

# The values of FnMODE that record a frequency in quadrature. 0 is undefined, 1 is QF, which series
# share with magnitude COSY and HMBC, and 7 is QF with no frequency.
_QUADRATURE = {2: "QSEQ", 3: "TPPI", 4: "States", 5: "States-TPPI", 6: "echo-antiecho"}
_NO_FREQUENCY = 7
# A pulse program steps its evolution time with one of these.
_EVOLUTION = re.compile(r"\b(id0|id10|in0|inf1|F1PH|F1EA)\b")
# Bruker's 2-D pulse programs, for a folder without the program's text. "sel" and "1d" mark the
# one-dimensional versions.
_TWO_DIMENSIONAL = re.compile(
    r"(?!sel|.*1d).*(cosy|noesy|roesy|hoesy|tocsy|mlev|dipsi|hsqc|hmqc|hmbc|jres|inad|hxco)"
)
# Each list: the name of its coordinate, and the factors of its unit suffixes.
_SECONDS = {"s": 1.0, "m": 1e-3, "ms": 1e-3, "u": 1e-6, "us": 1e-6, "n": 1e-9}
_LISTS = {
    "vdlist": ("delay", {"": 1.0, **_SECONDS}),
    "vplist": ("pulse", {"": 1e-6, **_SECONDS}),
    "vclist": ("count", {"": 1.0}),
    "difflist": ("gradient", {"": 1.0}),
    "vtlist": ("temperature", {"": 1.0}),
}
_ENTRY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)")


@dataclass(frozen=True)
class Series:
    """The number of FIDs that ``acqu2s`` states, and the lists in the folder."""

    count: int
    lists: tuple[Path, ...]

    def coords(self, rows: int, parameters: Parameters) -> dict[str, FloatArray]:
        """Return each list's value for the first `rows` FIDs."""
        coords = {}
        for file in self.lists:
            try:
                values = _values(file)
            except ValueError as error:
                parameters.note(f"{file.name} is left out: {error}")
                continue
            if values.size < rows:
                parameters.note(
                    f"{file.name} has {values.size} values for {rows} FIDs: it is repeated, "
                    "as the spectrometer does"
                )
            coords[_LISTS[file.name][0]] = np.resize(values, rows)
        return coords


def series_of(folder: Path, parameters: Parameters, processed: Path | None) -> Series:
    """Describe the series in `folder`, or refuse it as multidimensional."""
    if not (folder / "acqu2s").is_file():
        raise ValueError(
            "the folder lacks 'acqu2s', which says how many FIDs 'ser' holds and whether they are "
            "a series or multidimensional data"
        )
    indirect = Parameters("acqu2s", bruker_records(folder / "acqu2s"))
    lists = tuple(folder / name for name in _LISTS if (folder / name).is_file())
    reason = _acquired_as_2d(folder, parameters, indirect)
    if reason or (not lists and (reason := _processed_as_2d(processed))):
        raise ValueError(
            f"the folder holds multidimensional data ({reason}): only 1-D FIDs and series of "
            "them (pseudo-2D) are supported"
        )
    if not lists and indirect.number("FnMODE", 0) != _NO_FREQUENCY:
        parameters.note(
            f"the folder has none of the lists {', '.join(_LISTS)}: 'ser' is taken as a series of "
            "1-D FIDs, with no coordinate and no second transform"
        )
    return Series(max(int(indirect.positive("TD")), 1), lists)


def _acquired_as_2d(folder: Path, parameters: Parameters, indirect: Parameters) -> str | None:
    """Return what shows that the rows sample an evolution time, if anything does."""
    if (folder / "acqu3s").exists():
        return "3-D or more, since it has 'acqu3s'"
    if (mode := int(indirect.number("FnMODE", 0))) in _QUADRATURE:
        return f"true 2-D, since FnMODE is {_QUADRATURE[mode]}"
    name, program = parameters.text("PULPROG"), folder / "pulseprogram"
    if program.is_file():
        evolves = _EVOLUTION.search(re.sub(";.*", "", program.read_text(encoding="latin-1")))
    else:
        evolves = _TWO_DIMENSIONAL.match(name.lower())
    return (
        f"true 2-D, since the pulse program {quoted(name)} steps an evolution time"
        if evolves
        else None
    )


def _processed_as_2d(processed: Path | None) -> str | None:
    if processed is None or not (processed / "proc2s").is_file():
        return None
    transformed = Parameters("proc2s", bruker_records(processed / "proc2s")).number("FT_mod", 0)
    return "true 2-D, since proc2s records a second transform" if transformed else None


def _values(file: Path) -> FloatArray:
    """Return the entries of a list, one a line, with times in seconds."""
    units, values = _LISTS[file.name][1], []
    for number, line in enumerate(as_utf8(file.read_bytes(), None)[0].decode().splitlines(), 1):
        if not (text := re.split("[;#]", line)[0].strip().lower()):
            continue
        entry = _ENTRY.fullmatch(text)
        if not entry or entry[2] not in units or not np.isfinite(float(entry[1])):
            raise ValueError(f"its line {number} is {quoted(line.strip())}, not a number")
        values.append(float(entry[1]) * units[entry[2]])
    if not values:
        raise ValueError("it is empty")
    return np.array(values)
