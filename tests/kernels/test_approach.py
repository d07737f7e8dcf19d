"""The approach in float32 must change nothing but the time."""

import ctypes
from contextlib import contextmanager

import numpy as np
import pytest
from models import EXAMPLES, Example
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk
from spectrakern import _kernels

KERNELS = "sfg", "nmr", "fresnel", "airy"
COVERED = [name for name in EXAMPLES if "window" not in name]
USUAL = ["sfg-Aa", "sfg-B2a", "nmr-lorentz", "atr", "fabry-perot"]
SINGLE = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_ssize_t] * 2, *[ctypes.c_void_p] * 5)


@contextmanager
def float32_kernels(replace):
    """Replace the address of each float32 kernel. With 0 the solver works in float64 alone."""
    with pytest.MonkeyPatch.context() as patch:
        for name in KERNELS:
            module = getattr(_kernels, f"{name}_single")
            patch.setattr(module, "KERNEL", replace(module.KERNEL))
        yield


def floats(address, *shape):
    return np.ctypeslib.as_array(ctypes.cast(address, ctypes.POINTER(ctypes.c_float)), shape)


@contextmanager
def watching(look):
    """Call `look(n, stride, values, jacobian)` after each successful call of a float32 kernel."""
    kept = []

    def wrap(address):
        def kernel(n, stride, x, params, values, jacobian, data):
            code = SINGLE(address)(n, stride, x, params, values, jacobian, data)
            if code == 0:
                look(n, stride, values, jacobian)
            return code

        kept.append(SINGLE(kernel))
        return ctypes.cast(kept[-1], ctypes.c_void_p).value

    with float32_kernels(wrap):
        yield


def rough(example, share=0.05):
    """A start whose amplitudes and widths are off."""
    sizes = "amplitude", "area", "gamma", "lorentz"
    return {
        name: value * (1 + share * (-1) ** k * name.startswith(sizes))
        for k, (name, value) in enumerate(example.truth.items())
    }


def table(named):
    return np.column_stack(list(named.values()))


def assert_same_as_float64(model, x, y, start, **options):
    fits = model.fit_batch(x, y, start, **options)
    with float32_kernels(lambda address: 0):
        exact = model.fit_batch(x, y, start, **options)
    assert exact.success.all()
    assert fits.success.all()
    errors, free = table(exact.errors), table(exact.errors) > 0
    assert_allclose(fits.chi2, exact.chi2, rtol=1e-8)
    assert_allclose(table(fits.errors), errors, rtol=1e-4)
    assert (abs(table(fits.values) - table(exact.values))[free] < 0.01 * errors[free]).all()


@pytest.mark.parametrize("name", [name for name in COVERED if not EXAMPLES[name].model.baseline])
def test_a_float32_kernel_gives_what_the_numpy_reference_does(isa, name):
    model, x, truth = EXAMPLES[name]
    curve, seen = model._curve.bare, []
    params = curve.table.pack({key: truth[key] for key in truth if key in curve.table.names})

    def look(n, stride, values, jacobian):
        seen.append(np.vstack([floats(values, n), floats(jacobian, params.size, stride)[:, :n]]))

    with watching(look):
        fit = model.fit(x, EXAMPLES[name].noisy(), truth)
    axis = np.tile(x, 1 + curve.is_complex)
    expected = curve.reference()(axis, params ** (1 + curve.table.squared), True)
    used = [True, *(fit.covariance.diagonal()[: params.size] != 0)]
    error = abs(seen[0] - expected)[used].max(axis=1) / abs(expected[used]).max(axis=1)
    assert error[0] < 1e-4
    assert error.max() < 1e-3


@pytest.mark.parametrize("name", COVERED)
def test_every_model_ends_where_float64_does(isa, name):
    example = EXAMPLES[name]
    assert_same_as_float64(example.model, example.x, example.noisy(4, 2e-4), rough(example))


@pytest.mark.parametrize("noise", [0.03, 1e-4, 1e-6])
@pytest.mark.parametrize("name", ["sfg-Aa", "nmr-lorentz", "atr"])
def test_at_any_noise(isa, name, noise):
    example = EXAMPLES[name]
    assert_same_as_float64(example.model, example.x, example.noisy(6, noise), rough(example))


@pytest.mark.parametrize("name", USUAL)
def test_data_without_noise_is_fitted_to_rounding(isa, name):
    model, x, truth = example = EXAMPLES[name]
    fit = model.fit(x, model.evaluate(x, truth), rough(example))
    assert fit.success
    assert_allclose([fit.values[name] for name in truth], [*truth.values()], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": np.linspace(0.01, 0.05, 256)},
        {"bounds": {"gamma_1": (1, 20)}},
        {"bounds": {"amplitude_3": (0, 6.9)}},
        {"tie": {"gamma_2": ("gamma_1", 0.8, 0.2)}},
        {"fixed": {"nr_imag": 0.1}},
    ],
    ids=str,
)
def test_with_constraints_weights_and_missing_points(isa, options):
    example = EXAMPLES["sfg-Aa"]
    y = example.noisy(6)[:, :256]
    y[np.random.default_rng(1).random(y.shape) < 0.05] = np.nan
    given = {*options.get("tie", ()), *options.get("fixed", ())}
    start = {name: value for name, value in rough(example).items() if name not in given}
    assert_same_as_float64(example.model, example.x, y, start | {"amplitude_3": 6.5}, **options)


@pytest.mark.parametrize(("origin", "gain"), [(1e9, 1), (0, 1e-42), (0, 1e-12), (0, 1e42)])
def test_in_any_units(isa, origin, gain):
    model, x, truth = EXAMPLES["sfg-Aa"]
    moved = {
        name: value + origin if "center" in name else value * gain ** (0.5 * ("gamma" not in name))
        for name, value in truth.items()
    }
    example = Example(model, x + origin, moved)
    assert_same_as_float64(model, example.x, example.noisy(4), rough(example))


@pytest.mark.parametrize("apart", [0.003, 0.001, 0.0005])
def test_with_lines_that_nearly_merge(isa, apart):
    model, x, truth = EXAMPLES["nmr-lorentz"]
    example = Example(model, x, truth | {"center_1": 2.25 - apart})
    assert_same_as_float64(model, x, example.noisy(4, 1e-5), rough(example, 0.01))


@pytest.mark.parametrize("fault", [np.nan, 0.0, 0.5])
def test_a_faulty_float32_kernel_costs_only_time(isa, fault):
    example = EXAMPLES["sfg-Aa"]

    def spoil(n, stride, values, jacobian):
        floats(values, n)[:] *= fault

    with watching(spoil):
        assert_same_as_float64(example.model, example.x, example.noisy(2), rough(example))


@pytest.mark.parametrize("weights", ["none", "shared", "own"])
@pytest.mark.parametrize("name", USUAL)
def test_a_scan_has_the_same_bits_alone_and_among_others(isa, name, weights):
    example = EXAMPLES[name]
    y, start = example.noisy(8, 0.002)[:, 3:], rough(example)
    y[2, 7] = y[3, 7] = y[5, 9] = np.nan
    y[4], y[6, 0] = y[4].mean(), np.inf
    own = np.random.default_rng(0).uniform(1, 2, y.shape)
    sigma = {"none": None, "shared": own[0], "own": own}[weights]
    together = example.model.fit_batch(example.x[3:], y, start, sigma=sigma, threads=1)
    for k in range(len(y)):
        its = sigma[k] if weights == "own" else sigma
        alone = example.model.fit_batch(example.x[3:], y[k : k + 1], start, sigma=its)
        assert_array_equal(table(alone.values)[0], table(together.values)[k])
        assert_array_equal(alone.covariance[0], together.covariance[k])


@pytest.mark.parametrize("noise", ["uniform", "auto"])
@pytest.mark.parametrize("name", ["sfg-Aa", "nmr-lorentz"])
def test_troubled_scans_end_alike_in_any_order(isa, name, noise):
    """Scans that lack bands, noise or signal take the solver's rarer paths."""
    model, x, truth = EXAMPLES[name]
    rng, solver = np.random.default_rng(0), sk.LevenbergMarquardt(max_iterations=40)
    sizes = [key for key in truth if key.startswith(("amplitude", "area"))]
    y = model.evaluate(x, truth | {k: truth[k] * rng.choice([0, 0.05, 1], 100) for k in sizes})
    y += y.max() * rng.choice([0, 1e-6, 0.003, 0.3], (100, 1)) * rng.standard_normal(y.shape)
    y[::7], y[::11, 5], y[::13, 40] = 0, np.nan, 50 * y.max()
    forth, back = (
        model.fit_batch(x, scans, truth, solver=solver, noise=noise, threads=1)
        for scans in (y, y[::-1])
    )
    for result in "status", "iterations", "chi2":
        assert_array_equal(getattr(forth, result), getattr(back, result)[::-1])


def test_the_limit_on_steps_holds_for_the_approach(isa):
    example = EXAMPLES["sfg-Aa"]
    for limit in range(1, 5):
        solver = sk.LevenbergMarquardt(max_iterations=limit)
        fit = example.model.fit(example.x, example.noisy(), rough(example, 0.3), solver=solver)
        assert (fit.iterations, fit.status) == (limit, "iteration limit")


def test_noisy_scans_take_fewer_steps_than_without_the_secant(isa):
    example = EXAMPLES["sfg-Aa"]
    data = example.x, example.noisy(15, noise=0.05), rough(example)
    plain = example.model.fit_batch(*data, solver=sk.LevenbergMarquardt(backend="numpy"))
    assert np.median(example.model.fit_batch(*data).iterations) < np.median(plain.iterations)


def test_counts_end_where_float64_does(isa):
    model, x, truth = EXAMPLES["sfg-Aa"]
    bright = {k: v * (1 if k.startswith(("center", "gamma")) else 30) for k, v in truth.items()}
    y = np.random.default_rng(0).poisson(model.evaluate(x, bright), (6, x.size))
    assert_same_as_float64(model, x, y, rough(Example(model, x, bright)), noise="poisson")


def test_a_function_without_a_jacobian_needs_central_differences_only_at_the_end(isa):
    calls = []

    def peak(x, p):
        calls.append(p)
        return p[0] * np.exp(-0.5 * ((x - p[1]) / p[2]) ** 2)

    x, names, start = np.linspace(2870, 2890, 100), ["a", "c", "w"], [1.5, 2880.5, 2.5]
    y = peak(x, [2, 2880, 2]) + np.random.default_rng(0).normal(0, 0.05, x.size)
    exact = sk.CustomModel(peak, names, backend="numpy").fit(x, y, start)
    central = len(calls)
    fit = sk.CustomModel(peak, names).fit(x, y, start)
    assert len(calls) - central < 0.8 * central
    assert fit.chi2 == pytest.approx(exact.chi2, rel=1e-8)
    assert fit.errors == pytest.approx(exact.errors, rel=1e-4)
