"""Argument checks whose errors name the argument and the mend."""

import difflib
import math
import numbers
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .typing import FloatArray

# Far more bands or lines than any spectrum resolves. Merely naming a billion would take hours.
MOST_BANDS = 10_000

_PLAIN_NUMBERS = {float, int, complex, np.float64, np.float32, np.int64, np.complex128}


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


def integer(name: str, value: Any, minimum: int = 1, maximum: int = sys.maxsize) -> int:
    """Return `value` as an int within limits. The kernels count no further than the default."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    if int(value) > maximum:
        raise ValueError(f"{name} must be at most {maximum:,}, not {value}")
    return int(value)


def number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if (isinstance(value, int) and abs(value) > sys.float_info.max) or not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return float(value)


def plain_array(name: str, value: Any) -> NDArray[Any]:
    """Return `value` as an array in memory, without losing a mask or a unit on the way.

    What has a mask, or holds parts that have, gives a masked array. A quantity is converted if it
    is dimensionless, as a percentage is, and is otherwise refused: the unit wanted is not known.
    """
    if type(value) is np.ndarray or isinstance(value, float | int):
        return np.asarray(value)
    if isinstance(value, list | tuple) and not set(map(type, value)) <= _PLAIN_NUMBERS:
        parts = [plain_array(name, part) for part in value]
        with _rectangular(name):
            is_masked = any(hasattr(part, "_mask") for part in parts)
            return np.ma.stack(parts) if is_masked else np.array(parts)
    if hasattr(value, "dims") and hasattr(value, "data"):  # xarray wraps any of the others
        value = value.data
    if hasattr(value, "__dask_graph__") and not _unit_of(value):
        value = value.compute()
    if unit := _unit_of(value):
        return plain_array(name, _dimensionless(name, value, unit[0]))
    if hasattr(value, "unmasked"):  # Astropy's own kind of masked array
        return np.ma.array(value.unmasked, mask=value.mask)
    with _rectangular(name):
        return np.asanyarray(value)


@contextmanager
def _rectangular(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None


def _unit_of(value: Any) -> list[Any]:
    """Return the unit of a quantity of Astropy, Pint or their like, in a list. A label is none."""
    holders = (value, getattr(value, "dtype", None))  # pandas keeps a unit in the type
    units = (getattr(holder, name, None) for holder in holders for name in ("unit", "units"))
    return [unit for unit in units if type(unit).__name__.endswith(("Unit", "Quantity"))]


def _dimensionless(name: str, value: Any, unit: Any) -> Any:
    try:
        return value.m_as("") if hasattr(value, "m_as") else value.to_value("")
    except Exception:  # each library has errors of its own
        raise TypeError(
            f"{name} has the unit {unit}, which would be ignored: give plain numbers, with x and "
            "positions in one unit, and y and sigma in one (as from .to_value(unit) or .m_as(unit))"
        ) from None


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    """Return `array`, or a copy if it starts at an odd byte of a file or a message.

    Compiled code may assume that a double lies at a multiple of its size.
    """
    return array if array.flags.aligned else array.copy()


def complex_array(name: str, value: Any) -> NDArray[np.complex128]:
    """Return `value` as a complex128 array, copied only if need be. Masked entries become NaN."""
    array = np.ma.filled(plain_array(name, value).astype(complex, copy=False), np.nan)
    return aligned(np.asarray(array))


def real_array(name: str, value: Any) -> FloatArray:
    """Return `value` as a float64 array, copied only if need be. Masked entries become NaN."""
    array = plain_array(name, value)
    if array.dtype.kind not in "fiub":
        found = "complex numbers" if array.dtype.kind == "c" else f"values of type {array.dtype}"
        raise TypeError(f"{name} must hold real numbers, not {found}")
    if hasattr(array, "_mask"):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    return aligned(np.asarray(array, np.float64))


def finite_array(name: str, value: Any) -> FloatArray:
    """Return `value` as a float64 array with no NaN or infinity."""
    array = real_array(name, value)
    if np.count_nonzero(np.isfinite(array)) < array.size:  # quicker than all() on a short array
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        at = f" at index {', '.join(map(str, where))}" if array.ndim else ""
        raise ValueError(f"{name} must be finite, but holds NaN or infinity{at}")
    return array
