"""Scans that bend, turn, point down or are very long."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import Example, fabry_perot

import spectrakern as sk
from spectrakern.fabry_perot._sweep import Sweep

DOUBLET = fabry_perot(0.2, 0.9, 0.03, 0.005)


def along(orders, noise=0.005, example=DOUBLET):
    """Return a noisy scan whose θ/2π is `orders`, however that runs."""
    return example._replace(x=orders).noisy(noise=noise)


def assert_right(fit, shift=0.2):
    assert fit.success and not fit.warnings
    assert abs(abs(fit.values["shift_2"]) - shift) < 4 * fit.errors["shift_2"] < 2e-3


@given(st.integers(1, 5), st.integers(0, 2), st.floats(-2, 2), st.floats(0.2, 5))
def test_a_sweep_keeps_its_angles_on_another_axis(order, turns, origin, unit):
    sweep, x = Sweep.blank(order, (0.1, 0.7)[:turns]), np.linspace(-1, 1, 21)
    sweep.values[sweep.coefficients] = np.cos(np.arange(len(sweep.coefficients)))
    moved = sweep.against(origin, unit).angles((x - origin) / unit)
    np.testing.assert_allclose(moved, sweep.angles(x), atol=1e-10)


@pytest.mark.parametrize(
    ("order", "polynomial"),
    [(2, [0, 3, 0.9]), (3, [0, 6.2, -2.4, 1.6]), (3, [0, 25, 6, -4]), (4, [0, 7, 4, -6, 3])],
)
def test_a_piezo_that_is_not_linear(order, polynomial):
    x = np.linspace(20, 80, 2500)
    y = along(np.polynomial.polynomial.polyval((x - 20) / 60, polynomial))
    model = DOUBLET.model.adapted_to(x, y)
    assert model == sk.FabryPerotModel(2, 0.9, scan_order=order)
    assert_right(model.fit(x, y))
    assert f"give the model scan_order={order}" in DOUBLET.model.fit(x, y).warnings[-1]


@pytest.mark.parametrize("backend", ["compiled", "numpy"])
def test_both_directions_of_a_ramp(backend):
    x = np.linspace(0, 1, 500)
    y = along(np.where(x < 0.55, 5.2 * x, 2.86 - 5.5 * (x - 0.55)))
    plain = sk.FabryPerotModel(2, 0.9, backend=backend)
    assert plain.adapted_to(x, y) == sk.FabryPerotModel(2, 0.9, turns=1, backend=backend)
    assert_right(fit := plain.adapted_to(x, y).fit(x, y))
    assert abs(fit.values["turn_1"] - 0.55) < 4 * fit.errors["turn_1"]
    assert fit.values["shift_2"] > 0 > fit.values["turn_1_rate"]


def test_a_record_of_several_ramps_with_hysteresis():
    x = np.linspace(0.3, 4.6, 6000)
    ramp, since = np.divmod(x, 1)
    covered = 4 * since + 0.5 * since * (since - 1)
    y = along(np.where(ramp % 2, 4 - covered, covered))
    model = DOUBLET.model.adapted_to(x, y)
    assert (model.turns, model.scan_order) == (4, 2)
    assert_right(model.fit(x, y))
    assert "the ramp turns 4 times" in DOUBLET.model.fit(x, y).warnings[-1]


@pytest.mark.parametrize("seed", range(6))
def test_a_single_line_shows_the_turn_by_one_odd_gap(seed):
    model, x = sk.FabryPerotModel(1, 0.9, turns=1), np.linspace(0, 1, 1000)
    example = Example(model, x, np.array([1, 0, 0.02, 45, seed, 0, 0, 0, 0.43, -45]))
    y = example.noisy()
    assert model.fit(x, y).chi2 == pytest.approx(model.fit(x, y, example.truth).chi2, rel=1e-5)


@pytest.mark.parametrize("level", [0.0, -3.0, 20.0])
def test_fringes_that_point_down(level):
    x = np.linspace(0, 2.5, 600)
    y = level - along(x)
    model = DOUBLET.model.adapted_to(x, y)
    assert model.inverted and not model.adapted_to(x, -y).inverted
    assert_right(fit := model.fit(x, y, free=["background"]))
    assert fit.values["amplitude_1"] == pytest.approx(2.5, rel=0.02)
    assert "inverted=True" in DOUBLET.model.fit(x, y, free=["background"]).warnings[-1]


def test_the_gap_in_a_wide_multiplet_is_no_dip():
    model, x = sk.FabryPerotModel(5, 0.8), np.linspace(0, 3, 600)
    truth = {"amplitude_*": 1, "lorentz_fwhm_*": 0.02, "doppler_fwhm_*": 0.14}
    truth |= {f"shift_{k + 1}": 0.16 * k for k in range(1, 5)} | {"scan_rate": 6.3, "phase": 0}
    y = Example(model, x, truth).noisy()
    single = sk.FabryPerotModel(1, 0.8)
    assert not single.adapted_to(x, y).inverted and single.adapted_to(x, -y).inverted


def test_a_plain_scan_or_noise_changes_no_model():
    x = np.linspace(0, 3, 500)
    for y in along(x, 0.03), np.random.default_rng(0).normal(size=500), 0 * x, np.nan * x:
        assert DOUBLET.model.adapted_to(x, y) == DOUBLET.model


def test_a_long_record_is_searched_on_few_points_and_fitted_on_all(monkeypatch):
    from spectrakern.fitting._core.problem import Problem

    sizes, solve = [], Problem.solve

    def counted(self, x, y, sigma, starts, *arguments, **keywords):
        sizes.extend([x.size] * len(starts))
        return solve(self, x, y, sigma, starts, *arguments, **keywords)

    monkeypatch.setattr(Problem, "solve", counted)
    x = np.linspace(0, 3.3, 120_000)
    assert_right(fit := DOUBLET.model.fit(x, along(x, 0.1)))
    assert fit.dof == x.size - 9 and sum(size > 4000 for size in sizes) == 1
