"""Read a Varian or Agilent experiment: ``fid`` and ``procpar``."""

import math
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.optional import require
from ..._base.trace import Trace
from ..._base.typing import ComplexArray
from .nmr_parameters import Parameters

FILE_HEADER_BYTES = 32


def read_varian(folder: Path) -> Trace:
    """Read one FID, or the stack of an arrayed experiment."""
    varian = require("nmrglue", "io").varian
    parameters = _parameters(varian, folder / "procpar")
    if any(parameters.number(name, 0) > 1 for name in ("ni", "ni2", "ni3", "nv")):
        raise ValueError("the folder holds multidimensional data, and only 1D FIDs are supported")
    signal = _samples(varian, folder / "fid")
    width = parameters.positive("sw")
    megahertz = parameters.positive("reffrq" if parameters.number("reffrq", 0) else "sfrq")
    # The reference line, of frequency rfp, lies rfl above the right edge.
    centre = width / 2 - parameters.number("rfl", 0) + parameters.number("rfp", 0)
    meta: dict[str, Any] = {
        "x_unit": "s",
        "nucleus": parameters.text("tn"),
        "solvent": parameters.text("solvent"),
        "spectrometer_frequency": megahertz,
        "carrier": centre / megahertz,
        "apodization": _apodization(parameters),
    }
    if "fn" in parameters:
        meta["size"] = int(parameters.positive("fn")) // 2
    if "rp" in parameters:
        # Varian's angles turn the other way, and lp is zero at the right edge.
        rp, lp = parameters.number("rp"), parameters.number("lp", 0)
        meta["phase"] = (-rp - lp, lp)
    return Trace(np.arange(signal.shape[-1]) / width, signal, meta=meta)


def _parameters(varian: Any, file: Path) -> Parameters:
    """Return the first value of each parameter that is switched on."""
    try:
        records = varian.read_procpar(str(file))
    except (IndexError, ValueError):
        raise ValueError("procpar is truncated or damaged") from None
    active = {name: r["values"] for name, r in records.items() if r["active"] != "0"}
    return Parameters("procpar", {name: values[0] for name, values in active.items() if values})


def _samples(varian: Any, file: Path) -> ComplexArray:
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
    try:
        rows = varian.read_fid(str(file), as_2d=True)[1]
    except (ValueError, struct.error):
        raise ValueError("fid is damaged: its blocks do not match its header") from None
    # Varian's receiver turns the other way.
    return np.conj(rows[0] if len(rows) == 1 else rows).astype(np.complex128)


def _apodization(parameters: Parameters) -> dict[str, float]:
    """Translate exp(−π·lb·t − ((t − gfs)/gf)²), up to a constant factor."""
    if parameters.number("sb", 0):
        warnings.warn("the stored sine bell (sb) is not supported: it is left out", stacklevel=2)
    lorentz = parameters.number("lb", 0)
    if not (time := abs(parameters.number("gf", 0))):
        return {"line_broadening": lorentz}
    return {
        "line_broadening": lorentz - 2 * parameters.number("gfs", 0) / (math.pi * time**2),
        "gaussian_broadening": 2 * math.sqrt(math.log(2)) / (math.pi * time),
    }
