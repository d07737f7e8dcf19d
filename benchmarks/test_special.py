"""The special functions against SciPy's, on one thread, per point."""

import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose

import spectrakern as sk

POINTS = 100_000
# SciPy's cost depends on the region: it is greatest near the origin.
REGIONS = {
    "|x| < 10, 0 < y < 5": (10, 0, 5),
    "|x| < 50, 0 < y < 20": (50, 0, 20),
    "|x| < 6, |y| < 6": (6, -6, 6),
}


@pytest.mark.parametrize("region", REGIONS)
def test_faddeeva(compare, region):
    rng, (reach, low, high) = np.random.default_rng(0), REGIONS[region]
    z = rng.uniform(-reach, reach, POINTS) + 1j * rng.uniform(low, high, POINTS)
    assert_allclose(sk.special.faddeeva(z), scipy.special.wofz(z), rtol=1e-11)
    compare(
        f"Faddeeva w(x + iy), {region}".replace("|", r"\|"),
        (lambda: sk.special.faddeeva(z), POINTS),
        {"`scipy.special.wofz`": (lambda: scipy.special.wofz(z), POINTS)},
        rounds=20,
    )


@pytest.mark.parametrize("gamma", [0.5, 1e-3])
def test_voigt_profile(compare, gamma):
    arguments = np.linspace(-15, 15, POINTS), 1.0, gamma
    ours, theirs = sk.special.voigt_profile, scipy.special.voigt_profile
    assert_allclose(ours(*arguments), theirs(*arguments), rtol=1e-10)
    compare(
        f"Voigt profile over ±15σ, γ/σ = {gamma:g}",
        (lambda: ours(*arguments), POINTS),
        {"`scipy.special.voigt_profile`": (lambda: theirs(*arguments), POINTS)},
        rounds=20,
    )
