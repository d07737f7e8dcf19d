"""Read FIDs into one convention, whoever recorded them.

``x`` is the time in seconds, and a line above the carrier turns as exp(+2πiνt). The samples are
otherwise as recorded. Every stored setting that changes the spectrum either goes into ``meta``, for
`spectrakern.nmr.spectrum` to apply, or is named in ``meta["notes"]``, which `read` warns of.
"""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from ..._base.trace import Trace
from ..._base.typing import PathLike
from .._options import Options
from .nmr_bruker import read_bruker
from .nmr_varian import read_varian

# FIDs that differ in one of these have no spectrum in common. The values are the defaults.
_DEFINING = {
    "spectrometer_frequency": None,
    "carrier": None,
    "group_delay": 0,
    "left_shift": 0,
    "frequency_shift": 0,
}
# FIDs that differ in one of these can still be stacked, with the default in its place.
_PROCESSING = (
    "phase",
    "size",
    "apodization",
    "used_points",
    "first_point",
    "remove_offset",
    "backward_prediction",
    "forward_prediction",
)


def read_nmr_folder(path: PathLike, options: Options) -> Trace:
    """Read a Bruker or Varian folder. `path` may also be the folder's ``fid`` or ``ser`` file."""
    folder = Path(path).parent if Path(path).is_file() else Path(path)
    present = {entry.name for entry in folder.iterdir()}
    if present.isdisjoint({"fid", "ser", "acqus", "procpar"}):
        inner = sorted(
            file.parent.name for name in ("fid", "ser") for file in folder.glob(f"*/{name}")
        )
        hint = f"; name one of the experiments inside, such as {inner[0]!r}" if inner else ""
        raise ValueError(
            "the folder is not an NMR experiment, which has a 'fid' or 'ser' file beside 'acqus' "
            f"(Bruker) or 'procpar' (Varian){hint}"
        )
    if present.isdisjoint({"fid", "ser"}):
        raise ValueError("the folder lacks the file 'fid' (or 'ser'), which holds the data")
    if "acqus" in present:
        named = Path(path).is_file()
        data = Path(path) if named else folder / ("ser" if "ser" in present else "fid")
        return read_bruker(data, options)
    if "procpar" in present:
        return read_varian(folder, options)
    raise ValueError("the folder lacks its parameter file: 'acqus' (Bruker) or 'procpar' (Varian)")


def with_fid_options(trace: Trace, options: Options) -> Trace:
    """Record `fid_sign` and `group_delay` for an FID in a general format, such as text."""
    if "group_delay" in trace.meta:  # One of the readers of FIDs has applied them.
        return trace
    given = {"fid_sign": options.fid_sign, "group_delay": options.group_delay}
    return replace(trace, meta=trace.meta | {k: v for k, v in given.items() if v is not None})


def check_stacked_fids(traces: Sequence[Trace], shared: Collection[str]) -> None:
    """Refuse FIDs that cannot be stacked, and warn of stored settings that are not `shared`."""
    fids = [trace for trace in traces if trace.meta.get("x_unit", "s") == "s"]
    for key, default in _DEFINING.items():
        if len({fid.meta.get(key, default) for fid in fids}) > 1:
            raise ValueError(f"the FIDs differ in their {key}: read them one at a time")
    if lost := [k for k in _PROCESSING if k not in shared and any(k in f.meta for f in fids)]:
        warnings.warn(
            f"the FIDs differ in their stored {', '.join(lost)}, which the stack therefore leaves "
            "out: read them one at a time to apply each one's own",
            stacklevel=4,
        )
