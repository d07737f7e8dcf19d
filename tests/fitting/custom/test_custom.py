import math
import multiprocessing
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from models import EXAMPLES
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import curve_fit

import spectrakern as sk

X = np.linspace(0, 5, 45)
NAMES, TRUTH, START = ["size", "rate", "level"], [3.0, 1.2, 0.5], [1.0, 0.5, 0.0]


def decay(x, p):
    return p[0] * np.exp(-p[1] * x) + p[2]


def slopes(x, p):
    shape = np.exp(-p[1] * x)
    return np.column_stack([shape, -p[0] * x * shape, np.ones_like(x)])


def noisy(*scans):
    return decay(X, TRUTH) + 0.02 * np.random.default_rng(0).standard_normal((*scans, X.size))


@pytest.fixture(params=["compiled", "numpy"])
def backend(request):
    return request.param


@pytest.mark.parametrize(
    ("function", "jacobian"),
    [(decay, None), (decay, slopes), (lambda x, p: (decay(x, p), slopes(x, p)), True)],
)
def test_a_fit_agrees_with_scipy(function, jacobian, backend):
    fit = sk.CustomModel(function, NAMES, jacobian, backend=backend).fit(X, noisy(), START)
    values, covariance = curve_fit(lambda x, *p: decay(x, p), X, noisy(), START)
    assert fit.success
    assert_allclose(list(fit.values.values()), values, rtol=1e-6)
    assert_allclose(fit.covariance, covariance, rtol=1e-4)


def test_constraints_batches_and_global_fits_work(backend):
    model, y = sk.CustomModel(decay, NAMES, backend=backend), noisy(4)
    tied = model.fit(X, y[0], START, fixed={"rate": 1.2}, tie={"level": ("size", 1 / 6)})
    basis = decay(X, [1, 1.2, 1 / 6])
    assert tied.values["size"] == pytest.approx(basis @ y[0] / (basis @ basis))
    fits = model.fit_batch(X, y, START, threads=2)
    assert fits[3].values == model.fit(X, y[3], START).values
    both = sk.fit_global([sk.Dataset(model, X, row, START) for row in y], shared=NAMES)
    assert both.values == pytest.approx(model.fit(X, y.mean(axis=0), START).values, rel=1e-6)


def line(x, p):
    return p[0] / (1 + ((x - p[1]) / p[2]) ** 2) + p[3]


def line_slopes(x, p):
    u = (x - p[1]) / p[2]
    by_center = 2 * p[0] * u / p[2] / (1 + u * u) ** 2
    return np.column_stack([1 / (1 + u * u), by_center, u * by_center, np.ones_like(x)])


@pytest.mark.parametrize("x_unit", [1e-19, 1.0, 1e15])
@pytest.mark.parametrize("y_unit", [1e-40, 1.0, 1e22])
@pytest.mark.parametrize(("center", "level"), [(0, 0), (1e-17, 1e-20), (3, 2), (1e6, 1e3)])
def test_differences_depend_on_no_unit_or_origin(x_unit, y_unit, center, level, backend):
    x = (center + np.linspace(-4, 5, 21)) * x_unit
    p = np.array([2 * y_unit, center * x_unit, 0.7 * x_unit, level * y_unit])
    found = sk.CustomModel(line, list("abcd"), backend=backend).jacobian(x, p)
    exact = line_slopes(x, p)
    assert (abs(found - exact) <= 1e-7 * abs(exact).max(axis=0)).all()


def test_differences_widen_for_a_function_of_low_precision(backend):
    model = sk.CustomModel(lambda x, p: decay(x, p).astype(np.float32), NAMES, backend=backend)
    assert_allclose(model.jacobian(X, TRUTH), slopes(X, TRUTH), atol=3e-4)


def test_differences_usually_cost_two_calls_a_free_parameter(backend):
    calls = []
    model = sk.CustomModel(lambda x, p: calls.append(p) or decay(x, p), NAMES, backend=backend)
    model.jacobian(X, TRUTH)
    assert len(calls) == 7
    calls.clear()
    model.fit(X, noisy(), START, fixed={"rate": 1.0})
    assert {p[1] for p in calls} == {1.0}


def test_differences_are_one_sided_at_the_edge_of_the_domain(backend):
    def function(x, p):
        return np.exp(p[0] * x) + 0 * np.sqrt(p[0]) + np.exp(p[1] * x) + 0 * np.sqrt(1 - p[1])

    found = sk.CustomModel(function, ["a", "b"], backend=backend).jacobian(X, [0, 1])
    assert_allclose(found, np.column_stack([X, X * np.exp(X)]), rtol=1e-6)


@pytest.mark.parametrize("upper", [1.0, 0.9 + 1e-7])
def test_the_function_is_never_called_outside_the_bounds(upper, backend, tmp_path):
    def function(x, p):
        assert 0.9 <= p[1] <= upper and p[2] >= -upper
        return decay(x, p)

    model = sk.CustomModel(function, NAMES, backend=backend)
    limits = {"bounds": {"rate": (0.9, upper)}, "tie": {"level": ("rate", -1.0)}}
    y = decay(X, [3, 1.2, -1.2])
    fit = model.fit(X, y, {"size": 1, "rate": 0.9}, **limits)
    assert fit.success and fit.values["rate"] == upper
    assert np.isfinite(fit.confidence_band()).all()
    fit.save(tmp_path / "fit")
    both = sk.fit_global([sk.Dataset(model, X, y, [1, 0.9, 0], **limits)] * 2, "rate")
    assert both.values["rate"] == upper


def test_a_parameter_without_effect_at_the_start_does_no_harm(backend):
    model = sk.CustomModel(lambda x, p: p[0] * (x + math.exp(p[1])), ["a", "b"], backend=backend)
    fit = model.fit(X, 2 * (X + math.e), {"a": 0, "b": 0.5})
    assert fit.values == pytest.approx({"a": 2, "b": 1})


def test_an_effect_that_lies_far_away_is_no_slope(backend):
    model = sk.CustomModel(lambda x, p: p[0] + np.maximum(x - p[1], 0), ["a", "b"], backend=backend)
    assert not model.jacobian(X, [1, 50])[:, 1].any()
    assert model.fit(X, noisy(), [1, 50]).errors["b"] == np.inf


def test_nan_shortens_the_step_and_is_a_status_at_the_start(backend):
    model = sk.CustomModel(lambda x, p: np.log(p[0]) + 0 * x, ["a"], backend=backend)
    assert model.fit(X, np.full(X.size, -9.0), [5]).values["a"] == pytest.approx(math.exp(-9))
    assert model.fit(X, X, [-1]).status == "not finite"


def test_the_model_need_not_be_finite_at_a_missing_point(backend):
    model = sk.CustomModel(lambda x, p: p[0] / x + p[1], ["a", "b"], backend=backend)
    fit = model.fit(X, np.append(np.nan, 2 / X[1:] + 1), [1, 0])
    assert fit.values == pytest.approx({"a": 2, "b": 1})


def test_the_function_may_change_its_arguments(backend):
    def careless(x, p):
        values = decay(x, p)
        x[:], p[:] = 0, 0
        return values

    for jacobian in None, slopes:
        found, expected = (
            sk.CustomModel(f, NAMES, jacobian, backend=backend).fit(X, noisy(), START).values
            for f in (careless, decay)
        )
        assert found == expected


CALLS = {
    "fit": lambda model: model.fit(X, noisy(), TRUTH),
    "batch": lambda model: model.fit_batch(X, noisy(6), TRUTH, threads=2),
    "global": lambda model: sk.fit_global(
        [sk.Dataset(model, X, y, dict(zip(NAMES, TRUTH, strict=True))) for y in noisy(2)],
        NAMES,
        scale=True,
    ),
    "jacobian": lambda model: model.jacobian(X, TRUTH),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("error", [LookupError("mine", 7), KeyboardInterrupt()])
@pytest.mark.parametrize("after", [0, 3])
def test_an_exception_reaches_the_caller_intact(call, error, after, backend):
    calls = []

    def failing(x, p):
        calls.append(p)
        if len(calls) > after:
            raise error.with_traceback(None)
        return decay(x, p)

    with pytest.raises(type(error)) as caught:
        CALLS[call](sk.CustomModel(failing, NAMES, backend=backend))
    assert caught.value is error
    assert caught.traceback[-1].name == "failing"
    assert len(calls) <= after + 2  # one for each thread


def test_a_python_function_gets_one_thread_by_default():
    seen = set()
    model = sk.CustomModel(lambda x, p: seen.add(threading.get_ident()) or decay(x, p), NAMES)
    assert model.fit_batch(X, noisy(40), START).success.all()
    assert len(seen) == 1


def jobs():
    example = EXAMPLES["sfg-B2b2"]
    return {
        "custom": (sk.CustomModel(decay, NAMES), X, noisy(8), START),
        "built-in": (example.model, example.x, example.noisy(8), example.truth),
    }


def fingerprint(model, x, y, start):
    fits = model.fit_batch(x, y, start, threads=2)
    return fits.chi2.tobytes(), fits.covariance.tobytes(), model.fit(x, y[0], start).values


@pytest.mark.parametrize("job", jobs().values(), ids=jobs())
def test_threads_that_share_a_model_get_identical_results(job):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: fingerprint(*job), range(8))) == [fingerprint(*job)] * 8


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.parametrize("job", jobs().values(), ids=jobs())
def test_a_forked_process_gets_identical_results(job):
    expected, context = fingerprint(*job), multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put(fingerprint(*job)), daemon=True)
    child.start()
    assert answers.get(timeout=60) == expected
    child.join()


def test_a_model_is_immutable_hashable_and_picklable():
    model = sk.CustomModel(decay, NAMES, slopes)
    copy = pickle.loads(pickle.dumps(model.fit(X, noisy(), START))).model
    assert copy == model != sk.CustomModel(decay, NAMES) and hash(copy) == hash(model)
    assert_array_equal(copy.jacobian(X, TRUTH), slopes(X, TRUTH))
    assert repr(model) == "CustomModel(decay, ['size', 'rate', 'level'])"
    with pytest.raises(FrozenInstanceError):
        model.function = line


def test_a_saved_fit_loads_without_its_function(tmp_path):
    model, path = sk.CustomModel(decay, NAMES), tmp_path / "fit"
    fit = model.fit(X[::-1], noisy()[::-1], START)
    fit.save(path)
    sk.load(path).save(path)
    loaded = pickle.loads(pickle.dumps(sk.load(path)))
    assert loaded.summary() == fit.summary()
    assert_array_equal(loaded.residuals, fit.residuals)
    assert_array_equal(loaded.confidence_band(), fit.confidence_band())
    with pytest.raises(ValueError, match=r"needs the function decay.*load\(path, model="):
        loaded.model.evaluate([1.0], loaded.values)
    assert sk.load(path, model=model).profile("rate") == fit.profile("rate")


def test_a_fit_is_drawn_at_its_own_points_even_when_loaded(tmp_path):
    pytest.importorskip("matplotlib")
    x = np.random.default_rng(0).permutation(X)
    fit = sk.CustomModel(decay, NAMES).fit(x, decay(x, TRUTH), START)
    fit.save(tmp_path / "fit")
    curve = sk.load(tmp_path / "fit").plot(tmp_path / "fit.png").axes[0].lines[1]
    assert_allclose(curve.get_data(), [X, decay(X, TRUTH)], rtol=1e-6)


def test_saved_batches_and_global_fits_keep_their_curves(tmp_path):
    model, y, path = sk.CustomModel(decay, NAMES), noisy(2, 2), tmp_path / "fits"
    y[0, 1] = np.nan
    fits = model.fit_batch(X + 0.01 * np.arange(4).reshape(2, 2, 1), y, START)
    fits.save(path)
    for loaded in sk.load(path), sk.load(path, model):
        assert_array_equal(loaded.best_fit, fits.best_fit)
        assert_array_equal(loaded[1, 0].residuals, fits[1, 0].residuals)
    both = CALLS["global"](model)
    both.save(path)
    for loaded in sk.load(path), sk.load(path, [model, model]):
        assert_array_equal(loaded.fits[1].best_fit, both.fits[1].best_fit)


def test_loading_refuses_another_model(tmp_path):
    sk.CustomModel(decay, NAMES).fit(X, noisy(), START).save(path := tmp_path / "fit")
    for other, error, message in (
        (sk.CustomModel(lambda x, p: 2 * decay(x, p), NAMES), ValueError, "the saved curve"),
        (sk.CustomModel(decay, list("abc")), ValueError, "has the parameters of"),
        (sk.CustomModel(line, NAMES), ValueError, "model fails .* IndexError"),
        (decay, TypeError, "must be the CustomModel"),
        ([], ValueError, "lists 0 models"),
    ):
        with pytest.raises(error, match=message):
            sk.load(path, other)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((3, NAMES), TypeError, "function must be a function"),
        ((decay, "abc"), TypeError, "parameter_names must be a list"),
        ((decay, set(NAMES)), TypeError, "parameter_names must be a list"),
        ((decay, []), ValueError, "parameter_names is empty"),
        ((decay, ["a", "b", "a"]), ValueError, "repeats a"),
        ((decay, NAMES, "2-point"), TypeError, "jacobian must be"),
        ((decay, NAMES, True), TypeError, r"must return \(values, jacobian\)"),
        ((lambda x, p: None, NAMES), TypeError, "function returned None"),
        ((lambda x, p: x[1:], NAMES), ValueError, r"shape \(45,\), not \(44,\)"),
        ((lambda x, p: 1j * x, NAMES), TypeError, "not complex numbers"),
        ((decay, NAMES, lambda x, p: slopes(x, p).T), ValueError, "transpose it"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        sk.CustomModel(*arguments).fit(X, noisy(), START)


def test_a_missing_start_is_named():
    with pytest.raises(ValueError, match="start lacks rate, level"):
        sk.CustomModel(decay, NAMES).fit(X, noisy(), {"size": 1})
