"""Read a Bruker experiment: ``fid``, ``acqus`` and, if it was processed, ``pdata/*/procs``."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.optional import require
from ..._base.trace import Trace
from .nmr_parameters import Parameters

_RECORD = re.compile(r"^##\$(\w+)=(.*?)(?:\$\$.*)?$", re.MULTILINE)


def read_bruker(folder: Path) -> Trace:
    """Read a folder, with the settings of its lowest-numbered processing."""
    processed = sorted(folder.glob("pdata/*/procs"), key=lambda file: (len(str(file)), file))
    values = _scalars(processed[0]) if processed else {}
    source = "acqus or procs" if processed else "acqus"
    parameters = Parameters(source, values | _scalars(folder / "acqus"))
    return bruker_fid(_samples(folder / "fid", parameters), parameters)


def bruker_fid(signal: NDArray[Any], parameters: Parameters) -> Trace:
    """Put samples on the time axis, with the settings, that Bruker's parameters state."""
    if parameters.number("AQ_mod", 3) not in (1, 3):
        raise ValueError(
            f"AQ_mod is {parameters.text('AQ_mod')}, but only simultaneous quadrature acquisition "
            "(1, qsim, or 3, DQD) is supported"
        )
    width = parameters.positive("SW_h")
    points = signal.shape[-1]
    meta = {
        "x_unit": "s",
        "nucleus": parameters.text("NUC1"),
        "solvent": parameters.text("SOLVENT"),
        "group_delay": _group_delay(parameters),
        **_reference(parameters, width),
    }
    if parameters.number("SI", 0) > 0:
        meta["size"] = int(parameters.number("SI"))
    if 0 < (used := int(parameters.number("TDeff", 0)) // 2) < points:
        meta["used_points"] = points = used
    if "PHC0" in parameters:
        meta["phase"] = (parameters.number("PHC0"), parameters.number("PHC1", 0))
    meta["apodization"] = _apodization(parameters, points / width)
    # Integers are stored with a common exponent.
    exponent = (
        0 if parameters.number("DTYPA", 0) else np.clip(parameters.number("NC", 0), -512, 512)
    )
    return Trace(np.arange(signal.shape[-1]) / width, signal * 2.0**exponent, meta=meta)


def _scalars(file: Path) -> dict[str, str]:
    # Not nmrglue's parser, which never returns from a file that stops inside an array.
    text = file.read_text(encoding="latin-1")
    if "##END" not in text:
        raise ValueError(f"{file.name} is truncated or is no parameter file: it lacks ##END=")
    return {name: value.strip() for name, value in _RECORD.findall(text)}


def _samples(file: Path, parameters: Parameters) -> NDArray[np.complex128]:
    kind = {0.0: "i4", 2.0: "f8"}.get(parameters.number("DTYPA", 0))
    if kind is None:
        raise ValueError(f"DTYPA is {parameters.text('DTYPA')}, but only 0 and 2 are supported")
    dtype = np.dtype((">" if parameters.number("BYTORDA") else "<") + kind)
    count = 2 * math.ceil(parameters.positive("TD") / 2)
    needed, found = count * dtype.itemsize, file.stat().st_size
    if found < needed:
        raise ValueError(f"fid is truncated: TD calls for {needed} bytes, but it has {found}")
    # The file is padded to whole blocks of 1024 bytes.
    if found >= needed + 1024:
        raise ValueError(f"fid has {found} bytes, but TD calls for {needed}: acqus is not its own")
    values = np.fromfile(file, dtype, count).astype(np.float64)
    return values.view(np.complex128)


def _group_delay(parameters: Parameters) -> float:
    """Return the digital filter's delay in points. Older firmware leaves it to a table."""
    if (stated := parameters.number("GRPDLY", -1)) > 0:
        return stated
    firmware, decimation = parameters.number("DSPFVS", 0), parameters.number("DECIM", 1)
    if (stated == 0 and firmware >= 14) or decimation <= 1 or parameters.number("DIGMOD", 1) == 0:
        return 0.0
    try:
        return require("nmrglue", "io").bruker.bruker_dsp_table[firmware][decimation]
    except KeyError:
        raise ValueError(
            f"the group delay of DSPFVS {firmware:g} with DECIM {decimation:g} is not known: "
            "state it as GRPDLY"
        ) from None


def _reference(parameters: Parameters, width: float) -> dict[str, float]:
    """Return the frequency of 0 ppm and the shift of the carrier."""
    megahertz = parameters.positive("SF" if parameters.number("SF", 0) else "BF1")
    # OFFSET is the left edge only if the whole width was transformed.
    if "OFFSET" in parameters and math.isclose(parameters.number("SW_p", 0), width, rel_tol=1e-6):
        carrier = parameters.number("OFFSET") - width / (2 * megahertz)
    else:
        carrier = 1e6 * (parameters.positive("SFO1") / megahertz - 1)
    return {"spectrometer_frequency": megahertz, "carrier": carrier}


def _apodization(parameters: Parameters, duration: float) -> dict[str, Any]:
    """Translate WDW: 0 is none, 1 exponential, 2 Lorentz-to-Gauss, 3 sine and 4 sine squared."""
    kind, broadening = parameters.number("WDW", 0), parameters.number("LB", 0)
    if kind == 1:
        return {"line_broadening": broadening}
    if kind == 2 and broadening < 0 < (top := parameters.number("GB", 0) * duration):
        gauss = math.sqrt(-2 * math.log(2) * broadening / (math.pi * top))
        return {"line_broadening": broadening, "gaussian_broadening": gauss}
    if kind in (3, 4):
        divisor = parameters.number("SSB", 0)
        shift = 180 / divisor if divisor >= 2 else 0.0
        return {"window": ("sine-bell", {"shift": shift, "power": kind - 2})}
    if kind:
        warnings.warn(
            f"the stored window (WDW {kind:g}) is not supported: none is used", stacklevel=2
        )
    return {}
