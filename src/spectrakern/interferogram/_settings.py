"""The settings of the Fourier transform that a file states, or that its scans imply."""

from collections.abc import Mapping
from typing import Any

from .._base.checks import positive
from .._base.trace import Trace
from ._scans import excursion, sampling_step, some_rows, starts_before_burst, stated_zero
from ._sweeps import RESOLUTION_FACTOR

_CENTIMETRES = {None: 1.0, "cm": 1.0, "mm": 0.1, "um": 1e-4, "nm": 1e-7}
# OMNIC stores its first and last wavenumbers rounded, and both belong to the range.
_SINGLE_PRECISION = 1e-6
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


def is_from_instrument(meta: Mapping[str, Any]) -> bool:
    """Say whether `meta` holds the settings of an instrument's own software."""
    return isinstance(meta, Mapping) and ("opus" in meta or "omnic" in meta)


def from_metadata(meta: Mapping[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `FourierSolver` that `meta` states, with `overrides` on top."""
    if not is_from_instrument(meta):
        raise ValueError(
            "meta holds no instrument settings: pass the meta of a trace read from an OPUS or "
            "OMNIC file, or give the step to FourierSolver yourself"
        )
    if "omnic" in meta:
        return _omnic(meta["omnic"], overrides) | overrides
    return _opus(meta["opus"], overrides) | {"nonlinearity": nonlinearity(meta, None)} | overrides


def from_trace(trace: Trace, overrides: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `FourierSolver` that suit `trace`, with `overrides` on top."""
    if not isinstance(trace, Trace):
        raise TypeError("trace must be a Trace: for an array, give the step to FourierSolver")
    source = trace.meta.get("path", "the trace")
    if trace.meta.get("x_unit") == "cm-1":
        raise ValueError(f"{source} is already a spectrum: its x is in cm-1")
    if is_from_instrument(trace.meta):
        return from_metadata(trace.meta, overrides)
    settings = {"remove_bias": True, **overrides}
    if "step" not in settings:
        step, unit = sampling_step(trace.x), trace.meta.get("x_unit")
        if unit not in _CENTIMETRES or (unit is None and step == 1):
            raise ValueError(
                f"{source}: x is not a path difference (it is in {unit or 'samples'}): "
                "give --step, or step= in Python, in cm"
            )
        settings["step"] = step * _CENTIMETRES[unit]
    zero, last = stated_zero(trace), trace.x.size - 1
    if zero == last or not starts_before_burst(excursion(some_rows(trace.y))).any():
        # With no burst further on, zero path difference is where x says, or else at the start.
        settings.setdefault("center", zero)
    if settings.get("center") in (0, last):
        settings.setdefault("phase", None)
    return settings


def nonlinearity(
    meta: Mapping[str, Any], default: tuple[float, float] | None
) -> tuple[float, float] | None:
    """Return the detector's correction that an OPUS file asks for, or `default` for other data."""
    if "opus" not in meta:
        return default
    opus = meta["opus"]
    # NLI is the switch. Older files lack it, and hold the coefficients only if they were used.
    if opus.get("NLI", 1) and opus.get("NLA") and "NLB" in opus:
        return float(opus["NLA"]), float(opus["NLB"])
    return None


def stored_range(meta: Mapping[str, Any]) -> tuple[float, float] | None:
    """Return the range of wavenumbers that the instrument was set to keep."""
    opus = meta.get("opus", {})
    if "HFQ" in opus and "LFQ" in opus:
        return opus["HFQ"], opus["LFQ"]
    if ends := meta.get("omnic", {}).get("range"):
        return ends[0] * (1 - _SINGLE_PRECISION), ends[1] * (1 + _SINGLE_PRECISION)
    return None


def _omnic(omnic: Mapping[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """No known field names the window, so this takes Happ–Genzel, OMNIC's usual one."""
    step = overrides.get("step")
    if step is None:
        laser = positive("the file's laser wavenumber", omnic.get("laser_wavenumber"))
        step = positive("the file's sample spacing", omnic.get("sample_spacing")) / (2 * laser)
    settings = {"step": step, "window": "happ-genzel", "phase": "mertz"}
    if reach := omnic.get("points_after_peak"):
        settings["resolution"] = RESOLUTION_FACTOR / (reach * positive("step", step))
        unfilled = 1 << (2 * reach - 1).bit_length()
        settings["zero_fill"] = max(omnic.get("transform_points", 0) // unfilled, 1)
    return settings


def _opus(opus: Mapping[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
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
    return settings
