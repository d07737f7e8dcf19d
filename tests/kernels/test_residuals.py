import numpy as np
import pytest
from noises import line, noisy

from spectrakern import _kernels
from spectrakern._reference import correlation
from spectrakern._reference import residuals as reference


def run(examine, x, y, sigma, curve, mode):
    scans = len(y)
    out = [np.zeros(scans, kind) for kind in (np.uint8, float, float, np.uint8)]
    out += [np.zeros(y.shape), np.zeros(y.shape, np.uint8)]
    examine(x, y, sigma, curve, mode, *out)
    return out


def assorted(n):
    """Two scans of each kind of noise, with a misfit, gaps and a scan that is all gaps."""
    curve = 1 + line(n, 20, n / 30, 0.3) + line(n, 12, n / 50, 0.8)
    kinds = "white", "proportional", "edges", "spikes", "smoothed", "counts"
    y = np.vstack([noisy(kind, curve, 2, n) for kind in kinds])
    y = np.vstack([y, y[::2] + line(n, 6, 4), curve, curve + line(n, 1, 9), curve * np.nan])
    y[1, 5:9], y[3, -1], y[5, 2] = np.nan, np.nan, np.inf
    y[2, [0, n // 2, n // 2 + 1]] += 50
    return np.linspace(3, 7, n)[None], y, np.tile(curve, (len(y), 1))


@pytest.mark.parametrize("n", [15, 19, 64, 203])
@pytest.mark.parametrize("case", ["no curve", "plain", "reweighted", "counts", "sigma", "gross"])
def test_the_kernel_matches_its_reference(isa, n, case):
    x, y, curve = assorted(n)
    sigma = {"counts": np.sqrt(curve + 1), "sigma": np.linspace(1, 2, n)[None]}.get(case)
    mode = {"reweighted": reference.REWEIGHTED, "counts": reference.COUNTS}.get(case, 0)
    mode = reference.GROSS_SPIKES if case == "gross" else mode
    data = x, y, sigma, None if case in ("no curve", "gross") else curve, mode
    ours, expected = run(_kernels.residuals.examine, *data), run(reference.examine, *data)
    for got, wanted in zip(ours, expected, strict=True):
        # The regression's normal equations may have a condition number of 1e7.
        np.testing.assert_allclose(got, wanted, rtol=1e-6)
    assert n < 200 or ours[0].any()


@pytest.mark.parametrize("factor", [2.0**-600, 2.0**600])
def test_the_unit_of_y_changes_only_the_scale(isa, factor):
    x, y, curve = assorted(128)
    plain = run(_kernels.residuals.examine, x, y, None, curve, 0)
    scaled = run(_kernels.residuals.examine, x, factor * y, None, factor * curve, 0)
    # The first look declines such units, and the full examination trims the highest points.
    np.testing.assert_allclose(scaled.pop(1) / factor, plain.pop(1), rtol=0.1)
    for got, wanted in zip(scaled, plain, strict=True):
        np.testing.assert_allclose(got, wanted, rtol=1e-12)


def test_a_scan_does_not_depend_on_the_one_before(isa):
    x, y, curve = assorted(100)
    together = run(_kernels.residuals.examine, x, y, None, curve, 0)
    for k in range(len(y)):
        alone = run(_kernels.residuals.examine, x, y[k, None], None, curve[k, None], 0)
        for got, wanted in zip(alone, together, strict=True):
            np.testing.assert_array_equal(got[0], wanted[k])


@pytest.mark.parametrize("n", [19, 32, 77, 300])
def test_correlated_variances_match_their_reference(isa, n):
    """The scans have white noise, smoothed noise and a drift, with gaps and a held parameter."""
    rng, u = np.random.default_rng(n), np.linspace(-1, 1, n)
    residuals = (
        np.vstack([noisy("white", u + 2, 1), noisy("smoothed", u + 2, 1), 3 + u * u]) - u - 2
    )
    jacobian = np.tile([u**0, u, np.cos(5 * u), u**3], (3, 1, 1))
    weights, inverse = rng.uniform(0.5, 2, (3, n)), np.zeros((3, 4, 4))
    weights[1, 5:8] = 0
    rows = jacobian[:, :3] * weights[:, None]
    inverse[:, :3, :3] = np.linalg.inv(rows @ rows.mT)
    residuals[1, 5:8] = jacobian[1, :, 6] = np.nan
    found = [(np.empty(3), np.empty((3, 4))) for _ in range(2)]
    for module, out in zip((_kernels.residuals, correlation), found, strict=True):
        module.correlated_variances(residuals, jacobian, weights, inverse, *out)
    for ours, expected in zip(*found, strict=True):
        assert (expected > 0).all()
        np.testing.assert_allclose(ours, expected, rtol=1e-10)
