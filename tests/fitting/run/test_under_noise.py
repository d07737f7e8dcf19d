"""`noise` and `robust` on every path, and the warnings of fits that lack them."""

import csv
import pickle
import re

import numpy as np
import pytest
from models import EXAMPLES, fabry_perot
from noises import in_counts, line, noisy, true_sigma
from scipy.optimize import minimize
from scipy.special import xlogy

import spectrakern as sk
from spectrakern.cli import main

MODEL, X, TRUTH = SFG = EXAMPLES["sfg-Aa"]
CURVE = MODEL.evaluate(X, TRUTH)
# A resolved doublet with one pair of widths, which even 20 counts determine.
DOUBLET = fabry_perot(shift=0.3, doppler=0.09, lorentz=0.05, points=1024)
TIED = {"lorentz_fwhm_2": "lorentz_fwhm_1", "doppler_fwhm_2": "doppler_fwhm_1"}
CAREFUL = {"noise": "auto", "robust": True}


def scan(kind, seed=0):
    return noisy(kind, CURVE, 1, seed)[0]


def mixed():
    return np.vstack([noisy(kind, CURVE, 2) for kind in ("white", "edges", "spikes", "smoothed")])


@pytest.mark.parametrize("kind", [20, 1000, "proportional", "edges", "spikes", "smoothed"])
@pytest.mark.parametrize("example", [SFG, DOUBLET], ids=["sfg", "fabry-perot"])
def test_intervals_cover(example, kind):
    """Of 2,000 scans, a share of 95% is known to 0.5%."""
    keywords = {"tie": TIED if example is DOUBLET else None} | CAREFUL
    if isinstance(kind, int):
        example, kind, keywords["noise"] = in_counts(example, kind), "counts", "poisson"
    model, x, truth = example
    fits = model.fit_batch(x, noisy(kind, model.evaluate(x, truth), 2000), truth, **keywords)
    for name in truth:
        if name.startswith(("center", "gamma", "shift", "lorentz", "doppler")):
            covered = np.mean(abs(fits.values[name] - truth[name]) < 1.96 * fits.errors[name])
            assert (0.87 if kind == "smoothed" else 0.92) <= covered <= 0.98, name


def test_white_noise_gets_the_plain_fit_and_no_warning():
    y = noisy("white", CURVE, 1000)
    plain, careful = MODEL.fit_batch(X, y, TRUTH), MODEL.fit_batch(X, y, TRUTH, **CAREFUL)
    assert (plain.covariance == careful.covariance).all(axis=(1, 2)).mean() > 0.98
    assert plain.flagged.mean() < 0.02 and careful.flagged.mean() < 0.02
    assert "Noise: even" in careful[0].summary() and "Noise" not in plain[0].summary()


@pytest.mark.parametrize("name", [n for n in EXAMPLES if "window" not in n and "B1" not in n])
def test_every_model_leaves_out_a_spike(name):
    model, x, truth = EXAMPLES[name]
    y = EXAMPLES[name].noisy(noise=0.002)
    gap = np.where(np.arange(x.size) == 40, np.nan, y)
    y[40] -= 0.2 * abs(y).max()
    fit = model.fit(x, y, truth, **CAREFUL)
    assert np.flatnonzero(fit.outliers).tolist() == [40]
    assert fit.chi2 == pytest.approx(model.fit(x, gap, truth, noise="auto").chi2, rel=1e-6)
    assert f"left out 1 point, at x = {x[40]:g}" in fit.summary()


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
def test_counts_reach_the_greatest_likelihood(backend):
    x = np.linspace(0, 5, 40)
    y = np.random.default_rng(0).poisson(12 * np.exp(-x)).astype(float)
    model = sk.CustomModel(lambda x, p: p[0] * np.exp(-p[1] * x), ["a", "k"], backend=backend)
    fit = model.fit(x, y, {"a": 5, "k": 2}, noise="poisson")

    def cost(p):
        return (p[0] * np.exp(-p[1] * x) - xlogy(y, p[0] * np.exp(-p[1] * x))).sum()

    best = minimize(cost, [12, 1], method="Nelder-Mead", tol=1e-10)
    np.testing.assert_allclose(list(fit.values.values()), best.x, rtol=1e-4)
    low, high = fit.profile("k", level=0.6827)["k"]
    assert (high - low) / 2 == pytest.approx(fit.errors["k"], rel=0.1)
    np.testing.assert_allclose(fit.estimated_sigma, np.sqrt(fit.best_fit))


def test_what_cannot_be_counts_is_refused_or_named():
    _, _, truth = counts = in_counts(SFG, 100)
    y = noisy("counts", MODEL.evaluate(X, counts.truth), 4)
    for fit, data in (MODEL.fit, y[0]), (MODEL.fit_batch, y), (MODEL.fit_auto, y[0]):
        with pytest.raises(ValueError, match=r"y is negative \(-\d\) at point \d+"):
            fit(X, data - 5, noise="poisson")
        with pytest.raises(ValueError, match="leave sigma out"):
            fit(X, data, sigma=1, noise="poisson")
        with pytest.raises(ValueError, match='noise must be "uniform", "poisson" or "auto"'):
            fit(X, data, noise="gauss")
    assert (
        "offset and divide by its gain"
        in MODEL.fit(X, y[0] * 0.9, truth, noise="poisson").summary()
    )
    y[2, 9] = -1
    fits = MODEL.fit_batch(X, y, truth, noise="poisson")
    assert fits.success.tolist() == [True, True, False, True]
    assert "negative (-1) at point 9" in fits[2].warnings[0]
    roots = MODEL.fit(X, y[0], truth, np.sqrt(np.maximum(y[0], 1)))
    assert 'noise="poisson"' in roots.warnings[0]


@pytest.mark.parametrize(
    ("kind", "advice"),
    [
        ("proportional", 'changes with the signal.*noise="auto"'),
        ("edges", 'varies along x.*noise="auto"'),
        ("smoothed", 'correlated.*noise="auto"'),
        ("spikes", "spikes at x = .*robust=True"),
    ],
)
def test_a_plain_fit_names_the_keyword_that_helps(kind, advice):
    assert re.search(advice, MODEL.fit(X, scan(kind), TRUTH).summary())
    assert not MODEL.fit(X, scan(kind), TRUTH, **CAREFUL).warnings


@pytest.mark.parametrize("noise", [1e-2, 1e-3, 1e-4, 0])
def test_a_wrong_model_is_a_misfit_and_not_noise(noise):
    voigt = EXAMPLES["sfg-B2a"]
    missing = SFG.noisy(noise=noise) + line(X.size, 0.2, 6, 0.55)
    for y in missing, voigt.noisy(noise=noise / 5):
        fit = MODEL.fit(X, y, TRUTH, **CAREFUL)
        assert fit.warnings[0].startswith("misfit") and "Noise: even" in fit.summary()


@pytest.mark.parametrize("unaided", [False, True])
def test_a_line_two_points_wide_is_fitted(unaided):
    truth = TRUTH | {"amplitude_2": -0.8, "gamma_2": X[1] - X[0]}
    y = noisy("white", MODEL.evaluate(X, truth), 1)[0]
    fit = MODEL.fit_auto(X, y) if unaided else MODEL.fit(X, y, truth, robust=True)
    assert not fit.outliers.any()
    assert fit.values["gamma_2"] == pytest.approx(truth["gamma_2"], abs=4 * fit.errors["gamma_2"])


def test_searches_see_through_spikes():
    y = noisy("spikes", CURVE, 6)
    centers = [f"center_{k}" for k in (1, 2, 3)]
    for fit in *MODEL.fit_batch(X, y, robust=True), MODEL.fit_auto(X, y[0]):
        np.testing.assert_allclose([fit.values[c] for c in centers], [2850, 2880, 2940], atol=0.5)
        np.testing.assert_array_equal(fit.outliers, abs(fit.y - CURVE) > 0.1)


def test_sigma_gives_the_shape_and_is_believed_where_it_is_right():
    y, sigma = scan("edges"), true_sigma("edges", CURVE)
    plain = MODEL.fit(X, y, TRUTH, sigma)
    assert MODEL.fit(X, y, TRUTH, sigma, noise="auto").errors == plain.errors
    wrong = MODEL.fit(X, y, TRUTH, sigma / 10, noise="auto")
    np.testing.assert_allclose(wrong.covariance, plain.covariance * plain.reduced_chi2, rtol=1e-3)
    assert "times the given sigma" in wrong.summary() and not wrong.warnings


@pytest.mark.parametrize("kind", ["edges", "smoothed", "spikes"])
def test_intervals_agree_with_the_errors(kind):
    """They know only the mean widening by correlation, which differs by 20% among parameters."""
    fit = MODEL.fit(X, scan(kind), TRUTH, **CAREFUL)
    for low, high in fit.profile("center_2")["center_2"], fit.bootstrap(400)["center_2"]:
        assert (high - low) / 2 == pytest.approx(fit.errors["center_2"], rel=0.25)
    scaled = (fit.residuals / fit.estimated_sigma)[~fit.outliers]
    assert scaled @ scaled == pytest.approx(fit.dof)


def test_a_scan_of_a_batch_is_its_single_fit():
    y = mixed()
    fits = MODEL.fit_batch(X, y, TRUTH, **CAREFUL)
    for fit, own in zip(fits, y, strict=True):
        alone = MODEL.fit(X, own, **fit.settings)
        np.testing.assert_allclose(fit.covariance, alone.covariance, rtol=1e-12)
        np.testing.assert_array_equal(fit.estimated_sigma, alone.estimated_sigma)
    assert fits.outliers.shape == y.shape and fits.outliers[4:6].any()


def test_the_noise_model_is_kept(tmp_path):
    y = mixed()
    fits = MODEL.fit_batch(X, y, TRUTH, checkpoint=tmp_path / "run", **CAREFUL)
    resumed = MODEL.fit_batch(X, y, TRUTH, checkpoint=tmp_path / "run", **CAREFUL)
    assert resumed.summary() == fits.summary()
    with pytest.raises(ValueError, match="differs in: noise, robust"):
        MODEL.fit_batch(X, y, TRUTH, checkpoint=tmp_path / "run")
    MODEL.fit_batch(X, y, TRUTH, checkpoint=tmp_path / "plain")
    with pytest.raises(ValueError, match="--noise uniform --no-robust resumes"):
        MODEL.fit_batch(X, y, TRUTH, checkpoint=tmp_path / "plain", **CAREFUL)
    both = sk.fit_global(
        [sk.Dataset(MODEL, X, own, TRUTH, **CAREFUL) for own in y[2:5]], "center_*"
    )
    for result in fits, fits[2], fits[4], both:
        result.save(tmp_path / "saved")
        for again in sk.load(tmp_path / "saved"), pickle.loads(pickle.dumps(result)):
            assert again.summary() == result.summary()


def test_a_loaded_batch_has_its_weights_without_its_function(tmp_path):
    x, model = np.linspace(0, 3, 200), sk.CustomModel(lambda x, p: np.exp(-p[0] * x), ["k"])
    fits = model.fit_batch(x, noisy("proportional", np.exp(-x), 2), {"k": 1}, noise="auto")
    fits.save(tmp_path / "fits")
    loaded = sk.load(tmp_path / "fits")[1]
    np.testing.assert_allclose(loaded.estimated_sigma, fits[1].estimated_sigma, rtol=0.02)


def test_a_global_fit_weighs_each_scan_by_its_noise():
    noise, levels = np.random.default_rng(0).standard_normal((2, X.size)), (0.003, 0.06)
    y = CURVE + noise * np.array(levels)[:, None]

    def fitted(y, sigmas=(None, None), **keywords):
        sets = [
            sk.Dataset(MODEL, X, v, TRUTH, s, **keywords) for v, s in zip(y, sigmas, strict=True)
        ]
        return sk.fit_global(sets, ["center_*", "gamma_*"])

    known, estimated = fitted(y, levels), fitted(y, noise="auto")
    for name, error in known.errors.items():
        assert estimated.errors[name] == pytest.approx(error, rel=0.15)
        assert estimated.values[name] == pytest.approx(known.values[name], abs=0.1 * error)
    alike = noisy("white", CURVE, 2)
    assert fitted(alike, **CAREFUL).errors == pytest.approx(fitted(alike).errors, rel=1e-4)
    alike[1, 30] = 0.5
    assert fitted(alike).warnings[0].startswith("scan 1: the scan has a spike")
    assert fitted(alike, robust=True).fits[1].outliers[30]


def test_a_global_fit_of_repeated_counts_has_the_errors_of_their_sum():
    truth, more = (in_counts(SFG, peak).truth for peak in (50, 200))
    y = noisy("counts", MODEL.evaluate(X, truth), 4)
    both = sk.fit_global([sk.Dataset(MODEL, X, v, truth, noise="poisson") for v in y], "*")
    summed = MODEL.fit(X, y.sum(axis=0), more, noise="poisson")
    assert both.values["gamma_1"] == pytest.approx(summed.values["gamma_1"], rel=1e-4)
    assert both.errors["gamma_1"] == pytest.approx(summed.errors["gamma_1"], rel=1e-3)


def test_a_batch_hides_no_warning(tmp_path):
    y = np.vstack([noisy("white", CURVE, 20), mixed()[2:]])
    y[3, 7], y[5] = np.inf, CURVE + 3 * (y[5] - CURVE)
    fits = MODEL.fit_batch(X, y, TRUTH)
    assert np.flatnonzero(fits.flagged).tolist() == [3, 5, *range(20, 26)]
    assert fits.flagged.tolist() == [bool(own) for own in fits.warnings]
    assert "infinity at point 7" in fits[3].warnings[0] and "far worse" in fits[5].warnings[0]
    assert "Warning: spikes in 2 of 26 scans (22, 23)" in fits.summary()
    fits.to_csv(tmp_path / "fits.csv")
    with open(tmp_path / "fits.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["flagged"] == "True" for row in rows] == fits.flagged.tolist()
    assert rows[0]["warnings"] == "" and "correlated noise" in rows[25]["warnings"]


def test_a_large_batch_says_that_it_sampled():
    assert "on a sample of" in MODEL.fit_batch(X, noisy("white", CURVE, 101), TRUTH).summary()


@pytest.mark.parametrize("lazy", [False, True])
def test_labelled_results_have_the_outliers(lazy):
    xr = pytest.importorskip("xarray")
    pytest.importorskip("dask")
    data = xr.DataArray(mixed(), {"x": X}, ("scan", "x"))
    fits = MODEL.fit_batch(X, mixed(), TRUTH, **CAREFUL)
    found = sk.fit_xarray(MODEL, data.chunk(scan=3) if lazy else data, start=TRUTH, **CAREFUL)
    np.testing.assert_array_equal(found.outliers, fits.outliers, strict=True)
    np.testing.assert_array_equal(found.center_1_error, fits.errors["center_1"])


def test_the_command_is_careful_unless_told(tmp_path, capsys):
    np.savetxt(file := tmp_path / "scan.csv", np.c_[X, scan("spikes")], delimiter=",")
    assert main(["sfg", str(file), "--bands", "3"]) == 0
    spikes = np.count_nonzero(scan("spikes") - CURVE > 0.1)
    assert f"left out {spikes} point" in capsys.readouterr().out
    main(["sfg", str(file), "--bands", "3", "--no-robust", "--noise", "uniform"])
    assert "Noise:" not in capsys.readouterr().out


def test_the_figure_marks_outliers_and_draws_error_bars():
    y = scan("proportional")
    y[100] = 50
    top = MODEL.fit(X, y, TRUTH, **CAREFUL).plot().axes[0]
    (marks,) = [own for own in top.lines if own.get_label() == "left out"]
    assert marks.get_xdata().tolist() == [X[100]] and top.get_ylim()[1] < 3
    assert any(len(own.get_paths()) == X.size for own in top.collections)
