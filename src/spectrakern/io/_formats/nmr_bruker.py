"""Read a Bruker experiment: ``fid`` or ``ser``, ``acqus`` and any ``pdata/*/procs``."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.optional import require
from ..._base.trace import Trace
from ..._base.typing import ComplexArray
from .._options import Options
from .nmr_bruker_series import series_of
from .nmr_bruker_settings import processing_settings
from .nmr_parameters import Parameters, bruker_records

# Every FID in a file is padded to whole blocks of this size.
BLOCK_BYTES = 1024
# Firmware from this DSPFVS on states its group delay, so that a GRPDLY of 0 means 0.
FIRST_FIRMWARE_WITH_GRPDLY = 14
# A larger NC than this would overflow, and can only come from a damaged file.
LARGEST_EXPONENT = 512


def read_bruker(data: Path, options: Options) -> Trace:
    """Read a ``fid`` or ``ser`` file, with the settings of its lowest-numbered processing."""
    folder = data.parent
    processed = sorted(folder.glob("pdata/*/procs"), key=lambda file: (len(str(file)), file))
    values = bruker_records(processed[0]) if processed else {}
    source = "acqus or procs" if processed else "acqus"
    parameters = Parameters(source, values | bruker_records(folder / "acqus"))
    if data.name != "ser":
        return bruker_fid(_samples(data, parameters, 1)[0], parameters, options)
    series = series_of(folder, parameters, processed[0].parent if processed else None)
    rows = _samples(data, parameters, series.count)
    if not rows.any():
        raise ValueError("ser holds only zeros: no FID was acquired")
    acquired = int(np.flatnonzero(rows.any(axis=1))[-1]) + 1
    if acquired < series.count:
        parameters.note(
            f"only {acquired} of {series.count} FIDs were acquired: the rest are left out"
        )
    coords = series.coords(acquired, parameters)
    return replace(bruker_fid(rows[:acquired], parameters, options), coords=coords)


def bruker_fid(signal: NDArray[Any], parameters: Parameters, options: Options) -> Trace:
    """Put samples on the time axis, with the settings, that Bruker's parameters state."""
    if parameters.number("AQ_mod", 3) not in (1, 3):
        raise ValueError(
            f"AQ_mod is {parameters.text('AQ_mod')}, but only simultaneous quadrature acquisition "
            "(1, qsim, or 3, DQD) is supported"
        )
    width, points = parameters.positive("SW_h"), signal.shape[-1]
    delay = _group_delay(parameters) if options.group_delay is None else options.group_delay
    meta = {
        "x_unit": "s",
        "nucleus": parameters.text("NUC1"),
        "solvent": parameters.text("SOLVENT"),
        "pulse_program": parameters.text("PULPROG"),
        "group_delay": delay,
        **bruker_reference(parameters, width),
        **processing_settings(parameters, points, width, delay),
    }
    if (options.fid_sign or (-1 if parameters.flag("REVERSE") else 1)) < 0:
        signal = signal.conj()
    # Integers are stored with a common exponent.
    exponent = 0 if parameters.number("DTYPA", 0) else parameters.number("NC", 0)
    scale = 2.0 ** np.clip(exponent, -LARGEST_EXPONENT, LARGEST_EXPONENT)
    return Trace(np.arange(points) / width, signal * scale, meta=meta | parameters.noted())


def _samples(file: Path, parameters: Parameters, rows: int) -> ComplexArray:
    """Return `rows` FIDs. The sizes are checked against the file before anything is allocated."""
    kind = {0.0: "i4", 2.0: "f8"}.get(parameters.number("DTYPA", 0))
    if kind is None:
        raise ValueError(f"DTYPA is {parameters.text('DTYPA')}, but only 0 and 2 are supported")
    dtype = np.dtype((">" if parameters.number("BYTORDA") else "<") + kind)
    count = 2 * math.ceil(parameters.positive("TD") / 2)
    length, found = count * dtype.itemsize, file.stat().st_size
    padded = -(-length // BLOCK_BYTES) * BLOCK_BYTES
    stride = length if found == rows * length else padded  # Converters do not always pad.
    needed = (rows - 1) * stride + length
    asks = "TD calls" if file.name != "ser" else f"{rows} FIDs (TD in acqu2s) of TD {count} call"
    if found < needed:
        raise ValueError(f"{file.name} is truncated: {asks} for {needed} bytes, but it has {found}")
    raw = np.fromfile(file, np.uint8)
    # A series that was stopped early keeps the room for its remaining FIDs, filled with zeros.
    spare = file.name == "ser" and found % stride == 0 and not raw[rows * stride :].any()
    if found >= needed + BLOCK_BYTES and not spare:
        raise ValueError(
            f"{file.name} has {found} bytes, but {asks} for {needed}: acqus is not its own"
        )
    values = np.ndarray((rows, count), dtype, raw.data, strides=(stride, dtype.itemsize))
    return values.astype(np.float64, order="C").view(np.complex128)


def _group_delay(parameters: Parameters) -> float:
    """Return the digital filter's delay in points. Older firmware leaves it to a table."""
    # TopSpin's convdta removes the delay and sets DIGMOD to analog, but leaves GRPDLY as it was.
    if parameters.number("DIGMOD", 1) == 0:
        return 0.0
    if (stated := parameters.number("GRPDLY", -1)) > 0:
        return stated
    firmware, decimation = parameters.number("DSPFVS", 0), parameters.number("DECIM", 1)
    if (stated == 0 and firmware >= FIRST_FIRMWARE_WITH_GRPDLY) or decimation <= 1:
        return 0.0
    try:
        return require("nmrglue", "io").bruker.bruker_dsp_table[firmware][decimation]
    except KeyError:
        raise ValueError(
            f"the group delay of DSPFVS {firmware:g} with DECIM {decimation:g} is not known: set "
            "group_delay (--group-delay) to the number of points before the FID rises, or to 0"
        ) from None


def bruker_reference(parameters: Parameters, width: float) -> dict[str, float]:
    """Return the frequency of 0 ppm and the shift of the carrier."""
    megahertz = parameters.positive("SF" if parameters.number("SF", 0) else "BF1")
    # OFFSET is the left edge only if the whole width was transformed.
    if "OFFSET" in parameters and math.isclose(parameters.number("SW_p", 0), width, rel_tol=1e-6):
        carrier = parameters.number("OFFSET") - width / (2 * megahertz)
    else:
        carrier = 1e6 * (parameters.positive("SFO1") / megahertz - 1)
    return {"spectrometer_frequency": megahertz, "carrier": carrier}
