"""The settings with which an instrument's own software transformed a scan."""

from collections.abc import Mapping
from typing import Any

from .._base.checks import positive

_OPUS_WINDOWS = {
    "BX": "boxcar",
    "TR": "triangular",
    "HG": "happ-genzel",
    "B3": "blackman-harris-3",
    "B4": "blackman-harris-4",
    "NBW": "norton-beer-weak",
    "NBM": "norton-beer-medium",
    "NBS": "norton-beer-strong",
}
_OPUS_PHASES = {"ML": "mertz", "PW": "power", "NO": None}


def fourier_settings(meta: Mapping[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `FourierSolver` that `meta` states, with `overrides` on top."""
    if not isinstance(meta, Mapping) or "opus" not in meta:
        raise ValueError(
            "meta holds no instrument settings: pass the meta of a trace read from an OPUS file, "
            "or give the step to FourierSolver yourself"
        )
    opus = meta["opus"]
    if opus.get("LFL", 0) != 0:
        raise ValueError(
            f"the scan is undersampled (its low folding limit LFL is {opus['LFL']:g} cm-1), "
            "which is not supported"
        )
    # A mode such as "DD" asks for both directions, but a single scan has only the forward one.
    both_ways = str(opus.get("AQM", "")).endswith("D") and opus.get("GBW", 1) > 0
    settings = {
        "sweeps": 2 if both_ways else 1,
        "resolution": opus.get("RES"),
        "phase_resolution": opus.get("PHR"),
        # OPUS counts zero filling from one side of the scan, and we from both.
        "zero_fill": max(int(opus.get("ZFF", 2)) // 2, 1),
    }
    if "step" not in overrides:
        settings["step"] = 0.5 / positive("the file's folding limit HFL", opus.get("HFL"))
    for name, key, known in (("window", "APF", _OPUS_WINDOWS), ("phase", "PHZ", _OPUS_PHASES)):
        if name not in overrides:
            if opus.get(key) not in known:
                raise ValueError(
                    f"the file's {name} ({key} = {opus.get(key)!r}) is not one of "
                    f"{', '.join(known)}: choose one with {name}= (--{name})"
                )
            settings[name] = known[opus[key]]
    return settings | overrides
