"""Translate Varian's processing parameters into the settings of `spectrakern.nmr.spectrum`."""

import math
from typing import Any

from .nmr_parameters import Parameters

# Settings that change VnmrJ's spectrum if they are switched on and not zero, and that we only name.
_NOT_APPLIED = {
    "awc": "additive weighting constant",
    "sa": "sampling window",
    "ssfilter": "solvent filter",
    "downsamp": "downsampling",
}
_DISPLAY_MODES = {"av": "magnitude", "pwr": "power"}
# The seconds that gf can sensibly have: from less than any dwell time up to VnmrJ's own limit.
GAUSSIAN_TIMES = (1e-9, 1e3)


def processing_settings(parameters: Parameters, points: int, width: float) -> dict[str, Any]:
    """Return entries of `Trace.meta` for an FID of `points` samples, `width` of them a second."""
    _note_the_rest(parameters)
    settings: dict[str, Any] = {}
    if abs(shift := int(parameters.number("lsfid", 0))) >= points:
        raise ValueError(f"lsfid is {shift}, but the FID has only {points} points")
    if shift:
        settings["left_shift"] = shift
    if hertz := parameters.number("lsfrq", 0):
        settings["frequency_shift"] = hertz
    settings |= _prediction(parameters, points - shift)
    points += settings.get("forward_prediction", {}).get("points", 0) - shift
    if "fn" in parameters:
        settings["size"] = int(parameters.positive("fn")) // 2
    if "fpmult" in parameters:
        settings["first_point"] = parameters.number("fpmult")
    duration = min(points, settings.get("size", points)) / width
    settings["apodization"] = _broadening(parameters) | _sine_bell(parameters, duration)
    return settings | _phase(parameters)


def _note_the_rest(parameters: Parameters) -> None:
    for name, what in _NOT_APPLIED.items():
        if parameters.number(name, 0):
            parameters.not_applied(name, what)
    if parameters.text("wtfile"):
        parameters.not_applied("wtfile", "user's window")
    if parameters.text("dcg") == "dc":
        parameters.not_applied("dcg", "drift correction of the baseline")
    if parameters.flag("dcrmv"):
        parameters.not_applied("dcrmv", "offset correction")
    if parameters.text("proc") not in ("", "ft", "lp"):
        parameters.not_applied("proc", "kind of transform")
    if parameters.text("dmg") not in ("", "ph", *_DISPLAY_MODES):
        parameters.not_applied("dmg", "display mode")


def _prediction(parameters: Parameters, points: int) -> dict[str, Any]:
    """Translate the two usual predictions: the first `lpext` points, or as many after the last."""
    if parameters.text("proc") != "lp":
        return {}
    count, first = int(parameters.number("lpext", 0)), parameters.number("strtext", 0)
    prediction = {"points": count, "order": int(parameters.number("lpfilt", 0))}
    if min(prediction.values()) > 0:
        if parameters.text("lpopt") == "b" and first == count < points:
            return {"backward_prediction": prediction}
        if parameters.text("lpopt") == "f" and first == points + 1:
            return {"forward_prediction": prediction}
    parameters.not_applied("proc", "linear prediction")
    return {}


def _broadening(parameters: Parameters) -> dict[str, Any]:
    """Translate exp(−π·lb·t − ((t − gfs)/gf)²), up to a constant factor."""
    lorentz = parameters.number("lb", 0)
    if not (time := abs(parameters.number("gf", 0))):
        return {"line_broadening": lorentz}
    if not GAUSSIAN_TIMES[0] <= time <= GAUSSIAN_TIMES[1]:
        parameters.not_applied("gf", "Gaussian window")
        return {"line_broadening": lorentz}
    return {
        "line_broadening": lorentz - 2 * parameters.number("gfs", 0) / (math.pi * time**2),
        "gaussian_broadening": 2 * math.sqrt(math.log(2)) / (math.pi * time),
    }


def _sine_bell(parameters: Parameters, duration: float) -> dict[str, Any]:
    """Translate one arch of sin(90°·(t − sbs)/|sb|), which a negative sb squares."""
    if not (time := parameters.number("sb", 0)):
        return {}
    shift = -90 * parameters.number("sbs", 0) / abs(time)
    if not 0 <= shift < 180:
        parameters.not_applied("sb", f"sine bell with sbs {parameters.text('sbs')}")
        return {}
    end = shift + 90 * duration / abs(time)
    return {"window": ("sine-bell", {"shift": shift, "power": 1 if time > 0 else 2, "end": end})}


def _phase(parameters: Parameters) -> dict[str, Any]:
    if mode := _DISPLAY_MODES.get(parameters.text("dmg")):
        return {"phase": mode}
    if "rp" not in parameters:
        return {}
    # Varian's angles turn the other way, and lp is zero at the right edge. phfid turns the FID as
    # rp turns the spectrum.
    rp, lp = parameters.number("rp") + parameters.number("phfid", 0), parameters.number("lp", 0)
    return {"phase": (-rp - lp, lp)}
