"""Princeton Instruments ``.spe`` files: version 2.x from WinSpec, and 3.0 from LightField.

A header of 4,100 bytes is followed by the frames. Version 2 describes them in the header, and
version 3 in an XML footer. All numbers are little-endian.
"""

import math
import struct
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._base.trace import Trace
from ..._base.typing import FloatArray
from .._options import Options
from .._source import Source

_HEADER_SIZE = 4100
# The offset and the type of the header's fields.
_FIELDS = {
    "exposure": (10, "f"),
    "width": (42, "H"),
    "pixel_type": (108, "h"),
    "height": (656, "H"),
    "accumulations": (668, "i"),
    "footer": (678, "Q"),
    "frames": (1446, "i"),
    "first_column": (1512, "H"),
    "binning": (1516, "H"),
    "version": (1992, "f"),
    "signature": (2996, "I"),
    "calibrated": (3098, "B"),
    "degree": (3101, "B"),
}
_SIGNATURE = 0x01234567
_POLYNOMIAL_AT, _COEFFICIENTS = 3263, 6
_PIXEL_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}
_PIXEL_FORMATS = {
    "MonochromeUnsigned16": "<u2",
    "MonochromeUnsigned32": "<u4",
    "MonochromeFloating32": "<f4",
}


@dataclass(frozen=True)
class _Layout:
    """Where one region of the sensor lies in each frame. Offsets and strides are in bytes."""

    frames: int
    height: int
    width: int
    dtype: np.dtype
    offset: int
    stride: int
    end: int  # of the space that the frames have in the file


def is_spe(source: Source) -> bool:
    """Say whether the file is an SPE file. Some programs leave the signature out."""
    header = _header(source.start.ljust(_HEADER_SIZE, b"\0"))
    named = source.path.suffix.lower() == ".spe" and b"\0" in source.start[:64]
    return header["signature"] == _SIGNATURE or named


def read_spe(source: Source, options: Options) -> Trace:
    """Read the frames of one region of the sensor, against the wavelength in nm.

    y has shape (frames, rows, pixels), without the first two where they are 1. ``options.block``
    chooses the region, counted from 1. ``meta["exposure"]`` is the time in seconds that went into
    one frame, with all its accumulations.
    """
    size = source.path.stat().st_size
    if size < _HEADER_SIZE:
        raise ValueError(f"the SPE file is cut off: it has {size} bytes, and ends in its header")
    header = _header(source.start)
    if header["version"] >= 3:
        layout, x, meta = _from_footer(_footer(source, header["footer"], size), header, options)
    else:
        layout, x, meta = _from_header(header, source.start, size)
    y = _pixels(source, layout)
    if x is not None and not (np.isfinite(x).all() and np.all(np.diff(x) * (x[-1] - x[0]) > 0)):
        meta["notes"] = (*meta.get("notes", ()), "the calibration is no axis, so x counts pixels")
        x = None
    numbers = np.meshgrid(np.arange(1, layout.frames + 1), np.arange(layout.height), indexing="ij")
    shape = tuple(n for n in (layout.frames, layout.height) if n > 1)
    coords = {"Frame": numbers[0]} | ({"Row": numbers[1]} if layout.height > 1 else {})
    return Trace(
        np.arange(1.0, layout.width + 1) if x is None else x,
        y.reshape(*shape, layout.width),
        meta={
            "format": "SPE",
            "x_unit": "pixel" if x is None else "nm",
            "y_unit": "counts",
            **meta,
        },
        coords={name: values.reshape(shape) for name, values in coords.items()},
    )


def _header(start: bytes) -> dict[str, Any]:
    return {k: struct.unpack_from(f"<{kind}", start, at)[0] for k, (at, kind) in _FIELDS.items()}


def _pixels(source: Source, layout: _Layout) -> FloatArray:
    shape, item = (layout.frames, layout.height, layout.width), layout.dtype.itemsize
    if min(shape) < 1 or layout.offset + layout.height * layout.width * item > layout.stride:
        raise ValueError(f"the SPE file is damaged: its frames, rows and pixels are {shape}")
    if _HEADER_SIZE + layout.frames * layout.stride > layout.end:
        whole = (layout.end - _HEADER_SIZE) // layout.stride
        raise ValueError(f"the SPE file is cut off: it holds {whole} of {layout.frames} frames")
    content = np.fromfile(source.path, np.uint8, layout.frames * layout.stride, offset=_HEADER_SIZE)
    strides = layout.stride, layout.width * item, item
    return np.ndarray(shape, layout.dtype, content, layout.offset, strides).astype(np.float64)


def _exposure(seconds: float, accumulations: int) -> dict[str, Any]:
    stated = math.isfinite(seconds) and seconds > 0
    return {"exposure": seconds * max(accumulations, 1)} if stated else {}


def _from_header(
    header: dict[str, Any], start: bytes, size: int
) -> tuple[_Layout, FloatArray | None, dict[str, Any]]:
    if header["pixel_type"] not in _PIXEL_TYPES:
        raise ValueError(f"the SPE file has an unknown type of pixel, {header['pixel_type']}")
    dtype, width = np.dtype(_PIXEL_TYPES[header["pixel_type"]]), header["width"]
    stride = header["height"] * width * dtype.itemsize
    layout = _Layout(header["frames"], header["height"], width, dtype, 0, stride, size)
    meta = _exposure(header["exposure"], header["accumulations"])
    polynomial = np.frombuffer(start, "<f8", _COEFFICIENTS, _POLYNOMIAL_AT)[: header["degree"] + 1]
    if not header["calibrated"] or polynomial.tolist() == [0, 1, 0, 0, 0, 0][: polynomial.size]:
        return layout, None, meta
    if header["first_column"] > 1 or header["binning"] > 1:
        meta["notes"] = (
            "only part of the sensor was read, or columns were binned; the calibration is taken "
            "to count the stored pixels, so check the wavelengths against a known line",
        )
    # WinSpec counts pixels from 1, as the regions in the header do.
    return layout, np.polynomial.polynomial.polyval(np.arange(1.0, width + 1), polynomial), meta


def _footer(source: Source, start: int, size: int) -> ElementTree.Element:
    if not _HEADER_SIZE <= start < size:
        raise ValueError("the SPE file is cut off: the description after its frames is missing")
    with open(source.path, "rb") as file:
        file.seek(start)
        try:
            return ElementTree.fromstring(file.read().rstrip(b"\0"))
        except (ElementTree.ParseError, LookupError) as error:
            raise ValueError(
                f"the SPE file is cut off or damaged in its footer ({error})"
            ) from None


def _from_footer(
    root: ElementTree.Element, header: dict[str, Any], options: Options
) -> tuple[_Layout, FloatArray | None, dict[str, Any]]:
    frame = root.find("{*}DataFormat/{*}DataBlock")
    regions = [] if frame is None else frame.findall("{*}DataBlock")
    if frame is None or not regions or frame.get("pixelFormat") not in _PIXEL_FORMATS:
        raise ValueError("the SPE file's footer describes no frames of a known kind")
    names = tuple(str(number) for number in range(1, len(regions) + 1))
    block = str(options.block or names[0]) if len(regions) > 1 else names[0]
    if block not in names:
        raise ValueError(f"the SPE file has no region {block!r}, only {', '.join(names)}")
    index = names.index(block)
    layout = _Layout(
        _count(frame, "count"),
        _count(regions[index], "height"),
        _count(regions[index], "width"),
        np.dtype(_PIXEL_FORMATS[frame.attrib["pixelFormat"]]),
        sum(_count(region, "stride") for region in regions[:index]),
        _count(frame, "stride"),
        header["footer"],
    )
    summed = root.findtext(".//{*}FrameCombination/{*}Method") == "Sum"
    meta = _exposure(
        float(root.findtext(".//{*}ShutterTiming/{*}ExposureTime") or 0) / 1000,
        int(root.findtext(".//{*}FrameCombination/{*}FramesCombined") or 1) if summed else 1,
    )
    if len(regions) > 1:
        meta |= {"block": block, "blocks": names}
        if options.block is None:
            meta["notes"] = (
                f"read the first of {len(regions)} regions: choose with block (--block)",
            )
    return layout, _wavelengths(root, regions[index], layout.width), meta


def _wavelengths(
    root: ElementTree.Element, region: ElementTree.Element, width: int
) -> FloatArray | None:
    """Return the wavelengths of a region's pixels. The footer may list the whole sensor's."""
    mapping = "{*}Calibrations/{*}WavelengthMapping/{*}"
    if text := root.findtext(f"{mapping}Wavelength"):
        listed = np.array(text.split(","), float)
    elif text := root.findtext(f"{mapping}WavelengthError"):  # pairs of a value and its error
        listed = np.array(text.replace(",", " ").split()[::2], float)
    else:
        return None
    if listed.size == width:
        return listed
    for place in root.iterfind("{*}Calibrations/{*}SensorMapping"):
        if place.get("id") in region.get("calibrations", "").split(","):
            first, binning = _count(place, "x"), _count(place, "xBinning")
            if (covered := listed[first : first + width * binning]).size == width * binning > 0:
                return covered.reshape(width, binning).mean(axis=1)
    raise ValueError(f"the SPE file has {listed.size} wavelengths for {width} pixels")


def _count(element: ElementTree.Element, name: str) -> int:
    value = element.get(name, "")
    if not value.isdecimal():
        raise ValueError(f"the SPE file's footer is damaged: {name} is {value!r}")
    return int(value)
