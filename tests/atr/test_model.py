"""The forward model, its arguments, and fits to spectra with known bands."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import atr
from numpy.testing import assert_allclose

import spectrakern as sk

MODEL, X, TRUTH = EXAMPLE = atr()


def exact_reflectance(n, crystal, angle, s_share, reflections):
    """Fresnel's equations in their textbook form, through Snell's law, at 30 digits."""
    with mpmath.workdps(30):
        n, cosine = mpmath.mpc(n), mpmath.cos(mpmath.radians(angle))
        inside = mpmath.sqrt(1 - (crystal * mpmath.sin(mpmath.radians(angle)) / n) ** 2)
        inside *= -1 if (n * inside).imag < 0 else 1
        p = abs((n * cosine - crystal * inside) / (n * cosine + crystal * inside))
        s = abs((crystal * cosine - n * inside) / (crystal * cosine + n * inside))
        return float(s_share * s ** (2 * reflections) + (1 - s_share) * p ** (2 * reflections))


@given(
    st.floats(1e-3, 8),
    st.floats(1.0, 2.0),
    st.floats(1.5, 4.0),
    st.floats(0, 85),
    st.floats(0, 1),
    st.integers(1, 12),
)
def test_reflectance_follows_fresnel(amplitude, n0, crystal, angle, s_share, reflections):
    model = sk.ATRModel(1, n0, crystal, angle, s_share, reflections)
    x, band = np.array([900, 994, 1000, 1007.0]), [amplitude, 1000, 6, n0]
    index = n0 + amplitude / (1000 - x - 6j)
    assert_allclose(model.refractive_index(x, band), index, rtol=1e-14)
    expected = [exact_reflectance(n, crystal, angle, s_share, reflections) for n in index]
    assert_allclose(model.evaluate(x, band), expected, rtol=1e-9, atol=1e-14)


def test_at_45_degrees_p_is_the_square_of_s(isa):
    s, p = (atr(polarization=light).model.evaluate(X, TRUTH) for light in "sp")
    assert_allclose(p, s**2, rtol=1e-12)
    assert_allclose(MODEL.evaluate(X, TRUTH), (s + p) / 2, rtol=1e-13)


def test_names_of_crystals_and_parameters():
    assert sk.ATRModel(1, 1.3).parameter_names == ("amplitude_1", "center_1", "gamma_1", "n0")
    for name, index in ("Diamond", 2.38), ("znse", 2.4), ("Ge", 4):
        curves = (atr(crystal=crystal).model.evaluate(X, TRUTH) for crystal in (name, index))
        assert_allclose(*curves, rtol=0)


def test_the_index_broadcasts_and_includes_held_bands():
    model = sk.ATRModel(1, 1.3, outside=[(2, 500, 10)])
    params = {"amplitude_1": [[1], [2]], "center_1": [990, 1000, 1010], "gamma_1": 5}
    index = model.refractive_index(X, params)
    assert index.shape == (2, 3, X.size)
    assert_allclose(index[1, 0], 1.3 + 2 / (990 - X - 5j) + 2 / (500 - X - 10j))
    assert model.refractive_index(1000.0, params).shape == (2, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"crystal": "quartz"}, "crystal must be one of 'diamond'"),
        ({"crystal": -2}, "crystal must be positive"),
        ({"angle": 90}, "angle must be"),
        ({"polarization": 45}, "share of s light"),
        ({"polarization": "circular"}, "polarization must be one of"),
        ({"reflections": 0}, "reflections must be at least 1"),
        ({"n0": float("nan")}, "n0 must be finite"),
        ({"outside": [(-1, 500, 5)]}, "outside must list bands"),
        ({"outside": [1, 500, 5]}, "outside must list bands"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        sk.ATRModel(1, **{"n0": 1.3} | arguments)


def test_kappa_cannot_be_negative():
    with pytest.raises(ValueError, match="outside"):
        MODEL.refractive_index(X, TRUTH | {"amplitude_1": -1})
    upward = MODEL.evaluate(X, TRUTH) + 0.08 * np.exp(-(((X - 1230) / 15) ** 2))
    fit = MODEL.fit_auto(X, upward, max_bands=8)
    assert fit.model.refractive_index(np.linspace(0, 5000, 9999), fit.values).imag.min() >= 0


def assert_recovered(values, errors):
    for name, value in TRUTH.items():
        assert np.all(abs(values[name] - value) <= 4.5 * errors[name] + 1e-6 * value), name


@pytest.mark.parametrize(("noise", "sigma"), [(0, None), (2e-3, None), (2e-3, 2e-3)])
def test_the_search_stops_at_the_noise(noise, sigma):
    y = EXAMPLE.noisy(noise=noise)
    y[100:104] = np.nan
    fit = sk.ATRModel(1, 1.36).fit_auto(X[::-1], y[::-1], sigma=sigma)
    assert fit.model == MODEL
    assert fit.success and not fit.warnings
    assert "noise" in fit.stop_reason
    assert_recovered(fit.values, fit.errors)


def test_the_tolerance_bounds_lsr():
    y = EXAMPLE.noisy(noise=1e-3)
    fit = MODEL.fit_auto(X, y, tolerance=6e-3)
    assert fit.model.bands < 5 and "tolerance" in fit.stop_reason
    assert np.mean((2 * fit.best_fit - 2 * y) ** 2) <= 6e-3 < fit.steps[-2].misfit
    unmet = MODEL.fit_auto(X, y, tolerance=1e-9)
    assert unmet.model.bands == 5
    assert any("tolerance is not met" in warning for warning in unmet.warnings)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_clean_crystal_has_no_band(noise):
    fit = MODEL.fit_auto(X, 1 + noise * np.random.default_rng(0).standard_normal(X.size))
    assert fit.status == "no band found" and fit.model.bands == 0
    assert "LSR" in fit.summary()


def test_centres_alone_are_enough_of_a_start():
    start = {name: value + 4 for name, value in TRUTH.items() if "center" in name}
    fit = MODEL.fit(X, EXAMPLE.noisy(noise=2e-3), start)
    assert_recovered(fit.values, fit.errors)


def test_only_a_band_with_a_start_may_lie_outside_the_range():
    x = X[X > 962]
    y = MODEL.evaluate(x, TRUTH)
    assert MODEL.fit(x, y).values["center_1"] >= x[0]
    assert MODEL.fit_batch(x, [y, y]).values["center_1"].min() >= x[0]
    assert MODEL.fit(x, y, {"center_1": 950}).values["center_1"] == pytest.approx(955)
    wider = MODEL.fit(x, y, bounds={"center_*": (900, None)})
    assert wider.values["center_1"] == pytest.approx(955)


def test_a_released_n0_is_found_when_the_model_is_exact():
    fit = sk.ATRModel(1, 1.38).fit_auto(X, EXAMPLE.noisy(noise=5e-5), free=["n0"])
    assert fit.model.bands == 5
    assert abs(fit.values["n0"] - 1.36) < 4 * fit.errors["n0"] < 0.01


def test_a_batch_without_starts():
    fits = MODEL.fit_batch(X, EXAMPLE.noisy(scans=6, noise=2e-3))
    assert fits.success.all()
    assert_recovered(fits.values, fits.errors)
    assert MODEL.refractive_index(X, fits.values).shape == (6, X.size)


def test_several_geometries_together_determine_n0():
    geometries = {"angle": 45}, {"angle": 60}, {"crystal": "Ge", "reflections": 3}
    datasets = [
        sk.Dataset(sk.ATRModel(5, 1.33, **g), X, atr(**g).noisy(noise=2e-3, seed=k), free=["n0"])
        for k, g in enumerate(geometries)
    ]
    both = sk.fit_global(datasets, shared="*")
    fit = both.fits[2]
    assert both.success
    assert_recovered(fit.values, fit.errors)
    assert abs(fit.values["n0"] - 1.36) < 4 * fit.errors["n0"] < 0.01


def warnings_of(example, y=None):
    model, x, truth = example
    return " ".join(model.fit(x, example.noisy(noise=1e-3) if y is None else y, truth).warnings)


def test_warnings_name_their_cause():
    clean = MODEL.evaluate(X, TRUTH)
    assert not warnings_of(EXAMPLE)
    assert "no total reflection" in warnings_of(atr(angle=30))
    assert "no total reflection" in " ".join(sk.ATRModel(1, 1.7).fit_auto(X, clean, 3).warnings)
    assert "saturated" in warnings_of(atr(reflections=10))
    assert "saturated" in warnings_of(EXAMPLE._replace(truth=TRUTH | {"amplitude_1": 6.0}))
    assert "baseline" in warnings_of(EXAMPLE, clean + 0.1)
    assert "peaks that point up" in warnings_of(EXAMPLE, 1.2 - clean)


@pytest.mark.parametrize(
    "mistake", [lambda r: 100 * r, lambda r: 1 - r, lambda r: -np.log10(r), lambda r: r - 1]
)
def test_what_cannot_be_reflectance_is_refused(mistake):
    y = mistake(MODEL.evaluate(X, TRUTH))
    for fit in MODEL.fit, MODEL.fit_auto, lambda x, y: MODEL.fit_batch(x, [y]):
        with pytest.raises(ValueError, match="cannot be reflectance"):
            fit(X, y)


def test_an_axis_in_micrometres_draws_a_warning():
    model, x = sk.ATRModel(1, 1.36), np.linspace(900, 1100, 100)
    y = model.evaluate(x, [1.0, 1000, 10, 1.36])
    assert any("x_unit='um'" in warning for warning in model.fit(1e4 / x, y).warnings)
    assert not model.fit(x, y).warnings


def test_one_scan_in_another_unit_costs_a_batch_only_that_scan():
    model, x, values = sk.ATRModel(1, 1.36), np.linspace(900, 1200, 100), [1.5, 1050, 8, 1.36]
    y = model.evaluate(x, values) * np.array([[1], [100], [1]])
    fits = model.fit_batch(x, y, values)
    assert fits.success.tolist() == [True, False, True]
    assert any("percent" in warning for warning in fits[1].warnings)
    with pytest.raises(ValueError, match="percent"):
        model.fit_batch(x, 100 * y[::2], values)


def test_a_batch_has_the_warnings_of_its_single_fits():
    strong = TRUTH | {"amplitude_1": 6.0}
    y = np.tile(EXAMPLE.noisy(noise=1e-3), (300, 1))
    y[7] = EXAMPLE._replace(truth=strong).noisy(noise=1e-3)
    y[120] *= 1.04
    y[250, :6] = 0
    fits = MODEL.fit_batch(X, y, TRUTH)
    assert np.flatnonzero(fits.flagged).tolist() == [7, 120, 250]
    for words in "saturated bands", "baseline is not 1", "padded ends":
        assert words in fits.summary()
    assert set(MODEL.fit(X, y[120], TRUTH).warnings) <= set(fits[120].warnings)


def test_every_summary_prints_the_geometry():
    y = EXAMPLE.noisy(scans=2, noise=1e-3)
    both = sk.fit_global([sk.Dataset(MODEL, X, row, TRUTH) for row in y], "*", scale=True)
    failed = MODEL.fit(X[:4], y[0, :4], TRUTH)
    for result in MODEL.fit(X, y[0], TRUTH), MODEL.fit_batch(X, y, TRUTH), both, failed:
        text = "Geometry: diamond crystal (index 2.38), 45 degrees, unpolarized, 1 reflection\n"
        assert result.summary().count(text) == 1
