"""The checks of fits against their NumPy twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spectrakern._kernels import band_checks
from spectrakern._reference import band_checks as reference


def noise(rng, shape, field):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if field else 0)


@pytest.mark.parametrize("field", [False, True])
@pytest.mark.parametrize("n", [1, 3, 5, 201])
def test_features_match_the_twin(field, n):
    rng = np.random.default_rng(n)
    x, sigma = np.sort(rng.random((2, n))), rng.uniform(0.5, 1, (1, n))
    y, fitted = noise(rng, (2, n), field), noise(rng, (2, n), field)
    y[0, 2::9] *= np.nan
    ours, twin = np.empty((2, 2, 3, 3))
    band_checks.features(x, y, sigma, fitted, 1e-10, ours)
    reference.features(x, y, sigma, fitted, 1e-10, twin)
    assert_allclose(ours, twin, rtol=1e-10)


@pytest.mark.parametrize("module", [band_checks, reference])
def test_a_lone_band_is_the_strongest_feature_and_takes_nearly_all_of_chi2(module):
    x = np.arange(200.0)[None]
    band, found = 1 / (1 + ((x - 123.5) / 8) ** 2), np.empty((1, 1, 3))
    module.features(x, band, None, 0 * band, 0.0, found)
    assert_allclose(found[0, 0], [x.size, 123.5, 8], rtol=0.05)


@pytest.mark.parametrize("field", [False, True])
@pytest.mark.parametrize("power", [0.0, 1.0, 2.0])
@pytest.mark.parametrize("n", [1, 4, 60])
def test_defects_match_the_twin(field, power, n):
    rng, shape = np.random.default_rng(n), (200, 3)
    x, y = np.sort(rng.random((200, n))).round(2), noise(rng, (200, n), field)
    y[:, 1::5] = np.nan
    centers, widths = rng.uniform(-0.1, 1.1, shape), 10 ** rng.uniform(-2.5, 0, shape)
    heights = noise(rng, shape, field) * rng.choice([0, 1, 1, 1, 30], shape) + 0j
    bands = centers, widths, heights, rng.uniform(0, 50, (200, 1))
    ours, twin = np.empty((2, *shape), np.uint16)
    rules = reference.Rules(0.5, 1.0, 0.7, 0.3, 0.6, 10.0, power)
    band_checks.defects(x, y, *bands, rules, ours)
    reference.defects(x, y, *bands, rules, twin)
    assert_array_equal(ours, twin)
    assert n < 60 or not power or np.bitwise_or.reduce(ours, axis=None) | 2 == 511
