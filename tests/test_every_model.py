"""What every model must do."""

import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from models import EXAMPLES, Example
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk
from spectrakern.fitting._model import ScaledModel

SCALED = {
    f"{name}-scaled": Example(ScaledModel(model), x, truth | {"scale": 1.0})
    for name in ("sfg-B1a", "sfg-Aa-field", "atr", "nmr-baseline", "fabry-perot")
    for model, x, truth in [EXAMPLES[name]]
}


@pytest.fixture(params=EXAMPLES | SCALED)
def example(request):
    return (EXAMPLES | SCALED)[request.param]


def with_numpy(model):
    if isinstance(model, ScaledModel):
        return ScaledModel(with_numpy(model.model))
    return replace(model, backend="numpy")


def fitted(model, x, y, start=None):
    """A scale is held, as in the first scan of a global fit."""
    return model.fit(x, y, start, fixed={"scale": 1.0} if isinstance(model, ScaledModel) else None)


def column_error(found, expected):
    return (abs(found - expected).max(axis=0) / abs(expected).max(axis=0)).max()


@pytest.mark.parametrize("points", [slice(None), slice(None, 36, -3), slice(50, 51)])
def test_the_kernel_matches_its_twin(example, isa, points):
    model, x, truth = example
    twin = with_numpy(model)
    values, jacobian = twin.evaluate(x, truth), twin.jacobian(x, truth)
    assert abs(model.evaluate(x[points], truth) - values[points]).max() < 1e-11 * abs(values).max()
    difference = abs(model.jacobian(x[points], truth) - jacobian[points])
    assert (difference <= 1e-9 * abs(jacobian).max(axis=0)).all()


def test_the_jacobian_matches_numerical_derivatives(example):
    model, x, truth = example
    values, jacobian = model._table.pack(truth), model.jacobian(x, truth)
    # Each step changes the curve by about 1e-4 of its range.
    steps = 1e-4 * np.ptp(abs(model.evaluate(x, truth))) / abs(jacobian).max(axis=0)

    def difference(k):
        change = k * np.diag(steps)
        return (model.evaluate(x, values + change) - model.evaluate(x, values - change)).T

    assert column_error((8 * difference(1) - difference(2)) / (12 * steps), jacobian) < 1e-7


def test_both_back_ends_reach_the_same_fit(example, isa):
    model, x, truth = example
    y = example.noisy(noise=0.002)
    fit, twin = fitted(model, x, y, truth), fitted(with_numpy(model), x, y, truth)
    assert fit.success and twin.success
    assert fit.chi2 == pytest.approx(twin.chi2, rel=1e-8)
    for name, error in fit.errors.items():
        assert abs(fit.values[name] - twin.values[name]) <= 1e-3 * error
        assert error == pytest.approx(twin.errors[name], rel=1e-3)
        assert abs(fit.values[name] - truth.get(name, fit.values[name])) <= 5 * error


def test_an_unaided_fit_is_as_good_as_one_from_the_truth(example):
    model, x, truth = example
    y = example.noisy(noise=0.002)
    fit = fitted(model, x, y)
    assert fit.success
    assert fit.chi2 < 1.01 * fitted(model, x, y, truth).chi2


def test_a_model_is_immutable_and_picklable(example):
    model, x, truth = example
    with pytest.raises(FrozenInstanceError):
        model.backend = "numpy"
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model and hash(copy) == hash(model)
    assert_array_equal(copy.evaluate(x, truth), model.evaluate(x, truth))


def test_a_fit_survives_saving_and_pickling(example, tmp_path):
    model, x, truth = example
    fit = fitted(model, x, example.noisy(), truth)
    fit.save(tmp_path / "fit")
    for copy in sk.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit)):
        assert copy.model == model
        assert copy.summary() == fit.summary()
        assert_allclose(copy.residuals, fit.residuals, atol=0)
