"""The Fabry–Perot kernel on raw arrays, on both sides of its change of method."""

import numpy as np
import pytest

from spectrakern import _kernels
from spectrakern._kernels import driver
from spectrakern._kernels.driver import compiled_kernel
from spectrakern._reference.airy import Settings, evaluate

X = np.concatenate([np.linspace(-7, 7, 141), np.geomspace(1e-5, 1, 40), [np.pi, -np.pi]])


def compiled(settings, x, params):
    kernel = compiled_kernel(_kernels.airy.KERNEL, np.array(settings, float), params.size)
    table, alone = np.empty((1 + params.size, x.size)), np.empty((1, x.size))
    assert driver.evaluate(kernel, x[None], params[None], table[:1], table[None, 1:]) == 0
    assert driver.evaluate(kernel, x[None], params[None], alone, None) == 0
    np.testing.assert_allclose(alone[0], table[0], rtol=1e-13)
    return table


def long_sum(reflectivity, doppler):
    """Return f and its derivatives by the widths and θ, term by term, for a Lorentz width of 0."""
    per_square = np.pi**2 / (4 * np.log(2))
    n = np.arange(1, 60_000)
    c = reflectivity**n * np.exp(-per_square * doppler**2 * n * n)
    n, c = n[c > 1e-24], c[c > 1e-24]
    cosines, sines = np.cos(np.outer(n, X)), np.sin(np.outer(n, X))
    by_widths = -2 * np.array([np.pi * n * c, per_square * n * n * c]) @ cosines
    return np.array([1 + 2 * c @ cosines, *by_widths, -2 * (n * c) @ sines])


@pytest.mark.parametrize("doppler", [0, 1e-4, 3e-3, 0.03, 0.04, 0.046, 0.05, 0.3, 1.5])
@pytest.mark.parametrize("reflectivity", [0.01, 0.59, 0.61, 0.85, 0.999])
def test_both_methods_match_the_plain_sum(reflectivity, doppler):
    settings, params = Settings(1, reflectivity, 1.0), np.array([1, 0, doppler**2, 1, 0, 0, 0, 0.0])
    expected, tables = long_sum(reflectivity, doppler), [evaluate(settings, X, params, True)]
    for isa in _kernels.AVAILABLE:
        with _kernels.using(isa):
            tables.append(compiled(settings, X, params))
    for table in tables:
        errors = abs(table[[0, 2, 3, 5]] - expected).max(axis=1) / abs(expected).max(axis=1)
        assert (errors < [1e-12, 1e-10, 1e-10, 1e-10]).all()


@pytest.mark.parametrize("lines", range(5))
def test_every_row_matches_the_twin(isa, lines):
    rng = np.random.default_rng(lines)
    own = rng.uniform([0.5, 0, 0, -5], [2, 0.05, 0.03, 5], (lines, 4)).ravel()
    params = np.concatenate([own[:3], own[4:], [1.3, 0.4, 0.2, 0.02, 0.3]])
    settings = Settings(lines, 0.9, 3.0)
    expected = evaluate(settings, X, params, True)
    limits = 1e-10 * abs(expected).max(axis=1, keepdims=True)
    assert (abs(compiled(settings, X, params) - expected) <= limits).all()
