"""Argument checks whose errors name the argument and the mend."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from .typing import FloatArray


def suggestion(name: object, known: Iterable[str]) -> str:
    """Return the end of a sentence that offers the nearest known name."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name), known, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(known[:20])}{', ...' if len(known) > 20 else ''}"


def choice(name: str, value: Any, allowed: Collection[Any]) -> None:
    """Refuse a value that is not one of `allowed`."""
    if not any(value is a or (isinstance(value, str) and value == a) for a in allowed):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")


def check_backend(backend: Any) -> None:
    """Refuse an unknown backend."""
    choice("backend", backend, ("compiled", "numpy"))


def integer(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return float(value)


def real_array(name: str, value: Any) -> FloatArray:
    """Return `value` as a float64 array, copied only if need be. Masked entries become NaN."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        found = "complex numbers" if array.dtype.kind == "c" else f"values of type {array.dtype}"
        raise TypeError(f"{name} must hold real numbers, not {found}")
    if hasattr(value, "_mask"):
        return np.ma.filled(value.astype(np.float64), np.nan)
    return array.astype(np.float64, copy=False)


def finite_array(name: str, value: Any) -> FloatArray:
    """Return `value` as a float64 array with no NaN or infinity."""
    array = real_array(name, value)
    if np.count_nonzero(np.isfinite(array)) < array.size:  # quicker than all() on a short array
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        at = f" at index {', '.join(map(str, where))}" if array.ndim else ""
        raise ValueError(f"{name} must be finite, but holds NaN or infinity{at}")
    return array
