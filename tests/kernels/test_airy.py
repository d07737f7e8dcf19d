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


def box_average(settings, params, box, x):
    """Average the table of `settings` over a box by Gauss–Legendre panels finer than a fringe."""
    fringe = -np.log(settings.reflectivity) + np.sqrt(params[2])
    panels = int(2 * np.pi * box / fringe) + 1
    nodes, weights = np.polynomial.legendre.leggauss(12)
    offsets = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels - 0.5
    table = compiled(settings, (x[:, None] + 2 * np.pi * box * offsets).ravel(), params)
    return table.reshape(-1, x.size, offsets.size) @ np.tile(weights, panels) / (2 * panels)


@pytest.mark.parametrize("bowing", [0, 1e-4, 0.02])
@pytest.mark.parametrize("aperture", [1e-7, 2e-5, 1.5e-3, 0.06, 0.95])
@pytest.mark.parametrize(
    ("reflectivity", "doppler"), [(0.5, 0), (0.9, 0.08), (0.9, 0), (0.98, 0.01), (0.999, 1e-4)]
)
def test_boxes_match_a_numerical_convolution(reflectivity, doppler, aperture, bowing):
    without = Settings(1, reflectivity, 1.0, bowing=bowing)
    settings = without._replace(aperture=aperture)
    params = np.array([1, 0, doppler**2, 1, 0, 0, 0, 0.0])
    x, rows = np.append(X[::9], np.pi * aperture + np.array([-1e-3, 0.02])), [0, 2, 3, 5]
    expected, tables = box_average(without, params, aperture, x), []
    for isa in _kernels.AVAILABLE:
        with _kernels.using(isa):
            tables.append(compiled(settings, x, params))
    for table in *tables, evaluate(settings, x, params, True):
        errors = abs(table - expected)[rows].max(axis=1) / abs(expected[rows]).max(axis=1)
        assert (errors < [1e-10, 1e-8, 1e-8, 1e-8]).all()


@pytest.mark.parametrize(("order", "turns"), [(1, 1), (2, 2), (3, 0), (5, 3)])
def test_the_rows_of_a_curved_ramp_that_turns(isa, order, turns):
    settings = Settings(2, 0.8, 3.0, 0.03, 0.0, 0.02, -1.0, order, turns)
    small = np.array([0.03, 2e-3, -1e-4, 1e-5])
    params = [1, 0.1, 0.02, 0.6, 0.05, 0.03, 0.7, 1.3, 0.4, 0.2, 0.02, 0.03, *small[1 : order - 1]]
    for j in range(turns):
        params += [3.3 * j - 2.05, 1.2 * (-1) ** (j + 1), *small[: order - 1]]
    params = np.array(params)
    table = compiled(settings, X, params)
    limits = abs(table).max(axis=1, keepdims=True)
    assert (abs(evaluate(settings, X, params, True) - table) <= 1e-10 * limits).all()
    for k, step in enumerate(np.diag(1e-5 / limits[1:, 0])):
        above, below = (compiled(settings, X, params + s)[0] for s in (step, -step))
        assert abs((above - below) / (2 * step[k]) - table[1 + k]).max() < 1e-7 * limits[1 + k]


def test_a_triangular_ramp_retraces_its_fringes_and_refuses_crossed_turns(isa):
    line, x = [1, 0.1, 0.02, 1.3, 0.4, 0, 0, 0], np.linspace(0, 6, 61)
    triangle = Settings(1, 0.8, 3.0, turns=2)
    there = compiled(Settings(1, 0.8, 3.0), 2 - abs(x % 4 - 2), np.array(line))[0]
    found = compiled(triangle, x, np.array([*line, 2, -1.3, 4, 1.3]))[0]
    np.testing.assert_allclose(found, there, rtol=1e-12)
    crossed = np.array([*line, 4, -1.3, 2, 1.3])
    assert np.isnan(compiled(triangle, x, crossed)).all()
    assert np.isnan(evaluate(triangle, x, crossed, True)).all()
