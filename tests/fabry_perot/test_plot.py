import numpy as np
import pytest
from models import fabry_perot


def test_the_figure_shows_the_single_lines_and_the_source(tmp_path):
    model, x, truth = fabry_perot(lorentz=0.0)
    scan, _, source = model.fit(x, model.evaluate(x, truth)).plot(tmp_path / "fit.png").axes
    curves = {curve.get_label(): curve.get_ydata() for curve in scan.lines}
    np.testing.assert_allclose(curves["line 1"] + curves["line 2"], curves["fit"])
    areas = {c.get_label(): np.trapezoid(c.get_ydata(), c.get_xdata()) for c in source.lines}
    assert areas == pytest.approx({"source": 3.5, "line 1": 2.5, "line 2": 1}, rel=1e-3)


def test_lines_without_width_and_failed_fits_are_drawn(tmp_path):
    model, x, truth = fabry_perot(0.3, doppler=0.0, lorentz=0.0)
    figure = model.fit(x, model.evaluate(x, truth), truth).plot(tmp_path / "sharp.png")
    assert figure.axes[-1].lines[-1].get_label() == "line 2, no width"
    assert len(model.fit(x, np.ones(x.size)).plot(tmp_path / "flat.png").axes) == 2
