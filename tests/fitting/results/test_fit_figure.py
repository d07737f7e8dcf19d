import numpy as np
import pytest
from models import sfg

import spectrakern as sk

MODEL, X, TRUTH = EXAMPLE = sfg()


def labels(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_one_scan_shows_data_fit_bands_and_residuals(tmp_path):
    fit = MODEL.fit(X, EXAMPLE.noisy(), TRUTH)
    top, bottom = fit.plot(tmp_path / "fit.png").axes
    assert labels(top) == ["data", "fit", "95% confidence", "band 1", "band 2", "band 3"]
    assert bottom.lines[1].get_ydata() == pytest.approx(fit.residuals)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_field_shows_both_parts(tmp_path):
    top, _ = MODEL.fit(X, sfg(output="field").noisy()).plot(tmp_path / "fit.svg").axes
    assert {"Re fit", "Im fit"} < set(labels(top))


@pytest.mark.parametrize("y", [X * np.nan, np.ones(256)])
def test_a_failed_fit_shows_its_status(y, tmp_path):
    fit = MODEL.fit_auto(X, y)
    assert fit.status in fit.plot(tmp_path / "fit.png").axes[0].get_title()


def test_a_global_fit_has_a_panel_a_scan(tmp_path):
    both = sk.fit_global([sk.Dataset(MODEL, X, y, TRUTH) for y in EXAMPLE.noisy(3)], "center_*")
    assert len(both.plot(tmp_path / "both.png").axes) == 6


def test_equivalent_solutions_show_each_imaginary_part(tmp_path):
    solutions = MODEL.fit(X, EXAMPLE.noisy(), TRUTH).equivalent_solutions()
    assert len(solutions.plot(tmp_path / "all.png").axes[1].lines) == 1 + 8
