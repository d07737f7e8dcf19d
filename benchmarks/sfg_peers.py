"""The SFG fit as an expert would write it for other packages: analytic, vectorised, no waste."""

import math

import numpy as np
from scipy.special import wofz
from work import by_minpack

import spectrakern as sk

KINDS = ("amplitude", "center", "gamma")
GAUSS_FWHM = 9.0
SIGMA = GAUSS_FWHM / math.sqrt(8 * math.log(2))


def problem(case="Aa", bands=3, points=256, scans=2000, **options):
    """Return a model, x, scans with 1% noise, and a start that is 10% off.

    The centres are off by 10% of a full width.
    """
    rng = np.random.default_rng(0)
    model = sk.SFGModel.from_case(case, bands, ir_fwhm=8.0, gauss_fwhm=GAUSS_FWHM, **options)
    span = 200 * max(bands / 3, 1)
    x, truth, start = np.linspace(2800, 2800 + span, points), {}, {}
    for name, value in ("nr_real", 0.3), ("nr_imag", 0.1):
        truth[name], start[name] = value, value * rng.choice([0.9, 1.1])
    for k in range(bands):
        amplitude, center, gamma = ((5, 50, 6), (-4, 80, 5), (7, 140, 8))[k % 3]
        center += 2800 + 200 * (k // 3)
        off = rng.choice([-0.1, 0.1], 3) * (amplitude, 2 * gamma, gamma)
        for kind, value, error in zip(KINDS, (amplitude, center, gamma), off, strict=True):
            truth[f"{kind}_{k + 1}"], start[f"{kind}_{k + 1}"] = value, float(value + error)
    if case[:2] == "B2":
        truth["gauss_fwhm_1"], start["gauss_fwhm_1"] = GAUSS_FWHM, 1.1 * GAUSS_FWHM
    clean = model.evaluate(x, truth)
    return model, x, clean + 0.01 * clean.max() * rng.standard_normal((scans, points)), start


def lorentz(z):
    return 1 / z


def lorentz_slope(z, shape):
    return -shape * shape


def voigt(z):
    return -1j * math.sqrt(math.pi / 2) / SIGMA * wofz(z / (SIGMA * math.sqrt(2)))


def voigt_slope(z, shape):
    return (1 - z * shape) / SIGMA**2


class NumpyModel:
    """Values and Jacobian, which reuses the band shapes of the last values."""

    def __init__(self, x, case="Aa"):
        self.x, self.at = x, None
        self.shape, self.slope = (lorentz, lorentz_slope) if case == "Aa" else (voigt, voigt_slope)

    def values(self, p):
        self.at, self.z = p.tobytes(), self.x - (p[3::3] - 1j * p[4::3])[:, None]
        self.shapes = self.shape(self.z)
        self.field = p[2::3] @ self.shapes + complex(p[0], p[1])
        return self.field.real**2 + self.field.imag**2

    def jacobian(self, p):
        if p.tobytes() != self.at:
            self.values(p)
        carrier, rows = 2 * self.field.conj(), np.empty((p.size, self.x.size))
        slopes = -p[2::3, None] * carrier * self.slope(self.z, self.shapes)
        rows[0], rows[1], rows[2::3] = carrier.real, -carrier.imag, (carrier * self.shapes).real
        rows[3::3], rows[4::3] = slopes.real, slopes.imag
        return rows


def by_scipy(x, y, start, case="Aa"):
    model = NumpyModel(x, case)
    return by_minpack(lambda p: model.values(p) - y, model.jacobian, np.array([*start.values()]))[0]


def by_lmfit(x, y, start, case="Aa"):
    """As lmfit is commonly used: named parameters and a residual function."""
    import lmfit

    model = NumpyModel(x, case)

    def residual(params):
        return model.values(np.array([*params.valuesdict().values()])) - y

    return lmfit.minimize(residual, lmfit.create_params(**start)).chisqr


def numba_fitter():
    """Return a fit of Lorentz bands by MINPACK, with the model compiled by Numba."""
    import numba

    @numba.njit(fastmath=True, error_model="numpy")
    def field(p, x):
        real, imag = np.full(x.size, p[0]), np.full(x.size, p[1])
        for k in range(2, p.size, 3):
            for i in range(x.size):
                d = x[i] - p[k + 1]
                scale = p[k] / (d * d + p[k + 2] ** 2)
                real[i] += d * scale
                imag[i] -= p[k + 2] * scale
        return real, imag

    @numba.njit(fastmath=True, error_model="numpy")
    def residual(p, x, y):
        real, imag = field(p, x)
        return real * real + imag * imag - y

    @numba.njit(fastmath=True, error_model="numpy")
    def jacobian(p, x, y):
        (real, imag), rows = field(p, x), np.empty((p.size, x.size))
        for i in range(x.size):
            rows[0, i], rows[1, i] = 2 * real[i], 2 * imag[i]
        for k in range(2, p.size, 3):
            for i in range(x.size):
                d = x[i] - p[k + 1]
                scale = 1 / (d * d + p[k + 2] ** 2)
                a, b = d * scale, -p[k + 2] * scale
                u, v = 2 * (real[i] * a + imag[i] * b), 2 * (real[i] * b - imag[i] * a)
                rows[k, i] = u
                rows[k + 1, i], rows[k + 2, i] = p[k] * (u * a - v * b), p[k] * (u * b + v * a)
        return rows

    return lambda x, y, start: by_minpack(residual, jacobian, np.array([*start.values()]), (x, y))[
        0
    ]


def optimistix_fitter(x, start):
    """Return a compiled fit of a whole batch of Lorentz scans, under `vmap`."""
    import jax
    import jax.numpy as jnp
    import optimistix

    jax.config.update("jax_enable_x64", True)

    def residual(p, y):
        d, gamma = x - p[3::3, None], p[4::3, None]
        scale = p[2::3, None] / (d * d + gamma * gamma)
        return (p[0] + (d * scale).sum(0)) ** 2 + (p[1] - (gamma * scale).sum(0)) ** 2 - y

    def fit(y):
        solver = optimistix.LevenbergMarquardt(rtol=1e-5, atol=1e-5)
        p = optimistix.least_squares(residual, solver, jnp.array([*start.values()]), y).value
        return (residual(p, y) ** 2).sum()

    compiled = jax.jit(jax.vmap(fit))
    return lambda scans: np.asarray(compiled(scans))
