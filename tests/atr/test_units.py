"""From what instruments export to reflectance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spectrakern as sk
from spectrakern.atr import reflectance

R = np.array([0.99, 0.97, 0.6, np.nan, 0.9, 1.001])
FORMS = {"reflectance": R, "percent": 100 * R, "absorbance": -np.log10(R), "1 − R": 1 - R}


def trace(y, unit=None, sigma=None):
    return sk.Trace(np.arange(6.0), y, sigma, meta={"y_unit": unit} if unit else {})


@pytest.mark.parametrize("unit", FORMS)
def test_each_unit(unit):
    assert_allclose(reflectance(FORMS[unit], unit), R)
    step = np.full(6, 1e-7)
    converted = reflectance(trace(FORMS[unit], sigma=step), unit)
    assert_allclose(converted.sigma[:3], abs(reflectance(FORMS[unit] + step, unit) - R)[:3], 1e-5)
    assert_allclose(reflectance(converted).y, R)


@pytest.mark.parametrize(
    ("stated", "unit"),
    [("absorbance",) * 2, ("transmittance", "reflectance"), ("percent transmittance", "percent")],
)
def test_the_stated_unit_is_used(stated, unit):
    assert_allclose(reflectance(trace(FORMS[unit], stated)).y, R)


@pytest.mark.parametrize("unit", ["reflectance", "absorbance", "1 − R"])
def test_an_unstated_unit_is_asked_for(unit):
    with pytest.raises(ValueError, match="give unit"):
        reflectance(trace(FORMS[unit]))


def test_nothing_is_assumed_silently():
    for stated in None, "transmittance":
        with pytest.warns(UserWarning, match="read as percent"):
            assert_allclose(reflectance(trace(100 * R, stated)).y, R)
    with pytest.warns(UserWarning, match="states absorbance, but is read as 1-R"):
        assert_allclose(reflectance(trace(1 - R, "absorbance"), "1-R").y, R)


def test_wrong_units_are_refused():
    with pytest.raises(ValueError, match="cannot be reflectance"):
        reflectance(100 * R, "reflectance")
    with pytest.raises(ValueError, match="cannot be reflectance"):
        reflectance(-1e3 * R, "absorbance")
    with pytest.raises(ValueError, match="unit must be one of"):
        reflectance(R, "counts")
    with pytest.raises(ValueError, match="holds kubelka-munk"):
        reflectance(trace(R, "kubelka-munk"))


def test_atr_units_are_absorbance_times_the_wavenumber():
    x = np.linspace(600, 3600, 6)
    y = FORMS["absorbance"] * x / 1000
    assert_allclose(reflectance(y, "ATR units", x), R)
    stated = sk.Trace(x, y, np.full(6, 1e-7), meta={"y_unit": "ATR units", "x_unit": "cm-1"})
    assert_allclose(reflectance(stated).y, R)
    assert_allclose(reflectance(stated).sigma[:3], (R - reflectance(y + 1e-7, "atr", x))[:3], 1e-5)
    with pytest.raises(ValueError, match="depend on the wavenumber"):
        reflectance(y, "ATR units")


@pytest.mark.parametrize("unit", FORMS)
def test_zeros_at_the_ends_are_padding_if_the_data_starts_abruptly(unit):
    values = np.linspace(0.9, 0.89, 30)
    y = {"reflectance": values, "percent": 100 * values, "absorbance": -np.log10(values)}
    y = np.pad(y.get(unit, 1 - values), (3, 1))
    with pytest.warns(UserWarning, match="4 exact zeros"):
        found = reflectance([y, y + 0.001], unit)
    assert_allclose(found[0], np.pad(values, (3, 1), constant_values=np.nan))
    assert not np.isnan(found[1]).any()
    tail = np.round(np.exp(-(np.linspace(-4, 4, 200) ** 2)), 4)
    assert tail[0] == 0 and not np.isnan(reflectance(tail, unit)).any()


@pytest.mark.parametrize(
    ("meta", "crystal"),
    [
        ({"jcamp": {"SAMPLINGPROCEDURE": "ATR Ge"}}, "Ge"),
        ({"jcamp": {"SAMPLINGPROCEDURE": "ATR, large", "TITLE": "Ge wafer"}}, None),
        ({"opus": {"ACC": "A225/Q Platinum ATR Diamond #1", "BMS": "Ge on KBr"}}, "diamond"),
        ({"header": ["Beam splitter: Ge/KBr", "Crystal: zinc selenide"]}, "ZnSe"),
        ({"header": ["ATR diamond/ZnSe"]}, "diamond"),
        ({"header": ["ATR: Ge or ZnSe"]}, None),
        ({}, None),
    ],
)
def test_the_crystal_that_a_file_names(meta, crystal):
    assert sk.atr.stated_crystal(sk.Trace(np.arange(6.0), R, meta=meta)) == crystal
