import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import SFG_X, sfg

import spectrakern as sk


@given(
    st.integers(1, 6),
    st.sampled_from([0, 1e-9, 1e-4, 0.3, 30]),
    st.sampled_from(["Aa", "Ab2"]),
    st.integers(0, 99),
)
def test_every_solution_has_the_same_intensity(count, background, case, seed):
    rng, model = np.random.default_rng(seed), sk.SFGModel.from_case(case, count, 8.0)
    bands = rng.uniform([-9, 2820, 2], [9, 2980, 15], (count, 3))
    values = dict(
        zip(model.parameter_names, [background, -background, *bands.flat, 0], strict=True)
    )
    y = model.evaluate(SFG_X, values)
    solutions = model.fit(SFG_X, y, fixed=values).equivalent_solutions()
    assert len(solutions) == 2 ** (count - (background == 0))
    for solution in solutions:
        assert abs(solutions.model.evaluate(SFG_X, solution) - y).max() < 1e-10 * y.max()


def test_the_fit_comes_first_and_the_fields_differ():
    model, x, truth = example = sfg()
    fit = model.fit(x, example.noisy(), truth)
    fields = fit.equivalent_solutions().fields()
    assert fields[0] == pytest.approx(sfg(output="field").model.evaluate(x, fit.values))
    assert (abs(fields[1:].imag - fields[0].imag).max(axis=1) > 0.01).all()


def test_averaged_fields_have_no_exact_equivalents():
    model, x, truth = example = sfg("B1a")
    with pytest.raises(ValueError, match="Lorentz bands"):
        model.fit(x, example.noisy(), truth).equivalent_solutions()


def test_the_summary_warns_of_a_rival_with_other_signs_only_where_there_is_one():
    model, x, truth = example = sfg()
    assert "rival" not in model.fit(x, example.noisy(), truth).summary()
    # Narrow bands far apart hardly interfere, so their relative sign hardly shows.
    truth = {"nr_real": 0, "nr_imag": 0.0, "amplitude_1": 2, "center_1": 2820, "gamma_1": 2}
    truth |= {"amplitude_2": 1, "center_2": 2980, "gamma_2": 2}
    y = sk.SFGModel(2).evaluate(x, truth) + 0.03 * np.random.default_rng(0).standard_normal(256)
    assert "rival with the amplitude signs (+ -)" in sk.SFGModel(2).fit(x, y, truth).summary()


@pytest.mark.parametrize("seed", range(6))
def test_of_one_bands_twins_an_unaided_fit_gives_the_weaker(seed):
    model, values = sk.SFGModel(1), [0.2, 1.0, 2.0, 2900, 6, 0]
    y = model.evaluate(SFG_X, values) + 0.01 * np.random.default_rng(seed).standard_normal(256)
    fit = model.fit(SFG_X, y)
    assert fit.values["amplitude_1"] == pytest.approx(2, rel=0.05)
    assert fit.equivalent_solutions()[1]["amplitude_1"] > 5
    assert "second solution" in fit.summary()


def test_a_warning_names_the_profile_where_the_two_solutions_of_one_band_coincide():
    """The intensity touches zero, and noise that dips below it leaves the fit right there."""
    model, x = sk.SFGModel(1), np.linspace(2800, 3000, 256)
    y = model.evaluate(x, [0.3, 0.3, 3.6, 2900, 6, -0.003])
    fit = model.fit(x, np.random.default_rng(0).normal(y, 0.003))
    low, high = fit.profile("amplitude_1")["amplitude_1"]
    assert 3.3 < low < high < 3.9 and fit.errors["amplitude_1"] > 10 * (high - low)
    assert any("profile" in warning for warning in fit.warnings)
