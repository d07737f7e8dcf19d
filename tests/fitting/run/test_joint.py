"""Global fits against the same problem solved densely by SciPy."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from models import sfg
from scipy.optimize import least_squares

import spectrakern as sk

MODEL, X, TRUTH = EXAMPLE = sfg()
SHAPE = ["center_*", "gamma_*"]
OTHER = TRUTH | {"amplitude_1": 2.5, "amplitude_2": 6.0, "amplitude_3": -3.0, "nr_real": -0.2}


def dataset(truth, x=X, seed=0, scale=1.0, model=MODEL, **keywords):
    y = scale * model.evaluate(x, truth) + 0.01 * np.random.default_rng(seed).standard_normal(
        x.size
    )
    return sk.Dataset(model, x, y, **{"start": truth, **keywords})


def densely(both, complete=lambda k, p: p):
    """Refit the free parameters of `both` from slightly off. Return values, errors and χ²."""
    keys = {
        (None if name in both.shared else k, name): fit.values[name] + 0.3 * fit.errors[name]
        for k, fit in enumerate(both.fits)
        for name in fit.settings["start"]
    }

    def residuals(p):
        parts = []
        for k, fit in enumerate(both.fits):
            own = {name: v for (owner, name), v in zip(keys, p, strict=True) if owner in (k, None)}
            curve = fit.model.evaluate(fit.x, complete(k, fit.values | own))
            parts.append((curve - fit.y) / (1 if fit.sigma is None else fit.sigma))
        joined = np.concatenate(parts)
        return joined[~np.isnan(joined)]

    tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "x_scale": "jac", "diff_step": 1e-6}
    found = least_squares(residuals, list(keys.values()), "3-point", **tight)
    noise = 2 * found.cost / (found.fun.size - len(keys)) if both.fits[0].sigma is None else 1
    errors = np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)) * noise)
    assert both.success and both.chi2 == pytest.approx(2 * found.cost, rel=1e-8)
    assert both.dof == found.fun.size - len(keys)
    for (k, name), value, error in zip(keys, found.x, errors, strict=True):
        for fit in both.fits if k is None else [both.fits[k]]:
            assert fit.values[name] == pytest.approx(value, abs=1e-3 * error)
            assert fit.errors[name] == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize("solver", [None, sk.GaussNewton()])
@pytest.mark.parametrize("backend", ["compiled", "numpy"])
def test_polarizations_with_their_own_axes_weights_and_constraints(backend, solver):
    model = replace(MODEL, backend=backend)
    sets = [
        dataset(TRUTH, model=model, sigma=0.01),
        dataset(
            OTHER, np.linspace(2990, 2810, 101), 1, model=model, sigma=np.linspace(1, 2, 101) / 80
        ),
        dataset(OTHER, seed=2, model=model, sigma=0.02, fixed={"nr_imag": 0.1}),
        dataset(TRUTH, seed=3, model=model, sigma=0.01),
    ]
    sets[3].y[10:30] = np.nan
    densely(sk.fit_global(sets, SHAPE, solver=solver))


@pytest.mark.parametrize("start", [TRUTH, None])
def test_repeats_share_everything_but_a_scale(start):
    sets = [dataset(TRUTH, seed=k, scale=s, start=start) for k, s in enumerate([1, 0.6, 2.5])]
    both = sk.fit_global(sets, "*", scale=True)
    densely(both)
    assert [fit.values["scale"] for fit in both.fits] == pytest.approx([1, 0.6, 2.5], rel=0.01)


@pytest.mark.parametrize("started", [True, False])
def test_a_fermi_pair_with_equal_widths(started):
    keywords = {"tie": {"gamma_2": "gamma_1"}} | ({} if started else {"start": None})
    sets = [dataset(t | {"gamma_2": 6}, seed=k, **keywords) for k, t in enumerate([TRUTH, OTHER])]
    both = sk.fit_global(sets, SHAPE)
    densely(both, lambda k, p: p | {"gamma_2": p["gamma_1"]})
    assert both.values["gamma_2"] == both.values["gamma_1"] == pytest.approx(6, abs=0.2)


def test_a_shared_gaussian_width():
    voigt, width = sfg("B2a").model, {"gauss_fwhm_1": 9}
    sets = [dataset(t | width, seed=k, model=voigt) for k, t in enumerate([TRUTH, OTHER])]
    both = sk.fit_global(sets, [*SHAPE, "gauss_fwhm_*"])
    densely(both, lambda k, p: p | {f"gauss_fwhm_{j}": p["gauss_fwhm_1"] for j in "23"})


@pytest.mark.parametrize("seed", range(3))
def test_unaided_with_bands_that_only_some_scans_show(seed):
    rng = np.random.default_rng(seed)
    truths = [
        TRUTH | {f"amplitude_{j + 1}": rng.choice([-5, 6]) * (j != k % 3) for j in range(3)}
        for k in range(2 + 3 * seed)
    ]
    sets = [dataset(truth, seed=k) for k, truth in enumerate(truths)]
    both = sk.fit_global([replace(d, start=None) for d in sets], SHAPE)
    assert both.success and both.chi2 < 1.002 * sk.fit_global(sets, SHAPE).chi2
    assert [both.values[f"center_{k}"] for k in "123"] == pytest.approx([2850, 2880, 2940], abs=0.5)


def test_one_dataset_fixes_or_bounds_a_shared_parameter_for_all():
    sets = [
        dataset(TRUTH),
        dataset(OTHER, fixed={"gamma_1": 6.1}, bounds={"gamma_2": (1, 4.8)}, start=None),
    ]
    both = sk.fit_global(sets, SHAPE)
    assert both.success
    for fit in both.fits:
        assert (fit.values["gamma_1"], fit.values["gamma_2"]) == (6.1, 4.8)
        assert "gamma_2 = 4.8 is at its upper bound" in fit.warnings[0]


@pytest.mark.parametrize("start", [TRUTH, None])
def test_an_empty_scan_costs_the_others_nothing(start):
    sets = [dataset(TRUTH, start=start), sk.Dataset(MODEL, X, X * np.nan, start)]
    both = sk.fit_global(sets, SHAPE)
    assert both.fits[0].errors == pytest.approx(MODEL.fit(X, sets[0].y, TRUTH).errors, rel=1e-4)
    assert both.fits[1].errors["amplitude_1"] == np.inf
    assert not both.fits[1].success and "too few points" in both.summary()
    assert both.success and sk.fit_global(sets[::-1], SHAPE).success


def test_an_infinity_is_a_status():
    sets = [dataset(TRUTH, start=None), sk.Dataset(MODEL, X, X * np.inf)]
    assert sk.fit_global(sets, SHAPE).status == "not finite"


def test_an_array_of_starts_needs_no_scale():
    start = [*TRUTH.values(), 0]
    sets = [dataset(TRUTH, start=start), dataset(TRUTH, scale=2.0, start=start)]
    assert sk.fit_global(sets, "*", scale=True).fits[1].values["scale"] == pytest.approx(2, 0.01)


def test_a_global_result_is_saved_whole(tmp_path):
    both = sk.fit_global([dataset(TRUTH), dataset(TRUTH, X[::2], 1, 2.0)], "*", scale=True)
    both.save(tmp_path / "both")
    both.to_csv(tmp_path / "both.csv")
    assert sk.load(tmp_path / "both").summary() == both.summary()
    assert len((tmp_path / "both.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("first", "second", "shared", "message"),
    [
        ({}, {}, ["centre_1"], "did you mean 'center_1'"),
        ({"sigma": 1}, {}, SHAPE, "only some datasets have sigma"),
        ({}, {"bounds": {"gamma_1": (2, 1)}}, SHAPE, "dataset 1: bounds of gamma_1"),
        ({"fixed": {"gamma_1": 5}}, {"fixed": {"gamma_1": 6}}, SHAPE, "different values"),
        ({"tie": {"gamma_2": "gamma_1"}}, {}, SHAPE, "in every dataset or in none"),
        ({"free": ["background"]}, {}, "*", "for every dataset or for none"),
    ],
)
def test_contradictions_are_named(first, second, shared, message):
    with pytest.raises(ValueError, match=message):
        sk.fit_global([dataset(TRUTH, **first), dataset(OTHER, **second)], shared)


@pytest.mark.parametrize("seed", range(6))
def test_datasets_with_signs_of_their_own_are_not_forced_into_a_series(seed):
    """As polarizations are. A wrong sign may leave a residual that still passes for noise."""
    (model, x, truth), rng = sfg(), np.random.default_rng(seed)
    starts = [
        truth | {f"amplitude_{k}": rng.choice([-1, 1]) * rng.uniform(2, 8) for k in (1, 2, 3)}
        for _ in range(4 + seed)
    ]
    scans = [rng.normal(model.evaluate(x, start), 0.04) for start in starts]
    unaided, started = (
        sk.fit_global(map(partial(sk.Dataset, model, x), scans, own), ["center_*", "gamma_*"])
        for own in ([None] * len(scans), starts)
    )
    assert unaided.chi2 - started.chi2 < 16 * started.reduced_chi2
