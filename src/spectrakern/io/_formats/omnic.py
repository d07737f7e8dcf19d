"""Thermo OMNIC files: one measurement in a ``.spa``, or a group of them in a ``.spg``.

Thermo does not publish the format. The offsets are those of the SpectroChemPy project's format
reference. A file starts with a directory, whose entries give the kind, place and size of a block.
In a group, each measurement has a run of entries. All numbers are little-endian.
"""

import struct
from typing import Any

import numpy as np

from ..._base.trace import Trace
from .._options import Options, listed, pick
from .._source import Source

_MAGIC = b"Spectral Data File"
_TITLE_AT, _TITLE_SIZE = 30, 256
_COUNT_AT, _DIRECTORY_AT = 294, 304
_ENTRY = struct.Struct("<BxII6x")

# The kinds of block.
_HEADER, _DATA, _HISTORY, _SAMPLE, _BACKGROUND, _BENCH, _TITLE = 2, 3, 27, 102, 103, 106, 107
_KINDS = (_HEADER, _DATA, _HISTORY, _SAMPLE, _BACKGROUND, _BENCH, _TITLE)

# The name, offset and type of each field of a header.
_FIELDS = (
    ("points", 4, "I"),
    ("x_code", 8, "B"),
    ("y_code", 12, "B"),
    ("first_x", 16, "f"),
    ("last_x", 20, "f"),
    ("peak_position", 32, "I"),
    ("scans", 36, "I"),
    ("transform_points", 44, "I"),
    ("points_after_peak", 48, "I"),
    ("background_scans", 52, "I"),
    ("background_gain", 56, "f"),
    ("laser_wavenumber", 80, "f"),
    ("sample_spacing", 84, "f"),
)
_GAIN_AT = 44  # in the block of the optical bench
# Scans that share these can go through one solver.
_TRANSFORM_FIELDS = ("laser_wavenumber", "sample_spacing", "points_after_peak", "transform_points")

_X_UNITS = {1: "cm-1", 2: "points", 3: "nm", 4: "um", 32: "cm-1"}
# The code of y: the name of the block, as for OPUS files, and what its y is.
_Y_UNITS = {
    11: ("reflectance", "percent reflectance"),
    12: ("log-reflectance", "log reflectance"),
    15: ("sample", "single channel"),
    16: ("transmittance", "percent transmittance"),
    17: ("absorbance", "absorbance"),
    20: ("kubelka-munk", "kubelka-munk"),
    21: ("reflectance", "reflectance"),
    23: ("transmittance", "transmittance"),
    26: ("photoacoustic", "intensity"),
    31: ("raman", "intensity"),
}

Blocks = dict[int, memoryview]


def is_omnic(source: Source) -> bool:
    """Say whether the file is an OMNIC spectrum or group."""
    return source.start.startswith(_MAGIC)


def read_omnic(source: Source, options: Options) -> Trace:
    """Read one block of an OMNIC file: by default the stored result.

    ``options.block`` is a name in ``meta["blocks"]``, such as ``"interferogram"``, and
    ``meta["omnic"]`` holds the settings. The measurements of a group are stacked.
    """
    content = memoryview(source.path.read_bytes())
    try:
        members = _measurements(content)
        titles = [
            _text(blocks.get(_TITLE, content[_TITLE_AT:])[:_TITLE_SIZE]) for blocks in members
        ]
        places = range(len(members))
        chosen = pick("y", options.y or places, titles, places, "spectrum")
        traces = [_trace(members[index], titles[index], options.block) for index in chosen]
        if len(traces) == 1:
            return traces[0]
        return _stacked(traces, [_seconds(members[index]) for index in chosen])
    except struct.error:
        raise ValueError("the OMNIC file is damaged or cut off: a header is too short") from None


def _measurements(content: memoryview) -> list[Blocks]:
    """Return the blocks of each measurement."""
    (count,) = struct.unpack_from("<H", content, _COUNT_AT)
    found: dict[int, list[tuple[int, memoryview]]] = {kind: [] for kind in _KINDS}
    for index in range(count):
        kind, start, size = _ENTRY.unpack_from(content, _DIRECTORY_AT + index * _ENTRY.size)
        if kind not in _KINDS:
            continue
        if start + size > len(content):
            raise ValueError(
                f"the OMNIC file is cut off: it has {len(content)} bytes, and a block ends at "
                f"{start + size}"
            )
        found[kind].append((max(len(found[_HEADER]) - 1, 0), content[start : start + size]))
    members: list[Blocks] = [{} for _ in range(max(len(found[_HEADER]), 1))]
    for kind, entries in found.items():
        # The order within a run varies. A block that only some have goes to the header before it.
        for place, (owner, block) in enumerate(entries):
            members[place if len(entries) == len(members) else owner].setdefault(kind, block)
    if not all(_HEADER in blocks and _DATA in blocks for blocks in members):
        raise ValueError("the OMNIC file is damaged: a spectrum lacks its header or its data")
    return members


def _trace(blocks: Blocks, title: str, block: str | None) -> Trace:
    header: dict[str, Any] = {
        name: struct.unpack_from(f"<{kind}", blocks[_HEADER], offset)[0]
        for name, offset, kind in _FIELDS
    }
    points, x_unit = header.pop("points"), _X_UNITS.get(header.pop("x_code"))
    ends = header.pop("first_x"), header.pop("last_x")
    result, y_unit = _Y_UNITS.get(header.pop("y_code"), ("spectrum", None))
    names = {"interferogram" if x_unit == "points" else result: _DATA}
    for name, kind in (("interferogram", _SAMPLE), ("reference-interferogram", _BACKGROUND)):
        if kind in blocks:
            names.setdefault(name, kind)
    block = _chosen_block(list(names), block, title)
    values = blocks[names[block]]
    y = np.frombuffer(values, "<f4", len(values) // 4).astype(np.float64)
    if not y.size or (names[block] == _DATA and y.size != points) or not np.isfinite(ends).all():
        raise ValueError(
            f"the OMNIC file is damaged: it has {y.size} values for {points} points "
            f"from {ends[0]:g} to {ends[1]:g}"
        )
    if x_unit == "cm-1":
        header["range"] = min(ends), max(ends)
    if _BENCH in blocks:
        (header["gain"],) = struct.unpack_from("<f", blocks[_BENCH], _GAIN_AT)
    header["history"] = _text(blocks.get(_HISTORY, memoryview(b"")))
    x = np.linspace(*ends, y.size)
    if block.endswith("interferogram"):
        x, x_unit, y_unit = np.arange(y.size, dtype=float), "points", "interferogram"
    meta = {"format": "OMNIC", "block": block, "blocks": tuple(names), "omnic": header}
    meta |= {key: unit for key, unit in (("x_unit", x_unit), ("y_unit", y_unit)) if unit}
    gains = header.get("gain"), header["background_gain"]
    if names[block] == _BACKGROUND and all(gains) and gains[0] != gains[1]:
        meta["notes"] = (
            f"the sample has gain {gains[0]:g} and the background {gains[1]:g}, and the "
            "interferograms are read as stored: check the scale of their ratio",
        )
    return Trace(x, y, names=(title,) if title else (), meta=meta)


def _chosen_block(names: list[str], block: str | None, title: str) -> str:
    if block == "interferogram" and names == ["sample", "reference-interferogram"]:
        return names[1]  # The file holds only a background: its single beam and its scan.
    if block is not None and block not in names:
        raise ValueError(
            f"{title!r} in the OMNIC file has no block {block!r}, only {listed(names)}"
        )
    return block or names[0]


def _stacked(traces: list[Trace], seconds: list[float]) -> Trace:
    """Put the measurements of a group on their common axis, with the settings that all share."""
    first = traces[0]
    titles = tuple(trace.names[0] if trace.names else str(i) for i, trace in enumerate(traces))
    omnic = {
        name: value
        for name, value in first.meta["omnic"].items()
        if all(trace.meta["omnic"].get(name) == value for trace in traces)
    }
    if first.meta.get("x_unit") == "points" and not omnic.keys() >= set(_TRANSFORM_FIELDS):
        raise ValueError(
            f"the interferograms differ in their sampling ({listed(titles)}): choose with y (--y)"
        )
    for trace in traces:
        same_units = all(trace.meta.get(k) == first.meta.get(k) for k in ("x_unit", "y_unit"))
        if not (same_units and np.array_equal(trace.x, first.x)):
            raise ValueError(
                f"the spectra differ in x or in units ({listed(titles)}): choose with y (--y)"
            )
    time = np.array(seconds)
    return Trace(
        first.x,
        np.stack([trace.y for trace in traces]),
        names=titles,
        meta={**first.meta, "omnic": omnic},
        coords={"time": time - time.min()} if time.all() else {},
    )


def _seconds(blocks: Blocks) -> float:
    """Return the time stamp that follows a title, in seconds since the end of 1899, or else 0."""
    return float(
        struct.unpack_from("<I", blocks[_TITLE], _TITLE_SIZE)[0] if _TITLE in blocks else 0
    )


def _text(block: memoryview) -> str:
    return bytes(block).partition(b"\0")[0].decode("cp1252", "replace").strip()
