"""The instrument from a line of known widths."""

import numpy as np
import pytest

import spectrakern as sk
from spectrakern.fabry_perot import calibrate

X, GUESS = np.linspace(0, 16, 1000), sk.FabryPerotModel(1, 0.5, 15.0)


def scan(seed, lorentz=0.0, doppler=0.0, **instrument):
    model = sk.FabryPerotModel(1, fsr=15.0, **instrument)
    y = model.evaluate(X, [1, lorentz, doppler, 1, 1, 0.2, 0, 0])
    return y + 0.004 * y.max() * np.random.default_rng(seed).standard_normal(X.size)


@pytest.mark.parametrize(
    ("truth", "widths"),
    [
        ({"reflectivity": 0.9, "aperture": 0.06, "roughness": 0.02}, (0, 0)),
        ({"reflectivity": 0.98, "aperture": 0.03, "bowing": 0.012}, (0, 0)),
        ({"reflectivity": 0.93, "aperture": 0.1, "roughness": 0.03}, (0.1, 0.3)),
        ({"reflectivity": 0.8}, (0.1, 0.5)),
    ],
)
def test_the_instrument_comes_back_with_honest_errors(truth, widths):
    known, pulls = dict(zip(["lorentz_fwhm", "doppler_fwhm"], widths, strict=True)), []
    for seed in range(6):
        y = scan(seed, *widths, **truth)
        found = calibrate(GUESS, X, y, find=truth, free=["background"], **known)
        pulls += [(found.values[name] - truth[name]) / found.errors[name] for name in truth]
    assert 0.3 < np.sqrt(np.mean(np.square(pulls))) < 2
    assert found.fit.model == sk.FabryPerotModel(1, fsr=15.0, **found.values)
    assert found.fit.success and not found.fit.warnings


def test_an_ideal_etalon_has_no_blur_to_speak_of():
    found = calibrate(GUESS, X, scan(0, reflectivity=0.85), free=["background"])
    assert found.values["reflectivity"] == pytest.approx(0.85, abs=4 * found.errors["reflectivity"])
    assert all(found.values[n] + found.errors[n] < 0.02 for n in ("aperture", "roughness"))
    assert "not fitted" in found.summary()


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="cannot be fitted: no band found"):
        calibrate(GUESS, X, np.random.default_rng(0).normal(size=X.size))
    for bad, message in ({"find": ["finesse"]}, "find"), ({"doppler_fwhm": -1}, "doppler_fwhm"):
        with pytest.raises(ValueError, match=message):
            calibrate(GUESS, X, X, **bad)
    with pytest.raises(TypeError, match="must be a FabryPerotModel"):
        calibrate(X, X, X)
