"""What the data can give: the scatter of the shift, its planning, and the tests of a result."""

import numpy as np
import pytest
from models import fabry_perot

import spectrakern as sk
from spectrakern.fabry_perot import adequacy, smallest_shift

SETUP = {"reflectivity": 0.85, "doppler_fwhm": 0.08, "lorentz_fwhm": 0.02, "ratio": 2.5}
# The shift, whether the widths are tied, and the least relative error at a noise of 0.2%.
LIMITS = [(0.1, False, 0.002), (0.1, True, 0.001), (0.06, True, 0.003), (0.04, True, 0.014)]


def noisy_fits(shift, tied, scans):
    model, x, truth = example = fabry_perot(shift)
    tie = model.width_ties() if tied else None
    return model.fit_batch(x, example.noisy(scans, 0.002), truth, tie=tie)


@pytest.mark.parametrize(("shift", "tied", "limit"), LIMITS)
def test_the_scatter_is_the_least_possible_and_the_errors_say_so(shift, tied, limit):
    fits = noisy_fits(shift, tied, 1000)
    scatter = fits.values["shift_2"].std()
    assert fits.success.all() and not any(fits[k].warnings for k in range(20))
    assert scatter == pytest.approx(limit * shift, rel=0.2)
    assert scatter == pytest.approx(fits.errors["shift_2"].mean(), rel=0.1)
    planned = smallest_shift(**SETUP, noise=0.002, tied=tied, precision=scatter / shift)
    assert planned == pytest.approx(shift, rel=0.04)


def test_planning_scales_and_knows_when_to_give_up():
    plain = smallest_shift(**SETUP, noise=0.002)
    in_hertz = SETUP | {"fsr": 1e9, "doppler_fwhm": 8e7, "lorentz_fwhm": 2e7}
    assert smallest_shift(**in_hertz, noise=0.004, points=2048) == pytest.approx(1e9 * plain, 1e-3)
    assert smallest_shift(**SETUP | {"doppler_fwhm": 0}, noise=0.002) < plain
    assert smallest_shift(**SETUP, noise=50) == np.inf
    for bad in {"noise": 0}, {"lorentz_fwhm": -1}, {"reflectivity": 1}, {"points": 3}:
        with pytest.raises(ValueError, match=next(iter(bad))):
            smallest_shift(**SETUP | {"noise": 0.002} | bad)


@pytest.mark.parametrize("shift", [0.02, 0.0])
def test_a_lost_shift_is_called_lost(shift):
    model, x, truth = example = fabry_perot(shift)
    for y in example.noisy(8, 0.002):
        for fit in model.fit(x, y), model.fit(x, y, truth | {"shift_2": 0.02}):
            assert any("shift_2 is lost" in warning for warning in fit.warnings)


def test_a_shift_far_off_its_errors_never_goes_without_a_warning():
    """At 0.04 fsr, a narrow line inside a wide one often fits best, with small errors."""
    model, x, _ = example = fabry_perot(0.04)
    fits = [model.fit(x, y) for y in example.noisy(100, 0.002)]
    far = [f for f in fits if abs(abs(f.values["shift_2"]) - 0.04) > 4 * f.errors["shift_2"]]
    assert len(far) > 3
    assert sum(not any("is lost" in warning for warning in f.warnings) for f in far) <= 1


def test_every_scan_of_a_large_batch_is_checked():
    model, x, truth = example = fabry_perot(0.04)
    fits = model.fit_batch(x, example.noisy(600, 0.002), truth)
    far = abs(abs(fits.values["shift_2"]) - 0.04) > 4 * fits.errors["shift_2"]
    assert far.sum() > 10 and (far & ~fits.flagged).mean() < 0.01
    y = (example := fabry_perot(0.2)).noisy(300, 0.002)
    y[123] *= 1 + 0.5 * np.sin(9 * x)
    fits = model.fit_batch(x, y, example.truth)
    assert fits.flagged[123] and fits.flagged.mean() < 0.05 and "misfit in 1 of" in fits.summary()


def test_a_background_that_has_sunk_is_pointed_out():
    model, x = sk.FabryPerotModel(1, 0.85), np.linspace(0, 2, 300)
    y = 1.2 + np.cos(2 * np.pi * x) + np.random.default_rng(0).normal(0, 0.01, x.size)
    assert any("lies far outside" in w for w in model.fit(x, y, free=["background"]).warnings)


def test_the_limit_is_half_as_large_again_as_chi2_for_white_noise():
    model, x, truth = example = fabry_perot()
    chi2, limit, passed = adequacy(model.fit_batch(x, example.noisy((10, 10), 0.05), truth))
    assert passed.shape == (10, 10) and passed.all()
    assert limit.mean() / chi2.mean() == pytest.approx(1.5, rel=0.04)


def test_the_limit_weighs_the_points_that_are_present_in_order():
    model, x, truth = example = fabry_perot()
    y, sigma = example.noisy(), np.linspace(0.1, 0.3, x.size)
    terms = ((y[1:-1] - (y[:-2] + y[2:]) / 2) / sigma[1:-1]) ** 2
    order = np.random.default_rng(0).permutation(x.size + 1)
    x, y, sigma = (np.append(a, b)[order] for a, b in ((x, 1.001), (y, np.nan), (sigma, 1)))
    assert adequacy(model.fit(x, y, truth, sigma)).limit == pytest.approx(512 / 510 * terms.sum())


def test_too_few_lines_fail_the_adequacy_test():
    model, x, _ = example = fabry_perot(0.06)
    y = example.noisy(noise=0.002)
    single = sk.FabryPerotModel(1, 0.85).fit(x, y)
    assert not adequacy(single).passed and "a line that the model lacks" in single.warnings[-1]
    assert "Adequacy test passed" in model.fit(x, y).summary()
    with pytest.raises(TypeError, match="FitResult or a BatchResult"):
        adequacy(model)
