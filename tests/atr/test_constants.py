"""Optical constants with their errors and files, and the ways to n0."""

import numpy as np
import pytest
import yaml
from models import atr
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk
from spectrakern.atr import background_index, cauchy_index, optical_constants

MODEL, X, TRUTH = EXAMPLE = atr()
GRID = np.array([930, 955, 1125, 1300, 1383.0])


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(X, EXAMPLE.noisy(noise=2e-3), TRUTH)


def test_errors_match_the_scatter_of_repeats(fit):
    fits = MODEL.fit_batch(X, EXAMPLE.noisy(scans=2000, noise=2e-3), TRUTH)
    index, found = MODEL.refractive_index(GRID, fits.values), optical_constants(fit, GRID)
    assert_allclose(found.epsilon, (found.eta + 1j * found.kappa) ** 2)
    for error, repeats in (
        (found.eta_error, index.real),
        (found.kappa_error, index.imag),
        (found.epsilon_error.real, (index**2).real),
        (found.epsilon_error.imag, (index**2).imag),
    ):
        assert_allclose(error, repeats.std(axis=0), rtol=0.12)


def test_the_error_of_n0_is_what_a_refit_shows():
    y = MODEL.evaluate(X, TRUTH)
    low, middle, high = (MODEL.fit(X, y, TRUTH, fixed={"n0": n0}) for n0 in (1.359, 1.36, 1.361))
    change = MODEL.refractive_index(GRID, high.values) - MODEL.refractive_index(GRID, low.values)
    found = optical_constants(middle, GRID, n0_error=0.001)
    assert_allclose(found.eta_error, abs(change.real) / 2, rtol=0.01)
    assert_allclose(found.kappa_error, abs(change.imag) / 2, rtol=0.01)


def test_errors_stay_finite_when_two_bands_coincide(fit):
    start = TRUTH | {"amplitude_5": 0.3, "amplitude_6": 0.3}
    tie = {"center_6": "center_5", "gamma_6": "gamma_5"}
    split = sk.ATRModel(6, 1.36).fit(X, fit.y, start, tie=tie)
    assert split.errors["amplitude_6"] == np.inf
    assert_allclose(optical_constants(split).kappa_error, optical_constants(fit).kappa_error, 0.01)


def test_files(fit, tmp_path):
    found = optical_constants(fit)
    found.to_csv(tmp_path / "nk.csv")
    table = np.genfromtxt(tmp_path / "nk.csv", delimiter=",", names=True)
    assert_array_equal(table["kappa_error"], found.kappa_error)
    assert_array_equal(table["epsilon_imag"], found.epsilon.imag)

    found.to_yaml(tmp_path / "nk.yml")
    (entry,) = yaml.safe_load((tmp_path / "nk.yml").read_text(encoding="utf-8"))["DATA"]
    assert entry["type"] == "tabulated nk"
    rising = np.column_stack([1e4 / X, found.eta, found.kappa])[::-1]
    assert_allclose(np.loadtxt(entry["data"].splitlines()), rising, rtol=1e-7)


def test_misuse(fit):
    with pytest.warns(UserWarning, match="beyond the fitted 900 to 1500"):
        optical_constants(fit, [800, 1000])
    with pytest.raises(TypeError, match=r"take fits\[i\]"):
        optical_constants(MODEL.fit_batch(X, [fit.y], TRUTH))
    with pytest.raises(ValueError, match="has no values"):
        optical_constants(MODEL.fit(X[:4], fit.y[:4], TRUTH))
    with pytest.raises(ValueError, match="n0 is free"):
        optical_constants(MODEL.fit(X, fit.y, TRUTH, free=["n0"]), n0_error=0.01)


def test_the_background_index_accounts_for_mirror_bands():
    def causal(x):
        bands = np.reshape(list(TRUTH.values()), (-1, 3))
        return 1.35 + sum(a / (c - x - 1j * g) + a / (c + x + 1j * g) for a, c, g in bands)

    exact = MODEL.fit(X, MODEL.evaluate(X, TRUTH), TRUTH)
    n0 = background_index(exact, causal(5000).real)
    offset = MODEL.refractive_index(X, TRUTH | {"n0": n0}) - causal(X)
    assert n0 - causal(5000).real > 0.003
    assert abs(offset.real.mean()) < 1e-9


def test_cauchy():
    def index(nanometres):
        return 1.35 + 3000 / nanometres**2 + 2e7 / nanometres**4

    lines = np.array([434.0, 486.1, 589.3, 656.3])
    assert cauchy_index(lines, index(lines)) == pytest.approx(index(2000), abs=1e-10)
    assert cauchy_index(lines, index(lines), 1e4) == pytest.approx(index(1000), abs=1e-10)
    assert cauchy_index(589.3, 1.361) == pytest.approx(1.361)
    with pytest.raises(ValueError, match="must be in nm"):
        cauchy_index(lines / 1000, index(lines))
    with pytest.raises(ValueError, match="one length"):
        cauchy_index(lines, [1.3])


@pytest.mark.parametrize("arguments", [{}, {"lineshape": "voigt", "baseline": 0}])
def test_the_error_of_the_angle_is_what_a_refit_shows(arguments):
    truth = TRUTH | ({"gauss_fwhm_*": 12, "baseline_0": 0.9} if arguments else {})
    y = sk.ATRModel(5, 1.36, **arguments).evaluate(X, truth)
    fits = [sk.ATRModel(5, 1.36, angle=a, **arguments).fit(X, y, truth) for a in (44.99, 45, 45.01)]
    low, _, high = (fit.model.refractive_index(GRID, fit.values) for fit in fits)
    found = optical_constants(fits[1], GRID, angle_error=0.01)
    assert_allclose(found.eta_error, abs((high - low).real) / 2, 0.01)
    assert_allclose(found.kappa_error, abs((high - low).imag) / 2, rtol=0.01)
