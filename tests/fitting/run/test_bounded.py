"""Bounds that differ from scan to scan."""

import numpy as np
import pytest
from models import EXAMPLES

import spectrakern as sk

MODEL, X, TRUTH = EXAMPLE = EXAMPLES["sfg-Aa"]
Y = EXAMPLE.noisy(6)
# Scans 1 and 4 may not reach the true centre, 2850.
LOWER = np.array([2840, 2850.5, 2845, np.nan, 2840, 2849])
UPPER = np.array([2860, 2860, 2855, 2860, 2849.25, 2851])
BOUNDS = {"center_1": (LOWER, UPPER), "gamma_2": (1, None)}


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize("noise", ["uniform", "auto"])
def test_each_scan_is_fitted_as_if_alone(backend, noise):
    solver = sk.LevenbergMarquardt(backend=backend)
    fits = MODEL.fit_batch(X, Y, TRUTH, bounds=BOUNDS, noise=noise, solver=solver)
    assert fits.values["center_1"][[1, 4]].tolist() == [2850.5, 2849.25]
    assert fits.flagged.tolist() == [False, True, False, False, True, False]
    for fit in fits:
        low, high = fit.settings["bounds"]["center_1"]
        start = TRUTH | {"center_1": np.clip(2850, low or 0, high)}
        alone = MODEL.fit(X, fit.y, **fit.settings | {"start": start})
        assert alone.chi2 == pytest.approx(fit.chi2, rel=1e-8)


def test_they_bind_a_search_and_a_tied_source():
    fits = MODEL.fit_batch(X, Y, bounds=BOUNDS)
    assert not ((fits.values["center_1"] < LOWER) | (fits.values["center_1"] > UPPER)).any()
    np.testing.assert_allclose(fits.values["center_3"], 2940, atol=0.5)
    tie, most = {"gamma_2": ("gamma_1", 0.5)}, np.linspace(2, 2.5, 6)
    start = TRUTH | {"gamma_1": 4}
    fits = MODEL.fit_batch(X, Y, start, tie=tie, bounds={"gamma_2": (None, most)})
    np.testing.assert_allclose(fits.values["gamma_1"], 2 * most)


def test_they_are_kept_and_checked_on_resuming(tmp_path):
    fits = MODEL.fit_batch(X, Y, TRUTH, bounds=BOUNDS, checkpoint=tmp_path / "run")
    fits.save(tmp_path / "fits")
    again = MODEL.fit_batch(X, Y[3:], **sk.load(tmp_path / "fits")[3:].settings)
    np.testing.assert_array_equal(again.chi2, fits.chi2[3:])
    other = BOUNDS | {"center_1": (LOWER[::-1], UPPER.max())}
    with pytest.raises(ValueError, match="other data or settings"):
        MODEL.fit_batch(X, Y, TRUTH, bounds=other, checkpoint=tmp_path / "run")


def test_they_may_be_labelled_and_lazy():
    xr = pytest.importorskip("xarray")
    pytest.importorskip("dask")
    data = xr.DataArray(Y, {"x": X}, ("scan", "x")).chunk(scan=4)
    bounds = BOUNDS | {
        "center_1": tuple(xr.DataArray(side, dims="scan") for side in (LOWER, UPPER))
    }
    found = sk.fit_xarray(MODEL, data, start=TRUTH, bounds=bounds).compute()
    np.testing.assert_array_equal(found.chi2, MODEL.fit_batch(X, Y, TRUTH, bounds=BOUNDS).chi2)


def test_bad_bounds_are_named():
    with pytest.raises(ValueError, match="center_1 meets its bounds in scan 1: they are crossed"):
        MODEL.fit_batch(X, Y, TRUTH, bounds={"center_1": (LOWER, 2850.25)})
    with pytest.raises(ValueError, match=r"bounds have values of shape \(5,\)"):
        MODEL.fit_batch(X, Y, TRUTH, bounds={"center_1": (LOWER[:5], None)})
    with pytest.raises(ValueError, match="fit_batch takes one a scan"):
        MODEL.fit(X, Y[0], TRUTH, bounds=BOUNDS)
