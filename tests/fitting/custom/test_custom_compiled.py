"""Compiled kernels in a CustomModel. tests/test_cython_api.py has one written in Cython."""

import ctypes

import numpy as np
import pytest
from models import EXAMPLES
from numpy.testing import assert_allclose
from scipy import LowLevelCallable

import spectrakern as sk
from spectrakern import _kernels

DOUBLES = ctypes.POINTER(ctypes.c_double)
KERNEL = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_ssize_t] * 2, *[DOUBLES] * 4, ctypes.c_void_p)
X = np.linspace(1, 2, 9)


def sfg_as_custom(jacobian, backend="compiled"):
    model = EXAMPLES["sfg-Ab2"].model
    settings = ctypes.c_void_p(model._curve.packed.ctypes.data)
    kernel = LowLevelCallable(KERNEL(_kernels.sfg.KERNEL), settings)
    return sk.CustomModel(kernel, model.parameter_names, jacobian, backend=backend)


def test_a_built_in_kernel_keeps_the_same_contract(isa):
    example = EXAMPLES["sfg-Ab2"]
    model, x, truth = example
    y, held = example.noisy(3), {"background": 0.0}
    found = sfg_as_custom(True).fit_batch(x, y, truth, fixed=held)
    expected = model.fit_batch(x, y, truth)
    assert_allclose(found.chi2, expected.chi2, rtol=1e-9)
    assert_allclose([*found.errors.values()], [*expected.errors.values()], rtol=1e-4)


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize("points", [slice(None), slice(40, 77), slice(60, 63)])
def test_differences_of_a_compiled_kernel_match_its_jacobian(backend, points):
    model, x, truth = EXAMPLES["sfg-Ab2"]
    exact = model.jacobian(x[points], truth)
    found = sfg_as_custom(None, backend).jacobian(x[points], truth | {"background": 0})
    assert (abs(found - exact) <= 1e-6 * abs(exact).max(axis=0)).all()


def test_a_numba_cfunc_is_a_kernel():
    numba = pytest.importorskip("numba")

    @numba.cfunc("intc(intp, intp, " + "CPointer(float64), " * 4 + "voidptr)")
    def power(n, stride, x, p, values, jacobian, data):
        rows = numba.carray(jacobian, (2, stride))
        for i in range(n):
            values[i] = p[0] * x[i] ** p[1]
            if rows.ctypes.data:
                rows[0, i], rows[1, i] = x[i] ** p[1], values[i] * np.log(x[i])
        return 0

    for jacobian in None, True:
        model = sk.CustomModel(power, ["a", "b"], jacobian)
        assert_allclose(model.fit(X, 3 * X**2.5, [1, 1]).best_fit, 3 * X**2.5, rtol=1e-8)


def returning(code):
    @KERNEL
    def kernel(n, stride, x, p, values, jacobian, data):
        for i in range(n):
            values[i] = p[0] * x[i]
        return code

    return kernel


def test_return_codes_mean_what_the_contract_says():
    assert sk.CustomModel(returning(0), ["a"]).fit(X, 2 * X, [1]).values["a"] == pytest.approx(2)
    assert sk.CustomModel(returning(1), ["a"]).fit(X, X, [1]).status == "not finite"
    with pytest.raises(RuntimeError, match="error code -3"):
        sk.CustomModel(returning(-3), ["a"]).fit(X, X, [1])


def test_a_jacobian_that_is_promised_but_not_filled_is_no_success():
    assert sk.CustomModel(returning(0), ["a"], True).fit(X, 2 * X, [1]).status == "not finite"


def test_a_wrong_kernel_is_refused():
    from scipy.special import cython_special

    other = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs)
    for function in other, cython_special.__pyx_capi__["wofz"]:
        with pytest.raises(TypeError, match="must have the signature int"):
            sk.CustomModel(function, ["a"])
    with pytest.raises(ValueError, match="null pointer"):
        sk.CustomModel(KERNEL(), ["a"])
    with pytest.raises(TypeError, match="fills its own Jacobian"):
        sk.CustomModel(returning(0), ["a"], lambda x, p: x[:, None])


def test_a_point_that_a_kernel_leaves_out_is_no_success():
    @KERNEL
    def kernel(n, stride, x, p, values, jacobian, data):
        for i in range(n - 1):
            values[i] = p[0] * x[i]
        return 0

    assert sk.CustomModel(kernel, ["a"]).fit(X, 2 * X, [1]).status == "not finite"
