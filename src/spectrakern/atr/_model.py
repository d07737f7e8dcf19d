"""The ATR model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

from numpy.typing import ArrayLike

from .._base.checks import finite_array
from .._base.typing import ComplexArray
from ..fitting._extend import BandModel, Roles
from ._curve import ATRCurve, ATRDefinition
from ._report import ATRReport
from ._search import ATRSearch


@dataclass(frozen=True, repr=False)
class ATRModel(BandModel, ATRDefinition):
    """The reflectance of a crystal against a sample with n = n0 + Σ A_k/(center_k − x − iΓ_k).

    x is the wavenumber in cm⁻¹, and y the reflectance between 0 and 1 (see `atr.reflectance`). The
    parameters are ``amplitude_k`` (A ≥ 0, in cm⁻¹), ``center_k`` and ``gamma_k`` (the half width Γ)
    for each band k = 1…, and ``n0``, which is held. The misfit that the `tolerance` of `fit_auto`
    bounds is LSR, four times the mean squared residual.

    Parameters
    ----------
    bands : int
        The number of Lorentz bands.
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
    """

    _roles = Roles(ATRCurve, ATRSearch, ATRReport)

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
        curve = cast(ATRCurve, self._curve.bare)
        return curve.index(finite_array("x", x), self._bare_values(params))
