"""Between a model's parameters and the Lorentz field that looks most like them."""

import math

import numpy as np

from .._base.typing import ComplexArray, FloatArray
from .._reference.sfg_bands import VARIANCE_PER_FWHM2
from ._curve import SFGCurve
from ._rational import Fields, most_nearly_real, reflections, zeros_of

MOST_STARTS = 48


def _blur(curve: SFGCurve, gauss: FloatArray | float) -> FloatArray:
    """Return the FWHM of the one Gaussian that would broaden a band's field about as much."""
    return np.sqrt(np.square(gauss) + 2 * (curve.model.ir_fwhm or 0.0) ** 2)


def _heights(gammas: FloatArray, blur: FloatArray) -> FloatArray:
    """Return |V| at the centre of a band."""
    if not blur.any():
        return 1 / gammas
    from scipy.special import erfcx

    width = np.maximum(blur, 1e-6 * gammas) * math.sqrt(2 * VARIANCE_PER_FWHM2)
    return math.sqrt(math.pi) / width * erfcx(gammas / width)


def field_of(curve: SFGCurve, values: FloatArray) -> Fields:
    """Return the one field of the bare bands."""
    amplitudes = curve.of_bands(values, "amplitude") + 0j
    if curve.model.phases:
        amplitudes *= np.exp(1j * curve.of_bands(values, "phase"))
    poles = curve.of_bands(values, "center") - 1j * curve.of_bands(values, "gamma")
    return Fields(np.array([complex(values[0], values[1])]), amplitudes[None], poles)


def _with_poles(fields: Fields, gammas: FloatArray, factor: FloatArray) -> Fields:
    return Fields(fields.constants, fields.amplitudes * factor, fields.poles.real - 1j * gammas)


def apparent(curve: SFGCurve, values: FloatArray) -> Fields:
    """Return Lorentz bands with the heights and widths that these have after broadening."""
    bare = field_of(curve, values)
    gauss = curve.of_bands(values, "gauss_fwhm") if curve.model.lineshape == "voigt" else 0.0
    gammas, blur = -bare.poles.imag, _blur(curve, gauss)
    seen = np.sqrt(gammas**2 + gammas * blur / 4 + blur**2 / 5)
    return _with_poles(bare, seen, seen * _heights(gammas, blur))


def sharpened(curve: SFGCurve, fields: Fields, gauss: FloatArray | float) -> Fields:
    """Undo `apparent`, for these Gaussian widths."""
    seen, blur = -fields.poles.imag, _blur(curve, gauss)
    gammas = np.sqrt(np.maximum(seen**2 - blur**2 * (1 / 5 - 1 / 64), 0)) - blur / 8
    gammas = np.maximum(gammas, 0.1 * seen)
    return _with_poles(fields, gammas, 1 / (seen * _heights(gammas, blur)))


def values_of(
    curve: SFGCurve, fields: Fields, gauss: FloatArray | float, background: float = 0.0
) -> FloatArray:
    """Return the parameters (fields, p). A model without phases takes the amplitudes' real part."""
    constants, amplitudes, poles = fields
    if curve.model.phases and not curve.is_complex:
        turn: ComplexArray = np.exp(-1j * np.angle(constants))
        constants, amplitudes = abs(constants) + 0j, amplitudes * turn[:, None]
    values = np.empty((len(constants), len(curve.table)))
    values[:, 0], values[:, 1], values[:, -1] = constants.real, constants.imag, background
    curve.of_bands(values, "amplitude")[:] = (
        abs(amplitudes) if curve.model.phases else amplitudes.real
    )
    curve.of_bands(values, "center")[:] = poles.real
    curve.of_bands(values, "gamma")[:] = -poles.imag
    if curve.model.lineshape == "voigt":
        curve.of_bands(values, "gauss_fwhm")[:] = gauss
    if curve.model.phases:
        curve.of_bands(values, "phase")[:] = np.angle(amplitudes)
    return values


def starts_from(
    curve: SFGCurve, fields: Fields, gauss: FloatArray | float, background: float = 0.0
) -> FloatArray:
    """Return starts from apparent fields of one intensity, the most promising first."""
    if not (curve.model.phases or curve.is_complex):
        fields = most_nearly_real(fields, MOST_STARTS)
    elif curve.model.lineshape == "lorentz" and curve.model.pulse != "coherent":
        fields = Fields(fields.constants[:1], fields.amplitudes[:1], fields.poles)  # all fit alike
    else:
        fields = Fields(
            fields.constants[:MOST_STARTS], fields.amplitudes[:MOST_STARTS], fields.poles
        )
    return values_of(curve, sharpened(curve, fields, gauss), gauss, background)


def reflected_starts(curve: SFGCurve, values: FloatArray) -> FloatArray:
    """Return starts near the other minima that the reflections of this fit's zeros leave."""
    (constant,), (amplitudes,), poles = apparent(curve, values)
    constant = constant or 1e-6 * abs(amplitudes / poles.imag).max()
    fields = reflections(constant, zeros_of(constant, amplitudes, poles), poles)
    gauss = curve.of_bands(values, "gauss_fwhm") if curve.model.lineshape == "voigt" else 0.0
    return starts_from(curve, fields, gauss, values[-1])
