"""The model's values against independent forms, its arguments and what it derives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import fabry_perot
from numpy.testing import assert_allclose
from scipy.special import voigt_profile

import spectrakern as sk

SIGMA_PER_FWHM = 1 / np.sqrt(8 * np.log(2))


def line(lorentz, doppler, **others):
    widths = {"lorentz_fwhm_1": lorentz, "doppler_fwhm_1": doppler}
    return {"amplitude_1": 1, **widths, "scan_rate": 1, "phase": 0} | others


def airy(theta, r):
    return (1 - r * r) / ((1 - r) ** 2 + 4 * r * np.sin(theta / 2) ** 2)


def convolved(theta, r, lorentz, doppler, points, orders=60):
    """Integrate Voigt times Airy over one order, into which the Voigt profile is folded."""
    nu, gamma = (np.arange(points) + 0.5) / points - 0.5, lorentz / 2
    sigma, shifts = doppler * SIGMA_PER_FWHM, np.arange(-orders, orders + 1)[:, None]
    # The Lorentz profile's repeats have a closed sum, and the Voigt profile differs by 1/ν⁴.
    excess = voigt_profile(nu + shifts, sigma, gamma) - voigt_profile(nu + shifts, 0, gamma)
    folded = airy(2 * np.pi * nu, np.exp(-2 * np.pi * gamma)) + excess.sum(axis=0)
    folded += 2 * gamma * sigma**2 / np.pi / (orders + 0.5) ** 3
    return (folded * airy(theta[:, None] + 2 * np.pi * nu, r)).mean(axis=1)


@pytest.mark.parametrize(
    ("r", "lorentz", "doppler", "points"),
    [
        (0.85, 0.02, 0.08, 600),
        (0.3, 0.2, 0.3, 100),
        (0.98, 0.01, 0.01, 2000),
        (0.999, 1e-3, 2e-3, 30000),
    ],
)
def test_matches_the_convolution_of_voigt_and_airy(r, lorentz, doppler, points):
    theta = np.concatenate([np.linspace(-4, 7, 23), np.geomspace(1e-4, 0.3, 10)])
    expected = convolved(theta, r, lorentz, doppler, points, 60 if points < 10_000 else 8)
    for backend in "compiled", "numpy":
        model = sk.FabryPerotModel(1, r, fsr=30.0, backend=backend)
        assert_allclose(model.evaluate(theta, line(30 * lorentz, 30 * doppler)), expected, 1e-10)


@pytest.mark.parametrize(("r", "aperture"), [(0.85, 0.06), (0.98, 0.3), (0.999, 0.01)])
def test_an_aperture_averages_the_airy_function_over_a_box(r, aperture):
    """The Airy function has the antiderivative 2·atan((1 + r)/(1 − r)·tan(θ/2))."""
    theta, half = np.append(np.linspace(-2, 2, 41), np.pi * aperture), np.pi * aperture
    above, below = (np.arctan((1 + r) / (1 - r) * np.tan((theta + h) / 2)) for h in (half, -half))
    for backend in "compiled", "numpy":
        model = sk.FabryPerotModel(1, r, aperture=aperture, backend=backend)
        assert_allclose(model.evaluate(theta, line(0, 0)), (above - below) / half, 1e-10, 1e-12)


def test_roughness_adds_to_the_doppler_width_and_no_defect_adds_a_parameter():
    theta, plain = np.linspace(0, 7, 50), sk.FabryPerotModel(1, 0.9, 10)
    rough = sk.FabryPerotModel(1, 0.9, 10, roughness=0.03)
    assert_allclose(rough.evaluate(theta, line(0.1, 0.4)), plain.evaluate(theta, line(0.1, 0.5)))
    flawed = sk.FabryPerotModel(1, 0.9, aperture=0.1, bowing=0.1, inverted=True, scan_order=2)
    assert flawed.parameter_names == plain.parameter_names


def test_an_aperture_no_longer_heats_the_source():
    source = {"fsr": 15, "mass": 202, "wavelength": 546.1, "fsr_unit": "GHz"}
    model, x = sk.FabryPerotModel(1, 0.9, aperture=0.06, **source), np.linspace(0, 16, 800)
    doppler = 7.16233e-7 * np.sqrt(400 / 202) * 299792458 / 546.1
    y = model.evaluate(x, line(0.05, doppler)) + np.random.default_rng(0).normal(0, 0.05, x.size)
    kelvin, error = model.fit(x, y).derived["temperature_1"]
    assert abs(kelvin - 400) < 3 * error < 50
    ideal = sk.FabryPerotModel(1, 0.9, **source).fit(x, y)
    assert ideal.derived["temperature_1"].value > 900 and "upper limit" in ideal.summary()


@given(st.floats(0.01, 0.9999), st.floats(0, 0.5))
def test_a_lorentz_width_acts_as_a_lower_reflectivity(r, lorentz):
    theta = np.linspace(-np.pi, np.pi, 65)
    found = sk.FabryPerotModel(1, r).evaluate(theta, line(lorentz, 0))
    assert_allclose(found, airy(theta, r * np.exp(-np.pi * lorentz)), 1e-10)


@given(st.floats(0.1, 0.99), st.floats(0, 0.2), st.floats(0, 0.5), st.floats(-9, 9))
def test_the_amplitude_is_the_mean_over_an_order(r, lorentz, doppler, phase):
    theta = np.arange(4096) * 2 * np.pi / 4096
    found = sk.FabryPerotModel(1, r).evaluate(theta, line(lorentz, doppler, phase=phase))
    assert found.min() > 0
    assert found.mean() == pytest.approx(1, abs=1e-11)


def test_a_real_scan_is_curved_fades_and_has_a_background():
    x, model = np.linspace(0, 9, 50), sk.FabryPerotModel(1, 0.7)
    flaws = {"background": 0.3, "scan_curvature": 0.02, "intensity_slope": -0.05}
    expected = (1 - 0.05 * x) * airy(x + 0.02 * x * x, 0.7) + 0.3
    assert_allclose(model.evaluate(x, line(0, 0, **flaws)), expected, 1e-12)


def test_a_line_of_higher_frequency_peaks_earlier():
    model, x, truth = fabry_perot(0.25, phase=-np.pi)
    alone = model.evaluate(x[:256], truth | {"amplitude_1": 0})
    assert x[alone.argmax()] == 0.25


def test_a_fit_reports_the_shift_within_half_an_order():
    model, x, truth = example = fabry_perot(0.8)
    assert model.fit(x, example.noisy(), truth).values["shift_2"] == pytest.approx(-0.2, abs=2e-3)


def test_the_source_profiles_have_the_lines_areas_and_places():
    model, _, truth = fabry_perot(lorentz=0.0)
    frequency = np.linspace(-0.5, 0.5, 201)
    profiles = model.source_profiles(frequency, truth)
    assert_allclose(np.trapezoid(profiles, frequency), [2.5, 1])
    assert_allclose(frequency[profiles.argmax(axis=1)], [0, 0.1], atol=1e-12)
    assert profiles[0, 108] == pytest.approx(profiles[0, 100] / 2)


def lithium(unit="GHz", fsr=30.0):
    """Return a model of ⁷Li and ⁶Li at 600 K, and its true values."""
    masses = np.array([7.016, 6.015])
    model = sk.FabryPerotModel(2, 0.85, fsr, mass=masses, wavelength=670.8, fsr_unit=unit)
    widths = 7.16233e-7 * np.sqrt(600 / masses) * 299792458 / 670.8 * fsr / 30
    truth = fabry_perot(-0.08 * fsr, lorentz=0.02 * fsr).truth
    return model, truth | {"doppler_fwhm_1": widths[0], "doppler_fwhm_2": widths[1]}


@pytest.mark.parametrize(("unit", "fsr"), [("GHz", 30), ("Hz", 3e10), ("cm-1", 1 / 0.99930819)])
def test_widths_tied_by_mass_give_one_temperature(unit, fsr):
    (model, truth), x = lithium(unit, fsr), fabry_perot().x
    derived = model.fit(x, model.evaluate(x, truth), tie=model.width_ties()).derived
    expected = {"abundance_ratio_2": 2.5, "fraction_1": 5 / 7, "fraction_2": 2 / 7}
    expected |= {"temperature_1": 600, "temperature_2": 600}
    assert {name: e.value for name, e in derived.items()} == pytest.approx(expected, rel=1e-5)


def test_derived_errors_match_the_scatter(tmp_path):
    (model, truth), x = lithium(), fabry_perot().x
    y = model.evaluate(x, truth) + 0.05 * np.random.default_rng(0).standard_normal((500, x.size))
    fits = model.fit_batch(x, y, truth, tie=model.width_ties(lorentz=False))
    for value, error in fits.derived.values():
        assert value.std() == pytest.approx(error.mean(), rel=0.12)
    fits[0].save(tmp_path / "fit")
    assert sk.load(tmp_path / "fit").model == model


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"reflectivity": r}, "reflectivity must") for r in (0, 1, -0.2, 85, np.nan, "high")),
        ({"lines": 0}, "lines must be at least 1"),
        ({"fsr": 0}, "fsr must be positive"),
        ({"mass": (6, 7, 8)}, "one for each of the 2 lines"),
        ({"mass": -1}, "mass must be positive"),
        ({"mass": 7, "wavelength": 671}, "also needs mass .* and fsr_unit"),
        ({"aperture": 1}, "aperture must .* a whole order leaves no fringes"),
        ({"bowing": -0.1}, "bowing must be at least 0"),
        ({"roughness": np.nan}, "roughness must be finite"),
        ({"scan_order": 0}, "scan_order must be at least 1"),
        ({"scan_order": 12}, "scan_order must be at most 7"),
        ({"turns": 1.5}, "turns must be a whole number"),
        ({"inverted": "yes"}, "inverted must be True or False"),
        ({"fsr_unit": "nm"}, "fsr_unit must be one of"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sk.FabryPerotModel(**{"lines": 2, "reflectivity": 0.85} | arguments)
