"""One fit against SciPy, and what it says when things go wrong."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import sfg
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

import spectrakern as sk

MODEL, X, TRUTH = EXAMPLE = sfg()
Y = EXAMPLE.noisy()
START = {k: v + 1 if k.startswith("center") else 1.1 * v for k, v in TRUTH.items()}


@pytest.fixture(params=["compiled", "numpy"])
def model(request):
    return replace(MODEL, backend=request.param)


def by_scipy(model, y, start, complete=lambda p: p, sigma=None, bounds=(-np.inf, np.inf)):
    """Return values, errors and χ², with derivatives by differences."""
    good = ~np.isnan(y)

    def residuals(p):
        curve = model.evaluate(X, complete(dict(zip(start, p, strict=True))))
        return ((curve - y) / (1 if sigma is None else sigma))[good]

    tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "x_scale": "jac", "diff_step": 1e-6}
    found = least_squares(residuals, list(start.values()), "3-point", bounds, **tight)
    noise = 2 * found.cost / (good.sum() - len(start)) if sigma is None else 1
    errors = np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)) * noise)
    return dict(zip(start, zip(found.x, errors, strict=True), strict=True)), 2 * found.cost


def assert_same(fit, expected, chi2, errors=True):
    assert fit.success and fit.chi2 == pytest.approx(chi2, rel=1e-8)
    for name, (value, error) in expected.items():
        assert fit.values[name] == pytest.approx(value, abs=1e-3 * error)
        assert not errors or fit.errors[name] == pytest.approx(error, rel=1e-3)


def without(values, *names):
    return {name: value for name, value in values.items() if name not in names}


@pytest.mark.parametrize("solver", [None, sk.GaussNewton(), sk.GaussNewton(damping=0.5)])
def test_a_plain_fit(model, solver, isa):
    assert_same(model.fit(X, Y, START, solver=solver), *by_scipy(MODEL, Y, START))


def test_weights_and_missing_points(model, isa):
    sigma, y = np.linspace(0.005, 0.03, 256), Y.copy()
    y[[0, 40, 41, 255]] = np.nan
    expected = by_scipy(MODEL, y, START, sigma=sigma)
    sigma[40] = 0  # of no consequence at a missing point
    fit = model.fit(X, y, START, sigma)
    assert_same(fit, *expected)
    assert fit.dof == 252 - 11 and np.isnan(fit.residuals[40])


def test_fixed_freed_and_chained_ties(model):
    def complete(p):
        gamma_2 = 0.5 * p["gamma_1"] + 2
        return p | {"nr_imag": 0.1, "gamma_2": gamma_2, "gamma_3": 2 * gamma_2 - 2}

    start = without(START, "nr_imag", "gamma_2", "gamma_3") | {"background": 0.01}
    tie = {"gamma_3": ("gamma_2", 2, -2), "gamma_2": ("gamma_1", 0.5, 2)}
    fit = model.fit(X, Y, start, fixed={"nr_imag": 0.1}, free=["background"], tie=tie)
    assert_same(fit, *by_scipy(MODEL, Y, start, complete))
    assert fit.errors["nr_imag"] == 0
    assert fit.errors["gamma_2"] == pytest.approx(0.5 * fit.errors["gamma_1"])


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize(
    "rule", [("gauss_fwhm_1", 0.9, 0), ("gauss_fwhm_1", 1, 0.5), ("gamma_2", 2, 0)]
)
def test_ties_of_widths_that_the_kernel_takes_squared(backend, rule):
    voigt, y = sk.SFGModel(3, "voigt", backend=backend), sfg("B2a").noisy(noise=0.002)
    start = TRUTH | {"gauss_fwhm_1": 9, "gauss_fwhm_3": 9}
    expected = by_scipy(
        voigt, y, start, lambda p: p | {"gauss_fwhm_2": rule[1] * p[rule[0]] + rule[2]}
    )
    assert_same(voigt.fit(X, y, start, tie={"gauss_fwhm_2": rule}), *expected)


@pytest.mark.parametrize("solver", [None, sk.GaussNewton()])
def test_a_parameter_on_a_bound_is_named_and_the_rest_keep_their_errors(model, solver):
    bounds = {"gamma_1": (6.5, 9), "center_3": (None, 2950)}
    fit = model.fit(X, Y, START, bounds=bounds, solver=solver)
    assert_same(fit, *by_scipy(MODEL, Y, without(START, "gamma_1"), lambda p: p | {"gamma_1": 6.5}))
    assert fit.values["gamma_1"] == 6.5 and np.isnan(fit.errors["gamma_1"])
    assert "gamma_1 = 6.5 is at its lower bound" in fit.warnings[0]


@given(st.lists(st.floats(-3, 3), min_size=11, max_size=11))
def test_random_boxes_give_scipys_minimum(shifts):
    free = MODEL.fit(X, Y, TRUTH)
    middles = {k: free.values[k] + s * free.errors[k] for k, s in zip(TRUTH, shifts, strict=True)}
    bounds = {k: (v - free.errors[k], v + free.errors[k]) for k, v in middles.items()}
    _, chi2 = by_scipy(MODEL, Y, middles, bounds=np.transpose(list(bounds.values())))
    fit = MODEL.fit(X, Y, middles, bounds=bounds)
    assert fit.success and fit.chi2 < chi2 * (1 + 1e-8)
    assert all(low <= fit.values[k] <= high for k, (low, high) in bounds.items())


def test_a_gaussian_width_that_is_not_there_ends_on_its_bound():
    voigt = sk.SFGModel.from_case("B2a", 3)
    fits = voigt.fit_batch(X, EXAMPLE.noisy(100), TRUTH | {"gauss_fwhm_1": 4})
    at_zero = fits.values["gauss_fwhm_1"] == 0
    assert fits.success.all() and 30 < at_zero.sum() < 70
    assert np.isnan(fits.errors["gauss_fwhm_1"][at_zero]).all()
    assert np.isfinite(fits.errors["gamma_1"]).all()


def test_a_band_of_no_amplitude_has_no_centre_or_width(model):
    four = replace(model, bands=4)
    fit = four.fit(X, Y, START | {"center_4": 2910, "gamma_4": 5}, fixed={"amplitude_4": 0})
    assert_same(fit, *by_scipy(MODEL, Y, START))
    assert fit.errors["center_4"] == fit.derived["fwhm_4"].error == np.inf
    assert "center_4, gamma_4 are undetermined" in fit.warnings[0]


def test_parameters_that_undo_each_other_are_undetermined(model, isa):
    four, tie = replace(model, bands=4), {"center_4": "center_1", "gamma_4": "gamma_1"}
    fit = four.fit(X, Y, START | {"amplitude_1": 3, "amplitude_4": 2}, tie=tie)
    expected, chi2 = by_scipy(MODEL, Y, START)
    assert_same(fit, without(expected, "amplitude_1"), chi2)
    assert "amplitude_1, amplitude_4 are undetermined" in fit.warnings[0]
    assert_allclose(fit.confidence_band(), MODEL.fit(X, Y, START).confidence_band(), atol=1e-5)


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-12, 1e-42), (1e9, 1e30), (1, 1e-150)])
def test_units_do_not_matter(model, x_unit, y_unit):
    field = np.sqrt(y_unit)
    units = {k: {"n": field, "a": field * x_unit}.get(k[0], x_unit) for k in START}
    plain = model.fit(X, Y, START)
    fit = model.fit(X * x_unit, Y * y_unit, {k: v * units[k] for k, v in START.items()})
    assert fit.success and abs(fit.iterations - plain.iterations) <= 1
    # Only in some units can a fit begin in float32, so two fits agree to the solver's tolerance.
    for name, unit in units.items():
        assert abs(fit.values[name] / unit - plain.values[name]) < 1e-3 * plain.errors[name]
        assert fit.errors[name] / unit == pytest.approx(plain.errors[name], rel=1e-5)


@pytest.mark.parametrize("solver", [None, sk.GaussNewton()])
def test_exact_data_gives_the_truth(model, solver):
    fit = model.fit(X, MODEL.evaluate(X, TRUTH), START, solver=solver)
    assert fit.success and fit.values == pytest.approx(TRUTH | {"background": 0}, rel=1e-10)


@pytest.mark.parametrize(
    ("y", "keywords", "status"),
    [
        (Y * np.nan, {}, "too few points"),
        (np.where(X < 2805, Y, np.nan), {}, "too few points"),
        (np.where(X == 2800, np.inf, Y), {}, "not finite"),
        (Y, {"start": START | {"center_1": 2800, "gamma_1": 0}}, "not finite"),
        (Y, {"solver": sk.LevenbergMarquardt(max_iterations=1)}, "iteration limit"),
        (np.zeros(256), {}, "no band found"),
        (Y * np.nan, {"start": None}, "too few points"),
        (np.where(X == 2800, np.inf, Y), {"start": None}, "not finite"),
    ],
)
def test_a_scan_that_cannot_be_fitted_is_a_status(model, y, keywords, status):
    fit = model.fit(X, y, **{"start": START, **keywords})
    assert not fit.success and fit.status == status and status in fit.summary()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"y": Y[1:]}, r"y has shape \(255,\), but x"),
        ({"y": [Y, Y]}, "use fit_batch"),
        ({"y": ["a"] * 256}, "y must hold real numbers"),
        ({"x": np.where(X == 2800, np.nan, X)}, "x must be finite"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"sigma": [1, 2]}, "sigma has shape"),
        ({"start": {"gama_1": 3}}, "did you mean 'gamma_1'"),
        ({"start": START | {"gamma_1": np.nan}}, "start of gamma_1 must be finite"),
        ({"start": START | {"gamma_1": [1, 2]}}, "fit_batch takes one a scan"),
        ({"fixed": {"gamma_1": -1}}, "outside its bounds"),
        ({"fixed": ["gamma_1"]}, "fixed must map"),
        ({"free": ["backgrund"]}, "did you mean 'background'"),
        ({"fixed": {"background": 1}, "free": "background"}, "both fixed and free"),
        ({"bounds": {"gamma_1": (9, 1)}}, "crossed"),
        ({"bounds": {"gamma_1": 9}}, "must be a pair"),
        ({"bounds": {"gamma_1": (1, 2)}}, "start of gamma_1, 6.6, lies outside"),
        ({"tie": {"gamma_1": "gamma_2", "gamma_2": "gamma_1"}}, "circular"),
        ({"tie": {"gamma_1": "gamma_1"}}, "circular"),
        ({"tie": {"gamma_1": ("gamma_2", 0)}}, "factor 0"),
        ({"solver": "lm"}, "solver must be"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MODEL.fit(**{"x": X, "y": Y, "start": START, **keywords})


@pytest.mark.parametrize("keywords", [{"max_iterations": 0}, {"tolerance": -1}, {"damping": 2}])
def test_bad_solver_settings_are_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        sk.GaussNewton(**keywords)


def test_any_kind_of_array_works():
    x, y = np.arange(2800, 3000), np.round(1000 * MODEL.evaluate(np.arange(2800, 3000), TRUTH))
    expected, strided = MODEL.fit(x * 1.0, y), np.repeat(y, 2)[::2]
    strided.flags.writeable = False
    for other in y.astype(int), y.astype("f4"), y.astype(">f8"), y.tolist(), strided:
        assert MODEL.fit(x, other).values == expected.values
    assert MODEL.fit(x, np.ma.masked_greater(y, 900)).dof == np.sum(y <= 900) - 11


def test_a_result_does_not_follow_the_callers_arrays_and_can_be_repeated():
    y = Y.copy()
    fit = MODEL.fit(X, y, fixed={"nr_imag": 0.1}, bounds={"gamma_*": (1, None)})
    y[:] = 0
    again = fit.model.fit(fit.x, fit.y, sigma=fit.sigma, **fit.settings)
    assert_array_equal(fit.y, Y)
    assert again.values == fit.values


def test_warnings_about_an_unused_start_and_a_sigma_that_is_too_small():
    assert "background is held at 0" in MODEL.fit(X, Y, START | {"background": 1}).warnings[0]
    assert "sigma is too small" in MODEL.fit(X, Y, START, sigma=0.001).warnings[0]
