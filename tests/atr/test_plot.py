import numpy as np
import pytest
from models import atr
from numpy.testing import assert_allclose

import spectrakern as sk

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


def test_figures_say_what_their_bands_cover_and_mark_saturation(tmp_path):
    model, x, truth = example = atr(reflections=10)
    fit = model.fit(x, example.noisy(noise=1e-3), truth)
    with pytest.warns(UserWarning, match="saturated"):
        inverted = sk.atr.kramers_kronig(x, fit.y, 1.355, reflections=10, angle_error=0.5)
    for result, covered in (fit, "noise only"), (fit, "angle ± 1°"), (inverted, "angle ± 0.5°"):
        axes = result.plot(tmp_path / "fit.png").axes
        labels = " ".join(text.get_text() for text in axes[-1].get_legend().get_texts())
        assert covered in labels and "saturated" in labels
        assert "10 reflections" in axes[0].get_title()
