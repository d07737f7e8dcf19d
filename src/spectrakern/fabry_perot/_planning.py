"""Plan a measurement: how small a shift can it give?"""

import math

import numpy as np

from .._base.checks import integer, number, positive
from .._base.typing import FloatArray
from ._model import FabryPerotModel
from ._sweep import TURN


def smallest_shift(
    *,
    reflectivity: float,
    doppler_fwhm: float,
    lorentz_fwhm: float,
    noise: float,
    fsr: float = 1.0,
    ratio: float = 1.0,
    points: int = 512,
    orders: float = 2.0,
    tied: bool = False,
    precision: float = 0.1,
) -> float:
    """Return the smallest shift between two lines that one scan measures to a given precision.

    The error is the Cramér–Rao bound of the fit with `scan_rate` and `phase` free, which least
    squares reaches while the relative error is small.

    Parameters
    ----------
    reflectivity, fsr : float
        The instrument, as for `FabryPerotModel`.
    doppler_fwhm, lorentz_fwhm : float
        The full widths of both lines, in the unit of `fsr`.
    noise : float
        The standard deviation of a point, as a share of the highest point.
    ratio : float
        The abundance ratio, ``amplitude_1 / amplitude_2``.
    points, orders : int, float
        The scan's number of evenly spaced points, and the free spectral ranges it covers.
    tied : bool
        Whether the fit gives both lines the same widths.
    precision : float
        The standard error of the shift that is acceptable, as a share of the shift.

    Returns
    -------
    float
        The shift in the unit of `fsr`, or infinity if none up to half of `fsr` will do.

    Examples
    --------
    >>> lines = {"doppler_fwhm": 0.08, "lorentz_fwhm": 0.02, "ratio": 2.5}
    >>> round(smallest_shift(reflectivity=0.85, noise=0.002, tied=True, **lines), 3)
    0.025
    """
    model = FabryPerotModel(2, reflectivity, fsr)
    noise, precision = positive("noise", noise), positive("precision", precision)
    x = np.linspace(0, positive("orders", orders), integer("points", points, 10), endpoint=False)
    truth = {"amplitude_1": positive("ratio", ratio), "amplitude_2": 1.0}
    truth |= {"scan_rate": TURN, "phase": math.pi}
    for name, width in ("doppler_fwhm", doppler_fwhm), ("lorentz_fwhm", lorentz_fwhm):
        if number(name, width) < 0:
            raise ValueError(f"{name} must not be negative, not {width}")
        truth[f"{name}_*"] = width
    # The slope by a Doppler width vanishes at zero, though that by its square does not.
    truth["doppler_fwhm_*"] = max(
        doppler_fwhm, 1e-6 * -math.log(reflectivity) * model.fsr / math.pi
    )

    def suffices(shift: float) -> bool:
        error = noise * _error_per_noise(model, x, truth | {"shift_2": shift}, bool(tied))
        return error <= precision * shift

    enough = next((s for s in model.fsr * np.array([0.5, 0.35, 0.25]) if suffices(s)), math.inf)
    if enough == math.inf:
        return enough
    while enough > 1e-12 * model.fsr and suffices(enough / 2):
        enough /= 2
    for step in range(1, 16):
        smaller = enough * 2 ** -(0.5**step)
        enough = smaller if suffices(smaller) else enough
    return float(enough)


def _error_per_noise(
    model: FabryPerotModel, x: FloatArray, truth: dict[str, float], tied: bool
) -> float:
    """Return the shift's least standard error, for noise as large as the peak."""
    columns = dict(zip(model.parameter_names, model.jacobian(x, truth).T, strict=True))
    if tied:
        for kind in "lorentz_fwhm", "doppler_fwhm":
            columns[f"{kind}_1"] = columns[f"{kind}_1"] + columns.pop(f"{kind}_2")
    for name in "background", "scan_curvature", "intensity_slope":
        del columns[name]
    shift = columns.pop("shift_2")
    # The last pivot is the part of the shift's column that no other parameter can imitate.
    own = abs(np.linalg.qr(np.column_stack([*columns.values(), shift])).R[-1, -1])
    return float(model.evaluate(x, truth).max() / own) if own else math.inf
