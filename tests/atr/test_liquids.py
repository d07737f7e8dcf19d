"""Unaided fits and the inversion against the tabulated optical constants of real liquids."""

import functools
import re

import numpy as np
import pytest

import spectrakern as sk
from spectrakern._reference.fresnel import reflect


@functools.cache
def table(measured, liquid):
    (path,) = (measured / "nk").glob(f"{liquid}_*.yml")
    rows = re.findall(r"(?m)^ +\d\.\d.*", path.read_text(encoding="utf-8"))
    micrometres, eta, kappa = np.loadtxt(rows)[::-1].T
    return 1e4 / micrometres, eta + 1j * kappa


def tabulated(measured, liquid, x):
    return np.interp(x, *table(measured, liquid))


def differences(index, truth):
    """Return the RMS error of κ as a share of its peak, and that of η."""
    difference = index - truth
    kappa, eta = (np.sqrt(np.mean(part**2)) for part in (difference.imag, difference.real))
    return kappa / truth.imag.max(), eta


def errors(fit, x, truth):
    return differences(fit.model.refractive_index(x, fit.values), truth)


def simulated(measured, liquid, x):
    """Return a model with the index at 5000 cm⁻¹, the true index on x, and its reflectance."""
    model = sk.ATRModel(1, tabulated(measured, liquid, 5000).real)
    truth = tabulated(measured, liquid, x)
    return model, truth, reflect(model._curve.settings, truth, False)[0]


@pytest.fixture
def isopropanol(measured):
    return sk.atr.reflectance(sk.read(measured / "atr" / "isopropanol_diamond45.txt"), "1-R")


@pytest.mark.parametrize(("max_bands", "order"), [(16, -1), (25, 1), (None, 1)])
def test_measured_isopropanol(measured, isopropanol, max_bands, order):
    trace = isopropanol.crop(780, 1550)
    x, y = trace.x[::order], trace.y[::order]
    fit = sk.ATRModel(1, n0=1.37).fit_auto(x, y, max_bands)
    kappa, eta = errors(fit, x, tabulated(measured, "isopropanol", x))
    assert fit.success and kappa < 0.025 and eta < 0.01
    assert ("max_bands" if max_bands else "no longer pays") in fit.stop_reason


def test_the_whole_isopropanol_spectrum(measured, isopropanol):
    fit = sk.ATRModel(1, n0=1.37).fit_auto(isopropanol.x, isopropanol.y)
    kappa, eta = errors(fit, fit.x, tabulated(measured, "isopropanol", fit.x))
    assert fit.success and kappa < 0.02 and eta < 0.01
    assert 30 < fit.model.bands < 100 and "no longer pays" in fit.stop_reason


@pytest.mark.parametrize(
    ("liquid", "low", "high"),
    [("ethanol", 820, 1550), ("acetonitrile", 700, 1600), ("acetonitrile", 2200, 3100)],
)
def test_kappa_comes_back_from_a_table(measured, liquid, low, high):
    x = np.arange(low, high, 1.0)
    model, truth, y = simulated(measured, liquid, x)
    kappa, eta = errors(model.fit_auto(x, y, max_bands=20), x, truth)
    assert kappa < 0.01 and eta < 0.016


def test_the_continuation_helps_where_the_range_cuts_a_band(measured):
    x = np.arange(2700, 3300, 2.0)
    model, truth, y = simulated(measured, "ethanol", x)
    plain = sk.ATRModel(1, model.n0, outside=()).fit_auto(x, y, max_bands=20)
    continued = model.fit_auto(x, y, max_bands=20)
    assert plain.model.outside == () and "outside the range" in continued.summary()
    assert (np.array(errors(continued, x, truth)) < 0.9 * np.array(errors(plain, x, truth))).all()


def test_the_background_index_removes_most_of_the_offset(measured):
    x = np.arange(400, 4000, 3.0)
    model, truth, y = simulated(measured, "ethanol", x)
    first = model.fit_auto(x, y, max_bands=25)
    second = sk.ATRModel(1, sk.atr.background_index(first, model.n0)).fit_auto(x, y, max_bands=25)
    assert errors(second, x, truth)[1] < 0.6 * errors(first, x, truth)[1]


def test_a_released_n0_draws_a_warning_on_real_bands(isopropanol):
    trace = isopropanol.crop(1250, 1550)
    fit = sk.ATRModel(1, n0=1.37).fit_auto(trace.x, trace.y, max_bands=5, free=["n0"])
    assert any("n0 is fitted" in warning for warning in fit.warnings)


def inverted(measured, liquid, x, noise=0.0, beyond=None, **geometry):
    """Return the errors of the inversion as `differences` does, and its result."""
    truth, eta = tabulated(measured, liquid, x), tabulated(measured, liquid, 5000).real
    y = sk.ATRModel(1, eta, **geometry)._curve.geometry.reflect(truth)[0]
    y = y + np.random.default_rng(0).normal(0, noise, x.size)
    found = sk.atr.kramers_kronig(x, y, eta, beyond=beyond, **geometry)
    return *differences(found.eta + 1j * found.kappa, truth), found


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("liquid", ["ethanol", "acetonitrile"])
@pytest.mark.parametrize("crystal", ["diamond", "ZnSe", "Ge"])
@pytest.mark.parametrize("angle", [45, 60])
def test_the_inversion_returns_the_tables(measured, liquid, crystal, angle):
    x, geometry = np.arange(600, 4001.0), {"crystal": crystal, "angle": angle}
    kappa, eta, _ = inverted(measured, liquid, x, **geometry)
    assert kappa < 0.0015 and eta < 0.005
    _, eta, found = inverted(measured, liquid, x, 0.001, **geometry)
    deviations = (found.kappa - tabulated(measured, liquid, x).imag) / found.kappa_error
    assert eta < 0.005 and 0.85 < np.sqrt(np.mean(deviations**2)) < 1.25


def test_water_needs_its_absorption_below_the_range(measured):
    x, table = np.arange(600, 4001.0, 2), measured / "nk" / "water_Segelstein.yml"
    for low in 600, 900:
        with pytest.warns(UserWarning, match=f"cuts through a strong band at {low}"):
            assert inverted(measured, "water", x[x >= low])[0] > 0.02
    kappa, _, found = inverted(measured, "water", x, beyond=table)
    assert kappa < 0.015 and not found.warnings
    model, truth, y = simulated(measured, "water", x)
    assert "cuts through a strong band" in " ".join(model.fit_auto(x, y).warnings)
    fit = sk.ATRModel(1, model.n0, lineshape="voigt", beyond=table).fit_auto(x, y)
    assert errors(fit, x, truth)[0] < 0.03  # half the error without the table


def test_measured_water(measured):
    trace = sk.atr.reflectance(sk.read(measured / "atr" / "water_diamond_0.dpt"), "absorbance")
    model = sk.ATRModel(1, 1.33, reflections=2)
    fit = model.fit_auto(trace.x, trace.y)
    assert fit.success and fit.model.bands <= 24
    assert "Voigt bands would fit far better" in " ".join(fit.warnings)
    better = sk.atr.suggest_model(model, trace.x, trace.y)
    assert (better.lineshape, better.baseline) == ("voigt", None)


def test_the_two_methods_agree_on_measured_isopropanol(isopropanol):
    trace = isopropanol.crop(780, 1550)
    fit = sk.ATRModel(1, n0=1.37).fit_auto(trace.x, trace.y)
    found = sk.atr.kramers_kronig(
        trace.x, trace.y, fit.model.refractive_index(1550, fit.values).real, 1550
    )
    assert errors(fit, trace.x, found.eta + 1j * found.kappa)[0] < 0.005
    assert "Kramers" not in " ".join(fit.warnings)
    assert "Kramers" in " ".join(sk.ATRModel(1, n0=1.37).fit_auto(trace.x, trace.y, 4).warnings)
