"""The Poisson likelihood in the compiled solver and in its NumPy reference."""

import numpy as np
import pytest
from models import EXAMPLES
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import xlogy

import spectrakern as sk

X = np.linspace(-5, 5, 101)
PEAK = sk.CustomModel(lambda x, p: p[0] * np.exp(-0.5 * (x - p[1]) ** 2) + p[2], ["a", "c", "b"])


@pytest.fixture(params=["compiled", "numpy"])
def counting(request, isa):
    """The keywords of a fit of counts, with each solver."""
    return {"noise": "poisson", "solver": sk.LevenbergMarquardt(backend=request.param)}


def deviance(y, mean):
    return 2 * np.sum(xlogy(y, y / mean) - (y - mean))


def numbers(named):
    return np.array([*named.values()])


@pytest.mark.parametrize("level", [0.05, 3.0, 1e4, 1e12])
def test_a_constant_is_the_mean_with_its_textbook_error(counting, level):
    y = np.random.default_rng(0).poisson(level, X.size).astype(float)
    y[::7] = np.nan
    counts = y[~np.isnan(y)]
    model = sk.CustomModel(lambda x, p: np.full(x.size, p[0]), ["level"])
    fit = model.fit(X, y, [2 * level], **counting)
    error = np.sqrt(counts.mean() / counts.size)
    assert fit.success
    assert fit.values["level"] == pytest.approx(counts.mean(), abs=1e-3 * error)
    assert fit.errors["level"] == pytest.approx(error, rel=1e-4)
    # At 1e12 counts the plain formula cancels, but there the deviance is Pearson's χ².
    pearson = counts.size * counts.var() / counts.mean()
    expected = pearson if level > 1e9 else deviance(counts, counts.mean())
    assert fit.chi2 == pytest.approx(expected, rel=1e-6 if level > 1e9 else 1e-9)


@pytest.mark.parametrize("start", [[8, 0, 1], [8, 0, 0], [8, 1, -3], [-5, 0, -1], [1e5, 0, 1e-9]])
def test_the_likelihood_is_maximised_also_from_where_the_model_is_not_positive(counting, start):
    y = np.random.default_rng(1).poisson(PEAK.evaluate(X, [10, 0.3, 0.4])).astype(float)
    best = minimize(
        lambda p: deviance(y, PEAK.evaluate(X, p)),
        [10, 0.3, 0.4],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-12},
    )
    slopes = PEAK.jacobian(X, best.x)
    fisher = slopes.T @ (slopes / PEAK.evaluate(X, best.x)[:, None])
    fit = PEAK.fit(X, y, start, **counting)
    assert fit.success
    assert fit.chi2 == pytest.approx(best.fun, rel=1e-9)
    assert_allclose(numbers(fit.values), best.x, atol=1e-3 * numbers(fit.errors).min())
    assert_allclose(fit.covariance, np.linalg.inv(fisher), rtol=1e-3)


def test_a_background_of_nothing_stays_at_zero(counting):
    y = np.random.default_rng(2).poisson(PEAK.evaluate(X, [10, 0.3, 0]), (10, X.size))
    fits = PEAK.fit_batch(X, y, [8, 0, 1], **counting)
    assert fits.success.all()
    assert abs(np.median(fits.values["b"])) < 1e-3


def test_a_negative_count_costs_its_scan_and_no_counts_are_no_signal(counting):
    model, x, truth = EXAMPLES["nmr-lorentz"]
    truth = truth | {"baseline": 100.0}
    y = np.random.default_rng(3).poisson(model.evaluate(x, truth), (3, x.size)).astype(float)
    y[1, 5], y[2] = -1, 0
    fits = model.fit_batch(x, y, truth, **counting)
    assert fits.success.tolist() == [True, False, False]
    assert np.isnan(fits.chi2[1])


@pytest.mark.parametrize("peak", [20, 1000])
def test_both_solvers_agree_on_fringes(isa, peak):
    model, x, truth = EXAMPLES["fabry-perot"]
    gain = peak / model.evaluate(x, truth).max()
    truth = truth | {"amplitude_1": 2.5 * gain, "amplitude_2": gain}
    y = np.random.default_rng(4).poisson(model.evaluate(x, truth), (3, x.size))
    tie = {"lorentz_fwhm_2": "lorentz_fwhm_1", "doppler_fwhm_2": "doppler_fwhm_1"}
    start = {name: value for name, value in truth.items() if name not in tie}
    ours, twin = (
        model.fit_batch(
            x, y, start, tie=tie, noise="poisson", solver=sk.LevenbergMarquardt(backend=backend)
        )
        for backend in ("compiled", "numpy")
    )
    assert ours.success.all()
    assert_allclose(ours.chi2, twin.chi2, rtol=1e-8)
    assert_allclose(numbers(ours.errors), numbers(twin.errors), rtol=1e-3)
