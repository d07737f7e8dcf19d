"""A user's function compiled by Numba, and Numba kernels that raise."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spectrakern as sk

numba = pytest.importorskip("numba")

NAMES, START = ["size", "rate"], [1.0, 1.0]
T = np.linspace(4, 0, 61)
SCANS = 3 * np.exp(-1.5 * T) + np.random.default_rng(0).normal(0, 0.01, (5, T.size))
SIGNATURE = "intc(intp, intp, " + "CPointer(float64), " * 4 + "voidptr)"


def decay(x, p):
    if p[0] > 100:
        raise OverflowError("too large")
    if p[0] < -100:
        return x[1:]
    if p[1] > 100:
        return p[2] * x
    x *= -p[1]  # which must not change the axis
    return p[0] * np.exp(x)


def slopes(x, p):
    rows = np.empty((2, x.size))
    for i in range(x.size):
        rows[0, i] = np.exp(-p[1] * x[i])
        rows[1, i] = -p[0] * x[i] * rows[0, i]
    return rows.T


compiled_slopes = numba.njit(slopes)


def both(x, p):
    rows = compiled_slopes(x, p)
    return p[0] * rows[:, 0], rows


@pytest.fixture(scope="module")
def model():
    return sk.CustomModel(decay, NAMES, jit=True)


def assert_fits_as_python(model):
    fits = model.fit_batch(T, SCANS, START, threads=2)
    plain = sk.CustomModel(decay, NAMES).fit_batch(T, SCANS, START)
    assert fits.success.all()
    assert_allclose(fits.chi2, plain.chi2, rtol=1e-9)
    assert_allclose(fits.covariance, plain.covariance, rtol=1e-5)


def test_a_compiled_function_fits_as_the_python_one_does_but_without_the_gil(model):
    assert_fits_as_python(model)
    assert not model._curve.holds_gil


@pytest.mark.parametrize(("function", "jacobian"), [(decay, compiled_slopes), (both, True)])
def test_a_jacobian_is_compiled_too(function, jacobian):
    assert_fits_as_python(sk.CustomModel(function, NAMES, jacobian, jit=True))


@pytest.mark.parametrize(
    ("start", "error", "text"),
    [
        ([200, 1], OverflowError, "too large"),
        ([-200, 1], ValueError, r"must return shape \(61,\), not \(60,\)"),
        ([1, 200], IndexError, "out of bounds"),
    ],
)
def test_an_error_in_the_function_reaches_the_caller(model, start, error, text):
    with pytest.raises(error, match=text):
        model.fit_batch(T, SCANS, start, threads=2)


def test_a_result_is_saved_and_a_pickle_remembers_jit(model, tmp_path):
    fit = model.fit(T, SCANS[0], START)
    fit.save(tmp_path / "fit.npz")
    assert_allclose(sk.load(tmp_path / "fit.npz", model=model).best_fit, fit.best_fit)
    assert pickle.loads(pickle.dumps(model)).jit


@pytest.mark.parametrize(
    ("function", "text"),
    [
        (lambda x, p: decay(x, p), "Numba must compile function, and it cannot: .*'decay'"),
        (np.add, "Numba must compile function"),
        (lambda x, p: p[0], r"must return real arrays of shape \(n,\)"),
        (lambda x, p: 1j * x, r"must return real arrays of shape \(n,\)"),
    ],
)
def test_a_function_that_does_not_suit_is_refused_at_once(function, text):
    with pytest.raises(TypeError, match=text):
        sk.CustomModel(function, NAMES, jit=True)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_cfunc_that_raises_is_no_success():
    @numba.cfunc(SIGNATURE)
    def kernel(n, stride, x, p, values, jacobian, data):
        for i in range(n):
            values[i] = p[0] * np.exp(-p[1] * x[i])
        for i in range(n):
            values[i] *= np.sin(x[i]) / x[i]  # raises at the last point, when all are finite
        return 0

    model = sk.CustomModel(kernel, NAMES)
    assert model.fit(T, SCANS[0], START).status == "not finite"
    assert model.fit(T[:-1], SCANS[0, :-1], START).success
