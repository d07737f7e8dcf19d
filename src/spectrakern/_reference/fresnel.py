"""The reflectance of a crystal against a sample whose index is n0 + Σ A_k/(ν_k − x − iΓ_k)."""

from typing import NamedTuple

import numpy as np

from .._base.typing import ComplexArray, FloatArray
from .faddeeva import gaussian_pole
from .sfg_bands import VARIANCE_PER_FWHM2


class Settings(NamedTuple):
    """The kernel's settings, which `pack` lays out as its struct of doubles."""

    bands: int
    crystal: float  # n_c
    cosine: float  # cos θ
    critical: float  # n_c sin θ, the index above which reflection is no longer total
    s_share: float  # of the light's intensity
    reflections: int
    outside: tuple[tuple[float, ...], ...] = ()  # A, ν and Γ of known bands that are no parameters
    voigt: bool = False  # each band has a fourth parameter, the square of its Gaussian full width

    def pack(self) -> FloatArray:
        *scalars, outside, voigt = self
        return np.array([*scalars, voigt, len(outside), *np.ravel(outside)], float)


def index(x: FloatArray, params: FloatArray, derivatives: bool) -> ComplexArray:
    """Return n as the first row, and then its derivative by each parameter if asked for."""
    amplitudes, centers, gammas = params[:-1].reshape(-1, 3).T[:, :, None]
    u = 1 / (centers - 1j * gammas - x)
    terms = amplitudes * u
    table = np.empty((1 + params.size * derivatives, x.size), complex)
    table[0] = params[-1] + terms.sum(axis=0)
    if derivatives:
        terms *= u
        table[1:-1:3], table[2:-1:3], table[3:-1:3], table[-1] = u, -terms, 1j * terms, 1
    return table


def voigt_index(x: FloatArray, params: FloatArray, derivatives: bool) -> ComplexArray:
    """As `index`, for bands −A·V(x − ν + iΓ), where V is 1/z averaged over a Gaussian."""
    table = np.ones((1 + params.size * derivatives, x.size), complex)
    table[0] = params[-1]
    for k, (amplitude, center, gamma, fwhm2) in enumerate(params[:-1].reshape(-1, 4)):
        z = x - center + 1j * gamma
        value, slope, by_variance = gaussian_pole(z, fwhm2 * VARIANCE_PER_FWHM2)
        table[0] -= amplitude * value
        if derivatives:
            moved, widened = amplitude * slope, -amplitude * VARIANCE_PER_FWHM2 * by_variance
            table[4 * k + 1 : 4 * k + 5] = -value, moved, -1j * moved, widened
    return table


def reflect(s: Settings, n: ComplexArray, derivatives: bool) -> tuple[FloatArray, ComplexArray]:
    """Return R, and if asked for the slope g with which dR = Re(g·dn)."""
    eps, c, m = n * n, s.crystal * s.cosine, s.reflections
    q = np.sqrt(eps - s.critical**2)
    q = np.where(q.imag < 0, -q, q) + 1e-50  # the wave decays; dq/dn = n/q stays finite
    value, slope = np.zeros(n.shape), np.zeros(n.shape, complex)
    for share, a, b, cross in (
        (s.s_share, c, q, -1.0),
        (1 - s.s_share, eps * s.cosine, s.crystal * q, eps - 2 * s.critical**2),
    ):
        inverse = 1 / (a + b)
        r = (a - b) * inverse
        once = r.real**2 + r.imag**2
        others = share * once ** (m - 1) if m > 1 else share
        value += others * once
        if derivatives:  # a′b − ab′ = cross·cn/q
            slope += others * cross * r.conj() * inverse**2
    return value, 4 * m * c * n / q * slope if derivatives else slope


def evaluate(s: Settings, x: FloatArray, params: FloatArray, derivatives: bool) -> FloatArray:
    """Return the values as the first row, and then the Jacobian's rows if asked for."""
    table = (voigt_index if s.voigt else index)(x, params, derivatives)
    for amplitude, center, gamma in s.outside:
        table[0] += amplitude / (center - 1j * gamma - x)
    value, slope = reflect(s, table[0], derivatives)
    return np.vstack([value, (slope * table[1:]).real])
