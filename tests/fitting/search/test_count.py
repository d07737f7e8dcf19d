"""fit_auto counts bands under the noise that the scan has."""

import numpy as np
import pytest
from models import SFG_X, sfg
from noises import noisy

import spectrakern as sk


def test_noise_that_swamps_the_edges_buys_no_bands_and_the_table_agrees():
    x, rng = np.linspace(2300, 4400, 1340), np.random.default_rng(0)
    band = {"nr_real": 0.01, "nr_imag": 0, "amplitude_1": 7, "center_1": 3200, "gamma_1": 90}
    y = sk.SFGModel(1).evaluate(x, band) + rng.normal(0, 1e-3 * np.exp(((x - 3150) / 520) ** 2))
    fit = sk.SFGModel().fit_auto(x, y)
    assert fit.model.bands == 1 and fit.values["center_1"] == pytest.approx(3200, abs=20)
    chi2 = [step.chi2 for step in fit.steps]
    assert chi2[1] == fit.chi2 and chi2 == sorted(chi2, reverse=True)
    assert min(fit.steps, key=lambda step: step.criterion).bands == 1


@pytest.mark.parametrize("kind", ["smoothed", "proportional", "spikes"])
def test_no_band_is_spent_on_noise(kind):
    model, x, truth = sfg()
    scans = noisy(kind, model.evaluate(x, truth), 10)
    assert sum(model.fit_auto(x, y).model.bands == 3 for y in scans) >= 9


@pytest.mark.parametrize("most", [1001, 10**9, 10**30])
def test_an_absurd_max_bands_is_refused(most):
    with pytest.raises(ValueError, match="max_bands must be at most 1,000"):
        sk.SFGModel().fit_auto(SFG_X, sfg().noisy(), max_bands=most)


def test_max_bands_may_exceed_what_the_points_allow():
    assert sk.SFGModel().fit_auto(SFG_X, sfg().noisy(), max_bands=1000).model.bands == 3
