import numpy as np
import pytest
from models import atr
from numpy.testing import assert_allclose

pytest.importorskip("matplotlib")

MODEL, X, TRUTH = EXAMPLE = atr()


def test_the_figure_shows_reflectance_residual_eta_and_kappa(tmp_path):
    fit = MODEL.fit(X, EXAMPLE.noisy(noise=2e-3), TRUTH)
    axes = fit.plot(tmp_path / "fit.png").axes
    assert [a.get_ylabel() for a in axes] == ["reflectance", "residual", "η", "κ"]
    x, kappa = axes[3].lines[0].get_data()
    assert_allclose(kappa, MODEL.refractive_index(x, fit.values).imag)


def test_fits_without_bands_or_values_can_be_drawn(tmp_path):
    for fit in MODEL.fit_auto(X, np.ones(X.size)), MODEL.fit(X[:4], np.ones(4)):
        assert fit.plot(tmp_path / "fit.png").axes[0].get_title().startswith(fit.status)
