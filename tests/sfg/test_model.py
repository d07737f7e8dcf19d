import numpy as np
import pytest
from models import SFG_CASES, sfg
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk


def test_parameters_come_band_by_band():
    assert sk.SFGModel(1, "voigt").parameter_names == (
        *("nr_real", "nr_imag", "amplitude_1", "center_1", "gamma_1", "gauss_fwhm_1", "background"),
    )


def test_evaluation_broadcasts():
    model, x, truth = sfg()
    params = truth | {"amplitude_1": np.arange(6.0).reshape(2, 3), "gamma_2": [4, 5, 6]}
    assert model.evaluate(x, params).shape == (2, 3, 256)
    assert model.jacobian(x, params).shape == (2, 3, 256, 12)
    assert_array_equal(model.evaluate(x, params)[1, 2], model.evaluate(x, truth | {"gamma_2": 6}))
    assert_array_equal(model.evaluate([x, x + 1], truth)[1], model.evaluate(x + 1, truth))
    assert model.evaluate(x[3], truth) == model.evaluate(x, truth)[3]
    assert model.evaluate([], truth).shape == (0,)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sk.SFGModel(0), "bands must be at least 1"),
        (lambda: sk.SFGModel(2.5), "bands must be a whole number"),
        (lambda: sk.SFGModel(1, "gauss"), "lineshape must be one of"),
        (lambda: sk.SFGModel(1, pulse="coherent"), "needs ir_fwhm"),
        (lambda: sk.SFGModel(1, pulse="coherent", ir_fwhm=-1), "ir_fwhm must be positive"),
        (lambda: sk.SFGModel(1, ir_fwhm=8), "no effect unless pulse"),
        (lambda: sk.SFGModel(1, gauss_fwhm=8), "need lineshape='voigt'"),
        (lambda: sk.SFGModel(1, backend="gpu"), "backend must be one of"),
        (lambda: sk.SFGModel.from_case("B1a", 1), "needs gauss_fwhm"),
        (lambda: sk.SFGModel.from_case("C", 1), "case must be one of"),
        (lambda: sfg("Ab2", output="field"), "no complex field"),
        (lambda: sk.SFGModel(1).evaluate([1], {"nr_real": 1}), "lacks nr_imag, amplitude_1"),
        (lambda: sk.SFGModel(1).evaluate([1], [1, 2]), "the 6 values"),
        (lambda: sk.SFGModel(1).evaluate([1], [0, 0, 1, 0, -1, 0]), "gamma_1 = -1, outside"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_the_named_cases_share_one_gaussian_width():
    held, fitted = (e.model.fit(e.x, e.noisy(), e.truth) for e in (sfg("B1a"), sfg("B2a")))
    assert [held.values[f"gauss_fwhm_{k}"] for k in "123"] == [9, 9, 9]
    assert len({fitted.values[f"gauss_fwhm_{k}"] for k in "123"}) == 1
    assert fitted.errors["gauss_fwhm_3"] > 0 == held.errors["gauss_fwhm_3"]


def test_one_sign_of_the_field_is_reported():
    model, x, truth = example = sfg()
    negated = {k: -v if k[:2] in ("nr", "am") else v for k, v in truth.items()}
    fit, other = (model.fit(x, example.noisy(), start) for start in (truth, negated))
    assert other.values == pytest.approx(fit.values)
    assert_allclose(other.covariance, fit.covariance)
    assert model.fit(x, example.noisy(), negated, fixed={"nr_real": -0.3}).values["amplitude_1"] < 0


def test_phases_are_reported_in_one_form():
    model, x, truth = sfg(phases=True)
    start = truth | {"amplitude_2": -4, "phase_2": truth["phase_2"] + 5 * np.pi}
    fit = model.fit(x, model.evaluate(x, truth), start)
    assert fit.values == pytest.approx(truth | {"background": 0})
    assert any("does not fix the phases" in warning for warning in fit.warnings)


def test_complex_y_is_fitted_as_the_field():
    _, x, truth = example = sfg(output="field")
    y = -example.noisy()
    y[7] = np.nan
    fit = sk.SFGModel(3).fit(x, y)
    assert fit.success and fit.model.output == "field" and fit.dof == 2 * 255 - 11
    assert fit.values["amplitude_1"] == pytest.approx(-truth["amplitude_1"], rel=0.02)
    assert np.nansum(abs(fit.residuals) ** 2) == pytest.approx(fit.chi2)


@pytest.mark.parametrize("case", SFG_CASES[6:])
def test_fitted_gaussian_widths_converge_from_poor_starts(case):
    model, x, truth = example = sfg(case)
    rng, y = np.random.default_rng(1), example.noisy(1000)
    start = {name: value * rng.uniform(0.8, 1.2, 1000) for name, value in truth.items()}
    for k in "123":
        start[f"center_{k}"] = truth[f"center_{k}"] + truth[f"gamma_{k}"] * rng.uniform(
            -0.5, 0.5, 1000
        )
    fits, best = model.fit_batch(x, y, start), model.fit_batch(x, y, truth)
    assert (fits.success & (fits.chi2 < 1.001 * best.chi2)).mean() >= 0.99


@pytest.mark.parametrize("sigma_given", [False, True])
@pytest.mark.parametrize("case", ["Aa", "Ab2", "B1a", "B2a"])
def test_one_sigma_intervals_cover_the_truth(case, sigma_given):
    model, x, truth = example = sfg(case)
    sigma = 0.01 * model.evaluate(x, truth).max() if sigma_given else None
    fits = model.fit_batch(x, example.noisy(2000), truth, sigma)
    for name in (name for name in truth if name[:2] in ("ce", "ga") and fits.errors[name].any()):
        covered = abs(fits.values[name] - truth[name]) < fits.errors[name]
        assert covered.mean() == pytest.approx(0.683, abs=0.04), name


def test_derived_errors_match_the_scatter():
    model, x, truth = example = sfg()
    value, error = model.fit_batch(x, example.noisy(2000), truth).derived["strength_2"]
    assert value.mean() == pytest.approx(-4 / 5, rel=2e-3)
    assert np.median(error) == pytest.approx(value.std(), rel=0.06)
