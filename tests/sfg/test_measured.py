"""Measured spectra against published bands, and against what is physical."""

import numpy as np
import pytest

import spectrakern as sk

# The author's (amplitude / 1e-20, centre, half width).
WATER = [
    (-1.49, 1665.2, 45.4),
    (1.33, 3209.5, 51.1),
    (0.54, 3298.3, 45),
    (31.9, 3445, 188),
    (-10.5, 3558, 98),
    (-2.8, 3665, 50.6),
    (-2.42, 3700.5, 14.03),
]


def test_water_from_its_authors_bands(measured):
    trace = sk.read(measured / "sfg" / "water_ssp.csv", y=3)
    start = {"nr_real": -6.51e-22, "nr_imag": 0.0}
    for k, (amplitude, center, gamma) in enumerate(WATER, 1):
        start |= {f"amplitude_{k}": amplitude * 1e-20, f"center_{k}": center, f"gamma_{k}": gamma}
    fit = sk.SFGModel(7).fit(trace.x, trace.y, start)
    assert fit.success and fit.chi2 < 1.0075e-83


@pytest.mark.parametrize("start", [None, {"center_1": 2835, "center_2": 2940, "center_3": 3150}])
def test_ice(measured, start):
    trace = sk.read(measured / "sfg" / "ice.csv").crop(2750, 3400)
    fit = sk.SFGModel(3).fit(trace.x, trace.y, start)
    assert fit.success and fit.chi2 == pytest.approx(1.3204e-4, rel=1e-4)
    assert [fit.values[f"center_{k}"] for k in "123"] == pytest.approx(
        [2830.5, 2949.3, 3168.9], abs=0.1
    )


def assert_physical(fit):
    x, y = fit.x, fit.y
    amplitudes, centers, gammas = (
        np.array([fit.values[f"{kind}_{k + 1}"] for k in range(fit.model.bands)])
        for kind in ("amplitude", "center", "gamma")
    )
    assert fit.success and (gammas >= np.median(abs(np.diff(x)))).all()
    assert (centers >= x.min()).all() and (centers <= x.max()).all()
    assert ((amplitudes / gammas) ** 2 <= 10 * y.max()).all()


def test_every_scan_of_the_series_has_four_physical_bands(measured):
    trace = sk.read(measured / "sfg" / "series.csv")
    for y in trace.y:
        fit = sk.SFGModel(4).fit(trace.x, y)
        assert_physical(fit)
        assert np.std(fit.residuals) < 0.05 * y.max()  # the noise is about 5% of the signal


def test_single_scans_of_the_series_get_about_the_four_bands_that_the_eye_sees(measured):
    trace = sk.read(measured / "sfg" / "series.csv")
    counts = [sk.SFGModel().fit_auto(trace.x, y).model.bands for y in trace.y]
    assert sum(3 <= count <= 5 for count in counts) >= 16


def test_water_unaided_has_no_cancelling_pair(measured):
    trace = sk.read(measured / "sfg" / "water_ssp.csv", y=3)
    fit = sk.SFGModel().fit_auto(trace.x, trace.y)
    assert fit.success and not any("largely cancels" in warning for warning in fit.warnings)
    centers = np.array([fit.values[f"center_{k + 1}"] for k in range(fit.model.bands)])
    assert all(abs(centers - WATER[k][1]).min() < WATER[k][2] / 2 for k in (0, 1, 6))
