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
