"""Read FIDs into one convention, whoever recorded them.

``x`` is the time in seconds, and a line above the carrier turns as exp(+2πiνt). ``meta`` holds
the settings that `spectrakern.nmr.spectrum` reads.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._base.trace import Trace
from ..._base.typing import PathLike
from .nmr_bruker import bruker_fid, read_bruker
from .nmr_parameters import Parameters
from .nmr_varian import read_varian


def read_nmr_folder(path: PathLike) -> Trace:
    """Read the FID in a Bruker or Varian folder. `path` may also be the folder's ``fid`` file."""
    folder = Path(path).parent if Path(path).is_file() else Path(path)
    present = {entry.name for entry in folder.iterdir()}
    if "ser" in present:
        raise ValueError(
            "the folder holds multidimensional data (a 'ser' file), and only 1D FIDs are supported"
        )
    if present.isdisjoint({"fid", "acqus", "procpar"}):
        inner = sorted(file.parent.name for file in folder.glob("*/fid"))
        hint = f"; name one of the experiments inside, such as {inner[0]!r}" if inner else ""
        raise ValueError(
            "the folder is not an NMR experiment, which has a 'fid' file beside 'acqus' (Bruker) "
            f"or 'procpar' (Varian){hint}"
        )
    if "fid" not in present:
        raise ValueError("the folder lacks the file 'fid', which holds the data")
    if "acqus" in present:
        return read_bruker(folder)
    if "procpar" in present:
        return read_varian(folder)
    raise ValueError("the folder lacks its parameter file: 'acqus' (Bruker) or 'procpar' (Varian)")


def from_jcamp(trace: Trace) -> Trace:
    """Give a decoded JCAMP-DX FID the time axis and settings that its labelled records state."""
    labels = Parameters("the JCAMP-DX header", trace.meta["jcamp"])
    if labels.number("NUMDIM", 1) > 1:
        raise ValueError("the file holds multidimensional data, and only 1D FIDs are supported")
    if "$SWH" in labels:
        own = {label[1:]: text for label, text in labels.values.items() if label.startswith("$")}
        fid = bruker_fid(trace.y, Parameters(labels.source, own))
    else:
        fid = _standard_fid(trace, labels)
    return replace(fid, names=trace.names, meta=trace.meta | fid.meta)


def _standard_fid(trace: Trace, labels: Parameters) -> Trace:
    """Use the labels of the standard alone, which hold no processing settings."""
    if "SEQUENTIAL" in labels.text(".ACQUISITION MODE").upper():
        raise ValueError("sequential acquisition is not supported, only simultaneous quadrature")
    meta = {
        "x_unit": "s",
        "nucleus": labels.text(".OBSERVE NUCLEUS").lstrip("^"),
        "solvent": labels.text(".SOLVENT NAME"),
    }
    return Trace(trace.x, trace.y, meta=meta | _reference(trace, labels))


def _reference(trace: Trace, labels: Parameters) -> dict[str, float]:
    """Return the frequency, and the carrier if the shift of the spectrum's left edge is given."""
    if ".OBSERVE FREQUENCY" not in labels:
        return {}
    megahertz = labels.positive(".OBSERVE FREQUENCY")
    settings = {"spectrometer_frequency": megahertz}
    fields = labels.text(".SHIFT REFERENCE").strip("()").split(",")
    stated = Parameters(
        "##.SHIFT REFERENCE", dict(zip(("shift", "point"), fields[::-1], strict=False))
    )
    if len(fields) == 4 and stated.number("point") == 1 and np.ptp(trace.x) > 0:
        width = (trace.x.size - 1) / np.ptp(trace.x)
        settings["carrier"] = stated.number("shift") - float(width) / (2 * megahertz)
    return settings
