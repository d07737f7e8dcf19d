"""A batch is one story: one branch, one sign and one set of labels, with real changes kept."""

from dataclasses import replace

import numpy as np
import pytest
from models import EXAMPLES, SFG_X, sfg
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

import spectrakern as sk
from spectrakern._base.outcome import Outcome
from spectrakern.fitting._core.scan import Chunk
from spectrakern.fitting._core.task import make_task
from spectrakern.fitting._run.drift import without_drift
from spectrakern.fitting._run.series.pull import solve_pulled

MODEL, _, TRUTH = sfg()


def scans(count, seed=0, noise=0.01, model=MODEL, **changes):
    curves = np.broadcast_to(model.evaluate(SFG_X, TRUTH | changes), (count, SFG_X.size))
    return curves + noise * np.random.default_rng(seed).standard_normal(curves.shape)


def within(fits, name, truth, errors=5):
    return np.all(abs(fits.values[name] - truth) < errors * fits.errors[name])


@pytest.mark.parametrize("start", [None, TRUTH, {"center_1": 2850.0}], ids=["none", "all", "some"])
@pytest.mark.parametrize("last", [0.0, -3.0], ids=["vanishes", "changes-sign"])
def test_the_other_bands_keep_their_signs_whatever_band_1_does(start, last):
    amplitudes = np.maximum(np.linspace(5, -8, 40), last)
    fixed = {"center_1": 2850, "gamma_1": 6} if start is TRUTH else None
    fits = MODEL.fit_batch(SFG_X, scans(40, amplitude_1=amplitudes), start, fixed=fixed)
    assert within(fits, "amplitude_1", amplitudes)
    assert within(fits, "amplitude_2", -4) and within(fits, "amplitude_3", 7)


@pytest.mark.parametrize("seed", range(4))
def test_a_band_1_that_appears_late_is_positive(seed):
    amplitudes, fixed = np.linspace(-15, 5, 80).clip(0), {"center_1": 2850, "gamma_1": 6}
    fits = MODEL.fit_batch(SFG_X, scans(80, seed, amplitude_1=amplitudes), TRUTH, fixed=fixed)
    assert within(fits, "amplitude_1", amplitudes)


def test_a_start_of_the_other_sign_gives_the_usual_convention():
    negated = {k: -v if k.startswith(("nr", "amplitude")) else v for k, v in TRUTH.items()}
    assert within(MODEL.fit_batch(SFG_X, scans(5), negated), "amplitude_1", 5)


@pytest.mark.parametrize("noise", ["uniform", "auto"])
def test_a_band_that_few_scans_show_is_counted_and_reads_as_zero_in_the_rest(noise):
    amplitudes = np.where(np.arange(60) >= 54, -4.0, 0.0)
    y = scans(60, amplitude_2=amplitudes)
    model = sk.SFGModel().choose_bands(SFG_X, y, noise=noise)
    fits = model.fit_batch(SFG_X, y, noise=noise)
    assert model.bands == 3 and fits.success.all()
    assert within(fits, "amplitude_2", amplitudes) and fits.errors["amplitude_2"].max() < 0.2
    assert abs(fits.values["center_2"] - 2880).max() < 10
    assert np.isinf(fits.errors["center_2"][:54]).mean() > 0.5


@pytest.mark.parametrize("seed", [1, 5])
def test_a_band_that_the_middle_scans_lack_is_numbered_by_where_it_shows(seed):
    amplitudes = np.where(np.arange(60) >= 54, -4.0, 0.0)
    fits = MODEL.fit_batch(SFG_X, scans(60, seed, amplitude_2=amplitudes))
    assert_allclose(fits.values["center_2"][54:], 2880, atol=1)
    assert within(fits, "amplitude_3", 7)


COURSES = {
    "decays": lambda u: np.exp(-8 * u),
    "appears": lambda u: np.clip(4 * u - 3, 0, 1),
    "changes-sign": lambda u: 1 - 2 * u,
    "is-cut-off": lambda u: 1.0 * (u < 0.4),
}


@pytest.mark.parametrize("course", COURSES)
def test_the_other_bands_go_on_as_they_were_while_one_fades(course):
    """Without that band the intensity has other solutions, which only the series rules out."""
    rng, wrong = np.random.default_rng(0), []
    for bands in [2, 3, 4] * 5:
        model, truth = sk.SFGModel(bands), {"nr_real": rng.uniform(-0.5, 0.5)}
        truth["nr_imag"] = rng.uniform(-0.3, 0.3)
        changes = np.ones((bands, 20))
        changes[rng.integers(bands)] = COURSES[course](np.linspace(0, 1, 20))
        amplitudes = rng.choice([-1, 1], (bands, 1)) * rng.uniform(4, 9, (bands, 1)) * changes
        for k, center in enumerate(np.linspace(2835, 2965, bands), 1):
            truth[f"amplitude_{k}"] = amplitudes[k - 1]
            truth[f"center_{k}"], truth[f"gamma_{k}"] = rng.normal(center, 4), rng.uniform(4, 9)
        clean = model.evaluate(SFG_X, truth)
        fits = model.fit_batch(SFG_X, rng.normal(clean, 0.005 * clean.max()))
        found = np.array([fits.values[f"amplitude_{k + 1}"] for k in range(bands)])
        found *= np.sign((found * amplitudes).sum())
        wrong.append((abs(found - amplitudes) > 1).any(axis=0).mean())
    assert np.mean(wrong) < 0.02


@pytest.mark.parametrize("shape", ["lorentz", "voigt"])
def test_a_real_drift_is_not_flattened(shape):
    """Voigt bands leave a misfit, so that every scan is pulled."""
    centers = np.linspace(2925, 2965, 50)
    truth = {"gauss_fwhm_*": 8.0} if shape == "voigt" else {}
    y = scans(50, noise=0.002, model=sk.SFGModel(3, shape), center_3=centers, **truth)
    fits, plain = (
        MODEL.fit_batch(SFG_X, y),
        MODEL.fit_batch(SFG_X, y, TRUTH | {"center_3": centers}),
    )
    assert ("pulled" in fits.summary()) == (shape == "voigt")
    assert np.polyfit(centers, fits.values["center_3"], 1)[0] == pytest.approx(1, abs=0.02)
    assert (fits.chi2 < 1.2 * plain.chi2).all()


@pytest.mark.parametrize("count", [16, 120])
def test_a_series_keeps_its_branch_where_the_intensity_touches_zero(count):
    x, share = np.linspace(2780, 3030, 126), np.linspace(0.25, 0.9, count)
    bands = [
        (12 * share, 2852, 9),
        (14 * share - 17, 2878, 6),
        (16 * share + 4, 2915, 14),
        (7 * share - 15, 2944, 8),
    ]
    truth = {"nr_real": -0.2, "nr_imag": 0.6}
    for k, band in enumerate(bands, 1):
        truth |= dict(zip((f"amplitude_{k}", f"center_{k}", f"gamma_{k}"), band, strict=True))
    model = sk.SFGModel(4)
    sigma = 0.04 * model.evaluate(x, truth)
    y = np.random.default_rng(0).normal(25 * sigma, sigma)
    excess = model.fit_batch(x, y, sigma=sigma).chi2 - model.fit_batch(x, y, truth, sigma).chi2
    assert np.mean(excess < 9) > 0.95  # within three standard deviations


def test_a_scan_does_not_depend_on_threads_or_chunks(tmp_path):
    y = scans(300, amplitude_2=np.linspace(-4, 4, 300).clip(max=0))
    y[::7] = np.random.default_rng(1).normal(0, 0.01, y[::7].shape)
    one = MODEL.fit_batch(SFG_X, y, threads=1)
    other = MODEL.fit_batch(SFG_X, y, threads=2, checkpoint=tmp_path)
    assert_array_equal(one.covariance, other.covariance)
    assert one.success.tolist() == [k % 7 > 0 for k in range(300)]


def test_dark_scans_are_named_and_cost_the_others_nothing():
    y, dark = scans(200), np.arange(200) % 3 == 0
    y[dark] -= MODEL.evaluate(SFG_X, TRUTH)
    fits = MODEL.fit_batch(SFG_X, y)
    assert_array_equal(fits.status == "no band found", dark)
    assert_allclose(fits.chi2[~dark], MODEL.fit_batch(SFG_X, y[~dark], TRUTH).chi2, rtol=1e-8)


def test_unrelated_spectra_each_get_their_own_bands():
    rng, truth = np.random.default_rng(1), {}
    for k in range(3):
        truth[f"amplitude_{k + 1}"] = rng.uniform(3, 8, 60) * rng.choice([-1, 1], 60)
        truth[f"center_{k + 1}"] = 2815 + 60 * k + rng.uniform(0, 45, 60)
    y = scans(60, **truth)
    fits = MODEL.fit_batch(SFG_X, y)
    assert np.mean(fits.chi2 < 1.01 * MODEL.fit_batch(SFG_X, y, TRUTH | truth).chi2) >= 0.95
    assert (fits.values["amplitude_1"] >= 0).all()


def test_lines_keep_their_labels_through_an_inversion_recovery():
    model, x, truth = EXAMPLES["nmr-lorentz"]
    delays = np.geomspace(0.02, 8, 12)
    areas = {
        f"area_{k}": abs(truth[f"area_{k}"]) * (1 - 2 * np.exp(-delays * k)) for k in (1, 2, 3)
    }
    y = model.evaluate(x, truth | areas) + np.random.default_rng(0).normal(0, 0.5, (12, x.size))
    fits = model.fit_batch(x, y)
    assert all(within(fits, name, expected) for name, expected in areas.items())


@pytest.mark.parametrize("noise", [{}, {"noise": "auto", "robust": True}], ids=["plain", "auto"])
def test_the_measured_series_is_physical_and_of_one_branch(measured, noise):
    trace = sk.read(measured / "sfg" / "series.csv")
    fits = sk.SFGModel(4).fit_batch(trace, **noise)
    amplitudes, centers, gammas = (
        np.array([fits.values[f"{kind}_{k}"] for k in "1234"])
        for kind in ("amplitude", "center", "gamma")
    )
    assert gammas.min() >= abs(np.diff(trace.x)).max()
    assert trace.x.min() < centers.min() and centers.max() < trace.x.max()
    assert ((amplitudes / gammas) ** 2 < 10 * trace.y.max(axis=1)).all()
    assert np.unique(np.sign(amplitudes), axis=1, return_counts=True)[1].max() >= 19
    assert fits.summary().count("as well") <= 1


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
@pytest.mark.parametrize("name", ["sfg-Aa", "sfg-Aa-field", "nmr-voigt"])
def test_a_pulled_fit_is_least_squares_with_the_prior_as_further_points(name, backend, isa):
    model, x, truth = example = EXAMPLES[name]
    x, y = x[:250], example.noisy(noise=0.02)[:250]
    problem = make_task(replace(model, backend=backend)._curve).problem
    start, free = model._table.pack(truth), problem.constraints.variables.leader
    pulled = model._table.positions
    spreads, means = np.full(start.size, np.inf), start.copy()
    spreads[pulled] = 2 * np.ptp(x) / 250 / (0.02 * abs(y).max()) / 10
    means[pulled] += np.ptp(x) / 250

    def residuals(values):
        full = start.copy()
        full[free] = values
        own = y - model.evaluate(x, full)
        return np.concatenate([own.real, own.imag, ((full - means) / spreads)[pulled]])

    bounds = problem.constraints.variables.lower, np.inf
    expected = least_squares(
        residuals, start[free], bounds=bounds, x_scale="jac", ftol=1e-14, xtol=1e-14
    )
    out = Outcome.empty(1, start.size)
    solve_pulled(
        problem, Chunk(x[None], y[None], None), start[None], means[None], spreads[None], out
    )
    assert out.chi2[0] == pytest.approx((expected.fun[: -pulled.size] ** 2).sum(), rel=1e-5)
    assert out.dof[0] == y.view(float).size - free.size


def test_an_unaided_global_fit_keeps_one_sign_while_band_1_changes_its_own():
    amplitudes = np.linspace(5, -3, 9)
    datasets = [sk.Dataset(MODEL, SFG_X, y) for y in scans(9, amplitude_1=amplitudes)]
    fits = sk.fit_global(datasets, ["center_*", "gamma_*"]).fits
    for fit, amplitude in zip(fits, amplitudes, strict=True):
        assert within(fit, "amplitude_1", amplitude) and within(fit, "amplitude_3", 7)


def measured_globally(measured, rows, bands, noise):
    """Return the scans, the global fit, and its amplitudes, centres and widths (scans, bands)."""
    trace = sk.read(measured / "sfg" / "series.csv")
    datasets = [sk.Dataset(sk.SFGModel(bands), trace.x, y, noise=noise) for y in trace.y[rows]]
    result = sk.fit_global(datasets, ["center_*", "gamma_*"])
    values = np.array([[*fit.values.values()][2:-1] for fit in result.fits])
    return trace, result, *(values[:, kind::3] for kind in range(3))


@pytest.mark.parametrize("noise", ["uniform", "auto"])
@pytest.mark.parametrize("rows", [slice(2, 7), slice(None)], ids=["five", "all"])
def test_an_unaided_global_fit_of_the_measured_series_has_one_branch(measured, rows, noise):
    amplitudes = measured_globally(measured, rows, 4, noise)[2]
    assert np.unique(np.sign(amplitudes), axis=0, return_counts=True)[1].max() > 0.9 * len(
        amplitudes
    )


@pytest.mark.parametrize(("rows", "bands"), [([7, 13], 4), ([7, 13], 5), ([14, 20], 5)])
def test_the_last_global_fit_does_not_drift_into_unphysical_bands(measured, rows, bands):
    trace, _, amplitudes, centers, gammas = measured_globally(measured, rows, bands, "auto")
    assert ((amplitudes / gammas) ** 2 < 10 * trace.y[rows].max(axis=1, keepdims=True)).all()
    assert trace.x.min() <= centers.min() and centers.max() <= trace.x.max()


@pytest.mark.parametrize("scans", [1, 2])
def test_bands_that_would_merge_and_cancel_keep_their_shapes(scans):
    """The data holds a double pole, which two bands reach only with infinite amplitudes."""
    field = 0.3 + 5 / (SFG_X - 2840 + 6j) + 60 / (SFG_X - 2920 + 9j) ** 2
    y = np.random.default_rng(0).normal(abs(field) ** 2, 0.1, (scans, SFG_X.size))
    shared, start = ["center_2", "center_3", "gamma_2", "gamma_3"], TRUTH | {"center_1": 2840}

    def refit(held):
        """The bands merge unless they are held."""
        fixed = dict(
            zip(shared, [2915, 2925, 7, 7] if held[0] else [2919, 2921, 9, 9], strict=True)
        )
        datasets = [sk.Dataset(MODEL, SFG_X, own, start | fixed, fixed=fixed) for own in y]
        return list(sk.fit_global(datasets, shared).fits)

    free = refit([set()])
    assert "cancels" in " ".join(free[0].warnings)
    for fit in without_drift([make_task(MODEL._curve)] * scans, free, refit, shared):
        assert fit.values["center_2"] == 2915 and np.isinf(fit.errors["center_2"])
        assert within(fit, "center_1", 2840) and abs(fit.values["amplitude_2"]) < 10
        assert "becoming unphysical" in " ".join(fit.warnings)


def test_the_other_bands_of_an_unaided_global_fit_go_on_while_one_is_absent():
    model, amplitudes = sk.SFGModel(2), np.repeat([8.3, 0.0], 4)
    truth = {"nr_real": 0.05, "nr_imag": 0.16, "amplitude_1": 10.7, "center_1": 2878, "gamma_1": 9}
    clean = model.evaluate(
        SFG_X, truth | {"amplitude_2": amplitudes, "center_2": 2932, "gamma_2": 8}
    )
    y = np.random.default_rng(0).normal(clean, 0.01)
    fits = sk.fit_global([sk.Dataset(model, SFG_X, own) for own in y], ["center_*", "gamma_*"]).fits
    for fit, amplitude in zip(fits, amplitudes, strict=True):
        assert within(fit, "amplitude_1", 10.7) and within(fit, "amplitude_2", amplitude)


def test_smoothed_noise_is_no_misfit_of_the_series():
    clean = scans(24, noise=0)
    white = np.random.default_rng(0).normal(0, 0.02 * clean.max(), clean.shape)
    y = clean + uniform_filter1d(white, 5, mode="wrap")
    fits = MODEL.fit_batch(SFG_X, y)
    assert fits.success.all() and "misfit in most scans" not in fits.summary()


def test_a_measured_multiplet_passes_through_its_null_without_cancelling_lines(measured):
    fids = sk.read(measured / "nmr" / "inversion_recovery")
    spectra = sk.nmr.spectrum(fids, for_fit=True).crop(2.47, 2.55)
    fits = sk.nmr.LineModel(5).fit_batch(spectra)
    areas = np.array([fits.values[f"area_{k}"] for k in range(1, 6)])
    assert (abs(np.sign(areas).sum(axis=0)) == 5).all()
    assert abs(areas).max() < 1.5 * np.median(abs(areas).max(axis=0)[-3:])


def test_a_band_that_has_faded_makes_no_rival_solution():
    fits = MODEL.fit_batch(SFG_X, scans(20, amplitude_2=np.repeat([TRUTH["amplitude_2"], 0], 10)))
    weak = [warnings for warnings in fits.warnings if "two standard errors" in " ".join(warnings)]
    assert weak and sum("rival" in " ".join(warnings) for warnings in weak) <= 1


def test_a_series_whose_scans_all_fail_only_says_so():
    y = scans(2)
    y[0, 3], y[1] = np.inf, np.nan
    fits = MODEL.fit_batch(SFG_X, y, noise="auto", robust=True)
    assert not fits.success[1] and fits.flagged[1]
    zeros = MODEL.fit_batch(SFG_X, np.zeros((3, SFG_X.size)), fixed={"center_1": 2850})
    assert not zeros.success.any()
