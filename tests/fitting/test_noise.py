"""The estimators, given the true curve or none."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from noises import line, noisy, true_sigma

from spectrakern.fitting._core.noise import NoiseModel, examine, is_noise
from spectrakern.fitting._core.scan import Scan

N = 256
X = np.linspace(2800, 3000, N)
CURVE = 0.1 + line(N, 1, 8, 0.25) + line(N, 0.7, 10, 0.8)


def examined(y, fitted=True, **options):
    return examine(X[None], y, None, np.tile(CURVE, (len(y), 1)) if fitted else None, **options)


def test_white_noise_has_no_findings():
    found = examined(noisy("white", CURVE, 2000))
    assert np.mean(found.findings != 0) < 0.01
    assert found.scale.mean() == pytest.approx(0.01 * CURVE.max(), rel=0.02)


@pytest.mark.parametrize("fitted", [True, False])
@pytest.mark.parametrize("kind", ["proportional", "edges"])
def test_uneven_noise_is_measured(kind, fitted):
    found = examined(noisy(kind, CURVE, 200), fitted)
    assert found.uneven.all()
    np.testing.assert_allclose(np.median(found.sigma, axis=0), true_sigma(kind, CURVE), rtol=0.25)


def test_smoothed_noise_is_no_misfit():
    found = examined(noisy("smoothed", CURVE, 200))
    assert found.correlated.mean() > 0.9
    assert np.median(found.inflation) == pytest.approx(5, rel=0.15)
    assert np.median(found.scale) == pytest.approx(0.01 * CURVE.max(), rel=0.1)


@pytest.mark.parametrize("kind", ["white", "proportional", "edges", "smoothed"])
def test_a_missing_band_is_a_misfit_under_any_noise(kind):
    found = examined(noisy(kind, CURVE, 200) + line(N, 0.3, 6, 0.55))
    assert found.misfit.mean() > 0.97
    assert not found.correlated[found.misfit].any()


@pytest.mark.parametrize("height", [0.1, 0.3, 3, 300])
def test_a_ripple_is_no_correlated_noise(height):
    assert examined(noisy("white", CURVE, 100) + height * np.sin(np.arange(N) / 2.5)).misfit.all()


@pytest.mark.parametrize("fitted", [True, False])
@pytest.mark.parametrize("run", [[1], [-1], [1, 0.4], [1, 0.9, 1], [1, 1, 1, 1, 1]])
@pytest.mark.parametrize("place", [1, 64, 130, N - 5])
def test_spikes_are_found(run, place, fitted):
    y, spikes = noisy("white", CURVE, 20), np.zeros(N)
    spikes[place : place + len(run)] = run
    assert (examined(y + 8 * spikes, fitted).spikes == (spikes != 0)).all(axis=1).mean() >= 0.9


@pytest.mark.parametrize("fitted", [True, False])
@pytest.mark.parametrize("height", [0.2, 1, 100])
@pytest.mark.parametrize("offset", [0, 0.25, 0.5])
@pytest.mark.parametrize("shape", ["lorentz", "gauss", "dispersive"])
def test_a_line_two_points_wide_is_no_spike(shape, offset, height, fitted):
    d = np.arange(N) - 130 - offset
    shapes = {"lorentz": 1 / (1 + d**2), "gauss": 2.0 ** -(d**2), "dispersive": d / (1 + d**2)}
    found = examined(noisy("white", CURVE, 100) + height * shapes[shape], fitted)
    lost = found.spikes[:, 125:136].any(axis=1)
    assert lost.mean() < (0.1 if height < 1 else 0.02)  # noise can hide a weak shoulder


def test_stray_counts_in_the_dark_are_no_spikes():
    curve = np.tile(0.05 + line(N, 20, 4), (500, 1))
    y = np.random.default_rng(0).poisson(curve).astype(float)
    assert examine(X[None], y, None, curve).spiky.mean() < 0.02
    assert examine(X[None], y, None, curve, counts=True).findings.astype(bool).mean() < 0.02


def test_rounding_is_noise():
    for y in CURVE, CURVE.astype(np.float32).astype(float), np.round(CURVE, 6):
        assert examine(X, y, None, CURVE).findings == 0
    assert not is_noise(Scan(X, CURVE + line(N, 1e-3, 5), None), CURVE)


@given(st.integers(0, 1000))
def test_the_order_of_the_points_does_not_matter(seed):
    y, order = noisy("proportional", CURVE, 1, seed)[0], np.random.default_rng(seed).permutation(N)
    y[100], y[7] = 5, np.nan
    plain, shuffled = examine(X, y, None, CURVE), examine(X[order], y[order], None, CURVE[order])
    assert shuffled.findings == plain.findings
    np.testing.assert_array_equal(shuffled.sigma, plain.sigma[order])
    np.testing.assert_array_equal(shuffled.spikes, plain.spikes[order])
    assert plain.spikes[100]


def test_complex_data_has_one_sigma_for_both_parts():
    field = CURVE * np.exp(1j * np.linspace(0, 3, N))
    real, imag = np.random.default_rng(0).standard_normal((2, N))
    y = field + 0.05 * CURVE * (real + 1j * imag)
    y[40] += 3j
    found = examine(X, y, None, field)
    assert np.flatnonzero(found.spikes).tolist() == [40]
    np.testing.assert_allclose(found.sigma, 0.05 * CURVE, rtol=0.3)


def test_a_scan_is_weighed_only_where_it_needs_it():
    model = NoiseModel("auto", robust=True)
    even = Scan(X, noisy("white", CURVE, 1)[0], None)
    assert model.weigh(even) is even
    uneven = Scan(X, noisy("edges", CURVE, 1)[0], None)
    uneven.y[99] = 9
    weighed = model.weigh(uneven)
    assert np.flatnonzero(np.isnan(weighed.y)).tolist() == [99]
    assert weighed.sigma[0] > 4 * weighed.sigma[N // 2]
