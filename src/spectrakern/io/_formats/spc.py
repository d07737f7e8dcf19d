"""Galactic (Thermo GRAMS) SPC files, new and old, after Galactic's header file ``spc.h``.

After the main header and a shared x, each scan is a header of 32 bytes, its own x if it has one,
and y: floats, or binary fractions of 16 or 32 bits times a power of two.
"""

import struct
from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from ..._base.trace import Trace
from ..._base.typing import FloatArray
from .. import _units
from .._axis import merge
from .._options import Options, pick
from .._source import Source


class _Flag(IntFlag):
    SHORT_Y = 1
    MANY_SCANS = 4
    UNEVEN_Z = 8 | 16
    OWN_LABELS = 32
    X_FOR_EACH = 64
    STORED_X = 128


_NEW, _NEW_BIG_ENDIAN, _OLD = b"KLM"
_FLOAT_EXPONENT = -128
_SCAN_HEADER = "BbHfffIIf4x"  # flags, exponent, index, z, next z, noise, points, co-added, w
_SCAN_HEADER_BYTES = 32
_DIRECTORY_ENTRY_BYTES = 12
_LAST_TECHNIQUE = 14
_DOUBLE_INTERFEROGRAM = 255
_AXES = (
    "", "Wavenumber (cm-1)", "Wavelength (um)", "Wavelength (nm)", "Time (s)", "Time (min)",
    "Frequency (Hz)", "Frequency (kHz)", "Frequency (MHz)", "Mass (m/z)", "Shift (ppm)",
    "Time (days)", "Time (years)", "Raman shift (cm-1)", "Energy (eV)", "", "Diode", "Channel",
    "Angle (deg)", "Temperature (°F)", "Temperature (°C)", "Temperature (K)", "Point", "Time (ms)",
    "Time (us)", "Time (ns)", "Frequency (GHz)", "Length (cm)", "Length (m)", "Length (mm)",
    "Time (h)",
)  # fmt: skip
_ORDINATES = {2: "absorbance", 3: "kubelka-munk", 128: "transmittance", 129: "reflectance"}
# The code does not say whether the last two are in percent, but no fraction is this large.
_SURELY_PERCENT = 2.0


@dataclass(frozen=True)
class _Header:
    order: str
    flags: _Flag
    exponent: int
    points: int  # or, if each scan has its own x, where their directory is
    first_x: float
    last_x: float
    scans: int
    types: tuple[int, int, int, int]  # of x, y, z and w
    labels: bytes
    comment: bytes
    size: int
    z_step: float = 0.0
    planes: int = 0
    w_step: float = 0.0
    is_old: bool = False


def is_spc(source: Source) -> bool:
    """Say whether a file starts with a plausible header, since there is no signature."""
    start = source.start
    if len(start) < 32 or start[1] not in (_NEW, _NEW_BIG_ENDIAN, _OLD):
        return False
    if start[1] == _OLD:
        points = struct.unpack_from("<f", start, 4)[0]
        return points.is_integer() and 0 < points < 2**24 and start[16] < len(_AXES)
    is_axis = start[28] < len(_AXES) or start[28] == _DOUBLE_INTERFEROGRAM
    return start[2] <= _LAST_TECHNIQUE and is_axis and 0 in start[24:28] and 0 in start[4:8]


def read_spc(source: Source, options: Options) -> Trace:
    """Read all scans, or those that `y` numbers."""
    data = source.path.read_bytes()
    try:
        header = _old_header(data) if data[1] == _OLD else _new_header(data)
        axes, scans, places = _scans(data, header)
    except (struct.error, EOFError):
        raise ValueError(f"the SPC file is cut short: it ends after {len(data)} bytes") from None
    x_label, y_label, z_label, w_label = _labels(header)
    chosen = pick("y", options.y or range(len(scans)), [""] * len(scans), range(len(scans)), "scan")
    x, y = merge([axes[i] for i in chosen], [scans[i] for i in chosen])
    if y_label in ("transmittance", "reflectance") and np.nanmax(y) > _SURELY_PERCENT:
        y_label = f"percent {y_label}"
    coords = {}
    if len(scans) > 1:
        z, w = _z_and_w(header, np.array(places))
        coords = {z_label or "z": z} | ({w_label or "w": w} if header.planes else {})
    shape = (len(chosen),) if len(chosen) > 1 else ()
    comment = header.comment.partition(b"\0")[0].decode("cp1252", "replace").strip()
    meta = {"header": comment.splitlines(), **({"x_name": x_label} if x_label else {})}
    return Trace(
        x,
        y.reshape(*shape, -1),
        meta=meta | _units.stated(x_label, [y_label]),
        coords={name: values[chosen].reshape(shape) for name, values in coords.items()},
    )


def _new_header(data: bytes) -> _Header:
    order = "<" if data[1] == _NEW else ">"
    flags, exponent, points, first, last, scans, x, y, z = struct.unpack_from(
        f"{order}BxxbIddI3B", data
    )
    z_step, planes, w_step, w = struct.unpack_from(f"{order}fIfB", data, 312)
    scans = scans if flags & _Flag.MANY_SCANS else 1
    return _Header(
        order, _Flag(flags), exponent, points, first, last, scans, (x, y, z, w),
        data[218:248], data[88:218], 512, z_step, planes, w_step,
    )  # fmt: skip


def _old_header(data: bytes) -> _Header:
    """The old header does not count the scans, which fill the rest of the file."""
    flags, exponent, points, first, last, x, y, year = struct.unpack_from("<BxhfffBBH", data)
    size, z = 224, year >> 12
    each = _SCAN_HEADER_BYTES + int(points) * (2 if flags & _Flag.SHORT_Y else 4)
    scans = max(-((size - len(data)) // each), 1) if flags & _Flag.MANY_SCANS else 1
    flags |= _Flag.OWN_LABELS * (z == 15)
    return _Header(
        "<", _Flag(flags), exponent, int(points), first, last, scans, (x, y, z, 0),
        data[194:224], data[64:194], size, is_old=True,
    )  # fmt: skip


def _scans(
    data: bytes, header: _Header
) -> tuple[list[FloatArray], list[FloatArray], list[tuple[float, float, float]]]:
    """Return the x, the y, and the z, next z and w of each scan."""
    at, x, each = header.size, None, _Flag.X_FOR_EACH in header.flags
    if not header.scans or not (each or header.points):
        raise ValueError("the SPC file holds no points")
    if not each and _Flag.STORED_X in header.flags:
        x, at = _array(data, at, f"{header.order}f4", header.points)
    axes, scans, places = [], [], []
    for i in range(header.scans):
        if each and header.points:
            entry = header.points + i * _DIRECTORY_ENTRY_BYTES
            (at,) = struct.unpack_from(f"{header.order}I", data, entry)
        _, exponent, _, z, next_z, _, points, _, w = struct.unpack_from(
            header.order + _SCAN_HEADER, data, at
        )
        at += _SCAN_HEADER_BYTES
        if each:
            x, at = _array(data, at, f"{header.order}f4", points)
        if _Flag.MANY_SCANS not in header.flags or header.exponent == _FLOAT_EXPONENT:
            exponent = header.exponent
        y, at = _ordinates(data, at, header, exponent, points if each else header.points)
        x = np.linspace(header.first_x, header.last_x, len(y)) if x is None else x
        axes.append(x)
        scans.append(y)
        places.append((z, next_z, w))
    return axes, scans, places


def _array(data: bytes, at: int, kind: str, count: int) -> tuple[FloatArray, int]:
    end = at + count * np.dtype(kind).itemsize
    if end > len(data):
        raise EOFError
    return np.frombuffer(data, kind, count, at).astype(float), end


def _ordinates(
    data: bytes, at: int, header: _Header, exponent: int, count: int
) -> tuple[FloatArray, int]:
    if exponent == _FLOAT_EXPONENT:
        return _array(data, at, f"{header.order}f4", count)
    bits = 16 if _Flag.SHORT_Y in header.flags else 32
    if header.is_old and bits == 32:  # the more significant half comes first
        halves, end = _array(data, at, "<i2", 2 * count)
        fractions = halves[::2] * 2**16 + halves[1::2] % 2**16
    else:
        fractions, end = _array(data, at, f"{header.order}i{bits // 8}", count)
    return np.ldexp(fractions, exponent - bits), end


def _labels(header: _Header) -> list[str]:
    """Return what x, y, z and w are: as the file words it, or else by their codes."""
    labels = [_AXES[code] if code < len(_AXES) else "" for code in header.types]
    labels[1] = _ORDINATES.get(header.types[1], "")
    if _Flag.OWN_LABELS in header.flags:
        for i, own in enumerate(header.labels.split(b"\0")[:3]):
            labels[i] = own.decode("cp1252", "replace") or labels[i]
    return labels


def _z_and_w(header: _Header, places: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Where they are evenly spaced, only the first scan need state them."""
    z, next_z, w = places.T
    plane, step = np.divmod(np.arange(len(z)), max(len(z) // max(header.planes, 1), 1))
    if not header.flags & _Flag.UNEVEN_Z:
        z = z[0] + step * (header.z_step or next_z[0] - z[0])
    return z, w[0] + plane * header.w_step if header.w_step else w
