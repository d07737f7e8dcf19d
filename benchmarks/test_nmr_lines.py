"""NMR line fits: 3 Lorentz lines, 512 points, 1% noise, one thread."""

from dataclasses import replace

import lmfit
import numpy as np
import pytest
from numpy.testing import assert_allclose
from work import batch, by_minpack, loop

import spectrakern as sk

MODEL, X = sk.nmr.LineModel(3), np.linspace(30, -30, 512)
TWIN = replace(MODEL, backend="numpy")
NAMES = [name for name in MODEL.parameter_names if name != "phase"]
TRUTH = np.array([0.01, 1, -7, 1.5, 2, 0, 1.5, 1, 7, 1.5])
ROUGH = TRUTH + 0.1 * np.array([0.01, 1, -1.5, 1.5, -2, 1.5, -1.5, 1, 1.5, 1.5])
START = dict(zip(NAMES, ROUGH.tolist(), strict=True))


def values(p):
    d, h = X - p[2::3, None], p[3::3, None] / 2
    return p[0] + (p[1::3] / np.pi) @ (h / (d * d + h * h))


def jacobian(p):
    area, d, h = p[1::3, None], X - p[2::3, None], p[3::3, None] / 2
    inverse, rows = 1 / (d * d + h * h), np.ones((p.size, X.size))
    rows[1::3] = shape = inverse * (h / np.pi)
    rows[2::3] = 2 * area * shape * d * inverse
    rows[3::3] = area * shape * (0.5 / h - h * inverse)
    return rows


def scans(count):
    clean = values(TRUTH)
    return clean + 0.01 * clean.max() * np.random.default_rng(0).standard_normal((count, X.size))


def by_scipy(y):
    return by_minpack(lambda p: values(p) - y, jacobian, ROUGH)[0]


def by_lmfit(y):
    def residual(params):
        return values(np.array([*params.valuesdict().values()])) - y

    return lmfit.minimize(residual, lmfit.create_params(**START)).chisqr


@pytest.mark.parametrize(("method", "peer"), [("evaluate", values), ("jacobian", jacobian)])
def test_kernel(compare, method, peer):
    sets = np.tile(np.insert(TRUTH, 1, 0), (32, 1))
    ours, twin = getattr(MODEL, method), getattr(TWIN, method)
    assert_allclose(ours(X, sets), twin(X, sets), atol=1e-10)
    peers = {
        "NumPy reference": (lambda: twin(X, sets), 32),
        "hand-written NumPy": lambda: peer(TRUTH),
    }
    work = f"NMR lines: {'values' if method == 'evaluate' else 'Jacobian'}"
    compare(work, (lambda: ours(X, sets), 32), peers, rounds=30)


def test_fit(compare):
    ys = scans(1000)
    ours, chi2 = batch(MODEL, X, ys, START)
    peers = {
        "NumPy reference": loop(lambda y: TWIN.fit(X, y, START).chi2, ys, chi2, 10),
        "SciPy": loop(by_scipy, ys, chi2, 30),
        "lmfit": loop(by_lmfit, ys, chi2, 5),
    }
    compare("NMR lines: fit", ours, peers, rounds=9)
