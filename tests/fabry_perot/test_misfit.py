"""A misfit gets a warning where it matters, with its cause, and costs no further lines."""

import numpy as np
import pytest
from models import Example, fabry_perot

import spectrakern as sk

X = np.linspace(0, 4, 900)
FLAWS = ["background", "intensity_slope", "scan_curvature"]
MODEL, _, TRUTH = fabry_perot(0.2)


def noisy(clean, noise=0.002):
    return clean + noise * np.ptp(clean) * np.random.default_rng(0).standard_normal(clean.size)


def misfit_warnings(fit):
    return [warning for warning in fit.warnings if "miss" in warning]


def flickering(clean, share):
    return clean * (1 + share * np.sin(7.3 * X) + share * np.cos(3.9 * X))


@pytest.mark.parametrize(
    ("clean", "free", "cause"),
    [
        (MODEL.evaluate(X, TRUTH | {"background": 2.0}), None, "free background"),
        (MODEL.evaluate(X, TRUTH | {"intensity_slope": -0.13}), None, "free intensity_slope"),
        (MODEL.evaluate(X + 0.012 * X**2, TRUTH), None, "not linear"),
        (MODEL.evaluate(X, TRUTH) - 0.8 * (X - 2) ** 2, FLAWS, "baseline=2"),
        (
            sk.FabryPerotModel(2, 0.97, aperture=0.15).evaluate(
                X, TRUTH | {"doppler_fwhm_1": 0.02, "doppler_fwhm_2": 0.02}
            ),
            None,
            "aperture",
        ),
        (MODEL.evaluate(X, TRUTH) + 0.1 * MODEL.evaluate(X + 0.5, TRUTH), FLAWS, "a line that"),
        (flickering(MODEL.evaluate(X, TRUTH), 0.2), FLAWS, "may flicker"),
    ],
    ids=["background", "fading", "bend", "pedestal", "aperture", "line", "flicker"],
)
def test_the_cause_is_named(clean, free, cause):
    model = sk.FabryPerotModel(2, 0.97) if cause == "aperture" else MODEL
    (warning,) = misfit_warnings(model.fit(X, noisy(clean), free=free, tie=MODEL.width_ties()))
    assert cause in warning


def test_clipped_tops_are_named():
    y = np.minimum(noisy(MODEL.evaluate(X, TRUTH)), 13.0)
    assert "clipped" in misfit_warnings(MODEL.fit(X, y, free=FLAWS))[0]


def test_a_stray_x_far_from_the_scan_gives_no_silent_answer():
    fit = MODEL.fit(np.append(X, 1e4), np.append(noisy(MODEL.evaluate(X, TRUTH)), 1))
    assert fit.warnings or fit.values["shift_2"] == pytest.approx(0.2, abs=1e-3)


def test_a_harmless_misfit_fails_the_test_but_gets_only_a_remark():
    fit = MODEL.fit(X, noisy(flickering(MODEL.evaluate(X, TRUTH), 0.02)), free=FLAWS)
    assert not sk.fabry_perot.adequacy(fit).passed and not misfit_warnings(fit)
    allowed = float(fit.summary().partition("the errors are about ")[2].split()[0])
    assert abs(fit.values["shift_2"] - 0.2) < 3 * allowed


@pytest.mark.parametrize("current", [0, 4])
@pytest.mark.parametrize("side", [1, -1])
def test_good_fits_of_measured_rings_get_no_warning_of_a_misfit(measured, side, current):
    rings = sk.read(measured / "fabry_perot" / f"cd644_{current}A.txt").crop(
        0.65 * side, 1.9 * side
    )
    model = sk.FabryPerotModel(3 if current else 1, 0.85, 25.72)
    fit = model.fit(-(rings.x**2), rings.y, free=FLAWS, tie=model.width_ties())
    assert not sk.fabry_perot.adequacy(fit).passed and not misfit_warnings(fit)


def skewed():
    """One line whose fringes have a tail on one side, more so in later orders, as rings do."""
    model, line = sk.FabryPerotModel(1, 0.85), [1, 0.02, 0.08, 2 * np.pi, 2, 0, 0, 0]
    tail = np.mean([model.evaluate(X - lag * X, line) for lag in (0.01, 0.02, 0.03)], axis=0)
    return flickering(model.evaluate(X, line) + 0.3 * tail, 0.03)


def test_no_line_is_spent_on_a_misfit_that_differs_from_order_to_order():
    fit = MODEL.fit_auto(X, noisy(skewed()), free=FLAWS)
    assert fit.model.lines == 1 and "differs from order to order" in fit.stop_reason
    # The information criterion alone would have gone on.
    assert MODEL.fit(X, noisy(skewed()), free=FLAWS).chi2 < 0.95 * fit.chi2


def test_a_weak_line_clear_of_the_others_is_counted_despite_such_a_misfit():
    satellite = MODEL.evaluate(X, TRUTH | {"amplitude_1": 0, "amplitude_2": 0.07, "shift_2": 0.45})
    fit = MODEL.fit_auto(X, noisy(skewed() + satellite), free=FLAWS)
    assert fit.model.lines == 2 and fit.values["shift_2"] == pytest.approx(0.45, abs=0.01)


def test_no_wide_line_stands_for_a_background_that_is_held():
    fit = MODEL.fit_auto(X, noisy(MODEL.evaluate(X, TRUTH | {"background": 1.5})))
    assert fit.model.lines == 2 and "free background" in fit.warnings[-1]


@pytest.mark.parametrize("keywords", [{"free": FLAWS}, {"free": FLAWS[1:], "baseline": 2}])
def test_a_triplet_on_a_curved_pedestal(keywords):
    model = sk.FabryPerotModel(3, 0.85)
    truth = {"amplitude_*": 7, "amplitude_1": 10, "shift_2": -0.21, "shift_3": 0.21, "phase": 1}
    truth |= {"lorentz_fwhm_*": 0.02, "doppler_fwhm_*": 0.15, "scan_rate": 4.2}
    y = Example(model, X, truth).noisy(noise=0.003) + 72 - 1.5 * (X - 2.3) ** 2
    model = sk.FabryPerotModel(1, 0.85, baseline=keywords.get("baseline"))
    fit = model.fit_auto(X, y, free=keywords["free"])
    assert fit.model.lines == 3
    assert [fit.values["shift_2"], fit.values["shift_3"]] == pytest.approx([-0.21, 0.21], abs=0.01)
