"""A baseline or a scale wraps any model, and takes nothing away from it."""

import inspect
from dataclasses import replace

import numpy as np
import pytest
from models import EXAMPLES
from numpy.testing import assert_allclose

import spectrakern as sk
from spectrakern.fitting._compose.report import WrappedReport
from spectrakern.fitting._compose.search import WrappedSearch
from spectrakern.fitting._results.report import Report
from spectrakern.fitting._search.base import Search

WITH_BASELINE = [name for name, example in EXAMPLES.items() if example.model.baseline is not None]


@pytest.mark.parametrize(("role", "wrapper"), [(Search, WrappedSearch), (Report, WrappedReport)])
def test_a_wrapper_forwards_every_method_of_its_role(role, wrapper):
    methods = {name for name, item in vars(role).items() if inspect.isfunction(item)}
    assert {name for name in methods if not name.startswith("_")} <= set(vars(wrapper))


@pytest.mark.parametrize("name", WITH_BASELINE)
def test_the_baseline_is_the_stated_polynomial(name):
    model, x, truth = EXAMPLES[name]
    plain = replace(model, baseline=None)
    assert model.parameter_names[: len(plain.parameter_names)] == plain.parameter_names
    curve = plain.evaluate(x, {k: v for k, v in truth.items() if not k.startswith("baseline_")})
    u = x - truth.get("baseline_origin", 0)
    level = sum(
        (truth[f"baseline_{k}"] + 1j * truth.get(f"baseline_imag_{k}", 0)) * u**k
        for k in range(model.baseline + 1)
    )
    expected = curve * level if isinstance(model, sk.ATRModel) else curve + level
    assert_allclose(model.evaluate(x, truth), expected, rtol=1e-12)


@pytest.mark.parametrize("name", WITH_BASELINE)
def test_no_band_is_spent_on_the_baseline(name):
    example = EXAMPLES[name]
    model, x, truth = example
    y = example.noisy(noise=0.002)
    fit = model.fit_auto(x, y)
    assert fit.success and fit.model.parameter_names == model.parameter_names
    assert_allclose(fit.best_fit, model.fit(x, y, truth).best_fit, atol=0.002 * abs(y).max())
    # The values mean the same on any axis, and as a start.
    assert_allclose(fit.model.evaluate(x[:9], fit.values), fit.best_fit[:9], rtol=1e-12)
    again = fit.model.fit(x, y, fit.values)
    assert again.iterations <= 1 and not any("start was not used" in w for w in again.warnings)


@pytest.mark.parametrize("started", [False, True])
def test_a_batch_finds_the_baseline_of_each_scan(started):
    model, x, truth = EXAMPLES["atr-baseline"]
    factors = np.linspace(0.9, 1.05, 6)
    y = model.evaluate(x, truth | {"baseline_0": factors})
    y += 1e-3 * np.random.default_rng(0).standard_normal(y.shape)
    fits = model.fit_batch(x, y, EXAMPLES["atr"].truth if started else None)
    assert (abs(fits.values["baseline_0"] - factors) < 4 * fits.errors["baseline_0"]).all()


@pytest.mark.parametrize("degree", [-1, 1.5, 11, "linear"])
def test_a_bad_degree_is_refused(degree):
    with pytest.raises((TypeError, ValueError), match="baseline"):
        sk.SFGModel(1, baseline=degree)


def scaled_fit(model, x, y, start, **keywords):
    repeats = [sk.Dataset(model, x, k * y, start, **keywords) for k in (1.0, 0.9)]
    return sk.fit_global(repeats, "*", scale=True).fits[1]


def test_a_scaled_fit_keeps_the_warnings_figure_and_methods_of_its_technique():
    model, x, truth = EXAMPLES["atr"]
    model = replace(model, angle=30)
    fit = scaled_fit(model, x, model.evaluate(x, truth), truth)
    assert any("no total reflection" in warning for warning in fit.warnings)
    assert "LSR" in fit.summary() and fit.model.angle == 30
    index = model.refractive_index(x, truth)
    assert_allclose(fit.model.refractive_index(x, fit.values), index, rtol=1e-6)
    assert "κ" in [axes.get_ylabel() for axes in fit.plot().axes]


def test_a_scaled_sfg_fit_has_equivalent_solutions():
    example = EXAMPLES["sfg-Aa"]
    fit = scaled_fit(example.model, example.x, example.noisy(), example.truth)
    solutions = fit.equivalent_solutions()
    curve = fit.values["scale"] * solutions.model.evaluate(example.x, solutions[-1])
    assert_allclose(curve, fit.best_fit, rtol=1e-8)


def test_the_count_does_not_depend_on_the_first_guess_of_the_baseline():
    model, x, _ = example = EXAMPLES["sfg-baseline"]
    counts = [model.fit_auto(x, y).model.bands for y in example.noisy(6)]
    assert counts.count(model.bands) >= 5


def test_the_steps_hold_for_the_final_baseline():
    x = np.linspace(2750, 3050, 120)
    u, noise = (x - 2900) / 150, np.random.default_rng(3).normal(0, 0.015, x.size)
    y = sk.SFGModel(3).evaluate(x, [0.3, 0, 7, 2835, 8, -6, 2905, 9, 8, 2975, 7, 0])
    fit = sk.SFGModel(baseline=2).fit_auto(x, y + 0.3 + 0.2 * u - 0.25 * u**2 + noise)
    chosen = min(fit.steps, key=lambda step: step.criterion)
    assert chosen.bands == fit.model.bands == 3
    assert chosen.misfit == pytest.approx(fit.chi2 / x.size, rel=0.05)
