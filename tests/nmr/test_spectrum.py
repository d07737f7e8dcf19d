from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import find_peaks, peak_widths
from scipy.special import voigt_profile

import spectrakern as sk
from spectrakern.nmr import simulate, spectrum

WIDTH = 1000.0


def peaks(result):
    found = find_peaks(result.y.real, height=0.5 * result.y.real.max())[0]
    return result.x[found].tolist()


def fwhm(result):
    return peak_widths(result.y.real, [result.y.real.argmax()])[0][0] * WIDTH / result.x.size


@given(st.integers(8, 50), st.integers(8, 70), st.floats(0, 3.9), st.floats(-400, 400))
def test_matches_the_defining_sum(points, size, delay, p1):
    signal = np.random.default_rng(points).normal(size=2 * points).view(complex)
    t = np.arange(points) / WIDTH
    fid = sk.Trace(t, signal, meta={"group_delay": delay})
    result = spectrum(fid, size=size, phase=(20, p1), line_broadening=7)
    decay = np.exp(-7 * np.pi * (t - delay / WIDTH))
    terms = (signal.conj() * decay * np.where(t == 0, 0.5, 1))[:size]
    angle = np.radians(20 + (p1 + 360 * delay) * np.arange(size) / size)
    expected = np.exp(2j * np.pi * np.outer(result.x, t[:size])) @ terms * np.exp(1j * angle)
    assert_allclose(result.y, expected, atol=1e-10)


def test_a_line_is_a_voigt_profile_whose_area_is_its_amplitude():
    result = spectrum(simulate(100, 3, 2, gauss_fwhm=4, spectral_width=WIDTH))
    profile = voigt_profile(result.x - 100, 4 / np.sqrt(8 * np.log(2)), 1)
    assert_allclose(result.y.real * 2 / WIDTH, 3 * profile, atol=1e-5)


@pytest.mark.parametrize("frequency", [125, -125])
def test_quadrature_tells_the_sign_and_a_single_channel_does_not(frequency):
    assert peaks(spectrum(simulate(frequency, spectral_width=WIDTH))) == pytest.approx([frequency])
    single = simulate(frequency, spectral_width=WIDTH, detection="single")
    assert single.y.dtype == np.float64
    assert peaks(spectrum(single)) == pytest.approx([125, -125])


def test_a_line_outside_the_spectral_width_aliases():
    assert peaks(spectrum(simulate(625, spectral_width=WIDTH))) == pytest.approx([-375])


def test_axes():
    fid = simulate(125, spectral_width=WIDTH, spectrometer_frequency=500, carrier=4)
    assert peaks(spectrum(fid)) == pytest.approx([4.25])
    assert peaks(spectrum(fid, unit="Hz")) == pytest.approx([2125])
    assert spectrum(fid).meta["x_unit"] == "ppm"
    assert (np.diff(spectrum(fid).x) < 0).all()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 5),
        ({"line_broadening": 0}, 2),
        ({"line_broadening": 1}, 3),
        ({"line_broadening": -2, "gaussian_broadening": 1.5}, 1.5),
        ({"window": "boxcar"}, 2),
    ],
)
def test_given_apodization_replaces_the_stored_one(options, expected):
    fid = simulate(0, 1, 2, spectral_width=WIDTH)
    fid.meta.update(size=2**16, apodization={"line_broadening": 3})
    result = spectrum(fid, **options)
    assert result.x.size == 2**16
    assert fwhm(result) == pytest.approx(expected, rel=1e-3)


def test_apodization_removes_truncation_ripples():
    fid = simulate(0, 1, 0, spectral_width=WIDTH, points=256)
    rippled = spectrum(fid, size=8192).y.real
    smooth = spectrum(fid, size=8192, window=("sine-bell", {"shift": 90, "power": 2})).y.real
    assert rippled.min() / rippled.max() == pytest.approx(-0.2172, abs=1e-3)
    assert smooth.min() / smooth.max() == pytest.approx(-0.0267, abs=1e-3)
    weights = np.cos(np.pi / 2 * np.arange(256) / 256) ** 2
    assert_allclose(spectrum(fid, size=8192, window=weights).y.real, smooth, atol=1e-11)


def test_a_stack_equals_its_rows_on_any_number_of_threads():
    angles = np.linspace(-90, 90, 24).reshape(4, 6, 1)
    fids = simulate([-100, 200], phase=angles, spectral_width=WIDTH, points=4096)
    before = fids.y.copy()
    pairs = np.concatenate([angles, np.zeros_like(angles)], axis=-1)
    result = spectrum(fids, phase=pairs, threads=1)
    upright = spectrum(simulate([-100, 200], spectral_width=WIDTH, points=4096))
    assert result.y.shape == (4, 6, 8192)
    assert_allclose(result.y - upright.y, 0, atol=1e-10)
    assert_array_equal(spectrum(fids, phase=pairs, threads=3).y, result.y)
    assert_array_equal(fids.y, before)


def test_simulated_noise_is_seeded_and_of_the_stated_size():
    first, second = (simulate([], spectral_width=WIDTH, noise=0.3, seed=1) for _ in range(2))
    assert_array_equal(first.y, second.y)
    assert [first.y.real.std(), first.y.imag.std()] == pytest.approx([0.3, 0.3], rel=0.03)


FID = simulate(10, spectral_width=WIDTH, points=64)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: spectrum(FID.y), TypeError, "must be a Trace"),
        (lambda: spectrum(spectrum(FID)), ValueError, "its x is in Hz"),
        (lambda: spectrum(replace(FID, y=FID.y * np.nan)), ValueError, "fid.y must be finite"),
        (lambda: spectrum(replace(FID, meta={}), phase="stored"), ValueError, "no phases"),
        (lambda: spectrum(FID, phase="automatic"), ValueError, "'stored', 'auto'"),
        (lambda: spectrum(FID, phase=30), ValueError, r"a pair \(p0, p1\)"),
        (lambda: spectrum(FID, unit="ppm"), ValueError, "spectrometer_frequency"),
        (lambda: spectrum(FID, window=[1, 2]), ValueError, "64 weights"),
        (lambda: spectrum(FID, line_broadening=-1e5), ValueError, "without bound"),
        (lambda: spectrum(FID, gaussian_broadening=-1), ValueError, "must not be negative"),
        (lambda: spectrum(replace(FID, meta={"group_delay": 70})), ValueError, "group delay"),
        (lambda: spectrum(replace(FID, meta={"used_points": 1})), ValueError, "leave 1 of"),
        (lambda: spectrum(FID, size=100.5), TypeError, "size must be a whole number"),
        (lambda: simulate([1, 2], [1, 2, 3], spectral_width=1), ValueError, r"amplitude \(3,\)"),
        (lambda: simulate(1, 1, -1, spectral_width=1), ValueError, "lorentz_fwhm"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_real_and_imaginary_columns_are_one_fid(tmp_path):
    fid = sk.nmr.simulate(-200, 1, 8, spectral_width=1000, points=256)
    table, path = np.column_stack([fid.x, fid.y.real, fid.y.imag]), tmp_path / "fid.csv"
    np.savetxt(path, table, delimiter=",", header="time (s),Re,Im")
    np.testing.assert_allclose(
        sk.nmr.spectrum(sk.read(path), phase=(0, 0)).y, sk.nmr.spectrum(fid).y
    )
    np.savetxt(path, table, delimiter=",", header="time (s),reference,image")
    assert sk.nmr.spectrum(sk.read(path), phase=(0, 0)).y.shape == (2, 512)
    np.savetxt(path, table, delimiter=",", header="time (ms),Re,Im")
    with pytest.raises(ValueError, match="its x is in ms"):
        sk.nmr.spectrum(sk.read(path))


def test_an_fid_that_has_lost_the_start_of_its_group_delay_is_refused():
    fid = sk.nmr.simulate(-200, 1, 8, spectral_width=1000, points=256)
    fid.meta["group_delay"] = 10.0
    with pytest.raises(ValueError, match="crop only the end"):
        sk.nmr.spectrum(fid.crop(0.005, 1))


def test_times_may_be_rounded_to_six_digits():
    fid = sk.nmr.simulate(-200, 1, 8, spectral_width=9615.38, points=16384)
    rounded = sk.Trace(np.array([float(f"{t:g}") for t in fid.x]), fid.y, meta=fid.meta)
    np.testing.assert_allclose(sk.nmr.spectrum(rounded).x, sk.nmr.spectrum(fid).x, rtol=1e-5)


def test_a_spectrum_for_a_fit_is_real_and_has_white_noise():
    fid = simulate([], spectral_width=WIDTH, points=4096, noise=1, seed=0)
    prediction = {"points": 100, "order": 8}
    fid.meta.update(size=2**16, apodization={"line_broadening": 3}, forward_prediction=prediction)
    y = spectrum(fid, for_fit=True).y
    assert (y.dtype, y.size) == (np.float64, 8192)
    assert abs(np.corrcoef(y[1:], y[:-1])[0, 1]) < 4 / np.sqrt(y.size)


def test_a_fit_gets_the_absorption_where_the_magnitude_is_stored():
    fid = simulate(125, 1, 4, phase=70, spectral_width=WIDTH, points=1024)
    fid.meta["phase"] = "magnitude"
    assert fwhm(spectrum(fid, for_fit=True)) == pytest.approx(4, rel=0.02)
    with pytest.raises(ValueError, match="not to a magnitude spectrum"):
        spectrum(fid, phase="magnitude", for_fit=True)


@pytest.mark.parametrize("seed", range(4))
def test_a_long_forward_prediction_of_a_noisy_fid_does_not_grow(seed):
    fid = simulate([-200, 90], 1, 0.2, spectral_width=WIDTH, points=256, noise=0.1, seed=seed)
    fid.meta["forward_prediction"] = {"points": 8000, "order": 64}
    result = spectrum(fid, size=2**14, line_broadening=2)
    whole = simulate([-200, 90], 1, 2.2, spectral_width=WIDTH)
    assert np.corrcoef(result.y.real, spectrum(whole, size=2**14).y.real)[0, 1] > 0.99
