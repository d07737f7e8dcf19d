"""Each scan is simulated on a finer grid than the solver's, from the physics of the instrument."""

import numpy as np
import pytest

from spectrakern import FourierSolver, HilbertSchmidtSolver, Trace


def doublet(sigma, first, second, width):
    return np.exp(-(((sigma - first) / width) ** 2)) + 0.6 * np.exp(
        -(((sigma - second) / width) ** 2)
    )


def measure(kernel, x, spectrum, lo, hi, noise):
    sigma = np.linspace(lo, hi, 1501)
    J = np.trapezoid(kernel(x[:, None], sigma) * spectrum(sigma), sigma)
    return J + np.random.default_rng(0).normal(0, noise * abs(J).max(), J.shape)


def error(result, spectrum):
    return abs(result.y - spectrum(result.x)).max()


def test_fabry_perot_resolves_lines_closer_than_its_fringes_are_wide():
    def spectrum(sigma):
        return doublet(sigma, 15000.44, 15000.56, 0.045)

    def beams(x, sigma):
        return abs(0.4 / (1 - 0.6 * np.exp(2j * np.pi * sigma * x))) ** 2

    x = 1 + np.linspace(0, 1 / 15000, 400)
    J = measure(beams, x, spectrum, 15000, 15001, 1e-4)
    solver = HilbertSchmidtSolver.fabry_perot(x, np.linspace(15000.1, 15000.9, 100), 0.6)
    assert error(solver.solve(J), spectrum) < 0.02


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("sampled", [False, True])
def test_convolution_with_a_lopsided_instrument_function(sampled, order):
    def spectrum(sigma):
        return doublet(sigma, 46, 54, 3)

    def instrument(offset):
        return doublet(offset, 0, 3, 2.5) / (1.6 * 2.5 * np.sqrt(np.pi))

    x = np.linspace(0, 100, 201)[::order]
    J = measure(lambda x, sigma: instrument(x - sigma), x, spectrum, 0, 100, 1e-3)
    given = 7 * instrument(np.linspace(-15, 15, 61)[::order]) if sampled else instrument
    assert abs(J - spectrum(x)).max() > 0.3
    assert error(HilbertSchmidtSolver.convolution(x, given).solve(J), spectrum) < 0.03


def test_a_symmetric_kernel_gives_signed_eigenvalues():
    solver = HilbertSchmidtSolver.convolution(np.arange(40.0), np.ones(5))
    assert solver.eigenvalues.min() < 0


@pytest.mark.parametrize("power", [0, 1])
def test_extended_source(power):
    def spectrum(sigma):
        return doublet(sigma, 120, 126, 1.5)

    def cone(x, sigma):
        nodes, weights = np.polynomial.legendre.leggauss(10)
        cosines = np.interp(nodes, [-1, 1], [np.cos(np.radians(9)), 1])
        return np.cos(2 * np.pi * (x * sigma)[..., None] * cosines) @ weights / 2

    x = 0.0025 * np.arange(201)
    J = measure(cone, x, spectrum, 110, 140, 1e-3)
    solver = HilbertSchmidtSolver.extended_source(x, half_angle=9, power=power)
    assert error(solver.solve(J), spectrum) < 0.02
    assert error(FourierSolver(0.0025, "boxcar", None).solve(J), spectrum) > 0.2


def test_dispersion():
    def spectrum(sigma):
        return doublet(sigma, 70, 120, 8)

    def phase(sigma):
        return 0.4 + 2e-3 * sigma**2

    x = 0.0025 * np.arange(-150, 151)
    J = measure(lambda x, s: np.cos(2 * np.pi * s * x + phase(s)), x, spectrum, 0, 200, 2e-3)
    solver = HilbertSchmidtSolver.dispersive(x, phase=phase)
    assert error(solver.solve(J).crop(5, 195), spectrum) < 0.01
    tabulated = HilbertSchmidtSolver.dispersive(x, phase=phase(solver.wavenumbers))
    np.testing.assert_allclose(tabulated.eigenvalues, solver.eigenvalues)


def test_any_callable_on_uneven_axes():
    def spectrum(sigma):
        return doublet(sigma, 40, 60, 5)

    def slit(x, sigma):
        return np.sinc((x - sigma) / (3 + sigma / 25)) ** 2

    x = np.sort(np.random.default_rng(1).uniform(0, 100, 300))
    solver = HilbertSchmidtSolver.from_kernel(slit, x, np.geomspace(15, 90, 120))
    assert error(solver.solve(measure(slit, x, spectrum, 10, 90, 1e-3)), spectrum) < 0.03
    line = solver.instrument_function(50, keep=22)
    assert np.trapezoid(line.y, line.x) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("shape", [(60, 20), (30, 30), (20, 40)])
def test_a_matrix_gives_the_least_squares_solution(shape):
    rng = np.random.default_rng(2)
    matrix, J = rng.normal(size=shape), rng.normal(size=(3, shape[0]))
    solved = HilbertSchmidtSolver.from_matrix(matrix).solve(J, keep=min(shape))
    np.testing.assert_allclose(solved.y, np.linalg.lstsq(matrix, J.T)[0].T, atol=1e-10)


def test_a_matrix_recovers_a_spectrum_from_noisy_data_and_stays_untouched():
    rng = np.random.default_rng(3)
    matrix, truth = rng.integers(0, 2, (150, 50)).astype(float), doublet(np.arange(50), 20, 30, 3)
    before = matrix.copy()
    J = matrix @ truth + rng.normal(0, 0.01, 150)
    np.testing.assert_allclose(
        HilbertSchmidtSolver.from_matrix(matrix).solve(J).y, truth, atol=0.01
    )
    np.testing.assert_array_equal(matrix, before)


def test_the_rank_of_a_matrix_limits_keep():
    rng = np.random.default_rng(4)
    solver = HilbertSchmidtSolver.from_matrix(rng.normal(size=(30, 5)) @ rng.normal(size=(5, 20)))
    with pytest.raises(ValueError, match=r"rounding level.*at most 5"):
        solver.solve(np.ones(30), keep=6)


AXIS = np.arange(10.0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda H: H.from_kernel(lambda x, s: x, AXIS, AXIS), "broadcast"),
        (lambda H: H.from_kernel(lambda x, s: x * s * np.nan, AXIS, AXIS), "finite"),
        (lambda H: H.from_kernel(np.multiply, AXIS % 5, AXIS), "turns back"),
        (lambda H: H.from_matrix(np.zeros((4, 4))), "zero everywhere"),
        (lambda H: H.from_matrix(np.eye(4), AXIS), "one value a column"),
        (lambda H: H.fabry_perot(AXIS, AXIS, 85), "reflectivity"),
        (lambda H: H.convolution(AXIS, [1, 1]), "odd number"),
        (lambda H: H.convolution(AXIS**2, [1, 2, 1]), "uneven"),
        (lambda H: H.convolution(AXIS, [1]).solve(Trace(AXIS[::-1], AXIS)), "another x"),
        (lambda H: H.extended_source(AXIS, half_angle=90), "half_angle"),
        (lambda H: H.dispersive(AXIS, phase=[1, 2]), "one value a wavenumber"),
        (lambda H: H.from_matrix(np.eye(10)).solve(AXIS, baseline=True), "only to the cosine"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make(HilbertSchmidtSolver)
