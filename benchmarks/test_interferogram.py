"""The Hilbert–Schmidt solver against bare NumPy and LAPACK, and the Fourier solver's batches."""

import tracemalloc

import numpy as np
from scipy import fft, linalg

from spectrakern import FourierSolver, HilbertSchmidtSolver
from spectrakern._kernels.hilbert_schmidt import cosine_matrix

STEP = 25.312e-4


def weights(n):
    u = (np.arange(2, n + 2) / (n + 1)) ** -2.0
    u[[0, -1]] *= np.sqrt(0.5)
    return u


def numpy_cosines(n):
    index = np.arange(2.0, n + 2)
    angles = np.outer(index * (np.pi / (n + 1)), index)
    return np.cos(angles, out=angles)


def numpy_matrix(n):
    return numpy_cosines(n) * np.outer(weights(n), weights(n)) / (2 * (n + 1) * STEP)


def test_matrix_set_up(compare):
    n = 2001

    def ours():
        out = np.empty((n, n))
        cosine_matrix(weights(n), 2, 1.0, out)
        return out

    np.testing.assert_allclose(
        ours() / np.outer(weights(n), weights(n)), numpy_cosines(n), atol=1e-11
    )
    compare(
        "Hilbert–Schmidt matrix, N = 2,001",
        ours,
        {"NumPy `cos(outer)`, without the weights": lambda: numpy_cosines(n)},
        rounds=15,
    )


def test_whole_set_up(compare):
    n = 2001
    matrix = numpy_matrix(n)

    def lapack():
        return linalg.eigh(matrix, lower=True, driver="evr", check_finite=False)

    def ours():
        return HilbertSchmidtSolver(n + 2, STEP)

    expected = np.sort(abs(lapack()[0]))[::-1]
    np.testing.assert_allclose(abs(ours().eigenvalues[:-1]), expected[:-1], rtol=1e-6)
    compare("Hilbert–Schmidt set-up, N = 2,001", ours, {"bare LAPACK `syevr`": lapack}, rounds=3)


def test_batch(compare):
    n, keep = 801, 464
    solver = HilbertSchmidtSolver(n + 2, STEP)
    J = np.cos(2 * np.pi * 50 * solver.x) + np.random.default_rng(0).normal(
        0, 0.01, (10_000, n + 2)
    )
    values, vectors = linalg.eigh(numpy_matrix(n), lower=True, driver="evr")
    kept = np.argsort(-abs(values))[:keep]
    terms = vectors[:, kept] * weights(n)[:, None]
    operator = terms / values[kept] @ terms.T
    operator[:, [0, -1]] *= 2
    used = np.ascontiguousarray(J[:, 2:])

    np.testing.assert_allclose(solver.solve(J, keep).y, used @ operator, atol=1e-6)
    compare(
        "10,000 interferograms, N = 801",
        lambda: solver.solve(J, keep),
        {"one bare matrix product": lambda: used @ operator},
        rounds=9,
    )


def iterative(samples):
    """Set up and solve one noisy scan, with full resolution over a fifth of the range."""
    J = np.cos(2 * np.pi * 30 * STEP * np.arange(samples))
    J += np.random.default_rng(0).normal(0, 0.01, samples)

    def run(method="iterative"):
        solver = HilbertSchmidtSolver(samples, STEP, method=method)
        return solver.solve(J, full_resolution=solver.wavenumbers[-1] / 5)

    return run


def test_iterative_against_dense(compare):
    small, large = iterative(3001), iterative(65_537)
    tracemalloc.start()
    spectrum = large()
    assert spectrum.summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6
    compare(
        f"Iterative Hilbert–Schmidt, 65,537 samples, in {peak / 1e6:.0f} MB",
        large,
        {"the dense method, 3,001 samples": lambda: small("dense")},
        rounds=2,
    )


def test_iterative_scaling(compare):
    compare(
        "Iterative Hilbert–Schmidt, 6,554 samples",
        iterative(6554),
        {"the same, 65,537 samples": iterative(65_537)},
        rounds=3,
    )


def test_fourier_batch(compare):
    offsets = np.arange(-2000, 2001)
    burst = np.exp(-((offsets / 8) ** 2)) * np.cos(offsets + 0.3)
    J = burst + np.random.default_rng(0).normal(0, 1e-3, (1000, offsets.size))
    window = 0.54 + 0.46 * np.cos(np.pi * offsets / 2000)
    window[[0, -1]] /= 2
    solver = FourierSolver(STEP, phase="power")

    def bare():
        return 2 * STEP * abs(fft.rfft((J - (J @ window / window.sum())[:, None]) * window, 4096))

    np.testing.assert_allclose(solver.solve(J).y, bare(), atol=1e-12)
    compare(
        "1,000 power spectra of 4,001 samples",
        lambda: solver.solve(J),
        {"`scipy.fft`, with the centre given": bare},
    )
