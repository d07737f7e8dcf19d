import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import windows

from spectrakern.fourier import WINDOWS, window

POSITION = np.linspace(-1, 1, 101)


@pytest.mark.parametrize(
    ("name", "parameters", "expected"),
    [
        ("boxcar", {}, windows.boxcar(101)),
        ("triangular", {}, windows.bartlett(101)),
        ("hann", {}, windows.hann(101)),
        ("happ-genzel", {}, windows.hamming(101)),
        ("blackman-harris", {}, windows.blackmanharris(101)),
        ("blackman-harris-4", {}, windows.blackmanharris(101)),
        ("exponential", {"decay": 2}, windows.exponential(101, tau=25)),
        ("gaussian", {"width": 0.3}, windows.gaussian(101, std=15)),
        ("sine-bell", {"shift": 90, "power": 2}, windows.hann(101)),
        ("sine-bell", {}, np.sin(np.pi * np.abs(POSITION))),
    ],
)
def test_matches_scipy(name, parameters, expected):
    assert_allclose(window(name, POSITION, **parameters), expected, atol=1e-14)


def line_shape(name):
    return np.abs(np.fft.rfft(window(name, np.linspace(-1, 1, 1001)), 2**18))


@pytest.mark.parametrize(("strength", "ratio"), [("weak", 1.2), ("medium", 1.4), ("strong", 1.6)])
def test_norton_beer_widens_a_line_by_its_design_ratio(strength, ratio):
    widths = [np.sum(s > s[0] / 2) for s in map(line_shape, (f"norton-beer-{strength}", "boxcar"))]
    assert widths[0] / widths[1] == pytest.approx(ratio, abs=0.015)


def test_three_term_blackman_harris_has_side_lobes_below_67_decibels():
    shape = line_shape("blackman-harris-3")
    first_zero = np.argmax(np.diff(shape) > 0)
    assert 20 * np.log10(shape[first_zero:].max() / shape[0]) < -67


@pytest.mark.parametrize("name", WINDOWS)
def test_is_even_and_zero_outside(name):
    position = np.array([0.3, 1.0, 1.0001, 1e300])
    assert_array_equal(window(name, position), window(name, -position))
    assert_array_equal(window(name, position)[2:], 0)
    assert window(name, 0.5 if name == "sine-bell" else 0) == pytest.approx(1)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="window must be one of"):
        window("hamming", 0)
    with pytest.raises(TypeError, match="did you mean 'width'"):
        window("gaussian", 0, widht=1)
    with pytest.raises(TypeError, match="takes none"):
        window("boxcar", 0, width=1)
    with pytest.raises(ValueError, match="shift"):
        window("sine-bell", 0, shift=180)
    with pytest.raises(ValueError, match="position"):
        window("boxcar", [np.nan])
