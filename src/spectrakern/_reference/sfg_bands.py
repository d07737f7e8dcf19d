"""The settings and parameters of an SFG model, and the shape of one band."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from .._base.typing import ComplexArray, FloatArray
from .faddeeva import Pole, gaussian_pole

NARROW, COHERENT, INCOHERENT = range(3)
VARIANCE_PER_FWHM2 = 1 / (8 * math.log(2))
# ±3Δ/√(2 ln 2) in units of σ: of the intensity spectrum, and of the √2 wider field spectrum.
INTENSITY_WINDOW, FIELD_WINDOW = 6.0, 6.0 / math.sqrt(2)
COARSE_NODES, FINE_NODES = 40, 96
PANEL = np.column_stack(leggauss(12))


class Settings(NamedTuple):
    """What the kernel needs to know beside the parameters."""

    bands: int
    voigt: bool
    phased: bool
    pulse: int
    ir_variance: float  # of the pulse's intensity spectrum
    windowed: bool
    field: bool  # give Re E and Im E, not |E|²
    gauss_rows: bool = True  # if not, the Jacobian's rows by the Gaussian widths may hold anything

    @property
    def mass(self) -> float:
        """The share of the pulse that is integrated over."""
        if not self.windowed or self.pulse == NARROW:
            return 1.0
        return math.erf(self.pulse_window / math.sqrt(2))

    @property
    def pulse_window(self) -> float:
        return FIELD_WINDOW if self.pulse == COHERENT else INTENSITY_WINDOW

    def pack(self) -> FloatArray:
        """Return the compiled kernel's `Settings` struct."""
        return np.concatenate([self, [self.mass], _tables()])


class Band(NamedTuple):
    amplitude: float
    center: float
    gamma: float
    variance: float
    phase: complex  # of modulus 1


@functools.cache
def window_rule(half_width: float, count: int) -> tuple[ComplexArray, ComplexArray]:
    """Return nodes and weights for ∫ f(δ) φ(δ) dδ over ±half_width, φ being the unit Gaussian.

    The path bends into the lower half-plane. The poles lie above the real axis, so the integral
    is the same, but a narrow band now comes close to the path only at its ends, where φ is tiny.
    """
    u, weights = leggauss(count)
    nodes = half_width * u - 2j * (1 - u * u)
    weights = weights * (half_width + 4j * u) * np.exp(-0.5 * nodes**2) / math.sqrt(2 * math.pi)
    # An exact first moment keeps ∂/∂(σ²) finite as σ → 0.
    return nodes - (weights @ nodes) / weights.sum(), weights


@functools.cache
def _tables() -> FloatArray:
    rules = [
        np.column_stack(window_rule(half_width, count)).view(float).T.ravel()
        for half_width in (INTENSITY_WINDOW, FIELD_WINDOW)
        for count in (COARSE_NODES, FINE_NODES)
    ]
    return np.concatenate([PANEL.ravel(), *rules])


def read_bands(s: Settings, params: FloatArray) -> list[Band]:
    return [
        Band(
            own[0],
            own[1],
            own[2],
            own[3] * VARIANCE_PER_FWHM2 if s.voigt else 0.0,
            np.exp(1j * own[-1]) if s.phased else 1.0,
        )
        for own in params[2:-1].reshape(s.bands, 3 + s.voigt + s.phased)
    ]


def _rule(half_width: float, variance: float, gamma: float) -> tuple[ComplexArray, ComplexArray]:
    sigma = math.sqrt(variance)
    nodes, weights = window_rule(half_width, COARSE_NODES if gamma > 0.301 * sigma else FINE_NODES)
    return sigma * nodes, weights


def _window_pole(
    s: Settings, z: ComplexArray, band: Band, pulse_variance: float, derivatives: bool
) -> Pole:
    outer = np.zeros(1, complex), np.ones(1, complex)
    if s.voigt:
        variance = max(band.variance, 1e-14 * (band.gamma**2 + pulse_variance))
        nodes, weights = _rule(INTENSITY_WINDOW, variance, band.gamma)
        if pulse_variance > 0:
            outer = _rule(s.pulse_window, pulse_variance, band.gamma)
    else:
        variance = pulse_variance
        nodes, weights = _rule(s.pulse_window, variance, band.gamma)
    value, slope, by_variance = np.zeros((3, z.size), complex)
    offsets = z[:, None] - nodes
    for node, weight in zip(*outer, strict=True):
        r = np.reciprocal(offsets - node)
        value += r @ (weight * weights)
        if derivatives:
            r *= r
            slope -= r @ (weight * weights)
            by_variance += r @ (weight * weights * nodes / (2 * variance))
    return value, slope, by_variance


def band_shape(
    s: Settings, x: FloatArray, band: Band, pulse_variance: float, derivatives: bool
) -> Pole:
    """Return 1/z averaged over the spread of centres and the pulse, and its two derivatives."""
    z = x - complex(band.center, -band.gamma)
    if not s.voigt and pulse_variance == 0:
        r = 1 / z
        return r, -r * r if derivatives else r, r
    if s.windowed:
        return _window_pole(s, z, band, pulse_variance, derivatives)
    return gaussian_pole(z, band.variance + pulse_variance)
