import numpy as np
import pytest
from models import sfg
from scipy import stats

import spectrakern as sk

MODEL, X, TRUTH = EXAMPLE = sfg()
FIT = MODEL.fit(X, EXAMPLE.noisy(), TRUTH)


@pytest.mark.parametrize(("method", "tolerance"), [("bootstrap", 0.15), ("profile", 0.1)])
def test_a_nearly_linear_fit_gives_its_standard_errors(method, tolerance):
    intervals = getattr(FIT, method)()
    for name in TRUTH:
        value, error = FIT.values[name], FIT.errors[name]
        assert intervals[name] == pytest.approx(
            (value - error, value + error), abs=tolerance * error
        )


def test_the_bootstrap_is_seeded_and_covers_derived_quantities():
    intervals = FIT.bootstrap(100, seed=3)
    assert intervals == FIT.bootstrap(100, seed=3) != FIT.bootstrap(100, seed=4)
    assert intervals["fwhm_1"] == pytest.approx(2 * np.array(intervals["gamma_1"]))


def test_a_profile_ends_where_chi2_has_risen_or_at_the_bound():
    y, sigma = EXAMPLE.noisy(), 0.01 * MODEL.evaluate(X, TRUTH).max()
    voigt = sk.SFGModel.from_case("B2a", 3)
    fit = voigt.fit(X, y, TRUTH | {"gauss_fwhm_1": 2}, sigma)
    low, high = fit.profile("gauss_fwhm_1", level=0.99)["gauss_fwhm_1"]
    at_limit = voigt.fit(X, y, TRUTH, sigma, fixed={"gauss_fwhm_1": high})
    assert low == 0
    assert at_limit.chi2 - fit.chi2 == pytest.approx(stats.chi2.ppf(0.99, 1), rel=1e-3)


def test_a_pattern_profiles_the_free_parameters_that_it_matches():
    fit = MODEL.fit(X, EXAMPLE.noisy(), TRUTH, tie={"gamma_2": ("gamma_1", 5 / 6)})
    assert list(fit.profile("gamma_*")) == ["gamma_1", "gamma_3"]


def test_the_confidence_band_covers_the_true_curve():
    curve, fits = MODEL.evaluate(X, TRUTH), MODEL.fit_batch(X, EXAMPLE.noisy(300), TRUTH)
    bands = np.array([fit.confidence_band(level=0.9) for fit in fits])
    assert ((bands[:, 0] < curve) & (curve < bands[:, 1])).mean() == pytest.approx(0.9, abs=0.02)


def test_refusals():
    with pytest.raises(ValueError, match="level is a probability"):
        FIT.bootstrap(level=95)
    with pytest.raises(ValueError, match="held or tied"):
        FIT.profile("background")
    with pytest.raises(ValueError, match="needs a converged fit"):
        MODEL.fit(X, X * np.nan, TRUTH).profile()
