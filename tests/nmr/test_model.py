import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import voigt_profile

import spectrakern as sk
from spectrakern.nmr import LineModel, simulate, spectrum

WIDTH = 200.0


def of_lines(result, kind):
    return np.transpose([result[name] for name in result if name.rpartition("_")[0] == kind])


def measure(*line, points=512, noise=0.02, **options):
    return simulate(*line, spectral_width=WIDTH, points=points, noise=noise, seed=0, **options)


def test_lines_are_the_profiles_of_scipy(isa):
    x = np.linspace(-30, 30, 301)
    line = {"baseline": 0.5, "area_1": 3, "center_1": 2, "lorentz_fwhm_1": 1.2}
    assert_allclose(LineModel().evaluate(x, line), 0.5 + 3 * voigt_profile(x - 2, 0, 0.6))
    voigt = LineModel(1, "voigt").evaluate(x, line | {"gauss_fwhm_1": 2})
    assert_allclose(voigt, 0.5 + 3 * voigt_profile(x - 2, 2 / np.sqrt(8 * np.log(2)), 0.6))


def test_a_fit_returns_what_the_fid_was_made_of():
    lines = [-20, 15], [1, 3], [1, 2]
    fid = simulate(*lines, gauss_fwhm=[2, 1.5], phase=12, spectral_width=2000, noise=1e-3, seed=0)
    data = spectrum(fid).crop(-35, 35)
    fit = LineModel(2, "voigt").fit(data.x, data.y.real, free=["phase"])
    assert fit.success
    assert fit.values["phase"] == pytest.approx(-12, abs=0.1)
    assert_allclose(of_lines(fit.values, "center"), [-20, 15], atol=0.005)
    assert_allclose(of_lines(fit.values, "area") / 1000, [1, 3], rtol=0.005)
    assert_allclose(of_lines(fit.values, "lorentz_fwhm"), [1, 2], rtol=0.02)
    assert_allclose(of_lines(fit.values, "gauss_fwhm"), [2, 1.5], rtol=0.02)
    assert fit.derived["fraction_2"].value == pytest.approx(0.75, abs=0.002)


def test_derived_height_and_width_are_those_of_the_curve():
    model, x = LineModel(1, "voigt"), np.linspace(-9, 9, 200)
    line = {"baseline": 0, "area_1": 2, "center_1": 0, "lorentz_fwhm_1": 1, "gauss_fwhm_1": 2}
    fit = model.fit(x, model.evaluate(x, line), line)
    height = model.evaluate(0.0, line)
    half = brentq(lambda at: model.evaluate(at, line) - height / 2, 0, 9)
    assert fit.derived["height_1"].value == pytest.approx(height)
    assert fit.derived["fwhm_1"].value == pytest.approx(2 * half, rel=3e-4)
    assert not fit.warnings


def test_errors_match_the_scatter_of_spectra_from_noisy_fids():
    data = spectrum(measure(np.tile([-3, 3], (400, 1)), [1, 2], 2)).crop(-25, 25)
    fits = LineModel(2).fit_batch(data.x, data.y.real)
    assert fits.success.all()
    for name in ("area_1", "center_1", "lorentz_fwhm_2"):
        assert fits.values[name].std() == pytest.approx(fits.errors[name].mean(), rel=0.12)


@pytest.mark.parametrize("options", [{"line_broadening": 1}, {"size": 4096}])
def test_correlated_noise_gets_a_warning(options):
    def warnings(**options):
        data = spectrum(measure(0, 1, 2), **options).crop(-30, 30)
        return " ".join(LineModel().fit(data.x, data.y.real).warnings)

    assert not warnings()
    assert "residuals are correlated" in warnings(**options)


@pytest.mark.parametrize("lineshape", ["lorentz", "voigt"])
@pytest.mark.parametrize("seed", range(5))
def test_overlapping_lines_are_counted_and_found_unaided(lineshape, seed):
    rng = np.random.default_rng(seed)
    centers = np.cumsum(rng.uniform(2.5, 9, 2 + seed)) - 20
    gauss = 1.5 if lineshape == "voigt" else 0
    lines = centers, rng.uniform(0.2, 1, centers.size), rng.uniform(1, 3, centers.size)
    data = spectrum(measure(*lines, gauss_fwhm=gauss, noise=0.003)).crop(-40, 40)
    fit = LineModel(1, lineshape).fit_auto(data.x, data.y.real)
    assert fit.success
    assert_allclose(of_lines(fit.values, "center"), centers, atol=0.1)


def test_narrow_lines_of_either_sign_are_found_in_a_long_spectrum():
    fid = simulate([-900, 100, 1500], [1, -0.3, 2], 1, spectral_width=4000, noise=0.05, seed=0)
    data = spectrum(fid)
    fit = LineModel(3).fit(data.x, data.y.real)
    assert_allclose(of_lines(fit.values, "area") / 2000, [1, -0.3, 2], atol=0.02)


def test_given_centres_name_the_lines():
    data = spectrum(measure([-10, 10], [1, 2], 2)).crop(-30, 30)
    fit = LineModel(2).fit(data.x, data.y.real, start={"center_1": 9.5, "center_2": -9.5})
    assert_allclose(of_lines(fit.values, "center"), [10, -10], atol=0.05)


def test_noise_alone_has_no_lines():
    data = spectrum(measure([]))
    assert LineModel().fit_auto(data.x, data.y.real).status == "no band found"


def test_bad_input_is_refused():
    data = spectrum(measure(0))
    with pytest.raises(TypeError, match=r"pass y\.real"):
        LineModel().fit(data.x, data.y)
    with pytest.raises(ValueError, match="lineshape"):
        LineModel(1, "gauss")
    with pytest.raises(ValueError, match="lines must be at least 1"):
        LineModel(0)


def test_measured_aspirin_has_its_ortho_and_meta_couplings(measured):
    data = spectrum(sk.read(measured / "nmr" / "aspirin"), unit="Hz").crop(2100, 2140)
    a, b, c, d = of_lines(LineModel(4, "voigt").fit(data.x, data.y.real).values, "center")
    assert [c - a, d - b] == pytest.approx([8.1, 8.1], abs=0.1)
    assert [b - a, d - c] == pytest.approx([1.2, 1.2], abs=0.1)


def test_a_spike_does_not_become_a_needle_of_any_area():
    x = np.arange(100.0)
    y = np.random.default_rng(0).normal(0, 1e-3, x.size) + 0.1 / (x - 50.4) ** 2
    fit = sk.nmr.LineModel(1).fit(x, y)
    assert fit.values["lorentz_fwhm_1"] == 0.5
    assert any("narrower than the spacing" in warning for warning in fit.warnings)


def test_a_batch_flags_the_scans_whose_line_lies_outside():
    x, model = np.linspace(-10, 10, 101), LineModel(1)
    line = {"baseline": 0, "area_1": 9, "center_1": np.array([0, 11]), "lorentz_fwhm_1": 3}
    y = model.evaluate(x, line) + np.random.default_rng(0).normal(0, 1e-3, (2, x.size))
    fits = model.fit_batch(x, y, line)
    assert fits.flagged.tolist() == [False, True]
    assert "lies outside" in " ".join(fits[1].warnings)


def shimmed(x, areas, centers, gradient):
    """Lines 0.6 wide in a field that is this polynomial of the height in the tube, with noise."""
    shifts = np.polyval([*gradient, 0], np.linspace(-1, 1, 101))
    y = (0.3 / np.pi / ((x[:, None, None] - np.c_[centers] - shifts) ** 2 + 0.09)).mean(2) @ areas
    return y + 0.002 * y.max() * np.random.default_rng(0).standard_normal(x.size)


@pytest.mark.parametrize("gradient", [[1, 0], [0.6], [-1, 0.5, -0.8, 0.3]])
def test_an_imperfect_shim_does_not_take_a_quartet_apart(gradient):
    x = np.linspace(-20, 20, 600)
    fit = LineModel().fit_auto(x, shimmed(x, [1, 3, 3, 1], [-10.5, -3.5, 3.5, 10.5], gradient))
    assert_allclose(np.diff(of_lines(fit.values, "center")), [7, 7, 7], atol=0.05)
    areas = np.array(of_lines(fit.values, "area"))
    assert_allclose(areas / areas.sum(), np.array([1, 3, 3, 1]) / 8, atol=0.015)
    assert any("shim" in warning for warning in fit.warnings)


@pytest.mark.parametrize("gradient", [[1, 0], [-1, 0.5, -0.8, 0.3]])
def test_lines_that_may_be_one_with_an_imperfect_shim_say_so(gradient):
    x = np.linspace(-8, 8, 240)
    fit = LineModel().fit_auto(x, shimmed(x, [1], [0], gradient))
    assert any("may be a single line" in warning for warning in fit.warnings)
    assert sum(of_lines(fit.values, "area")) == pytest.approx(1, abs=0.05)


def test_a_splitting_that_shows_only_as_shoulders_is_not_taken_for_a_shim():
    x, centers = np.linspace(-12, 12, 480), [-4.7, -4, -3.3, 3.3, 4, 4.7]
    fit = LineModel().fit_auto(x, shimmed(x, [1, 2, 1, 1, 2, 1], centers, [0]))
    assert_allclose(of_lines(fit.values, "center"), centers, atol=0.02)
