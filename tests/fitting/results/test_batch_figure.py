import numpy as np
import pytest
from batches import MODEL, START, X, centers, series

from spectrakern.fitting._results import parameter_figure

pytest.importorskip("matplotlib")


def center_panel(y, tmp_path):
    figure = MODEL.fit_batch(X, y, START).plot(tmp_path / "fits.png")
    assert (tmp_path / "fits.png").stat().st_size > 10_000
    return next(axes for axes in figure.axes if axes.get_title() == "center_1")


def test_a_series_shows_each_scan_and_marks_the_failed(tmp_path):
    y = series(9)
    y[4] = np.nan
    dots, *_, marks = center_panel(y, tmp_path).lines
    np.testing.assert_allclose(dots.get_ydata(), np.delete(centers(9), 4), atol=0.2)
    assert list(marks.get_xdata()) == [4]


def test_a_long_series_shows_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(parameter_figure, "MOST_DOTS", 1000)
    y = series(2000)
    y[:5] = np.nan
    medians, marks = center_panel(y, tmp_path).lines
    np.testing.assert_allclose(medians.get_ydata()[1:], centers(2000)[7::5], atol=0.2)
    assert list(marks.get_xdata()) == [2]


def test_images_become_maps_with_failed_pixels_blank(tmp_path):
    y = series(2, 3, 4)
    y[1, 0, 2] = np.nan
    shown = center_panel(y, tmp_path).images[0].get_array()
    assert np.argwhere(shown.mask).tolist() == [[3, 2]]
    assert abs(shown - centers(6, 4)).max() < 0.2


def test_an_empty_batch_has_nothing_to_plot(tmp_path):
    with pytest.raises(ValueError, match="no scans"):
        MODEL.fit_batch(X, np.empty((0, 64))).plot(tmp_path / "fits.png")


def test_the_spectra_come_first(tmp_path):
    figure = MODEL.fit_batch(X, series(9), START).plot(tmp_path / "fits.png")
    titles = [axes.get_title().partition(":")[0] for axes in figure.axes if axes.get_title()]
    assert titles[:6] == ["data", "fit", "residual", "best fit", "median fit", "worst fit"]


def test_one_wild_value_does_not_set_an_axis(tmp_path):
    y = series(20)
    y[7] *= 1e4
    figure = MODEL.fit_batch(X, y, START).plot(tmp_path / "fits.png")
    panel = next(axes for axes in figure.axes if axes.get_title() == "amplitude_1")
    assert panel.get_ylim()[1] < 2 * START["amplitude_1"]
    assert [list(line.get_xdata()) for line in panel.lines if line.get_marker() == "^"] == [[7]]
