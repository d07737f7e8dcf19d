"""Give a decoded JCAMP-DX FID or NMR spectrum the axis and settings that its records state."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.trace import Trace
from .._options import Options
from .nmr_bruker import bruker_fid, bruker_reference
from .nmr_bruker_settings import processing_settings
from .nmr_parameters import Parameters

# The standard does not say which way the imaginary page turns, and exporters write the samples as
# their spectrometer recorded them. The receivers of these makers turn against Bruker's.
_OPPOSITE_MAKERS = re.compile("JEOL|VARIAN|AGILENT", re.IGNORECASE)


def from_jcamp(trace: Trace, options: Options) -> Trace:
    """Return an FID in the convention of all readers, an NMR spectrum in ppm, and else `trace`."""
    labels = Parameters("the JCAMP-DX header", trace.meta["jcamp"])
    kind = labels.text("DATA TYPE").upper()
    if "FID" not in kind:
        if options.fid_sign is not None or options.group_delay is not None:
            raise ValueError("fid_sign and group_delay apply to an FID, and this is a spectrum")
        return _spectrum(trace, labels) if "NMR" in kind else trace
    if labels.number("NUMDIM", 1) > 1:
        raise ValueError(
            f"the file holds multidimensional data (NUM DIM {labels.text('NUMDIM')}), and only "
            "1-D FIDs are read from JCAMP-DX"
        )
    bruker = _bruker_records(labels)
    if "SW_h" in bruker:
        fid = bruker_fid(trace.y, bruker, options)
    else:
        fid = _standard_fid(trace, labels, bruker, options)
    return replace(trace, x=fid.x, y=fid.y, meta=_merged(trace.meta, fid.meta))


def _bruker_records(labels: Parameters) -> Parameters:
    """Return the private records. Other makers borrow Bruker's names for theirs."""
    own = {label[1:]: text for label, text in labels.values.items() if label.startswith("$")}
    return Parameters(labels.source, own)


def _merged(meta: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    notes = [*meta.get("notes", ()), *more.get("notes", ())]
    return meta | more | ({"notes": notes} if notes else {})


def _standard_fid(trace: Trace, labels: Parameters, bruker: Parameters, options: Options) -> Trace:
    """Take the time axis from the table, and any of Bruker's processing records that are there."""
    if "SEQUENTIAL" in labels.text(".ACQUISITION MODE").upper():
        raise ValueError("sequential acquisition is not supported, only simultaneous quadrature")
    if not np.ptp(trace.x) > 0:
        raise ValueError("the FID has no time axis: its FIRST and LAST times are the same")
    if (unit := trace.meta.get("x_unit", "s")) != "s":
        raise ValueError(f"the FID's time must be in seconds, but UNITS gives it in {unit}")
    width = (trace.x.size - 1) / float(np.ptp(trace.x))
    delay = (
        max(bruker.number("GRPDLY", 0), 0) if options.group_delay is None else options.group_delay
    )
    meta = {
        "x_unit": "s",
        "nucleus": labels.text(".OBSERVE NUCLEUS").lstrip("^"),
        "solvent": labels.text(".SOLVENT NAME"),
        "pulse_program": labels.text(".PULSE SEQUENCE"),
        "group_delay": delay,
        **_fid_reference(labels, bruker, width),
        **processing_settings(bruker, trace.x.size, width, delay),
    }
    mirrored = np.iscomplexobj(trace.y) and (options.fid_sign or _sign(labels, bruker)) < 0
    return Trace(trace.x, trace.y.conj() if mirrored else trace.y, meta=meta | bruker.noted())


def _sign(labels: Parameters, bruker: Parameters) -> int:
    """Return s, where a line above the carrier is stored as exp(s·2πiνt)."""
    if "REVERSE" in bruker:
        return -1 if bruker.flag("REVERSE") else 1
    maker = _OPPOSITE_MAKERS.search(labels.text("SPECTROMETER DATA SYSTEM"))
    sign, name = (-1, maker[0]) if maker else (1, "Bruker")
    bruker.note(
        f"the file does not state the sign of its imaginary part, so {name}'s ({sign:+d}) is "
        f"assumed: if the spectrum is mirrored, set fid_sign (--fid-sign) to {-sign:+d}"
    )
    return sign


def _fid_reference(labels: Parameters, bruker: Parameters, width: float) -> dict[str, float]:
    """Return the frequency, and the carrier if the records fix it."""
    settings = {}
    if ".OBSERVE FREQUENCY" in labels:
        megahertz = settings["spectrometer_frequency"] = labels.positive(".OBSERVE FREQUENCY")
        if stated := _shift_reference(labels):
            point, shift = stated
            if point <= 1:
                return settings | {"carrier": shift - width / (2 * megahertz)}
            size = bruker.number("SI", 0)
            if point <= size:
                hertz = (0.5 - (point - 1) / size) * width
                return settings | {"carrier": shift - hertz / megahertz}
            bruker.note(
                f"##.SHIFT REFERENCE names point {point:g} of a spectrum of unknown size, "
                "so it is not applied"
            )
    if bruker.number("SFO1", 0) and (bruker.number("SF", 0) or bruker.number("BF1", 0)):
        return bruker_reference(bruker, width)
    return settings


def _shift_reference(labels: Parameters) -> tuple[float, float] | None:
    """Return the number of a point, counted from 1, and its chemical shift."""
    fields = labels.text(".SHIFT REFERENCE").strip("()").split(",")
    if len(fields) < 4:  # kind, compound, point, shift; the compound's name may hold commas
        return None
    try:
        point, shift = map(float, fields[-2:])
    except ValueError:
        return None
    return (point, shift) if np.isfinite([point, shift]).all() and point >= 0 else None


def _spectrum(trace: Trace, labels: Parameters) -> Trace:
    """Turn an axis in Hz into ppm, where the file says which point has which shift."""
    bruker = _bruker_records(labels)
    meta: dict[str, Any] = {
        "nucleus": labels.text(".OBSERVE NUCLEUS").lstrip("^"),
        "solvent": labels.text(".SOLVENT NAME"),
    }
    if not (megahertz := bruker.number("SF", 0) or labels.number(".OBSERVE FREQUENCY", 0)) > 0:
        return replace(trace, meta=trace.meta | meta)
    meta["spectrometer_frequency"] = megahertz
    x = trace.x
    if trace.meta.get("x_unit") == "Hz" and labels.number("NUMDIM", 1) == 1:
        # A peak table's points are not those that the reference counts.
        evenly_spaced = "++" in labels.text("XYDATA") + labels.text("DATA TABLE")
        stated = _shift_reference(labels)
        if stated is None and "OFFSET" in bruker:
            stated = 1 + int(x.argmax()), bruker.number("OFFSET")
        if evenly_spaced and stated and stated[0] <= x.size:
            hertz = np.interp(stated[0], np.arange(1, x.size + 1), x)
            x, meta["x_unit"] = stated[1] + (x - hertz) / megahertz, "ppm"
        elif x.min() != 0:
            x, meta["x_unit"] = x / megahertz, "ppm"
        else:
            meta["notes"] = [
                "x counts from the edge of the spectrum and the file states no shift reference, "
                "so x stays in Hz"
            ]
    return replace(trace, x=x, meta=_merged(trace.meta, meta))
