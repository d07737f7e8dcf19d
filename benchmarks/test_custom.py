"""A user's own model, a Gaussian on a level, against SciPy on the same function. Per fit."""

import math

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import spectrakern as sk

NAMES, START = ["height", "center", "width", "level"], [1.5, 0.4, 1.2, 0.1]
X = np.linspace(-5, 5, 256)
FEW = 50


def peak(x, p):
    return p[0] * np.exp(-0.5 * ((x - p[1]) / p[2]) ** 2) + p[3]


def slopes(x, p):
    u = (x - p[1]) / p[2]
    shape = np.exp(-0.5 * u * u)
    by_center = shape * u * (p[0] / p[2])
    return np.array([shape, by_center, by_center * u, np.ones_like(x)]).T


@numba.cfunc("intc(intp, intp, " + "CPointer(float64), " * 4 + "voidptr)", error_model="numpy")
def compiled_peak(n, stride, x, p, values, jacobian, data):
    rows = numba.carray(jacobian, (4, stride))
    for i in range(n):
        u = (x[i] - p[1]) / p[2]
        shape = math.exp(-0.5 * u * u)
        values[i] = p[0] * shape + p[3]
        if rows.ctypes.data:
            by_center = shape * u * (p[0] / p[2])
            rows[0, i], rows[1, i], rows[2, i], rows[3, i] = shape, by_center, by_center * u, 1
    return 0


CASES = {
    "Python, differences": (peak, None, None),
    "Python, with Jacobian": (peak, slopes, lambda x, *p: slopes(x, p)),
    "jit=True, differences": (peak, None, None),
    "Numba, with Jacobian": (compiled_peak, True, lambda x, *p: slopes(x, p)),
}


@pytest.mark.parametrize("case", CASES)
def test_a_batch(compare, case):
    function, jacobian, their_jacobian = CASES[case]
    model = sk.CustomModel(function, NAMES, jacobian, jit="jit" in case)
    y = peak(X, [2, 0.2, 0.9, 0.3]) + np.random.default_rng(0).normal(0, 0.05, (200, X.size))

    def ours():
        return model.fit_batch(X, y, START, threads=1)

    def theirs():
        options = {"jac": their_jacobian, "ftol": 1e-10}
        return [curve_fit(lambda x, *p: peak(x, p), X, row, START, **options)[0] for row in y[:FEW]]

    assert_allclose(np.column_stack(list(ours().values.values()))[:FEW], theirs(), atol=1e-5)
    compare(f"CustomModel: {case}", (ours, len(y)), {"`curve_fit`": (theirs, FEW)})
