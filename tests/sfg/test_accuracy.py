"""The nine cases against quadrature of their defining integrals."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import SFG_CASES
from numpy.polynomial.legendre import leggauss
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec
from scipy.special import wofz

import spectrakern as sk

IR, GAUSS, NR = 8.0, 6.0, 0.3 - 0.2j
FWHM = math.sqrt(8 * math.log(2))
OFFSETS = np.array([3.9, 2.55, 2.4, 1.0, 0.31, 0.02, 0.0, -0.4, -1.3, -2.5])  # uneven, descending
NODES, WEIGHTS = leggauss(12)


def bands(gamma):
    return [(1.2 * max(gamma, 3), 2900.0, gamma), (-0.8 * max(gamma, 3), 2907.0, 1.3 * gamma)]


def parameters(gamma, gauss=None):
    params = {"nr_real": NR.real, "nr_imag": NR.imag}
    for k, band in enumerate(bands(gamma), 1):
        params |= dict(zip((f"amplitude_{k}", f"center_{k}", f"gamma_{k}"), band, strict=True))
    return params if gauss is None else params | {"gauss_fwhm_1": gauss}


def gaussian(offset, fwhm):
    return np.exp(-0.5 * (offset * FWHM / fwhm) ** 2) * FWHM / (fwhm * math.sqrt(2 * math.pi))


def average(function, fwhm, limit, finest):
    """Integrate on the real axis, by Gauss-Legendre panels that resolve `finest`."""
    edges = np.linspace(-limit, limit, math.ceil(limit / min(finest, 0.4 * fwhm)) + 1)
    half = (edges[1] - edges[0]) / 2
    offsets = (edges[:-1, None] + half * (1 + NODES)).ravel()
    weights = np.resize(half * WEIGHTS, offsets.size) * gaussian(offsets, fwhm)
    return lambda x: function(x[..., None] - offsets) @ weights


def by_quadrature(case, gamma, x, window):
    def limit(width):
        return 3 * width / math.sqrt(2 * math.log(2)) if window else 4.6 * width

    def field(t):
        return NR + sum(a / (t - c + 1j * g) for a, c, g in bands(gamma))

    finest = 0.7 * gamma
    if case[0] == "B":
        field, finest = average(field, GAUSS, limit(GAUSS), finest), 0.3 * GAUSS
    if case.endswith("b1"):
        field = average(field, math.sqrt(2) * IR, limit(IR), finest)
    if case.endswith("b2"):
        return average(lambda t: abs(field(t)) ** 2, IR, limit(IR), finest)(x)
    return abs(field(x)) ** 2


@pytest.mark.parametrize("ratio", [0.02, 0.13, 1, 50])
@pytest.mark.parametrize(("integration", "tolerance"), [("exact", 1e-10), ("window", 1e-7)])
@pytest.mark.parametrize("case", SFG_CASES[:6])
def test_values_match_quadrature(case, integration, tolerance, ratio):
    gamma = ratio * GAUSS
    x = 2900 + OFFSETS * max(IR, gamma)
    expected = by_quadrature(case, gamma, x, integration == "window")
    for backend in "compiled", "numpy":
        model = sk.SFGModel.from_case(case, 2, IR, GAUSS, integration=integration, backend=backend)
        assert (
            abs(model.evaluate(x, parameters(gamma)) - expected).max() < tolerance * expected.max()
        )


@pytest.mark.parametrize(("gamma", "gauss", "ir"), [(1e-4, 0, 8), (0.01, 0.05, 8), (4, 9, 1e-7)])
def test_the_incoherent_mesh_holds_for_tiny_widths(gamma, gauss, ir, isa):
    x = 2900 + OFFSETS * 8

    def integrand(offset):
        z = [(a, x - c - offset + 1j * g) for a, c, g in bands(gamma)]
        s = gauss / FWHM * math.sqrt(2)
        terms = (-1j * a * math.sqrt(math.pi) / s * wofz(t / s) if s else a / t for a, t in z)
        return abs(NR + sum(terms)) ** 2 * gaussian(offset, ir)

    if gauss:
        sharp = [p for p in np.append(x - 2900, x - 2907) if abs(p) < 4 * ir]
        expected = quad_vec(integrand, -4 * ir, 4 * ir, epsrel=1e-12, points=sharp)[0]
    else:
        expected = sk.SFGModel(2, pulse="incoherent", ir_fwhm=ir).evaluate(x, parameters(gamma))
    for backend in "compiled", "numpy":
        model = sk.SFGModel.from_case("B2b2", 2, ir, backend=backend)
        found = model.evaluate(x, parameters(gamma, gauss))
        assert abs(found - expected).max() < 1e-10 * expected.max()


@pytest.mark.parametrize("gauss", [1e-9, 1e-4, 0.03, 0.5, 0.9, 6, 200])
def test_the_voigt_jacobian_matches_mpmath_as_the_gaussian_vanishes(gauss, isa):
    def intensity(x, nr_real, nr_imag, amplitude, center, gamma, fwhm):
        s = fwhm / mpmath.sqrt(4 * mpmath.log(2))
        z = mpmath.mpc(x - center, gamma) / s
        w = mpmath.exp(-z * z) * mpmath.erfc(-1j * z)
        return (
            abs(mpmath.mpc(nr_real, nr_imag) - 1j * amplitude * mpmath.sqrt(mpmath.pi) / s * w) ** 2
        )

    x, values = 2900 + 10 * OFFSETS[::2], [0.3, -0.2, 5, 2900, 4, gauss]
    with mpmath.workdps(90):
        step, expected = mpmath.mpf("1e-25"), np.empty((x.size, 6))
        for (i, point), k in itertools.product(enumerate(x), range(6)):
            ends = (
                [mpmath.mpf(v) + d * (j == k) for j, v in enumerate(values)] for d in (step, -step)
            )
            above, below = (intensity(point, *end) for end in ends)
            expected[i, k] = (above - below) / (2 * step)
    found = sk.SFGModel(1, "voigt").jacobian(x, [*values, 0])[:, :6]
    assert (abs(found - expected) < 1e-8 * abs(expected).max(axis=0)).all()


@pytest.mark.parametrize("integration", ["exact", "window"])
@pytest.mark.parametrize("case", SFG_CASES[6:])
@pytest.mark.parametrize(("gamma", "gauss"), [(0.16, 8), (4, 0.3), (4, 1e-6), (300, 6)])
def test_jacobians_match_differences_at_extreme_ratios(case, integration, gamma, gauss):
    model = sk.SFGModel.from_case(case, 2, IR, integration=integration)
    x, values = 2900 + OFFSETS * max(IR, gamma), model._table.pack(parameters(gamma, gauss))
    jacobian, size = model.jacobian(x, values), max(gamma, gauss)
    for i, name in enumerate(model.parameter_names):
        column, step = jacobian[:, i], 2e-3 * (gamma if "gamma" in name else size)
        if "gauss" in name:  # in its square, from one side
            step, column = 1e-3 * size**2, column / (2 * gauss)
        moved = np.tile(values, (6, 1))
        moved[:, i] = values[i] ** (1 + ("gauss" in name)) + step * np.arange(6)
        moved[:, i] **= 0.5 if "gauss" in name else 1
        slope = (
            np.array([-137 / 60, 5, -5, 10 / 3, -5 / 4, 1 / 5]) @ model.evaluate(x, moved) / step
        )
        assert abs(slope - column).max() < 1e-7 * abs(column).max(), name


@pytest.mark.parametrize("integration", ["exact", "window"])
def test_a_gaussian_of_no_width_leaves_lorentz_bands(integration):
    x, voigt = 2900 + 8 * OFFSETS, sk.SFGModel.from_case("B2a", 2, integration=integration)
    expected = sk.SFGModel(2).evaluate(x, parameters(4))
    assert_allclose(voigt.evaluate(x, parameters(4, 0.0)), expected, rtol=1e-7)
    assert np.isfinite(voigt.jacobian(x, parameters(4, 0.0))).all()


@given(st.sampled_from(SFG_CASES), st.floats(0.05, 100), st.floats(0, 30), st.randoms())
def test_the_order_of_x_and_the_sign_of_the_field_do_not_matter(case, gamma, gauss, random):
    model = sk.SFGModel.from_case(case, 2, IR, gauss)
    x, params = np.linspace(2000, 3800, 70), parameters(gamma, gauss if case[0] == "B" else None)
    order = random.sample(range(70), 70)
    negated = {k: -v if k[:2] in ("nr", "am") else v for k, v in params.items()}
    y = model.evaluate(x, params)
    assert (y >= 0).all()
    assert abs(model.evaluate(x[order], negated) - y[order]).max() < 1e-11 * y.max()
