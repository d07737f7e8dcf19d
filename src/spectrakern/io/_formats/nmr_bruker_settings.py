"""Translate Bruker's processing parameters into the settings of `spectrakern.nmr.spectrum`.

The functions follow the order of TopSpin's own steps. Its sizes count real and imaginary values
apart, so they are twice ours; only SI and the strip's sizes count complex points.
"""

import math
from typing import Any

from .nmr_parameters import Parameters

# The codes of BC_mod, ME_mod, WDW and PH_mod.
CONSTANT_OFFSETS = (1, 2)  # single, quad
POLYNOMIAL_OFFSETS = (3, 4)  # spol, qpol; 5 and 6 are sfil and qfil
FORWARD, BACKWARD = (1, 2), (3, 4)  # LPfr, LPfc; LPbr, LPbc. 5 and 6 predict from a mirror image
EXPONENTIAL, LORENTZ_TO_GAUSS, SINE, SINE_SQUARED = 1, 2, 3, 4
UNPHASED, MAGNITUDE, POWER = 0, 2, 3


def processing_settings(
    parameters: Parameters, points: int, width: float, delay: float
) -> dict[str, Any]:
    """Return entries of `Trace.meta` for an FID of `points` samples, `width` of them a second."""
    settings = _offset(parameters) | _start(parameters, points, delay)
    points -= settings.get("left_shift", 0)
    if 0 < (used := int(parameters.number("TDeff", 0)) // 2) < points:
        settings["used_points"] = points = used
    settings |= _forward_prediction(parameters, points)
    points += settings.get("forward_prediction", {}).get("points", 0)
    settings["apodization"] = _apodization(parameters, points / width)
    if "FCOR" in parameters and not delay:  # Behind a digital filter the first point is empty.
        settings["first_point"] = parameters.number("FCOR")
    return settings | _size(parameters) | _phase(parameters, delay)


def _offset(parameters: Parameters) -> dict[str, Any]:
    mode = parameters.number("BC_mod", 0)
    if mode in CONSTANT_OFFSETS:
        return {"remove_offset": True}
    if mode:
        what = (
            "polynomial correction of the FID" if mode in POLYNOMIAL_OFFSETS else "solvent filter"
        )
        parameters.not_applied("BC_mod", what)
    return {}


def _start(parameters: Parameters, points: int, delay: float) -> dict[str, Any]:
    """Translate TDoff. It shifts the FID, but a backward prediction replaces what it would drop."""
    offset = parameters.number("TDoff", 0)
    if abs(offset) >= 2 * points:
        raise ValueError(f"TDoff is {offset:g}, but the FID has only {2 * points} values")
    if offset % 2:
        parameters.note(f"TDoff {offset:g} is not a whole number of complex points: it is rounded")
    if not (shift := int(offset / 2)):
        return {}
    if not (order := _prediction_order(parameters, BACKWARD)):
        return {"left_shift": shift}
    settings: dict[str, Any] = {"left_shift": shift} if shift < 0 else {}
    if delay:
        parameters.not_applied("ME_mod", "backward prediction into a digital filter's delay")
        return settings
    return settings | {"backward_prediction": {"points": abs(shift), "order": order}}


def _forward_prediction(parameters: Parameters, points: int) -> dict[str, Any]:
    """LPBIN is the length to predict up to, and 0 doubles the FID."""
    if parameters.number("ME_mod", 0) not in (0, *FORWARD, *BACKWARD):
        parameters.not_applied("ME_mod", "mirror-image prediction")
    order = _prediction_order(parameters, FORWARD)
    total = int(parameters.number("LPBIN", 0)) // 2 or 2 * points
    if not order or total <= points:
        return {}
    return {"forward_prediction": {"points": total - points, "order": order}}


def _prediction_order(parameters: Parameters, modes: tuple[int, ...]) -> int:
    """Return the number of coefficients, or 0 if no prediction of this kind is asked for."""
    asked = parameters.number("ME_mod", 0) in modes
    return max(int(parameters.number("NCOEF", 0)), 0) if asked else 0


def _apodization(parameters: Parameters, duration: float) -> dict[str, Any]:
    kind, broadening = parameters.number("WDW", 0), parameters.number("LB", 0)
    if kind == EXPONENTIAL:
        return {"line_broadening": broadening}
    if kind == LORENTZ_TO_GAUSS and broadening < 0 < (top := parameters.number("GB", 0) * duration):
        gauss = math.sqrt(-2 * math.log(2) * broadening / (math.pi * top))
        return {"line_broadening": broadening, "gaussian_broadening": gauss}
    if kind in (SINE, SINE_SQUARED):
        divisor = parameters.number("SSB", 0)
        shift = 180 / divisor if divisor >= 2 else 0.0
        return {"window": ("sine-bell", {"shift": shift, "power": 1 if kind == SINE else 2})}
    if kind:
        parameters.not_applied("WDW", "window")
    return {}


def _size(parameters: Parameters) -> dict[str, Any]:
    """After a strip transform SI is the size of the strip, and FTSIZE that of the transform."""
    size, strip = int(parameters.number("SI", 0)), int(parameters.number("STSI", 0))
    whole = max(size, int(parameters.number("FTSIZE", 0)))
    if 0 < strip < whole:
        parameters.note(
            f"the stored strip (STSR {parameters.number('STSR', 0):g}, STSI {strip}) is not cut "
            f"out: the spectrum has all {whole} points of the transform"
        )
        size = whole
    return {"size": size} if size > 0 else {}


def _phase(parameters: Parameters, delay: float) -> dict[str, Any]:
    mode = parameters.number("PH_mod", 1)
    if mode in (MAGNITUDE, POWER):
        return {"phase": "magnitude" if mode == MAGNITUDE else "power"}
    if "PHC0" not in parameters:
        return {}
    pair = parameters.number("PHC0"), parameters.number("PHC1", 0)
    # An exported FID is marked as unphased but keeps its phases. Only zeros were never set.
    if mode == UNPHASED and not any(pair):
        return {}
    if delay and "PKNL" in parameters and not parameters.flag("PKNL"):
        parameters.note(
            "PKNL is off, but the group delay is removed all the same, so the stored phases may "
            "not fit: look at the spectrum, or set group_delay (--group-delay) to 0"
        )
    return {"phase": pair}
