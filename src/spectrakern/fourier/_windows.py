"""Apodization windows, shared by interferograms and FIDs."""

import inspect
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import choice, finite_array, number, positive, suggestion
from .._base.typing import FloatArray

Shape = Callable[..., FloatArray]


def _cosine_sum(*terms: float) -> Shape:
    """Σ a_n·cos(nπu), which is a Chebyshev series in cos(πu)."""
    return lambda u: np.polynomial.chebyshev.chebval(np.cos(np.pi * u), terms)


def _norton_beer(*terms: float) -> Shape:
    """Σ c_n·(1 − u²)ⁿ."""
    return lambda u: np.polynomial.polynomial.polyval(1 - u * u, terms)


def _exponential(u: FloatArray, *, decay: float = 3.0) -> FloatArray:
    return np.exp(-number("decay", decay) * u)


def _gaussian(u: FloatArray, *, width: float = 0.4, center: float = 0.0) -> FloatArray:
    return np.exp(-0.5 * ((u - number("center", center)) / positive("width", width)) ** 2)


def _sine_bell(
    u: FloatArray, *, shift: float = 0.0, power: float = 1.0, end: float = 180.0
) -> FloatArray:
    if not 0 <= number("shift", shift) < 180:
        raise ValueError(f"shift must be at least 0 and under 180 degrees, not {shift}")
    if number("end", end) <= shift:
        raise ValueError(f"end must be above the shift of {shift} degrees, not {end}")
    # Counted back from 180°, so that rounding cannot make the sine negative there.
    left = np.maximum(180 - end + (end - shift) * (1 - u), 0)
    return np.sin(np.radians(left)) ** positive("power", power)


_SHAPES: dict[str, Shape] = {
    "boxcar": lambda u: np.ones_like(u),
    "triangular": lambda u: 1 - u,
    "hann": _cosine_sum(0.5, 0.5),
    "happ-genzel": _cosine_sum(0.54, 0.46),
    "blackman-harris-3": _cosine_sum(0.42323, 0.49755, 0.07922),
    "blackman-harris-4": _cosine_sum(0.35875, 0.48829, 0.14128, 0.01168),
    "norton-beer-weak": _norton_beer(0.384093, -0.087577, 0.703484),
    "norton-beer-medium": _norton_beer(0.152442, -0.136176, 0.983734),
    "norton-beer-strong": _norton_beer(0.045335, 0.0, 0.554883, 0.0, 0.399782),
    "exponential": _exponential,
    "gaussian": _gaussian,
    "sine-bell": _sine_bell,
}
_SHAPES["blackman-harris"] = _SHAPES["blackman-harris-4"]

WINDOWS = tuple(_SHAPES)
"""The names that `window` takes."""


def window(name: str, position: ArrayLike, **parameters: float) -> FloatArray:
    """Return the weights of an apodization window.

    Parameters
    ----------
    name : str
        One of `WINDOWS`. ``"blackman-harris"`` is ``"blackman-harris-4"``.
    position : array_like
        0 at the start of the FID or at zero path difference, ±1 at the end of the window.
    **parameters : float
        With u = ``abs(position)``:

        - ``"exponential"`` is exp(−decay·u), with ``decay=3``.
        - ``"gaussian"`` is exp(−(u − center)²/(2·width²)), with ``width=0.4, center=0``.
        - ``"sine-bell"`` is sin(shift + (end − shift)·u)^power, with ``shift=0`` and ``end=180``
          (degrees) and ``power=1``. It is zero beyond 180°.

    Returns
    -------
    ndarray, shaped like `position`
        Even in `position`, and zero beyond ±1.

    Examples
    --------
    >>> window("triangular", [-0.5, 0, 0.25, 2])
    array([0.5 , 1.  , 0.75, 0.  ])
    """
    choice("window", name, WINDOWS)
    shape = _SHAPES[name]
    known = list(inspect.signature(shape).parameters)[1:]
    for keyword in parameters.keys() - known:
        mend = suggestion(keyword, known) if known else "it takes none"
        raise TypeError(f"the {name} window has no parameter {keyword!r}: {mend}")
    u = np.abs(finite_array("position", position))
    return np.where(u <= 1, shape(np.minimum(u, 1), **parameters), 0.0)
