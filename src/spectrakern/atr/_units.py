"""Turn what instruments export into reflectance."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import real_array
from .._base.trace import Trace
from .._base.typing import FloatArray


def _from_absorbance(y: FloatArray, factor: Any) -> tuple[FloatArray, FloatArray]:
    values = 10.0 ** (-factor * y)
    return values, np.log(10) * factor * values


# Each gives R and |dR/dy| for y and the wavenumbers. OPUS's ATR units are absorbance × ν/1000.
UNITS: dict[str, Callable[[FloatArray, Any], tuple[FloatArray, FloatArray | float]]] = {
    "reflectance": lambda y, x: (y.copy(), 1.0),
    "percent": lambda y, x: (y / 100, 0.01),
    "absorbance": lambda y, x: _from_absorbance(y, 1.0),
    "1-R": lambda y, x: (1 - y, 1.0),
    "ATR units": lambda y, x: _from_absorbance(y, 1000 / x),
}
# Instruments call an ATR spectrum's ratio to its background a transmittance.
ALIASES = {
    "atr": "ATR units",
    "transmittance": "reflectance",
    "percent reflectance": "percent",
    "percent transmittance": "percent",
}
LOWEST, HIGHEST = -0.1, 1.25  # noise and drift can take a reflectance this far outside 0…1
# Zeros at an end of a scan are padding if the step from them to the data is this many times the
# largest of the next few steps. A band that saturates, or a tail rounded to 0, arrives gradually.
JUMP, FOLLOWING_STEPS = 10, 4


def without_padding(y: FloatArray) -> FloatArray:
    """Return scans (..., n) with NaN for the exact zeros with which an export padded their ends."""
    if y.ndim == 0 or y.shape[-1] < FOLLOWING_STEPS + 2 or y[..., [0, -1]].all():
        return y
    y = y.copy()
    for side in y, y[..., ::-1]:
        first = np.argmax(side != 0, axis=-1)[..., None]
        inside = np.minimum(first + np.arange(FOLLOWING_STEPS + 1), y.shape[-1] - 1)
        data = np.take_along_axis(side, inside, axis=-1)
        abrupt = abs(data[..., :1]) > JUMP * abs(np.diff(data)).max(axis=-1, keepdims=True)
        side[abrupt & (np.arange(y.shape[-1]) < first)] = np.nan
    return y


def padding_notes(y: FloatArray) -> tuple[str, ...]:
    """Return a warning if `without_padding` leaves points out."""
    zeros = np.isnan(measured[y == 0]).sum() if (measured := without_padding(y)) is not y else 0
    return (f"{zeros} exact zeros at the ends are taken as padding, and left out",) * bool(zeros)


def check_range(values: FloatArray, name: str) -> None:
    """Refuse finite values that cannot be reflectance. One in a hundred may be a spike."""
    if values.min() >= LOWEST and values.max() <= HIGHEST:
        return
    low, high = np.quantile(values, [0.01, 0.99], method="nearest")
    if low < LOWEST or high > HIGHEST:
        raise ValueError(
            f"{name} cannot be reflectance, which lies between 0 and 1: it runs from "
            f"{values.min():.4g} to {values.max():.4g}. Give the right unit to "
            f"spectrakern.atr.reflectance (--unit): {', '.join(UNITS)}"
        )


@overload
def reflectance(data: Trace, unit: str | None = None, x: None = None) -> Trace: ...
@overload
def reflectance(
    data: ArrayLike, unit: str | None = None, x: ArrayLike | None = None
) -> FloatArray: ...
def reflectance(
    data: Trace | ArrayLike, unit: str | None = None, x: ArrayLike | None = None
) -> Trace | FloatArray:
    """Return a spectrum as reflectance between 0 and 1, which is what `ATRModel` fits.

    Parameters
    ----------
    data : Trace or array_like
    unit : {"reflectance", "percent", "absorbance", "1-R", "ATR units"}, optional
        What the values are. Absorbance is −log₁₀ R, and OPUS's ATR units are that times ν/1000.
        By default it is the unit that the file states, and a different one overrides that with a
        warning. If neither is given, only values far above 1 are taken, with a warning, as percent.
    x : array_like, shape (n,), optional
        The wavenumbers in cm⁻¹, which an array in ATR units needs.

    Returns
    -------
    Trace or ndarray
        Like `data`. A trace's `sigma` is converted too. Exact zeros that pad the ends of a scan
        become NaN, with a warning.

    Raises
    ------
    ValueError
        If the unit is unknown and the values could be more than one thing, or if the result cannot
        be reflectance.

    Examples
    --------
    >>> reflectance([0.0, 1.0], "absorbance")
    array([1. , 0.1])
    """
    trace = data if isinstance(data, Trace) else None
    y = real_array("data", data if trace is None else trace.y)
    unit = _chosen(y, unit, None if trace is None else trace.meta.get("y_unit"))
    wavenumbers = _wavenumbers(trace, x, y) if unit == "ATR units" else None
    for note in padding_notes(y):
        warnings.warn(note, stacklevel=2)
    with np.errstate(over="ignore"):
        values, slope = UNITS[unit](y := without_padding(y), wavenumbers)
    if np.isfinite(y).any():
        check_range(np.minimum(values[np.isfinite(y)], 1e300), f"the data, converted from {unit},")
    if trace is None:
        return values
    sigma = None if trace.sigma is None else trace.sigma * slope
    return replace(trace, y=values, sigma=sigma, meta={**trace.meta, "y_unit": "reflectance"})


def _wavenumbers(trace: Trace | None, x: ArrayLike | None, y: FloatArray) -> FloatArray:
    if trace is not None and trace.meta.get("x_unit", "cm-1") == "cm-1":
        x = trace.x
    points = np.zeros(0) if x is None else real_array("x", x)
    if points.shape != y.shape[-1:] or not np.all(points > 0):
        raise ValueError(
            "ATR units depend on the wavenumber: give a Trace against cm⁻¹, or x with one positive "
            "wavenumber for each point"
        )
    return points


def _known(unit: object) -> str | None:
    spelled = str(unit).lower().replace("−", "-").replace(" - ", "-").strip()
    return {name.lower(): ALIASES.get(name, name) for name in (*UNITS, *ALIASES)}.get(spelled)


def _chosen(y: FloatArray, given: str | None, stated: str | None) -> str:
    choices = ", ".join(UNITS)
    if given is not None:
        if not (unit := _known(given)):
            raise ValueError(f"unit must be one of {choices}, not {given!r}")
        if stated and _known(stated) != unit:
            warnings.warn(f"the file states {stated}, but is read as {unit}", stacklevel=3)
        return unit
    unit, finite = _known(stated), y[np.isfinite(y)]
    if stated and not unit:
        raise ValueError(f"the file holds {stated}, which is not one of {choices}")
    # No ATR absorbance reaches 10, and many files that hold percent just say "transmittance".
    if unit in (None, "reflectance") and finite.size and np.median(finite) > 10:
        warnings.warn("the values are far above 1, and are read as percent", stacklevel=3)
        return "percent"
    if unit is None:
        low = finite.size and np.median(finite) < 0.5
        raise ValueError(
            f"the unit is not stated, and the values could be {'' if low else 'reflectance, '}"
            f"absorbance or 1-R: give unit (--unit) as one of {choices}"
        )
    return unit
