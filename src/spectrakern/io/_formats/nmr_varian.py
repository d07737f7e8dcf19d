"""Read a Varian or Agilent experiment: ``fid`` and ``procpar``."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.optional import require
from ..._base.trace import Trace
from ..._base.typing import ComplexArray
from .._errors import quoted
from .._options import Options
from .nmr_parameters import Parameters
from .nmr_varian_settings import processing_settings

FILE_HEADER_BYTES = 32
# What begins each block. The samples were divided by 2**scale, and are the sum of `scans` scans.
_BLOCK_HEADER = np.dtype(
    {
        "names": ["scale", "scans", "lpval"],
        "formats": [">i2", ">i4", ">f4"],
        "offsets": [0, 8, 12],
        "itemsize": 28,
    }
)
# The hardware's sums have 32 bits, so a larger scale can only come from a damaged file.
LARGEST_SCALE = 32


def read_varian(folder: Path, options: Options) -> Trace:
    """Read one FID, or the stack of an arrayed experiment."""
    varian = require("nmrglue", "io").varian
    arrays = _active_values(varian, folder / "procpar")
    values = {name: array[0] for name, array in arrays.items()}
    # An arrayed lpopt asks for several predictions, of which the first alone would be wrong.
    parameters = Parameters("procpar", values | {"lpopt": ",".join(arrays.get("lpopt", ()))})
    for name in ("ni", "ni2", "ni3", "nv"):
        if parameters.number(name, 0) > 1:
            raise ValueError(
                f"the folder holds multidimensional data ({name} is {parameters.text(name)}): "
                "only 1-D FIDs and arrays of them are supported"
            )
    blocks = _blocks(varian, folder / "fid", parameters)
    signal = blocks.reshape(-1, blocks.shape[-1])
    if (options.fid_sign or -1) < 0:  # Varian's receiver turns the other way.
        np.conjugate(signal, out=signal)
    width, points = parameters.positive("sw"), signal.shape[-1]
    megahertz = parameters.positive("reffrq" if parameters.number("reffrq", 0) else "sfrq")
    # The reference line, of frequency rfp, lies rfl above the right edge.
    centre = width / 2 - parameters.number("rfl", 0) + parameters.number("rfp", 0)
    meta: dict[str, Any] = {
        "x_unit": "s",
        "nucleus": parameters.text("tn"),
        "solvent": parameters.text("solvent"),
        "pulse_program": parameters.text("seqfil"),
        "spectrometer_frequency": megahertz,
        "carrier": centre / megahertz,
        "group_delay": options.group_delay or 0.0,
        **processing_settings(parameters, points, width),
    }
    x = np.arange(points) / width
    if len(signal) == 1:
        return Trace(x, signal[0], meta=meta | parameters.noted())
    per_block = _arrayed(parameters, arrays, len(blocks))
    coords = {name: np.repeat(values, blocks.shape[1]) for name, values in per_block.items()}
    return Trace(x, signal, meta=meta | parameters.noted(), coords=coords)


def _active_values(varian: Any, file: Path) -> dict[str, list[str]]:
    """Return the values of each parameter that is switched on."""
    try:
        records = varian.read_procpar(str(file))
    except (IndexError, ValueError):
        raise ValueError("procpar is truncated or damaged") from None
    return {name: r["values"] for name, r in records.items() if r["active"] != "0" and r["values"]}


def _blocks(varian: Any, file: Path, parameters: Parameters) -> ComplexArray:
    """Return the samples on one scale, with shape (blocks, FIDs in a block, points)."""
    blocks = np.fromfile(file, *_layout(varian, file), offset=FILE_HEADER_BYTES)
    header, samples = blocks["header"], blocks["samples"]
    if np.abs(header["scale"].astype(int)).max() > LARGEST_SCALE:
        raise ValueError("fid is damaged: its blocks do not match its header")
    if header["lpval"].any():
        parameters.note("the first-order phase in the blocks of fid (lpval) is not applied")
    # VnmrJ divides each block by its scans. Scaling to the most scans keeps the same proportions.
    scans = np.maximum(header["scans"], 1)
    factor = 2.0 ** header["scale"] * scans.max() / scans
    acquired = len(blocks)
    if header["scans"].any():
        acquired = (
            int(np.flatnonzero(header["scans"].astype(bool) | samples.any(axis=(1, 2)))[-1]) + 1
        )
    if acquired < len(blocks):
        parameters.note(
            f"only {acquired} of {len(blocks)} FIDs were acquired: the rest are left out"
        )
    return (samples[:acquired] * factor[:acquired, None, None]).view(np.complex128)


def _layout(varian: Any, file: Path) -> tuple[np.dtype[Any], int]:
    """Return the type and number of the blocks, once the file is known to hold them."""
    found = file.stat().st_size
    if found < FILE_HEADER_BYTES:
        raise ValueError(f"fid is truncated: its {found} bytes do not even hold the header")
    with open(file, "rb") as stream:
        header = varian.fileheader2dic(varian.get_fileheader(stream))
    if min(header["nblocks"], header["ntraces"], header["np"], header["bbytes"]) < 1:
        raise ValueError("fid is empty, or is not a Varian FID")
    needed = FILE_HEADER_BYTES + header["nblocks"] * header["bbytes"]
    if found < needed:
        raise ValueError(
            f"fid is truncated: its header calls for {needed} bytes, but it has {found}"
        )
    sample, shape = varian.find_dtype(header), (header["ntraces"], header["np"])
    start = header["bbytes"] - math.prod(shape) * sample.itemsize
    if header["np"] % 2 or start < _BLOCK_HEADER.itemsize or start % _BLOCK_HEADER.itemsize:
        raise ValueError("fid is damaged: its blocks do not match its header")
    fields = {
        "names": ["header", "samples"],
        "formats": [_BLOCK_HEADER, (sample, shape)],
        "offsets": [0, start],
    }
    return np.dtype(fields), header["nblocks"]  # type: ignore[call-overload]


def _arrayed(
    parameters: Parameters, arrays: dict[str, list[str]], count: int
) -> dict[str, NDArray[Any]]:
    """Return each arrayed parameter's value in the first `count` blocks.

    ``array`` lists the parameters, of which the last changes fastest. Those in brackets change
    together.
    """
    text = parameters.text("array")
    groups = [re.findall(r"\w+", group) for group in re.findall(r"\(.*?\)|\w+", text)]
    if not groups:
        return {}
    lengths = [{len(arrays.get(name, ())) for name in group} for group in groups]
    if any(len(length) != 1 for length in lengths) or math.prod(map(min, lengths)) < count:
        parameters.note(f"array is {quoted(text)}, whose values do not match the {count} FIDs")
        return {}
    coords: dict[str, NDArray[Any]] = {}
    index = np.arange(count)
    for group, (length,) in zip(groups[::-1], lengths[::-1], strict=True):
        index, place = np.divmod(index, length)
        coords |= {name: _column(arrays[name])[place] for name in group[::-1]}
    return dict(reversed(coords.items()))


def _column(values: list[str]) -> NDArray[Any]:
    try:
        return np.array(values, float)
    except ValueError:
        return np.array(values)
