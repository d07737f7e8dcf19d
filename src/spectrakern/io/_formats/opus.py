"""Bruker OPUS files, parsed by brukeropus."""

import os
from typing import Any

import numpy as np

from ..._base.optional import require
from ..._base.trace import Trace
from ..._base.typing import PathLike

_MAGIC = b"\n\n\xfe\xfe"

# The key that brukeropus gives a block: our name for it, and what its y is. Results come first,
# because the first of these that a file holds is its default.
_BLOCKS = {
    "a": ("absorbance", "absorbance"),
    "t": ("transmittance", "transmittance"),
    "r": ("reflectance", "reflectance"),
    "atr": ("atr", "ATR units"),
    "km": ("kubelka-munk", "kubelka-munk"),
    "logr": ("log-reflectance", "log reflectance"),
    "ra": ("raman", "intensity"),
    "e": ("emission", "intensity"),
    "pas": ("photoacoustic", "intensity"),
    "sm": ("sample", "single channel"),
    "rf": ("reference", "single channel"),
    "igsm": ("interferogram", "interferogram"),
    "igrf": ("reference-interferogram", "interferogram"),
    "phsm": ("phase", "rad"),
    "phrf": ("reference-phase", "rad"),
}
_X_UNITS = {"WN": "cm-1", "MI": "um", "PNT": "points", "MIN": "min"}
# A reference takes the sample's parameters where it has none, but not its detector correction.
_OWN_PARAMETERS = ("nla", "nlb")


def is_opus(start: bytes) -> bool:
    """Say whether a file that begins with these bytes is an OPUS file."""
    return start.startswith(_MAGIC)


def read_opus(path: PathLike, block: str | None = None) -> Trace:
    """Read one block of an OPUS file: by default the stored result, such as the absorbance.

    `block` is a name in ``meta["blocks"]``, or the key that brukeropus uses (``"sm"``, ``"igrf"``).
    ``meta["opus"]`` holds the instrument's parameters under their three-letter names, those of
    the reference measurement if the block belongs to it. In a file that holds only a background,
    ``"interferogram"`` is that of the background.
    """
    file = _parsed(path)
    keys = [key for key in _BLOCKS if key in file.all_data_keys]
    keys += [key for key in file.all_data_keys if key not in _BLOCKS]
    if not keys:
        raise ValueError("the OPUS file holds no readable spectrum or interferogram")
    names = {_BLOCKS[key][0] if key in _BLOCKS else key: key for key in keys}
    key = keys[0] if block is None else names.get(block, block)
    if key == "interferogram" and all(_is_reference(other) for other in keys):
        key = names.get("reference-interferogram", key)
    if key not in keys:
        raise ValueError(f"the OPUS file has no block {block!r}, only {', '.join(names)}")

    data = getattr(file, key)
    kind = key.partition("_")[0]  # A second block of one kind is "a_2".
    parameters = dict(file.params.items())
    if _is_reference(key):
        parameters = {k: v for k, v in parameters.items() if k not in _OWN_PARAMETERS}
        parameters |= dict(file.rf_params.items())
    meta = {
        "format": "OPUS",
        "block": list(names)[keys.index(key)],
        "blocks": tuple(names),
        "opus": {name.upper(): value for name, value in parameters.items()},
    }
    if (x_unit := dict(data.params.items()).get("dxu")) in _X_UNITS:
        meta["x_unit"] = _X_UNITS[x_unit]
    if kind in _BLOCKS:
        meta["y_unit"] = _BLOCKS[kind][1]
    return Trace(np.asarray(data.x, np.float64), np.asarray(data.y, np.float64), meta=meta)


def _is_reference(key: str) -> bool:
    return key.partition("_")[0].endswith("rf")


def _parsed(path: PathLike) -> Any:
    brukeropus = require("brukeropus", "io")
    size = os.path.getsize(path)
    try:
        file = brukeropus.read_opus(os.fspath(path))
    except Exception as error:  # The parser has no error type of its own.
        raise ValueError(f"the OPUS file is damaged: {error}") from error
    if not file:
        raise ValueError("this is not an OPUS file")
    # The parser drops a block that is cut off, and another would then pass for the result.
    end = max((entry["start"] + entry["size"] for entry in file.directory.toc), default=0)
    if end > size:
        raise ValueError(f"the OPUS file is cut off: it has {size} of {end} bytes")
    return file
