"""The Fresnel kernel against its twin, also where the root changes branch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spectrakern import _kernels
from spectrakern._kernels import driver
from spectrakern._kernels.driver import compiled_kernel
from spectrakern._reference.fresnel import Settings, evaluate, voigt_index

CASES = {
    "weak": [0.5, 1000, 8, 1e-7, 1100, 3, 1.33],
    "beyond the critical index": [6, 1000, 5, 1, 1100, 20, 1.5],
    "no total reflection": [1, 1000, 8, 1.9],
    "negative eta": [30, 1000, 4, 1.3],
    "no band": [1.4],
    "no band and no total reflection": [1.9],
}


def assert_twins(settings, x, params):
    values, jacobian = np.empty((1, x.size)), np.empty((1, params.size, x.size))
    kernel = compiled_kernel(_kernels.fresnel.KERNEL, settings.pack(), params.size)
    assert driver.evaluate(kernel, x[None], params[None], values, jacobian) == 0
    expected = evaluate(settings, x, params, True)
    assert_allclose(values[0], expected[0], rtol=1e-11)
    assert_allclose(jacobian[0], expected[1:], rtol=1e-8, atol=1e-12)
    assert driver.evaluate(kernel, x[None], params[None], values, None) == 0
    assert_allclose(values[0], expected[0], rtol=1e-11)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("s_share", "reflections", "outside"),
    [(1.0, 1, ()), (0.0, 2, ()), (0.3, 7, ((3, 800, 9), (1, 1300, 20)))],
)
def test_the_kernel_matches_its_twin(isa, case, s_share, reflections, outside):
    params, x = np.array(CASES[case], float), np.linspace(900, 1200, 131)
    settings = Settings(params.size // 3, 2.4, 0.8, 2.4 * 0.6, s_share, reflections, outside)
    assert_twins(settings, x, params)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("gauss_fwhm", [0.0, 0.01, 4.0, 60.0])
def test_voigt_bands_match_their_twin(isa, case, gauss_fwhm):
    *bands, n0 = CASES[case]
    params = np.append(np.insert(np.reshape(bands, (-1, 3)) * 1.0, 3, gauss_fwhm**2, axis=1), n0)
    settings = Settings(len(bands) // 3, 2.4, 0.8, 2.4 * 0.6, 0.3, 2, ((3, 800, 9),), voigt=True)
    assert_twins(settings, np.linspace(900, 1200, 131), params)


def test_a_voigt_band_is_the_average_of_lorentz_bands():
    x, sigma = np.linspace(900, 1200, 31), 20 / np.sqrt(8 * np.log(2))
    offsets = np.linspace(-9, 9, 721)  # the trapezoid rule converges exponentially here
    weights = np.exp(-(offsets**2) / 2)
    terms = 2 / (1000 + sigma * offsets[:, None] - x - 3j)
    found = voigt_index(x, np.array([2, 1000, 3, 20.0**2, 1.3]), False)[0]
    assert_allclose(found, 1.3 + weights @ terms / weights.sum(), rtol=1e-12)


def test_voigt_rows_are_the_slopes_of_the_values():
    x, params = np.linspace(900, 1200, 61), np.array([2, 1000, 3, 400, 1, 1100, 8, 30, 1.3])
    settings = Settings(2, 2.4, 0.8, 2.4 * 0.6 + 0.3, 0.3, 2, voigt=True)
    steps = 1e-5 * np.eye(params.size)
    up, down = ([evaluate(settings, x, params + s, False)[0] for s in d] for d in (steps, -steps))
    expected = np.subtract(up, down) / 2e-5
    assert_allclose(evaluate(settings, x, params, True)[1:], expected, rtol=1e-6, atol=1e-9)
