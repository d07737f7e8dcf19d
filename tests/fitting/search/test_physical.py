"""Searches return physical bands, and say so where the data has none."""

import numpy as np
import pytest
from models import SFG_X
from numpy.testing import assert_allclose

import spectrakern as sk
from spectrakern.fitting._core.scan import Chunk
from spectrakern.fitting._core.task import make_task
from spectrakern.fitting._search import physical
from spectrakern.fitting._search.base import find_chunk
from spectrakern.fitting._search.plausible import band_defects

TWO = [(8, 2875, 6), (6, 2940, 8)]


def values(bands, nr=0.3):
    return np.array([nr, 0.1, *np.ravel(bands), 0.0])


def noisy(bands, seed=0, noise=0.01, nr=0.3):
    y = sk.SFGModel(len(bands)).evaluate(SFG_X, values(bands, nr))
    return y + noise * np.random.default_rng(seed).standard_normal(y.size)


def bands_of(fit):
    return np.array([*fit.values.values()])[2:-1].reshape(-1, 3)


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize(
    ("third", "defect"),
    [
        ((3, 2910, 5), 0),
        ((0, 5000, 0.1), 0),
        ((0.5, 2910, 0.6), physical.NARROW),
        ((0.2, 2910, 0.2), physical.NARROW | physical.NEEDLE),
        ((5, 3010, 8), physical.OUTSIDE),
        ((5, 2900, 80), physical.BROAD),
        ((5, 2900, 120), physical.BROAD | physical.TOO_WIDE),
        ((-6, 2943, 8), physical.CANCELS),
        ((-1.5, 2940, 2), physical.MASKED),
        ((25, 2820, 5), physical.TOO_STRONG),
    ],
)
def test_each_defect_is_named(third, defect, backend):
    task = make_task(sk.SFGModel(3, backend=backend)._curve)
    scan = Chunk(SFG_X[None, ::-1].copy(), noisy(TWO)[None, ::-1].copy(), None)
    first, _, found = band_defects(task, scan, values([*TWO, third])[None])[0]
    assert (first, found) == (0, defect)


@pytest.mark.parametrize("seed", range(8))
def test_bands_that_the_data_lacks_do_not_spoil_the_others(seed):
    fit = sk.SFGModel(4).fit(SFG_X, noisy(TWO, seed))
    amplitudes, centers, gammas = bands_of(fit).T
    assert fit.success and (gammas >= SFG_X[1] - SFG_X[0]).all()
    assert (centers >= SFG_X[0]).all() and (centers <= SFG_X[-1]).all()
    assert ((amplitudes / gammas) ** 2 < 10 * fit.y.max()).all()
    assert all(abs(centers - center).min() < 2 for _, center, _ in TWO)


def test_a_band_with_no_physical_place_is_zero_and_not_determined():
    x = SFG_X[::2]
    truth = {"nr_real": 1.5, "nr_imag": 0, "gamma_*": 3, "gauss_fwhm_*": 10}
    truth |= {"amplitude_1": 200, "center_1": 2879, "amplitude_2": 140, "center_2": 2944}
    y = sk.SFGModel(2, "voigt").evaluate(x, truth) + np.random.default_rng(0).normal(0, 1, x.size)
    fit = sk.SFGModel(4).fit(x, y)
    assert_allclose(bands_of(fit)[:2, 1], [2879, 2944], atol=1.5)
    assert fit.success and fit.values["amplitude_3"] == fit.values["amplitude_4"] == 0
    assert np.isinf([fit.errors[f"{kind}_3"] for kind in ("amplitude", "center", "gamma")]).all()
    assert np.isfinite(fit.errors["center_2"])
    warnings = " ".join(fit.warnings)
    assert "bands 3 and 4 is not determined" in warnings and "--lineshape voigt" in warnings
    assert sk.SFGModel(4).fit(x, y, **fit.settings).chi2 == pytest.approx(fit.chi2)

    auto = sk.SFGModel().fit_auto(x, y, noise="uniform")
    assert auto.model.bands == 2 and sum("lineshape voigt" in w for w in auto.warnings) == 1


def test_a_tail_that_nothing_else_explains_is_kept_but_not_determined():
    bands = [*TWO, (20, 3008, 8)]
    y = noisy(bands)
    fit = sk.SFGModel(3).fit(SFG_X, y)
    assert_allclose(abs(bands_of(fit)[:2]), TWO, rtol=0.03)
    assert np.isinf(fit.errors["center_3"]) and np.isfinite(fit.errors["center_2"])
    assert any("band 3 lies outside" in w and "not determined" in w for w in fit.warnings)

    own = sk.SFGModel(3).fit(SFG_X, y, values(bands))
    assert own.values["center_3"] == pytest.approx(3008, abs=4 * own.errors["center_3"])
    assert "band 3 lies outside the data, which shows only its tail" in own.warnings


def test_a_cancelling_pair_from_the_users_start_stays_and_warns():
    bands = [(30, 2900, 8), (-30, 2903, 8)]
    fit = sk.SFGModel(2).fit(SFG_X, noisy(bands, noise=1e-3), values(bands))
    assert fit.values["amplitude_1"] == pytest.approx(30, abs=4 * fit.errors["amplitude_1"])
    assert any("bands 1 and 2 largely cancels" in warning for warning in fit.warnings)


def test_a_real_band_under_two_points_wide_is_measured():
    fit = sk.SFGModel(3).fit(SFG_X, noisy([(0.7, 2830.2, 0.6), *TWO]))
    assert fit.values["gamma_1"] == pytest.approx(0.6, abs=4 * fit.errors["gamma_1"])
    assert fit.errors["gamma_1"] < 0.05


def test_a_width_that_the_user_fixes_is_no_defect():
    y = noisy([(0.3, 2830.2, 0.3), (0.3, 2900.5, 0.3)], noise=1e-3)
    fit = sk.SFGModel(2).fit(SFG_X, y, fixed={"gamma_*": 0.3})
    assert_allclose(bands_of(fit)[:, 1], [2830.2, 2900.5], atol=0.05)
    assert np.isfinite(fit.errors["center_1"])


@pytest.mark.parametrize("own_axes", [False, True])
def test_a_chunk_is_searched_like_its_scans_one_by_one(own_axes):
    shifted = [[(a, c + 9 * k, g) for a, c, g in TWO] for k in range(-2, 4)]
    y = np.array([noisy(bands, k) for k, bands in enumerate(shifted)])[:, ::-1].copy()
    y[1, ::9], y[2], y[3], y[4, 7] = np.nan, np.nan, noisy([(0, 2900, 1)]), np.inf
    x = np.tile(SFG_X[::-1], (len(y) if own_axes else 1, 1))
    model = sk.SFGModel(2)
    out = find_chunk(make_task(model._curve), Chunk(x, y, None))
    alone = [model.fit(x[0], scan) for scan in y]
    assert [*out.status] == [fit._out.status[0] for fit in alone]
    for k in 0, 1, 5:
        assert out.chi2[k] == pytest.approx(alone[k].chi2, rel=1e-4)
        assert_allclose(out.values[k, [3, 6]], np.array(shifted[k])[:, 1], atol=0.3)


def test_alternatives_are_ranked_and_differ():
    model = sk.SFGModel(2)
    fit = model.fit(SFG_X, noisy(TWO))
    with np.errstate(all="ignore"):
        found = model._search.alternatives(make_task(model._curve), fit._scan, 6)
    assert len(found.chi2) > 1 and np.unique(found.chi2.round(6)).size == len(found.chi2)
    assert found.chi2[0] == pytest.approx(fit.chi2) == found.chi2.min()
