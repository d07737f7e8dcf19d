"""The unaided fit: Voigt bands, a baseline, many bands, and the index beyond the range."""

import numpy as np
import pytest
from models import atr
from numpy.testing import assert_allclose
from scipy.special import dawsn, voigt_profile

import spectrakern as sk
from spectrakern.atr import suggest_model

X = np.arange(900.0, 1501, 2)
PLAIN, TWO = sk.ATRModel(2, 1.36), [1.6, 1050, 8, 1.2, 1300, 12, 1.36]


def noisy(y, noise=3e-4, seed=0):
    return y + np.random.default_rng(seed).normal(0, noise, y.shape)


def reflectance(index):
    return PLAIN._curve.geometry.reflect(index)[0]


def gaussian(x, height, center, fwhm):
    """A Gaussian κ and its η, which is Dawson's integral."""
    t = (x - center) * 2 * np.sqrt(np.log(2)) / fwhm
    return height * (1j * np.exp(-(t**2)) - 2 / np.sqrt(np.pi) * dawsn(t))


def index_of(fit):
    return fit.model.refractive_index(fit.x, fit.values)


def test_a_voigt_band_in_closed_form():
    model = sk.ATRModel(1, 1.3, lineshape="voigt")
    assert model.parameter_names == ("amplitude_1", "center_1", "gamma_1", "gauss_fwhm_1", "n0")
    sigma = 50 / np.sqrt(8 * np.log(2))
    sets = [[2, 1100, 7, 50, 1.3], [2, 1100, 7, 0, 1.3], [2, 1100, 0, 50, 1.3]]
    both, lorentz, gauss = model.refractive_index(X, sets)
    assert_allclose(both.imag, 2 * np.pi * voigt_profile(X - 1100, sigma, 7), rtol=1e-10)
    assert_allclose(lorentz, 1.3 + 2 / (1100 - X - 7j), rtol=1e-12)
    assert_allclose(gauss, 1.3 + gaussian(X, np.sqrt(2 * np.pi) / sigma, 1100, 50), atol=1e-13)
    assert_allclose(model.evaluate(X, sets), reflectance(np.array([both, lorentz, gauss])), 1e-11)


def test_one_gaussian_band_takes_one_band():
    x = np.arange(2600.0, 4201, 4)
    truth = 1.32 + gaussian(x, 0.28, 3400, 330)
    y, model = noisy(reflectance(truth)), sk.ATRModel(1, 1.32)
    lorentz = model.fit_auto(x, y)
    assert lorentz.model.bands == 1 and "line shape" in lorentz.stop_reason
    assert "1 Voigt band would fit down to the noise" in " ".join(lorentz.warnings)
    assert "differs from that of the Kramers–Kronig inversion" in " ".join(lorentz.warnings)
    better = suggest_model(model, x, y)
    assert better == sk.ATRModel(1, 1.32, lineshape="voigt")
    fit = better.fit_auto(x, y)
    assert fit.model.bands == 1 and "noise" in fit.stop_reason and not fit.warnings
    assert_allclose(index_of(fit), truth, atol=3e-4)
    assert fit.derived["peak_kappa_1"].value == pytest.approx(0.28, abs=3e-4)


@pytest.mark.parametrize("factor", [0.955, 0.99, 1.023])
def test_an_offset_is_a_factor_and_not_more_bands(factor):
    y = noisy(factor * PLAIN.evaluate(X, TWO))
    assert "2 bands and a factor on R" in " ".join(PLAIN.fit_auto(X, y).warnings)
    assert suggest_model(PLAIN, X, y, consider=[]) == PLAIN
    fit = suggest_model(PLAIN, X, y).fit_auto(X, y)
    assert fit.model == sk.ATRModel(2, 1.36, baseline=0) and not fit.warnings
    for name, value in zip(fit.values, [*TWO, factor], strict=True):
        assert abs(fit.values[name] - value) <= 4.5 * fit.errors[name], name


def test_a_slope_is_a_factor_and_not_more_bands():
    y = noisy(10 ** -(0.01 + 2e-5 * (X - 1200)) * PLAIN.evaluate(X, TWO))
    fit = suggest_model(PLAIN, X, y).fit_auto(X, y)
    assert fit.model == sk.ATRModel(2, 1.36, baseline=1)
    assert_allclose(list(fit.values.values())[:6], TWO[:6], rtol=0.01)


def test_a_sloping_baseline_with_voigt_bands():
    truth = 1.36 + gaussian(X, 0.1, 1100, 60) + 1.2 / (1300 - X - 12j)
    y = noisy(reflectance(truth) * (0.97 + 4e-5 * (X - 1200)))
    model = sk.ATRModel(2, 1.36, lineshape="voigt", baseline=1)
    for fit in (
        model.fit_auto(X, y),
        model.fit(X, y),
        model.fit(X, y, {"center_1": 1090, "center_2": 1305}),
    ):
        assert fit.model == model and fit.values["baseline_1"] == pytest.approx(4e-5, 0.02)
        assert_allclose(index_of(fit), truth, atol=5e-4)


@pytest.mark.parametrize("seed", range(10))
def test_lorentz_bands_draw_no_advice(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 6))
    gammas, centers = rng.uniform(5, 18, count), rng.permutation(np.arange(960, 1460, 45))[:count]
    values = np.append(
        np.column_stack([gammas * rng.uniform(0.03, 0.3, count), centers, gammas]), 1.36
    )
    model = sk.ATRModel(count, 1.36)
    y = noisy(model.evaluate(X, values), 1e-3, seed)
    fit = model.fit_auto(X, y)
    assert fit.model == model == suggest_model(model, X, y) and not fit.warnings


@pytest.mark.parametrize("noise", [0, 5e-4])
def test_many_bands_on_many_points_are_found_exactly(noise):
    rng, x = np.random.default_rng(1), np.arange(600.0, 3600)
    gammas, centers = rng.uniform(3, 15, 20), np.linspace(700, 3500, 20) + rng.uniform(-40, 40, 20)
    values = np.append(
        np.column_stack([gammas * rng.uniform(0.02, 0.3, 20), centers, gammas]), 1.36
    )
    model = sk.ATRModel(20, 1.36)
    y = noisy(model.evaluate(x, values), noise)
    fit = model.fit_auto(x, y)
    assert fit.model == model and "noise" in fit.stop_reason
    best = model.fit(x, y, values)
    assert_allclose(list(fit.values.values()), list(best.values.values()), rtol=1e-5)
    assert fit.steps[20].chi2 == pytest.approx(fit.chi2, rel=1e-5, abs=1e-18)


def test_strong_bands_are_found_through_saturation():
    model, x, truth = example = atr(reflections=6)
    fit = model.fit_auto(x, example.noisy(noise=1e-3))
    assert fit.model == model and "saturated" in " ".join(fit.warnings)
    assert all(abs(fit.values[k] - v) < 4.5 * fit.errors[k] for k, v in truth.items())


def causal(x):
    bands = (30, 840, 70), (1.6, 1050, 8), (1.2, 1300, 12)
    return 1.36 + sum(a / (c - x - 1j * g) + a / (c + x + 1j * g) for a, c, g in bands)


def test_beyond_mends_a_range_that_cuts_a_band(tmp_path):
    wide, y, n0 = np.arange(2.0, 6000, 2), reflectance(causal(X)), causal(5000).real
    alone = sk.ATRModel(1, n0).fit_auto(X, y, 12)
    assert "cuts through a strong band at 900" in " ".join(alone.warnings)
    model = sk.ATRModel(8, n0, beyond=sk.Trace(wide, causal(wide)))
    for fit, share in (model.fit_auto(X, y, 12), 0.05), (model.fit(X, y), 0.5):
        assert "cuts through" not in " ".join(fit.warnings)
        errors = [np.sqrt(np.mean(abs(index_of(f) - causal(X)) ** 2)) for f in (fit, alone)]
        assert errors[0] < share * errors[1]
    fit.save(tmp_path / "fit.npz")
    assert sk.load(tmp_path / "fit.npz").model == fit.model
    assert fit.model.fit_batch(X, [y, y], fit.values).success.all()
    with pytest.raises(ValueError, match=r"use fit\.model"):
        model.fit_batch(X, [y, y])
    with pytest.raises(ValueError, match="give one"):
        sk.ATRModel(1, n0, outside=(), beyond=sk.Trace(wide, causal(wide)))


def test_zeros_that_pad_the_ends_are_left_out():
    y = noisy(PLAIN.evaluate(X, TWO))
    y[:5] = y[-2:] = 0
    for fit in PLAIN.fit_auto(X, y), PLAIN.fit(X, y), PLAIN.fit(X, y, TWO):
        assert fit.model == PLAIN and fit.dof == X.size - 7 - 6
        assert len(fit.warnings) == 1 and "7 exact zeros" in fit.warnings[0]


@pytest.mark.parametrize("kind", ["zero-filled", "noisy window", "noisy ends"])
def test_no_bands_are_spent_on_uneven_or_correlated_noise(kind):
    model, x, truth = atr()
    size = {
        "noisy window": np.where(abs(x - 1220) < 50, 8, 1),
        "noisy ends": 1 + 9 * ((x - 1200) / 300) ** 4,
    }
    counts = []
    for seed in range(6):
        noise = np.random.default_rng(seed).normal(0, 5e-4, x.size + 4)
        noise = (
            size[kind] * noise[4:]
            if kind in size
            else np.convolve(noise, [1, 4, 6, 4, 1], "valid") / 8
        )
        counts.append(model.fit_auto(x, model.evaluate(x, truth) + noise).model.bands)
    assert counts.count(5) >= 5, counts


def test_a_misfit_gives_no_weights():
    """Four bands on a spectrum of five leave a residual that is largest where the signal is."""
    model, x, _ = example = atr()
    y = example.noisy(noise=1e-5)
    auto, plain = (model.fit_auto(x, y, 4, noise=noise) for noise in ("auto", "uniform"))
    assert_allclose(auto.best_fit, plain.best_fit, atol=1e-6)


def test_voigt_bands_resolve_a_pair_that_one_of_them_could_cover():
    model, x, truth = example = atr(lineshape="voigt")
    y = example._replace(truth=truth | {"gauss_fwhm_*": 0.0}).noisy(noise=1e-3)
    for fit in model.fit(x, y), model.fit_auto(x, y):
        assert fit.model == model
        assert_allclose([fit.values["center_2"], fit.values["center_3"]], [1110, 1140], atol=0.3)


@pytest.mark.parametrize(
    "keywords", [{"fixed": {"gamma_*": 9}}, {"bounds": {"amplitude_*": (0, 1)}}]
)
def test_constraints_are_not_blamed_on_the_model(keywords):
    fit = PLAIN.fit_auto(X, noisy(PLAIN.evaluate(X, TWO)), **keywords)
    assert "would fit" not in " ".join(fit.warnings)
