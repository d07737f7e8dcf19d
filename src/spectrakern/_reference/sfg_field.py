"""SFG in closed form: the field, its intensity, and Lorentz bands under an incoherent pulse."""

import numpy as np

from .._base.typing import ComplexArray, FloatArray
from .faddeeva import Pole
from .sfg_bands import COHERENT, VARIANCE_PER_FWHM2, Band, Settings, band_shape, read_bands


def _band_rows(s: Settings, band: Band, shape: Pole) -> list[ComplexArray]:
    value, slope, by_variance = shape
    amplitude = band.amplitude * band.phase
    rows = [band.phase * value, -amplitude * slope, 1j * amplitude * slope]
    if s.voigt:
        rows.append(amplitude * VARIANCE_PER_FWHM2 * by_variance)
    if s.phased:
        rows.append(1j * amplitude * value)
    return rows


def field(
    s: Settings, x: FloatArray, params: FloatArray, derivatives: bool
) -> tuple[ComplexArray, ComplexArray]:
    """Return the field, averaged over a coherent pulse, and its rows but the background's."""
    pulse_variance, mass = (2 * s.ir_variance, s.mass) if s.pulse == COHERENT else (0.0, 1.0)
    total = np.full(x.size, mass * complex(params[0], params[1]))
    rows = [np.full(x.size, mass + 0j), np.full(x.size, 1j * mass)] if derivatives else []
    for band in read_bands(s, params):
        shape = band_shape(s, x, band, pulse_variance, derivatives)
        total += band.amplitude * band.phase * shape[0]
        if derivatives:
            rows += _band_rows(s, band, shape)
    return total, np.array(rows)


def intensity(s: Settings, x: FloatArray, params: FloatArray, derivatives: bool) -> FloatArray:
    """Return the values as the first row, and then the Jacobian's rows if asked for."""
    total, rows = field(s, x, params, derivatives)
    values = total.real**2 + total.imag**2 + params[-1]
    if not derivatives:
        return values[None]
    return np.vstack([values, (2 * total.conj() * rows).real, np.ones(x.size)])


def field_parts(s: Settings, x: FloatArray, params: FloatArray, derivatives: bool) -> FloatArray:
    """As `intensity`, for Re E in the first half of each row and Im E in the second."""
    half = x.size // 2
    total, rows = field(s, x[:half], params, derivatives)
    total += params[-1]
    table = np.vstack([total, rows, np.ones(half)]) if derivatives else total[None]
    return np.hstack([table.real, table.imag])


def incoherent_lorentz(
    s: Settings, x: FloatArray, params: FloatArray, derivatives: bool
) -> FloatArray:
    """As `intensity`, by partial fractions: 1/(z_k z̄_l) = (1/z_k − 1/z̄_l)/(p_k − p̄_l)."""
    bands = read_bands(s, params)
    constant = complex(params[0], params[1])
    amplitudes = np.array([band.amplitude * band.phase for band in bands], complex)
    poles = np.array([complex(band.center, -band.gamma) for band in bands], complex)
    shapes = [band_shape(s, x, band, s.ir_variance, derivatives)[:2] for band in bands]
    value, slope = np.array(shapes, complex).reshape(-1, 2, x.size).transpose(1, 0, 2)
    q = 1 / (poles[:, None] - poles.conj())
    once = q * amplitudes.conj()
    at_poles = (constant.conjugate() + once.sum(axis=1))[:, None]
    # The pulse's average of Ē/z_k.
    averages = at_poles * value - once @ value.conj()
    mean_field = s.mass * constant + amplitudes @ value
    values = (constant * mean_field.conj() + amplitudes @ averages).real + params[-1]
    if not derivatives:
        return values[None]
    twice = once * q
    slopes = at_poles * slope + twice.sum(axis=1)[:, None] * value - twice @ value.conj()
    rows = [values, 2 * mean_field.real, 2 * mean_field.imag]
    for band, average, by_z in zip(bands, averages, slopes, strict=True):
        rows += [2 * row.real for row in _band_rows(s, band, (average, by_z, by_z))]
    return np.vstack([*rows, np.ones(x.size)])
