import pickle

import numpy as np
import pytest
from models import EXAMPLES
from numpy.testing import assert_array_equal

import spectrakern as sk
from spectrakern.integrations import to_lmfit

lmfit = pytest.importorskip("lmfit")


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_model_evaluates(name):
    model, x, truth = EXAMPLES[name]
    adapted = to_lmfit(model, prefix="m_")
    assert isinstance(adapted, lmfit.Model)
    assert_array_equal(adapted.eval(adapted.make_params(**truth), x=x), model.evaluate(x, truth))


@pytest.mark.parametrize("name", ["sfg-Aa", "sfg-B2a", "sfg-Aa-field"])
def test_lmfit_reaches_our_fit_with_the_same_defaults(name):
    example = EXAMPLES[name]
    model, x, truth = example
    y, adapted = example.noisy(noise=0.002), to_lmfit(model)
    theirs, ours = adapted.fit(y, adapted.make_params(**truth), x=x), model.fit(x, y, truth)
    assert theirs.nfree == ours.dof
    for key, error in ours.errors.items():
        assert abs(theirs.params[key].value - ours.values[key]) <= 0.02 * error
        assert theirs.params[key].stderr == pytest.approx(error, rel=0.02)


def test_a_guess_starts_a_sum_with_one_of_lmfits_models():
    example = EXAMPLES["sfg-B2a"]
    y, adapted = (
        example.noisy(noise=0.002) + 1e-5 * (example.x - 2900),
        to_lmfit(example.model, "s_"),
    )
    line = lmfit.models.LinearModel()
    params = adapted.guess(y, x=example.x) + line.make_params(slope=0, intercept=0)
    found = (adapted + line).fit(y, params, x=example.x).params
    assert found["s_center_2"].value == pytest.approx(2880, abs=0.2)
    assert found["s_gauss_fwhm_3"].value == found["s_gauss_fwhm_1"].value
    with pytest.raises(ValueError, match="data gives no starting values"):
        adapted.guess(y * np.nan, x=example.x)


def power(x, p):
    return p[0] * x ** p[1]


def test_a_custom_model_is_adapted_and_pickles():
    adapted = pickle.loads(pickle.dumps(to_lmfit(sk.CustomModel(power, ["a", "b"]))))
    x = np.linspace(1, 2, 9)
    assert adapted.fit(2 * x**3, x=x, a=1, b=1).best_values == pytest.approx({"a": 2, "b": 3})
    assert_array_equal(adapted.func(x, 2, b=3), power(x, [2, 3.0]))


@pytest.mark.parametrize("name", ["x", "lambda", "t 1/2"])
def test_a_name_that_lmfit_cannot_take_is_refused(name):
    with pytest.raises(ValueError, match="rename it"):
        to_lmfit(sk.CustomModel(power, ["a", name]))
