"""Fits with no start, or only part of one."""

import numpy as np
import pytest
from models import SFG_CASES, SFG_X, sfg

import spectrakern as sk


def random_spectrum(rng, case, count, noise=0.01, x=SFG_X):
    """Bands of random sign, at least 1.5 half widths apart, on a background from none to strong."""
    while True:
        gammas, centers = (
            rng.uniform(3, 12, count),
            np.sort(rng.uniform(x[0] + 20, x[-1] - 20, count)),
        )
        if (np.diff(centers) >= 1.5 * np.maximum(gammas[1:], gammas[:-1])).all():
            break
    amplitudes = rng.choice([-1, 1], count) * rng.uniform(0.4, 1.5, count) * gammas
    background = rng.choice([0, 0.1, 0.5, 1, 3]) * np.exp(2j * np.pi * rng.random())
    truth = {"nr_real": background.real, "nr_imag": background.imag}
    for k, band in enumerate(zip(amplitudes, centers, gammas, strict=True), 1):
        truth |= dict(zip((f"amplitude_{k}", f"center_{k}", f"gamma_{k}"), band, strict=True))
    if case[0] == "B":
        truth["gauss_fwhm_1"] = 8.0
    model = sk.SFGModel.from_case(case, count, 8.0, 8.0 if case[:2] == "B1" else None)
    y = model.evaluate(x, truth)
    return model, truth, y + noise * y.max() * rng.standard_normal(y.size)


def test_500_random_spectra():
    rng, best, counted = np.random.default_rng(0), 0, 0
    for i in range(500):
        model, truth, y = random_spectrum(rng, "Aa", 1 + i % 4)
        fit = model.fit(SFG_X, y)
        best += fit.success and fit.chi2 < 1.01 * model.fit(SFG_X, y, truth).chi2
        counted += model.fit_auto(SFG_X, y, max_bands=5).model.bands == model.bands
        centers = [fit.values[f"center_{k + 1}"] for k in range(model.bands)]
        assert centers == sorted(centers)
    assert best >= 490 and counted >= 475


def reaches_the_best_minimum(model, truth, y, x=SFG_X):
    fit = model.fit(x, y)
    return fit.success and fit.chi2 < 1.01 * model.fit(x, y, truth).chi2


def test_random_spectra_with_much_noise():
    rng = np.random.default_rng(1)
    spectra = [random_spectrum(rng, "Aa", 1 + i % 4, 0.05) for i in range(200)]
    assert sum(reaches_the_best_minimum(*spectrum) for spectrum in spectra) >= 190


def test_random_spectra_of_six_to_eight_bands():
    rng, x = np.random.default_rng(1), np.linspace(2800, 3200, 512)
    spectra = [random_spectrum(rng, "Aa", 6 + i % 3, x=x) for i in range(30)]
    assert sum(reaches_the_best_minimum(*spectrum, x) for spectrum in spectra) >= 26


def test_random_complex_spectra():
    rng, best = np.random.default_rng(1), 0
    for i in range(40):
        model, truth, _ = random_spectrum(rng, "Aa", 1 + i % 4)
        field = sk.SFGModel(model.bands, output="field").evaluate(SFG_X, truth)
        field += rng.normal(0, 0.03, (field.size, 2)) @ [1, 1j]
        best += reaches_the_best_minimum(model, truth, field)
    assert best >= 39


def test_bands_are_counted_despite_proportional_noise_spikes_and_a_slightly_wrong_shape():
    rng, counted = np.random.default_rng(0), 0
    for i in range(60):
        model, truth, _ = random_spectrum(rng, "Aa", 1 + i % 4)
        truth |= {f"gauss_fwhm_{k + 1}": 0.7 * truth[f"gamma_{k + 1}"] for k in range(model.bands)}
        y = sk.SFGModel(model.bands, "voigt").evaluate(SFG_X, truth) * rng.normal(1, 0.05, 256)
        y[rng.choice(y.size, 2)] += rng.uniform(0.5, 3, 2) * y.max()
        counted += model.fit_auto(SFG_X, y).model.bands == model.bands
    assert counted >= 51


@pytest.mark.parametrize("method", ["fit", "fit_auto"])
def test_complex_data_in_the_other_sign_convention_is_recognised(method):
    model, x, truth = sfg()
    field = sk.SFGModel(3, output="field").evaluate(x, truth)
    field += np.random.default_rng(0).normal(0, 0.02, (x.size, 2)) @ [1, 1j]
    assert any("y.conj()" in w for w in getattr(model, method)(x, field.conj()).warnings)
    assert not getattr(model, method)(x, field).warnings


def test_the_numpy_back_end_finds_the_same_bands():
    model, x, _ = example = sfg()
    twin = sfg(backend="numpy").model.fit(x, example.noisy())
    assert twin.values == pytest.approx(model.fit(x, example.noisy()).values, rel=1e-4)


def test_a_band_that_is_dark_in_one_scan_of_a_global_fit_gets_no_warning():
    model, x, truth = sfg()
    curves = model.evaluate(x, truth | {"amplitude_1": [5, 0]})
    scans = curves + np.random.default_rng(0).normal(0, 0.01, curves.shape)
    fit = sk.fit_global([sk.Dataset(model, x, y, truth) for y in scans], ["center_*", "gamma_*"])
    assert not any("poorly determined" in warning for warning in fit.warnings)


@pytest.mark.parametrize("case", SFG_CASES[1:])
def test_random_spectra_of_the_broadened_cases(case):
    rng, best = np.random.default_rng(2), 0
    for i in range(20):
        model, truth, y = random_spectrum(rng, case, 1 + i % 4)
        best += model.fit(SFG_X, y).chi2 < 1.01 * model.fit(SFG_X, y, truth).chi2
    assert best >= 19


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-9, 1e-42), (3e10, 1e12), (-1, 1)])
def test_the_search_does_not_depend_on_units(x_unit, y_unit):
    model, x, truth = example = sfg()
    fit = model.fit_auto(x * x_unit, example.noisy() * y_unit)
    assert fit.model.bands == 3
    assert fit.chi2 / y_unit**2 == pytest.approx(model.fit(x, example.noisy(), truth).chi2)


@pytest.mark.parametrize(
    "keywords",
    [
        {"start": {"center_1": 2938, "center_2": 2853, "center_3": 2877}},
        {"start": {"center_1": 2942}},
        {"bounds": {"center_1": (2930, 2950)}},
        {"bounds": {"center_1": (2930, None), "center_2": (None, 2860)}},
        {"tie": {"center_2": ("center_1", 1, -90)}},
        {"fixed": {"center_1": 2940, "center_2": 2850, "center_3": 2880, "gamma_1": 8}},
    ],
)
def test_what_the_user_says_of_a_band_decides_its_number(keywords):
    model, x, _ = example = sfg()
    fit = model.fit(x, example.noisy(), **keywords)
    assert [fit.values[f"center_{k}"] for k in "123"] == pytest.approx([2940, 2850, 2880], abs=0.3)
    assert fit.chi2 < 1.03 * model.fit(x, example.noisy()).chi2


@pytest.mark.parametrize(
    "keywords",
    [
        {"tie": {"gamma_2": ("gamma_1", 5 / 6)}},
        {"fixed": {"nr_real": -0.3}},
        {"fixed": {"amplitude_2": 4}},
        {"bounds": {"gamma_*": (2, 20), "amplitude_3": (None, 0)}},
        {"free": ["background"]},
        {"sigma": np.linspace(0.01, 0.011, 256)},
    ],
)
def test_constraints_that_the_truth_obeys_do_not_mislead_the_search(keywords):
    model, x, truth = example = sfg()
    fit = model.fit(x, example.noisy(), **keywords)
    best = model.fit(x, example.noisy(), truth, keywords.get("sigma"))
    assert fit.success and fit.chi2 < 1.03 * best.chi2


def test_bounds_on_the_signs_of_amplitudes_do_not_mislead_the_search():
    rng = np.random.default_rng(1)
    for _ in range(20):
        model, truth, y = random_spectrum(rng, "Aa", 2)
        bounds = {
            name: (0, None) if truth[name] > 0 else (None, 0)
            for name in ("amplitude_1", "amplitude_2")
        }
        fit = model.fit(SFG_X, y, bounds=bounds)
        assert fit.success and fit.chi2 < 1.01 * model.fit(SFG_X, y, truth).chi2


def test_a_rough_start_for_the_amplitudes_does_not_spoil_the_search():
    rng = np.random.default_rng(1)
    for _ in range(15):
        model, _, y = random_spectrum(rng, "Aa", 3)
        assert model.fit(SFG_X, y, {"amplitude_*": 1}).chi2 < 1.11 * model.fit(SFG_X, y).chi2


def test_a_long_scan_with_gaps():
    model, _, truth = sfg()
    x, rng = np.linspace(3100, 2700, 5000), np.random.default_rng(0)
    y = model.evaluate(x, truth) + 0.02 * rng.standard_normal(x.size)
    y[::7] = y[100:300] = np.nan
    assert model.fit_auto(x, y).chi2 == pytest.approx(model.fit(x, y, truth).chi2)


@pytest.mark.parametrize("seed", range(12))
def test_noise_has_no_bands(seed):
    y = seed % 3 + 0.1 * np.random.default_rng(seed).standard_normal(256)
    auto, three = sk.SFGModel(1).fit_auto(SFG_X, y), sk.SFGModel(3).fit(SFG_X, y)
    assert auto.status == three.status == "no band found"
    assert auto.model.bands == 0 and not auto.success and "no band found" in auto.summary()


@pytest.mark.parametrize("level", [0.0, 2.5, -1.0])
def test_a_flat_line_has_no_bands(level, tmp_path):
    y = np.full(256, level)
    assert sk.SFGModel(2).fit(SFG_X, y).status == "no band found"
    sk.SFGModel(1).fit_auto(SFG_X, y).save(tmp_path / "fit")
    assert sk.load(tmp_path / "fit").status == "no band found"


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
def test_a_constant_field_has_no_bands(backend, isa):
    model, x, truth = sfg(backend=backend)
    y = np.random.default_rng(0).normal([1, -2], 0.05, (201, 2)) @ [1, 1j]
    solver = sk.LevenbergMarquardt(max_iterations=30)
    assert model.fit(x[:201], y, truth, solver=solver).status == "no band found"


def test_fit_auto_keeps_a_tie_or_refuses_it():
    model, x, _ = example = sfg()
    fit = model.fit_auto(x, example.noisy(), tie={"nr_imag": ("nr_real", 1 / 3)})
    assert fit.model.bands == 3
    assert fit.values["nr_imag"] == pytest.approx(fit.values["nr_real"] / 3, rel=1e-12)
    with pytest.raises(ValueError, match="treats all bands alike"):
        model.fit_auto(x, example.noisy(), tie={"gamma_*": ("gamma_1", 2)})


def test_fit_auto_reports_its_steps():
    model, x, truth = example = sfg()
    fit = model.fit_auto(x, example.noisy())
    assert [step.bands for step in fit.steps] == [0, 1, 2, 3, 4, 5]
    assert min(fit.steps, key=lambda step: step.criterion).bands == 3
    assert "no longer pays" in fit.stop_reason
    assert model.fit_auto(x, model.evaluate(x, truth)).model.bands == 3
    assert model.fit_auto(x, example.noisy(), tolerance=0.02).model.bands == 2
    assert "max_bands (2)" in model.fit_auto(x, example.noisy(), max_bands=2).warnings[0]
    with pytest.raises(ValueError, match=r"write 'gamma_\*'"):
        model.fit_auto(x, example.noisy(), fixed={"gamma_1": 5})


@pytest.mark.parametrize("scans", [12, 300])
def test_a_batch_follows_drifting_bands_through_a_sign_change(scans):
    model, x, truth = sfg()
    path = np.linspace(0, 1, scans)
    truth = truth | {"center_1": 2830 + 35 * path, "center_2": 2865 + 35 * path}
    truth["amplitude_3"] = np.where(np.arange(scans) == 7, -7.0, 7 - 3 * path)
    y = model.evaluate(x, truth) + 0.01 * np.random.default_rng(0).standard_normal((scans, 256))
    y[3], y[5] = np.nan, 1.0
    fits, good = model.fit_batch(x, y), ~np.isin(np.arange(scans), [3, 5])
    assert list(fits.status[~good]) == ["too few points", "no band found"]
    assert fits.success[good].all()
    assert (fits.chi2 < 1.05 * model.fit_batch(x, y, truth).chi2)[good].all()
    for k in "123":
        assert abs(fits.values[f"center_{k}"] - truth[f"center_{k}"])[good].max() < 1


def test_a_batch_keeps_the_labels_of_bands_that_cross():
    model, path = sk.SFGModel(2), np.linspace(0, 1, 20)
    truth = {"nr_real": 0.3, "nr_imag": 0.1, "amplitude_1": 4, "gamma_1": 3, "amplitude_2": 12}
    truth |= {"gamma_2": 12, "center_1": 2860 + 70 * path, "center_2": 2900}
    y = model.evaluate(SFG_X, truth) + 0.005 * np.random.default_rng(0).standard_normal((20, 256))
    fits = model.fit_batch(SFG_X, y)
    narrow = 1 if fits.values["gamma_1"][0] < 6 else 2
    assert fits.success.all()
    for k, band in (1, narrow), (2, 3 - narrow):
        assert abs(fits.values[f"center_{band}"] - truth[f"center_{k}"]).max() < 1


@pytest.mark.parametrize(
    "x",
    [
        np.zeros(40),
        np.repeat([1.0, 2.0], 20),
        np.repeat(np.linspace(0, 1, 10), 4),
        np.append(np.linspace(0, 1, 39), 1e9),
        np.arange(9.0),
    ],
    ids=["one x", "two x", "repeated", "stray point", "few points"],
)
@pytest.mark.parametrize("kind", ["noise", "spike", "complex", "voigt"])
def test_odd_axes_give_a_result_and_no_error(x, kind):
    y = np.random.default_rng(0).standard_normal(x.size) + 1e3 * (kind == "spike") * (x == x[3])
    y = y + 1j * y[::-1] if kind == "complex" else y
    model = sk.SFGModel(2, "voigt" if kind == "voigt" else "lorentz")
    for fit in model.fit(x, y), model.fit_auto(x, y):
        assert fit.summary() and (not fit.success or np.isfinite(fit.chi2))


def test_repeated_points_do_not_make_bands_look_narrow():
    model, x, truth = sfg()
    x = np.repeat(x[::2], 3)
    y = model.evaluate(x, truth) + np.random.default_rng(0).normal(0, 0.02, x.size)
    assert model.fit(x, y).chi2 == pytest.approx(model.fit(x, y, truth).chi2)
