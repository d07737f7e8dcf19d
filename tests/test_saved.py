"""Files in every released format, written from simulated data, must open whole."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk

SAVED = Path(__file__).with_name("saved")
EXPECTED = json.loads((SAVED / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_saved_result(name):
    result, expected = sk.load(SAVED / f"{name}.npz"), EXPECTED[name]
    assert np.ravel(result.status).tolist() == expected["status"]
    for kind in "values", "errors":
        for parameter, numbers in expected[kind].items():
            assert_array_equal(np.ravel(getattr(result, kind)[parameter]), numbers)
    # The model, the data and the values together still give the χ² of the day they were saved.
    parts = getattr(result, "fits", [result])
    chi2 = sum((abs(p.residuals / (1 if p.sigma is None else p.sigma)) ** 2).sum(-1) for p in parts)
    assert_allclose(np.ravel(chi2), expected["chi2"], rtol=1e-8)
    assert "converged" in result.summary()


def test_a_saved_solver():
    saved, signal = sk.HilbertSchmidtSolver.load(SAVED / "solver-1.npz"), np.cos(np.arange(24.0))
    fresh = sk.HilbertSchmidtSolver(samples=24, step=25.312e-4, power=2)
    # A decomposition on another BLAS differs by about N·ε·cond. Restoring the baseline then tells
    # the two weakest terms apart, which multiplies that by their ratio.
    strengths = abs(fresh.eigenvalues)
    rounding = signal.size * np.finfo(float).eps * strengths[0] / strengths[-1]
    for baseline, factor in (False, 1), (True, strengths[-2] / strengths[-1]):
        found, expected = (
            s.solve(signal, full_resolution=100, baseline=baseline).y for s in (saved, fresh)
        )
        assert_allclose(found, expected, rtol=0, atol=factor * rounding * abs(expected).max())
