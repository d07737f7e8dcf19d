"""The SFG model."""

import re
from dataclasses import dataclass
from typing import Any, Self

from .._base.checks import choice
from ..fitting._extend import BandModel, Roles
from ._curve import PULSES, SFGCurve, SFGDefinition
from ._report import SFGReport
from ._search import SFGSearch

CASES = ("Aa", "Ab1", "Ab2", "B1a", "B1b1", "B1b2", "B2a", "B2b1", "B2b2")


@dataclass(frozen=True, repr=False)
class SFGModel(BandModel, SFGDefinition):
    """A sum-frequency spectrum, |E|² + background, with E = nr + Σ A_k/(x − center_k + iΓ_k).

    The parameters are ``nr_real`` and ``nr_imag``; for each band k = 1… ``amplitude_k``,
    ``center_k``, ``gamma_k`` (the half width Γ), ``gauss_fwhm_k`` (Voigt bands) and ``phase_k``
    (with `phases`, in radians); and ``background``, which is held at 0. All widths are in the unit
    of x, usually cm⁻¹. As −E gives the same intensity, fits report ``amplitude_1`` ≥ 0.

    Parameters
    ----------
    bands : int
        The number of resonances.
    lineshape : {"lorentz", "voigt"}
        A Voigt band's field is averaged over a Gaussian spread of centres.
    pulse : {None, "coherent", "incoherent"}
        Whether the IR pulse is too narrow to matter, averages the field, or the intensity.
    ir_fwhm : float, optional
        The full width of the pulse's intensity spectrum. Needed with `pulse`.
    integration : {"exact", "window"}
        Whether the Gaussian averages extend to infinity, or over ±3Δ/√(2 ln 2) for a width Δ.
    gauss_fwhm : float, optional
        The value of the Gaussian widths if they are held, and else where a search starts them.
    gauss : {"each", "shared", "held"}, optional
        Whether each Voigt band has a Gaussian width of its own, or all follow ``gauss_fwhm_1``,
        which is fitted or held. The default is "held" if `gauss_fwhm` is given, and else "each".
    phases : bool
        Give each band a phase. An intensity does not fix the overall phase, so ``nr_imag`` is then
        held at 0, and fits report ``nr_real`` and all amplitudes ≥ 0.
    output : {"intensity", "field"}
        The model gives |E|², or the complex E. A fit to complex y switches to the field by itself.
    backend : {"compiled", "numpy"}
    baseline : int, optional
        The degree of a fitted polynomial that is added to the curve, with the parameters
        ``baseline_0``, ``baseline_1``… of the powers of x − ``baseline_origin``.

    Examples
    --------
    >>> band = {"amplitude_1": 6, "center_1": 2880, "gamma_1": 3}
    >>> SFGModel(1).evaluate([2880.0], {"nr_real": 0, "nr_imag": 0, **band}).round(12)
    array([4.])

    Fit a noisy spectrum, with no starting values:

    >>> x = np.linspace(2800, 3000, 200)
    >>> y = SFGModel(1).evaluate(x, {"nr_real": 0.3, "nr_imag": 0.1, **band})
    >>> fit = SFGModel(1).fit(x, y + np.random.default_rng(0).normal(0, 0.01, x.size))
    >>> round(fit.values["center_1"], 1), round(fit.values["gamma_1"], 1)
    (2880.0, 3.0)
    """

    _roles = Roles(SFGCurve, SFGSearch, SFGReport)

    @classmethod
    def from_case(
        cls,
        case: str,
        bands: int = 1,
        ir_fwhm: float | None = None,
        gauss_fwhm: float | None = None,
        **options: Any,
    ) -> Self:
        """Return the model of one of the nine named cases.

        Parameters
        ----------
        case : str
            The bands, then the pulse. "A" is Lorentz; "B1" and "B2" are Voigt, with one Gaussian
            width for all bands that is held or fitted. "a" is a narrow pulse, "b1" a coherent one
            and "b2" an incoherent one. For example, "B1b2".
        bands : int
        ir_fwhm, gauss_fwhm : float, optional
            Used where the case has them. B1 holds `gauss_fwhm`, and B2 starts from it.
        **options
            Further arguments of `SFGModel`.
        """
        choice("case", case, CASES)
        shape, pulse_code = re.split("(?=[ab])", case)
        pulse = PULSES[("a", "b1", "b2").index(pulse_code)]
        if shape != "A":
            gauss = "held" if shape == "B1" else "shared"
            options = {"lineshape": "voigt", "gauss_fwhm": gauss_fwhm, "gauss": gauss, **options}
        options = {"pulse": pulse, "ir_fwhm": ir_fwhm if pulse else None, **options}
        return cls(bands, **options)
