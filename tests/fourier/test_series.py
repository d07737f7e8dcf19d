import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import sici

from spectrakern import fourier


@pytest.fixture(scope="module")
def square_wave():
    t = -np.pi + 2 * np.pi * (np.arange(2**15) + 0.5) / 2**15
    return fourier.series(t, np.sign(t), order=199)


def test_square_wave_has_four_over_n_pi(square_wave):
    odd = np.arange(1, 200, 2)
    assert square_wave.period == pytest.approx(2 * np.pi)
    assert_allclose(square_wave.b[odd], 4 / (odd * np.pi), rtol=1e-4)
    assert_allclose(square_wave.b[::2], 0, atol=1e-12)
    assert_allclose(square_wave.a, 0, atol=1e-12)


def test_partial_sums_overshoot_by_gibbs_constant(square_wave):
    t = np.linspace(0, 0.1, 1000)
    assert square_wave.partial_sum(t).max() == pytest.approx(2 / np.pi * sici(np.pi)[0], rel=1e-4)
    assert_allclose(square_wave.partial_sum(t, 2), 4 / np.pi * np.sin(t), atol=1e-8)


def test_real_and_complex_coefficients_agree():
    t = np.arange(9) / 3
    result = fourier.series(t, 1 + 2 * np.cos(2 * np.pi * t / 3) - 5 * np.sin(4 * np.pi * t / 3))
    assert_allclose(result.a, [2, 2, 0, 0, 0], atol=1e-13)
    assert_allclose(result.b, [0, 0, -5, 0, 0], atol=1e-13)
    assert_allclose(result.c[result.n >= 0], (result.a - 1j * result.b) / 2, atol=1e-13)
    assert_allclose(result.c[::-1], result.c.conj(), atol=1e-13)


def test_full_series_passes_through_a_complex_stack():
    t = 0.3 + np.arange(15)
    signal = np.random.default_rng(0).normal(size=(2, 3, 30)).view(complex)
    assert_allclose(fourier.series(t, signal).partial_sum(t), signal, atol=1e-12)


def test_walsh_basis():
    signs = [[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]]
    assert_array_equal(2 * fourier.walsh(4), signs)
    assert_allclose(fourier.expand([5.5, -0.5, -2.5, -0.5], fourier.walsh(4)), [1, 4, 4, 2])
    assert_array_equal(np.count_nonzero(np.diff(fourier.walsh(64)), axis=1), np.arange(64))


def test_expansion_in_a_complex_basis_rebuilds_the_signal():
    random = np.random.default_rng(1).normal(size=(8, 12)).view(complex)
    basis, signal = np.linalg.qr(random[:6])[0], random[6:]
    assert_allclose(fourier.expand(signal, basis) @ basis, signal, atol=1e-13)


def test_bad_input_is_refused(square_wave):
    with pytest.raises(ValueError, match="at most 3 for 8 samples"):
        fourier.series(np.arange(8), np.ones(8), order=4)
    with pytest.raises(ValueError, match="at most 199"):
        square_wave.partial_sum(0, order=200)
    with pytest.raises(ValueError, match="power of two"):
        fourier.walsh(6)
    with pytest.raises(ValueError, match="orthonormal"):
        fourier.expand([1, 2], [[1, 1], [1, -1]])
    with pytest.raises(ValueError, match=r"shape \(m, 3\)"):
        fourier.expand([1, 2, 3], fourier.walsh(4))
