"""The Fabry–Perot model."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import finite_array
from .._base.typing import FloatArray
from ..fitting._extend import BandModel, Roles, check_scan
from . import _source
from ._adapt import shown_by
from ._curve import FabryPerotCurve, FabryPerotDefinition
from ._report import FabryPerotReport
from ._search import FabryPerotSearch


@dataclass(frozen=True, repr=False)
class FabryPerotModel(BandModel, FabryPerotDefinition):
    """Voigt lines seen through a scanning Fabry–Perot interferometer.

    I(x) = |1 + intensity_slope·x| · Σ A_k·[1 + 2 Σ_n (R·e^−L)ⁿ·exp(−n²D²/4)·cos nθ_k] + background,
    with θ_k = scan_rate·x + scan_curvature·x² + phase + 2π·shift_k/fsr, L = π·lorentz_fwhm_k/fsr
    and D = π·doppler_fwhm_k/(√(ln 2)·fsr).

    The parameters are, for each line k = 1…, ``amplitude_k`` (its mean over an order),
    ``lorentz_fwhm_k``, ``doppler_fwhm_k`` and from the second line on ``shift_k``; then
    ``scan_rate`` (radians per unit of x) and ``phase``; and ``background``, ``scan_curvature`` and
    ``intensity_slope``, which are held at 0. Widths and shifts are in the unit of `fsr`, and fits
    report shifts in (−fsr/2, fsr/2]. Unaided, line 1 is the strongest, the others follow in order
    of their shifts, and θ rises with x, so that a line of higher frequency peaks earlier.

    Parameters
    ----------
    lines : int
        The number of lines.
    reflectivity : float
        R of the mirrors, in (0, 1). It must be known: it acts exactly as a Lorentz width does.
    fsr : float, default 1.0
        The free spectral range, in any unit of frequency.
    mass : float or sequence of float, optional
        The emitters' mass in daltons, or one for each line.
    wavelength : float, optional
        In nm. With `mass` and `fsr_unit`, fits derive each line's Doppler temperature.
    fsr_unit : {"Hz", "kHz", "MHz", "GHz", "THz", "cm-1"}, optional
    aperture : float, default 0
        The range of orders that the pinhole lets through, below 1. Each fringe is averaged over a
        box of this full width, about its own centre.
    bowing : float, default 0
        The range of orders across spherically bowed plates: a second such box.
    roughness : float, default 0
        The full width, in orders, of the Gaussian blur from the plates' roughness.
    scan_order : int, default 1
        The degree of θ as a polynomial in x, up to 7. From 2 on, ``scan_curvature`` is free, and
        ``scan_cubic``, ``scan_quartic`` and so on follow the other parameters.
    turns : int, default 0
        How often a triangular ramp turns within the scan. Turn j adds its x as ``turn_j``, and a
        polynomial in x − turn_j for the ramp that follows: ``turn_j_rate``, and by `scan_order`
        ``turn_j_curvature`` and so on.
    inverted : bool, default False
        Whether the fringes point down. The lines are then subtracted from the background, and
        their amplitudes stay positive.
    baseline : int, optional
        The degree of a fitted polynomial that is added to the curve, with the parameters
        ``baseline_0``, ``baseline_1``… of the powers of x − ``baseline_origin``. Use it in
        place of ``background`` for a pedestal that is not flat.
    backend : {"compiled", "numpy"}

    See Also
    --------
    spectrakern.fabry_perot.calibrate : Measures `reflectivity`, `aperture` and the defects.
    spectrakern.fabry_perot.scan_from_image : Turns rings into a scan.

    Examples
    --------
    >>> line = {"amplitude_1": 1, "lorentz_fwhm_1": 0, "doppler_fwhm_1": 0}
    >>> FabryPerotModel(1, 0.9).evaluate([0.0], {**line, "scan_rate": 1, "phase": 0}).round(9)
    array([19.])

    Measure the Doppler width of a line from a noisy scan over three orders:

    >>> model, x = FabryPerotModel(1, 0.9, fsr=15), np.linspace(0, 3, 600)
    >>> line = {"amplitude_1": 1, "lorentz_fwhm_1": 0.2, "doppler_fwhm_1": 1.5}
    >>> y = model.evaluate(x, {**line, "scan_rate": 2 * np.pi, "phase": 1})
    >>> fit = model.fit(x, y + np.random.default_rng(0).normal(0, 0.01, x.size))
    >>> round(fit.values["doppler_fwhm_1"], 1)
    1.5
    """

    _roles = Roles(FabryPerotCurve, FabryPerotSearch, FabryPerotReport)

    def width_ties(self, lorentz: bool = True) -> dict[str, tuple[str, float]]:
        """Return the `tie` for lines from one source, which resolves much smaller shifts.

        The Doppler widths follow line 1's as those of one temperature do: as 1/√mass where the
        model has a mass for each line, and else equal.

        Parameters
        ----------
        lorentz : bool
            Whether to make the Lorentz widths equal too.
        """
        masses, ties = np.broadcast_to(self.mass or 1.0, self.lines), {}
        for k in range(2, self.lines + 1):
            ties[f"doppler_fwhm_{k}"] = "doppler_fwhm_1", math.sqrt(masses[0] / masses[k - 1])
            if lorentz:
                ties[f"lorentz_fwhm_{k}"] = "lorentz_fwhm_1", 1.0
        return ties

    def adapted_to(self, x: ArrayLike, y: ArrayLike, sigma: ArrayLike | None = None) -> Self:
        """Return the model with the `inverted`, `turns` and `scan_order` that a scan calls for.

        They are read from how the orders of the scan agree, so it must cover about two or more.
        `turns` and `scan_order` are never lowered. `fit` itself does not change the model.

        Parameters
        ----------
        x, y, sigma
            One scan, as for `fit`.

        Returns
        -------
        FabryPerotModel
            Its `parameter_names` are longer if it has more turns or a higher polynomial.
        """
        scan = check_scan(x, y, sigma, False).tidied()
        return replace(self, **shown_by(cast(FabryPerotCurve, self._curve.bare), scan))

    def source_profiles(self, frequency: ArrayLike, params: Any) -> FloatArray:
        """Return each line as the source emits it: a Voigt profile with the area ``amplitude_k``.

        Parameters
        ----------
        frequency : array_like, shape (n,)
            From the centre of line 1, in the unit of `fsr`.
        params : mapping or array_like
            As for `evaluate`, such as ``fit.values``.

        Returns
        -------
        ndarray, shape (..., lines, n)
            Their sum is the deconvolved spectrum.
        """
        lines = cast(FabryPerotCurve, self._curve.bare).layout.lines(self._bare_values(params))
        return _source.profiles(np.atleast_1d(finite_array("frequency", frequency)), lines)
