import numpy as np
import pytest
import scipy.fft
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from spectrakern import fourier
from spectrakern._reference.fourier import direct_dft, radix2_fft

T = np.arange(200) / 1000


def noise(*shape, seed=0):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *shape))
    return real + 1j * imaginary


def lines(spectrum):
    strong = np.abs(spectrum.y) > 1e-9
    return dict(zip(spectrum.x[strong].round(6), spectrum.y[strong], strict=True))


@pytest.mark.parametrize("size", [1, 2, 8, 256])
def test_reference_transforms_match_scipy(size):
    signal = noise(3, size)
    expected = scipy.fft.fft(signal, norm="forward")
    assert_allclose(direct_dft(signal), expected, atol=1e-14)
    assert_allclose(radix2_fft(signal), expected, atol=1e-14)


@given(points=st.integers(2, 40), start=st.floats(-3, 3), step=st.floats(0.01, 10))
def test_transform_is_the_defining_sum_and_inverts(points, start, step):
    t, signal = start + step * np.arange(points), noise(2, points)
    spectrum = fourier.transform(t, signal)
    kernel = np.exp(-2j * np.pi * np.outer(t, spectrum.x))
    assert_allclose(spectrum.y, signal @ kernel / points, atol=1e-9)
    back = fourier.inverse_transform(spectrum.x, spectrum.y, start=spectrum.meta["start"])
    assert_allclose(back.x, t, atol=1e-9)
    assert_allclose(back.y, signal, atol=1e-9)


def test_zero_filling_counts_in_the_normalisation():
    signal = noise(200)
    expected = np.fft.fftshift(direct_dft(np.pad(signal, (0, 101))))
    assert_allclose(fourier.transform(T, signal, size=301).y, expected, atol=1e-14)


@pytest.mark.parametrize("frequency", [50, -50])
def test_only_quadrature_tells_the_sign(frequency):
    wave = 3 * np.exp(2j * np.pi * frequency * T)
    assert lines(fourier.transform(T, wave)) == pytest.approx({frequency: 3})
    assert lines(fourier.transform(T, wave.real)) == pytest.approx({-50: 1.5, 50: 1.5})


@given(st.integers(-700, 700))
def test_alias_predicts_where_a_line_appears(harmonic):
    frequency = 5 * harmonic
    wave = np.exp(2j * np.pi * frequency * T)
    assert list(lines(fourier.transform(T, wave))) == [fourier.alias(frequency, 1000)]
    folded = {abs(line) for line in lines(fourier.transform(T, wave.real))}
    assert folded == {fourier.alias(frequency, 1000, quadrature=False)}


@pytest.mark.parametrize("points", [31, 32])
def test_convolution_theorem(points):
    t, (g, h) = T[:points], noise(2, points)
    spectra = fourier.transform(t, [g, h]).y
    product = fourier.transform(t, g * h).y
    assert_allclose(fourier.convolve(*spectra, mode="circular"), product, atol=1e-14)


def test_convolution_matches_the_direct_sum():
    a, b = noise(3, 20), noise(7).real
    for mode in ("full", "same"):
        expected = [0.5 * np.convolve(row, b, mode) for row in a]
        assert_allclose(fourier.convolve(a, b, step=0.5, mode=mode), expected, atol=1e-13)
    assert fourier.convolve(b, b).dtype == np.float64


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fourier.transform(T**2, T), "even steps"),
        (lambda: fourier.transform(T[::-1], T), "even steps"),
        (lambda: fourier.transform(T[1:], T), r"shape \(200,\)"),
        (lambda: fourier.transform(T, T, size=100), "size must be at least 200"),
        (lambda: fourier.transform([0, 1], [1j, np.nan]), "signal must be finite.*index 1"),
        (lambda: fourier.transform([], []), "signal must have points"),
        (lambda: fourier.convolve(T[:5], T, mode="circular"), "swap them"),
        (lambda: fourier.alias(1, 0), "rate must be positive"),
        (lambda: radix2_fft(T), "power of two"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
