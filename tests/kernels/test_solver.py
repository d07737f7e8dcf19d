"""What the compiled solver does beyond one plain fit: dark scans, and bounds scan by scan."""

import numpy as np
import pytest
from models import EXAMPLES
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk
from spectrakern import _kernels
from spectrakern._kernels import driver

SOLVERS = [sk.LevenbergMarquardt(), sk.GaussNewton(), sk.LevenbergMarquardt(backend="numpy")]


@pytest.mark.parametrize("name", ["sfg-Aa", "sfg-Aa-field", "nmr-lorentz", "fabry-perot"])
def test_scans_without_signal_are_given_up_early(isa, name):
    example = EXAMPLES[name]
    dark = example.noisy(40) - example.model.evaluate(example.x, example.truth)
    dark[:2] = [[0], [3]]
    fits = example.model.fit_batch(example.x, dark, example.truth)
    assert (np.asarray(fits.status) == "no band found").mean() > 0.9
    assert fits.iterations.mean() < 30


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_noise_about_a_high_level_is_no_signal_under_any_weights(isa, unit):
    model, x, truth = EXAMPLES["nmr-lorentz"]
    rng = np.random.default_rng(0)
    sigma = rng.uniform(1, 3, x.size)
    y = 1e4 + sigma * rng.standard_normal((5, x.size))
    start = {k: v * unit if k.startswith("area") else v for k, v in truth.items()}
    fits = model.fit_batch(x, y * unit, start | {"baseline": 1e4 * unit}, sigma=sigma * unit)
    assert not fits.success.any()


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_gives_up_a_dark_scan(solver):
    model, x, truth = EXAMPLES["sfg-Aa"]
    fit = model.fit(x, np.random.default_rng(0).normal(0, 0.01, x.size), truth, solver=solver)
    assert fit.status == "no band found"
    assert fit.iterations <= 30


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_signal_is_still_found_from_a_start_that_is_far_too_strong(isa, shuffled):
    example = EXAMPLES["sfg-Aa"]
    order = np.random.default_rng(0).permutation(256) if shuffled else np.arange(256)
    y = 1e-8 * example.noisy(10, noise=0.05)
    assert (
        example.model.fit_batch(example.x[order], y[:, order], example.truth).success.mean() > 0.7
    )


def test_a_long_fit_is_not_taken_for_dark_because_the_scan_before_was(isa):
    """A band that is not there wanders, so that the fits take all numbers of steps."""
    model, x, truth = EXAMPLES["sfg-Aa"]
    y = model.evaluate(x, truth | {"amplitude_2": 0.0})
    y = y + np.random.default_rng(0).normal(0, 0.01, (2000, x.size))
    y[::2] = 0
    solver = sk.LevenbergMarquardt(max_iterations=25)
    fits = model.fit_batch(x, y, truth | {"amplitude_2": 0.1}, solver=solver, threads=1)
    assert_array_equal(fits.status == "no band found", ~y.any(axis=1))


def solve_constant(y, **bounds):
    """Fit the baseline of an NMR model that has no line."""
    kernel = driver.compiled_kernel(_kernels.nmr.KERNEL, np.zeros(2), 2)
    free, never = np.array([np.inf]), np.zeros(2, np.uint8)
    plan = driver.Plan(
        np.array([0]), np.array([0, -1]), np.ones(2), np.zeros(2), -free, free, never, never[:1]
    )
    count, values = len(y), np.empty((len(y), 2))
    out = np.empty((count, 2), np.uint8), np.empty(count), *np.empty((2, count), np.intc)
    data = np.zeros((1, y.shape[1])), y, None, np.zeros((1, 2))
    how = _kernels.solver.SOLVER, kernel, plan, 100, 1e-10, 0.0, False, 0, None
    driver.solve(*how, *data, values, None, *out, np.empty(count, np.uint8), **bounds)
    return values[:, 0]


def test_each_scan_keeps_its_own_bounds(isa):
    lower, upper = np.array([[-np.inf, 6, -3], [np.inf, 7, -2]])[:, :, None]
    assert_allclose(solve_constant(np.full((3, 10), 5.0), lower=lower, upper=upper), [5, 6, -2])


@pytest.mark.parametrize(
    "y", [np.ones((2, 8), np.float32), np.ones((2, 8), ">f8"), np.ones((2, 16))[:, ::2]]
)
def test_the_driver_refuses_an_array_that_it_would_misread(y):
    with pytest.raises(ValueError, match=r"dtype|contiguous"):
        solve_constant(y)


def test_the_driver_refuses_an_array_of_the_wrong_size():
    with pytest.raises(ValueError, match="wrong size"):
        solve_constant(np.ones((3, 8)), lower=np.zeros((2, 1)))
