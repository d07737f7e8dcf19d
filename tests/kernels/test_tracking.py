"""Following a scan along one order of its fringes."""

import numpy as np
import pytest

from spectrakern._kernels import tracking
from spectrakern._reference import tracking as reference

STATES = 160


def pattern(places):
    angles = 2 * np.pi * places / STATES
    return np.sin(angles) + 0.7 * np.sin(2 * angles + 0.5) + 0.4 * np.cos(5 * angles)


@pytest.mark.parametrize("seed", range(4))
def test_the_path_follows_a_curved_ramp_through_its_turn(seed):
    rng, i = np.random.default_rng(seed), np.arange(300)
    truth = rng.uniform(0, STATES) + np.cumsum(np.where(i < 190, 3.2 + i / 100, -4.5))
    y, order = pattern(truth) + rng.normal(0, 0.02, i.size), pattern(np.arange(STATES))
    found, expected = np.empty((2, i.size))
    tracking.track(y, order, 0.01, 3.0, found)
    reference.track(y, order, 0.01, 3.0, expected)
    np.testing.assert_array_equal(found, expected)
    errors = found - truth
    assert abs(errors - STATES * np.round(errors[0] / STATES)).max() < STATES / 20
