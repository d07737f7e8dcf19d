"""What a result offers in a notebook: traces in, tables, slices, components and HTML out."""

import csv
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from batches import MODEL, START, X, series
from models import EXAMPLES
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk

DELAYS = np.array([-1.0, 0.0, 0.5, 2.0])
TRACE = sk.Trace(
    X, series(4), np.full((4, X.size), 0.01), tuple("abcd"), {"x_unit": "cm-1"}, {"delay": DELAYS}
)
FITS = MODEL.fit_batch(TRACE, start=START)


def test_a_trace_stands_for_its_arrays():
    assert_array_equal(FITS.covariance, MODEL.fit_batch(X, TRACE.y, START, TRACE.sigma).covariance)
    one = sk.Trace(X, TRACE.y[1], TRACE.sigma[1])
    assert MODEL.fit(one, start=START).chi2 == FITS.chi2[1]
    assert MODEL.fit(one, start=START, sigma=0.02).chi2 == pytest.approx(FITS.chi2[1] / 4)
    assert MODEL.fit_auto(one).success


@pytest.mark.parametrize(
    ("arguments", "words"), [((X,), "y is missing"), ((TRACE, START), "by name")]
)
def test_too_little_or_too_much_data_is_refused(arguments, words):
    with pytest.raises(TypeError, match=words):
        MODEL.fit_batch(*arguments)


def test_coordinates_reach_the_table_the_figure_and_the_files(tmp_path):
    FITS.to_csv(tmp_path / "fits.csv")
    rows = list(csv.DictReader((tmp_path / "fits.csv").read_text().splitlines()))
    assert [(row["name"], row["delay"]) for row in rows[:2]] == [("a", "-1.0"), ("b", "0.0")]
    panel = next(
        axes for axes in FITS.plot(tmp_path / "a.png").axes if axes.get_title() == "center_1"
    )
    assert_array_equal(panel.lines[0].get_xdata(), DELAYS)
    FITS.save(tmp_path / "fits")
    for copy in sk.load(tmp_path / "fits"), pickle.loads(pickle.dumps(FITS)):
        assert copy.names == TRACE.names and copy[3].coords == {"delay": 2.0}


def test_a_dataframe_has_the_columns_of_the_table():
    pytest.importorskip("pandas")
    frame = FITS.to_dataframe()
    assert_array_equal(frame["center_1_error"], FITS.errors["center_1"])
    assert frame.loc[2, "delay"] == 0.5
    assert FITS[2].to_dataframe().iloc[0].equals(frame.iloc[2].rename(0))


@pytest.mark.parametrize(
    "index", [slice(1, 3), slice(None, None, -2), [3, 0], DELAYS > 0, slice(0)]
)
def test_a_slice_is_a_batch(index):
    some = FITS[index]
    assert_array_equal(some.values["center_1"], FITS.values["center_1"][index])
    assert_array_equal(some.y, TRACE.y[index])
    assert_array_equal(some.coords["delay"], DELAYS[index])
    assert [fit.names[0] for fit in some] == list(np.array(TRACE.names)[index])


def test_a_row_of_an_image_on_disk_is_a_batch(tmp_path):
    y = series(2, 3)
    with pytest.importorskip("h5py").File(tmp_path / "y.h5", "w") as file:
        fits = MODEL.fit_batch(X, file.create_dataset("y", data=y), START)
        assert_array_equal(fits[1].residuals, fits.residuals[1])


def test_the_correlation_is_the_normalised_covariance():
    fit = FITS[0]
    errors = np.array(list(fit.errors.values()))
    free = np.ix_(errors > 0, errors > 0)
    assert_allclose((fit.correlation * np.outer(errors, errors))[free], fit.covariance[free])
    assert np.isnan(fit.correlation[-1]).all()  # the background is held
    assert_array_equal(FITS.correlation[0], fit.correlation)


def test_nmr_lines_add_up_to_the_fit():
    model, x, truth = example = EXAMPLES["nmr-lorentz"]
    fit = model.fit(x, example.noisy(), truth | {"baseline": 0}, fixed={"baseline": 0})
    assert_allclose(sum(fit.components().values()), fit.best_fit, atol=1e-9)
    assert fit.components(x[:5])["line 2"].shape == (5,)


def test_results_draw_into_given_axes():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    both = sk.fit_global([sk.Dataset(MODEL, X, y, START) for y in TRACE.y[:2]], "gamma_*")
    for result, ax in zip((FITS[0], FITS, both), figure.subplots(3, 2), strict=True):
        assert result.plot(ax=ax) is figure
        assert all(axes.has_data() for axes in ax)


def test_the_html_view_has_the_values_and_the_warnings():
    model = sk.CustomModel(lambda x, p: p[0] + 0 * p[1] * x, ["<a>", "unused"])
    fit = model.fit(X, TRACE.y[0], [1, 1])
    both = sk.fit_global([sk.Dataset(model, X, y, [1, 1]) for y in TRACE.y[:2]], "<a>")
    for result in fit, both, model.fit_batch(TRACE, start=[1, 1]):
        view = ElementTree.fromstring(result._repr_html_().replace("<br>", "<br/>"))
        assert "<a>" in [cell.text for cell in view.iter("td")]
        assert "undetermined" in "".join(view.itertext())
    assert any(
        fit.warnings[0] in p.text
        for p in ElementTree.fromstring(fit._repr_html_().replace("<br>", "")).iter("p")
        if p.text
    )
