"""The ATR model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import choice, finite_array
from .._base.typing import ComplexArray
from ..fitting._extend import BandModel, Roles, check_scan
from ._curve import ATRCurve, ATRDefinition, bare
from ._inversion import FEWEST_POINTS
from ._report import ATRReport
from ._search import ATRSearch
from ._simpler import FEATURES, simpler_model, steps_for
from ._units import without_padding


@dataclass(frozen=True, repr=False)
class ATRModel(BandModel, ATRDefinition):
    """The reflectance of a crystal against a sample with n = n0 + Σ A_k/(center_k − x − iΓ_k).

    x is the wavenumber in cm⁻¹, and y the reflectance between 0 and 1 (see `atr.reflectance`). The
    parameters are ``amplitude_k`` (A ≥ 0, in cm⁻¹), ``center_k`` and ``gamma_k`` (the half width Γ)
    for each band k = 1…, with ``gauss_fwhm_k`` for Voigt bands, and ``n0``, which is held. The
    misfit that the `tolerance` of `fit_auto` bounds is LSR, four times the mean squared residual.

    Parameters
    ----------
    bands : int
        The number of bands.
    n0 : float
        The index that the sample would have without these bands; see `atr.cauchy_index`.
    crystal : {"diamond", "ZnSe", "Ge"} or float
        The crystal, or its refractive index. The named ones have 2.38, 2.40 and 4.0.
    angle : float
        The angle of incidence inside the crystal, in degrees from the normal.
    polarization : {"unpolarized", "s", "p"} or float
        A number between 0 and 1 is the share of the intensity that is s-polarized.
    reflections : int
        How often the light meets the sample.
    outside : sequence of (amplitude, center, gamma), optional
        Known bands beyond the fitted range, which add to n but are no parameters. By default
        `fit_auto` estimates them from the absorption at the ends of the range; ``()`` forbids that.
    lineshape : {"lorentz", "voigt"}
        A Voigt band is a Lorentz band averaged over a Gaussian spread of centres, whose full width
        is ``gauss_fwhm_k``. Broad bands, such as those of O–H, take far fewer of them.
    beyond : path, Trace or OpticalConstants, optional
        In place of `outside`, the index beyond the fitted range, as for `atr.kramers_kronig`. `n0`
        is then the sample's index at 5000 cm⁻¹. The ``model`` of a single fit holds the table's
        effect as `outside`; use that model for batches and global fits.
    backend : {"compiled", "numpy"}
    baseline : int, optional
        The degree of a fitted polynomial that multiplies the reflectance, with the parameters
        ``baseline_0``, ``baseline_1``… of the powers of x − ``baseline_origin``.

    Examples
    --------
    >>> band = {"amplitude_1": 1.0, "center_1": 1050, "gamma_1": 5}
    >>> model = ATRModel(1, n0=1.36)
    >>> model.refractive_index([1050.0], band).round(12)
    array([1.36+0.2j])
    >>> model.evaluate([1050.0], band).round(3)
    array([0.525])

    Find the band again from a noisy reflectance spectrum:

    >>> x = np.linspace(950, 1150, 400)
    >>> y = model.evaluate(x, band) + np.random.default_rng(0).normal(0, 0.001, x.size)
    >>> fit = model.fit(x, y)
    >>> round(fit.values["center_1"], 1), round(fit.values["amplitude_1"], 1)
    (1050.0, 1.0)
    """

    _roles = Roles(ATRCurve, ATRSearch, ATRReport)

    @property
    def _active_roles(self) -> Roles:
        """A baseline is fitted along with the bands, at every step of the search."""
        return super()._active_roles._replace(search=ATRSearch)

    def refractive_index(
        self, x: ArrayLike, params: Mapping[str, ArrayLike] | ArrayLike
    ) -> ComplexArray:
        """Return the sample's index η + iκ, with κ ≥ 0. `atr.optical_constants` adds its errors.

        Parameters
        ----------
        x : array_like, shape (n,) or (..., n)
            Wavenumbers in cm⁻¹.
        params : mapping, or array_like of shape (..., p)
            As for `evaluate`; for example the `values` of a fit or a batch.

        Returns
        -------
        ndarray of complex, shape (..., n)
        """
        return bare(self._curve).index(finite_array("x", x), self._bare_values(params))


def suggest_model(
    model: ATRModel,
    x: ArrayLike,
    R: ArrayLike,
    sigma: ArrayLike | None = None,
    consider: Collection[str] = ("lineshape", "baseline"),
) -> ATRModel:
    """Return `model`, with Voigt bands or a baseline factor if a scan clearly calls for them.

    The factor may be constant or sloping. Each change is tried with up to eight bands, and taken if
    it explains the scan down to the noise with fewer parameters. Voigt bands are also taken if they
    halve the residual.

    Parameters
    ----------
    model : ATRModel
    x, R, sigma : array_like, shape (n,)
        One scan, as for `ATRModel.fit`.
    consider : collection of {"lineshape", "baseline"}
        The arguments of the model that may be changed.
    """
    for name in (consider := [consider] if isinstance(consider, str) else consider):
        choice("consider", name, FEATURES)
    scan = check_scan(x, R, sigma, False)
    model._curve.check_data(scan.x, scan.y)
    scan = scan._replace(y=without_padding(scan.y)).tidied()
    if scan.size < FEWEST_POINTS or not np.isfinite(scan.y).all():
        return model
    with np.errstate(all="ignore"):
        simpler = simpler_model(steps_for(model._curve, scan), consider)
    return replace(model, **simpler.arguments) if simpler else model
