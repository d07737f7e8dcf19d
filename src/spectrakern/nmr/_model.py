"""The model of an absorption spectrum as a sum of lines."""

from dataclasses import dataclass

from ..fitting._extend import BandModel, Roles
from ._curve import LineCurve, LineDefinition
from ._report import LineReport
from ._search import LineSearch


@dataclass(frozen=True, repr=False)
class LineModel(BandModel, LineDefinition):
    """The real part of a spectrum: a baseline plus Lorentz or Voigt lines.

    The parameters are ``baseline``; ``phase``, the angle in degrees by which the spectrum is still
    turned, which is held at 0; and for each line k = 1… ``area_k`` (of either sign), ``center_k``,
    ``lorentz_fwhm_k`` and, for Voigt lines, ``gauss_fwhm_k``. Centres and full widths are in the
    unit of x, and areas in that of x·y. A fit derives ``fwhm_k``, ``height_k`` and, for several
    lines, ``fraction_k``: the line's share of the summed absolute areas.

    Errors assume independent noise. A spectrum has that if it is not apodized, and its size is at
    most twice the length of the FID, which ``spectrum(fid, for_fit=True)`` ensures.

    Parameters
    ----------
    lines : int
    lineshape : {"lorentz", "voigt"}
    backend : {"compiled", "numpy"}
    baseline : int, optional
        The degree of a fitted polynomial that is added to the curve, with the parameters
        ``baseline_0``, ``baseline_1``… of the powers of x − ``baseline_origin``.

    Examples
    --------
    >>> line = {"baseline": 0, "area_1": np.pi, "center_1": 7, "lorentz_fwhm_1": 2}
    >>> LineModel(1).evaluate([7, 8], line)
    array([1. , 0.5])

    Measure the area of a noisy line:

    >>> x = np.linspace(-20, 30, 500)
    >>> y = LineModel(1).evaluate(x, line) + np.random.default_rng(0).normal(0, 0.001, x.size)
    >>> round(LineModel(1).fit(x, y).values["area_1"], 1)
    3.1
    """

    _roles = Roles(LineCurve, LineSearch, LineReport)
