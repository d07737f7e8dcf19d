"""Between a model's parameters and the Lorentz field that looks most like them."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.typing import ComplexArray, FloatArray
from .._reference.sfg_bands import VARIANCE_PER_FWHM2
from ._curve import SFGCurve

# A Lorentz band looks like a broadened one if its Γ² is Γ² + a·Γ·Δ + b·Δ², for a Gaussian of full
# width Δ. These are a and b, from fits of the one to the other.
CROSS_TERM, GAUSS_TERM = 1 / 4, 1 / 5
# A band that looks narrower than its broadening alone starts with this share of that width as Γ.
LEAST_GAMMA = 0.1


class Fields(NamedTuple):
    """Lorentz fields, c + Σ a_k/(x − p_k). The leading axes of the three arrays broadcast."""

    constants: Any  # (...)
    amplitudes: ComplexArray  # (..., bands)
    poles: ComplexArray  # (..., bands): centre − iΓ

    def at(self, x: Any) -> ComplexArray:
        """Return the fields at the points `x` (..., n)."""
        terms = self.amplitudes[..., None] / (x[..., None, :] - self.poles[..., None])
        return self.constants[..., None] + terms.sum(axis=-2)


def gauss_of(curve: SFGCurve, values: FloatArray) -> FloatArray | float:
    return curve.of_bands(values, "gauss_fwhm") if curve.model.lineshape == "voigt" else 0.0


def _blur(curve: SFGCurve, gauss: FloatArray | float) -> FloatArray:
    """Return the FWHM of the one Gaussian that would broaden a band's field about as much."""
    return np.sqrt(np.square(gauss) + 2 * (curve.model.ir_fwhm or 0.0) ** 2)


def _heights(gammas: FloatArray, blur: FloatArray) -> FloatArray:
    """Return |V| at the centre of a band."""
    from scipy.special import erfcx

    width = np.maximum(blur, 1e-6 * gammas) * math.sqrt(2 * VARIANCE_PER_FWHM2)
    return math.sqrt(math.pi) / width * erfcx(gammas / width)


def field_of(curve: SFGCurve, values: FloatArray) -> Fields:
    """Return the field of the bare bands, for `values` (..., p)."""
    amplitudes = curve.of_bands(values, "amplitude") + 0j
    if curve.model.phases:
        amplitudes *= np.exp(1j * curve.of_bands(values, "phase"))
    poles = curve.of_bands(values, "center") - 1j * curve.of_bands(values, "gamma")
    return Fields(values[..., 0] + 1j * values[..., 1], amplitudes, poles)


def _with_poles(fields: Fields, gammas: FloatArray, factor: FloatArray) -> Fields:
    return Fields(fields.constants, fields.amplitudes * factor, fields.poles.real - 1j * gammas)


def apparent(curve: SFGCurve, values: FloatArray) -> Fields:
    """Return Lorentz bands with the heights and widths that these have after broadening."""
    bare = field_of(curve, values)
    if not curve.is_broadened:
        return bare
    gammas, blur = -bare.poles.imag, _blur(curve, gauss_of(curve, values))
    seen = np.sqrt(gammas**2 + CROSS_TERM * gammas * blur + GAUSS_TERM * blur**2)
    return _with_poles(bare, seen, seen * _heights(gammas, blur))


def sharpened(curve: SFGCurve, fields: Fields, gauss: FloatArray | float) -> Fields:
    """Undo `apparent`, for these Gaussian widths."""
    if not curve.is_broadened:
        return fields
    seen, blur = -fields.poles.imag, _blur(curve, gauss)
    rest = seen**2 - (GAUSS_TERM - CROSS_TERM**2 / 4) * blur**2
    gammas = np.maximum(np.sqrt(np.maximum(rest, 0)) - CROSS_TERM / 2 * blur, LEAST_GAMMA * seen)
    return _with_poles(fields, gammas, 1 / (seen * _heights(gammas, blur)))


def values_of(
    curve: SFGCurve, fields: Fields, gauss: FloatArray | float, background: Any = 0.0
) -> FloatArray:
    """Return the parameters (..., p). A model without phases keeps only an amplitude's sign."""
    constants, amplitudes, poles = fields
    if curve.model.phases and not curve.is_complex:
        turn: ComplexArray = np.exp(-1j * np.angle(constants))
        constants, amplitudes = abs(constants) + 0j, amplitudes * turn[..., None]
    values = np.empty((*amplitudes.shape[:-1], len(curve.table)))
    values[..., 0], values[..., 1], values[..., -1] = constants.real, constants.imag, background
    sizes = abs(amplitudes)
    signed = sizes if curve.model.phases else np.copysign(sizes, amplitudes.real)
    curve.of_bands(values, "amplitude")[:] = signed
    curve.of_bands(values, "center")[:] = poles.real
    curve.of_bands(values, "gamma")[:] = -poles.imag
    if curve.model.lineshape == "voigt":
        curve.of_bands(values, "gauss_fwhm")[:] = gauss
    if curve.model.phases:
        curve.of_bands(values, "phase")[:] = np.angle(amplitudes)
    return values


def smaller_twin(values: FloatArray) -> FloatArray:
    """Of the two one-band Lorentz fields with this intensity, return the weaker band's (..., p).

    Mirroring the zero of c + A/(x − p) makes the amplitude A′ with A′/c = conj(A/c) − 2iΓ.
    """
    constants, amplitudes, gammas = (
        values[..., 0] + 1j * values[..., 1],
        values[..., 2],
        values[..., 4],
    )
    ratio = (amplitudes / constants).conj() - 2j * gammas
    mirrored = np.copysign(abs(constants * ratio), amplitudes)
    twins = values.copy()
    twins[..., 0], twins[..., 1] = (mirrored / ratio).real, (mirrored / ratio).imag
    twins[..., 2] = mirrored
    return np.where((abs(mirrored) < abs(amplitudes))[..., None], twins, values)
