"""Fits without starting values."""

import numpy as np
import pytest
from models import Example, fabry_perot

import spectrakern as sk

TIED = {"doppler_fwhm_2": "doppler_fwhm_1", "lorentz_fwhm_2": "lorentz_fwhm_1"}
FLAWS = ["background", "intensity_slope", "scan_curvature"]


def reaches_the_best(example, y, **keywords):
    model, x, truth = example
    fit = model.fit(x, y, **keywords)
    return fit.success and fit.chi2 < (1 + 1e-5) * model.fit(x, y, truth, **keywords).chi2


@pytest.mark.parametrize("solver", [sk.LevenbergMarquardt(), sk.GaussNewton()], ids=["lm", "gn"])
@pytest.mark.parametrize("shift", [0.3, 0.04])
def test_nine_parameters_come_back_from_a_clean_scan(shift, solver):
    model, x, truth = fabry_perot(shift)
    truth |= {"lorentz_fwhm_2": 0.025, "doppler_fwhm_2": 0.07}
    y, sweep = model.evaluate(x, truth), {"scan_rate": 2 * np.pi, "phase": 2.0}
    rough = {name: 1.1 * value for name, value in truth.items()} | {"scan_rate": 6.3, "phase": 1.95}
    for keywords in {}, {"start": rough}, {"fixed": sweep}:
        fit = model.fit(x, y, solver=solver, **keywords)
        assert fit.success and not fit.warnings
        assert {name: fit.values[name] for name in truth} == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize(("shift", "tie"), [(0.1, None), (0.1, TIED), (0.06, TIED), (0.04, TIED)])
def test_noisy_doublets_reach_the_best_minimum(shift, tie):
    examples = [fabry_perot(shift, phase=phase) for phase in np.linspace(-3, 3, 20)]
    found = [reaches_the_best(e, e.noisy((), 0.002, k), tie=tie) for k, e in enumerate(examples)]
    assert np.mean(found) >= 0.95


def random_scan(seed):
    """Return one to four lines, on an uneven, curved and fading scan of up to twelve orders."""
    rng = np.random.default_rng(seed)
    lines, orders, doppler = 1 + seed % 4, rng.uniform(2.5, 12), rng.uniform(0.01, 0.08)
    truth = {"lorentz_fwhm_*": doppler / 5, "doppler_fwhm_*": doppler, "amplitude_1": 1.0}
    for k, slot in zip(range(2, lines + 1), rng.permutation([-3, -2, -1, 1, 2, 3]), strict=False):
        truth |= {f"amplitude_{k}": rng.uniform(0.15, 0.9), f"shift_{k}": slot * 0.14}
    truth |= {"scan_rate": 2 * np.pi * orders, "phase": rng.uniform(-3, 3)}
    truth |= dict(zip(FLAWS, rng.uniform(-1, 1, 3) * [1, 0.3, 0.6 * orders], strict=True))
    model = sk.FabryPerotModel(lines, rng.choice([0.75, 0.9, 0.99]))
    return Example(model, np.sqrt(np.linspace(1, 4, 1500)) - 1.5, truth)


@pytest.mark.parametrize("seed", range(12))
def test_flawed_scans_of_several_lines(seed):
    example = random_scan(seed)
    assert reaches_the_best(example, example.noisy(), free=FLAWS)


@pytest.mark.parametrize(
    "example",
    [
        fabry_perot(0.002, 0.999, 1e-3, 2e-4, points=12_000),
        fabry_perot(0.5)._replace(truth=fabry_perot(0.5).truth | {"amplitude_2": 2.3}),
        fabry_perot(0.3, 0.4, 0.2, 0.05),
        fabry_perot(0.3)._replace(x=np.linspace(0, 1.15, 300)),
        fabry_perot()._replace(x=np.linspace(0, 60, 4000)),
    ],
    ids=["high finesse", "half an order apart", "low finesse", "short", "sixty orders"],
)
def test_hard_periods(example):
    assert reaches_the_best(example, example.noisy(noise=0.002))


@pytest.mark.parametrize("free", [None, FLAWS])
def test_units_and_offsets_change_nothing(free):
    model, x, _ = example = fabry_perot(0.07)
    x = np.linspace(0, 3.3, 600)
    y = example._replace(x=x).noisy(noise=0.002)
    plain = model.fit(x, y, free=free, tie=TIED)
    for scale, offset, fsr in (1e-6, -1.5, 3e10), (600, 1000, 1e-3), (1, -1000, 25.7):
        fit = sk.FabryPerotModel(2, 0.85, fsr).fit(
            scale * (x + offset), 1e-9 * y, free=free, tie=TIED
        )
        assert fit.success and fit.chi2 == pytest.approx(1e-18 * plain.chi2, rel=1e-6)
        for name in "shift_2", "doppler_fwhm_1":
            assert fit.values[name] == pytest.approx(fsr * plain.values[name], rel=1e-4)
            assert fit.errors[name] == pytest.approx(fsr * plain.errors[name], rel=1e-3)


def test_line_one_is_the_strongest_and_the_rate_positive():
    model, x, truth = fabry_perot(0.2)
    y = model.evaluate(x, truth | {"amplitude_2": 5.0, "scan_rate": -2 * np.pi})
    y[200:260] = np.nan
    values = model.fit(x[::-1], y[::-1]).values
    found = [values[name] for name in ("amplitude_1", "shift_2", "scan_rate")]
    assert found == pytest.approx([5, 0.2, 2 * np.pi])


@pytest.mark.parametrize(
    ("keywords", "amplitude", "shift"),
    [
        ({"start": {"scan_rate": 6.0}}, 2.5, 0.1),
        ({"start": {"scan_rate": -6.0}}, 2.5, -0.1),
        ({"start": {"shift_2": -0.08}}, 1.0, -0.1),
        ({"fixed": {"shift_2": -0.1}}, 1.0, -0.1),
        ({"fixed": {"phase": 2 + 0.2 * np.pi}}, 1.0, -0.1),
        ({"bounds": {"shift_2": (None, 0)}}, 1.0, -0.1),
        ({"bounds": {"phase": (6, 13), "scan_rate": (5, 8)}}, 2.5, 0.1),
        ({"tie": {"amplitude_2": ("amplitude_1", 2.5)}}, 1.0, -0.1),
    ],
)
def test_starts_and_constraints_say_which_line_is_which(keywords, amplitude, shift):
    model, x, truth = fabry_perot()
    values = model.fit(x, model.evaluate(x, truth), **keywords).values
    assert (values["amplitude_1"], values["shift_2"]) == pytest.approx((amplitude, shift))


@pytest.mark.parametrize("orders", [0.3, 0.6, 0.85])
@pytest.mark.parametrize("shift", [0.1, 0.3])
def test_less_than_one_order_needs_the_rate(orders, shift):
    model, x, _ = example = fabry_perot(shift, phase=-2.3)._replace(
        x=np.linspace(0.1, 0.1 + orders, 300)
    )
    y = example.noisy(noise=0.002)
    for fit in model.fit(x, y), model.fit_batch(x, [y])[0]:
        assert fit.status == "needs a start" and "give scan_rate" in fit.warnings[-1]
    assert reaches_the_best(example, y, fixed={"scan_rate": 2 * np.pi})


@pytest.mark.parametrize(("level", "noise"), [(0, 0), (3, 0), (3, 0.1), (0, 1)])
def test_a_scan_without_fringes_is_no_success(level, noise):
    model, x, truth = fabry_perot()
    y = level + noise * np.random.default_rng(1).standard_normal(x.size)
    for fit in model.fit(x, y), model.fit(x, y, truth), model.fit_auto(x, y):
        assert fit.status == "no band found" and "Warning" in fit.summary()


@pytest.mark.parametrize("seed", range(3))
def test_the_number_of_lines_is_chosen(seed):
    model, x, _ = example = random_scan(seed)
    assert model.fit_auto(x, example.noisy(), free=FLAWS).model == model


def test_a_batch_and_a_global_fit_follow_a_drifting_phase():
    model, x, truth = fabry_perot(0.05)
    y = model.evaluate(x, truth | {"phase": np.linspace(-3, 3, 8)})
    y += 0.05 * np.random.default_rng(0).standard_normal(y.shape)
    fits = model.fit_batch(x, y, tie=TIED)
    assert (abs(fits.values["shift_2"] - 0.05) < 4 * fits.errors["shift_2"]).all()
    joint = sk.fit_global([sk.Dataset(model, x, row, tie=TIED) for row in y[::3]], ["shift_2"])
    shared = joint.fits[0]
    assert abs(shared.values["shift_2"] - 0.05) < 4 * shared.errors["shift_2"]
    assert shared.errors["shift_2"] < 0.7 * fits.errors["shift_2"].min()


@pytest.mark.parametrize("free", [None, FLAWS[:2]])
@pytest.mark.parametrize("side", [1, -1])
def test_measured_cadmium_rings(measured, side, free):
    def fitted(current):
        rings = sk.read(measured / "fabry_perot" / f"cd644_{current}A.txt")
        rings = rings.crop(0.65 * side, 1.9 * side)
        fit = sk.FabryPerotModel(1, 0.85, 25.72).fit_auto(rings.x**2, rings.y, free=free)
        assert fit.success and fit.residuals.std() < 0.04 * np.ptp(rings.y)
        return fit

    single, triplet = fitted(0), fitted(4)
    assert (single.model.lines, triplet.model.lines) == (1, 3)
    assert triplet.values["shift_3"] == pytest.approx(-triplet.values["shift_2"], rel=0.1)
    assert triplet.values["scan_rate"] == pytest.approx(single.values["scan_rate"], rel=0.01)


@pytest.mark.parametrize("gap", [0.06, 0.12, 0.19])
def test_a_blended_triplet_on_a_free_background(gap):
    model = sk.FabryPerotModel(3, 0.85)
    truth = {"amplitude_1": 6, "amplitude_2": 3, "amplitude_3": 4, "shift_2": -gap, "shift_3": gap}
    truth |= {"lorentz_fwhm_*": 0.03, "doppler_fwhm_*": 0.7 * gap, "background": 3.0}
    truth |= {"scan_rate": 8.0, "phase": 0.5}
    example = Example(model, np.linspace(0.65, 1.9, 240) ** 2, truth)
    y = example.noisy() * (1 - 0.04 * example.x)  # a fading that the fit is not told of
    assert reaches_the_best(example, y, free=["background"], tie=model.width_ties())


def zeeman(lines, seed):
    """Return a quartet or sextet like sodium's, on a background and a curved, fading scan."""
    rng = np.random.default_rng([lines, seed])
    places = np.array([-2, -1, 1, 2] if lines == 4 else [-5, -3, -1, 1, 3, 5])
    places = places * rng.uniform(0.17, 0.35) / places.max()
    gap, orders, bend = places[1] - places[0], rng.uniform(2.2, 5), rng.uniform(-0.15, 0.15)
    truth = {f"amplitude_{k + 1}": rng.uniform(0.6, 1.2) for k in range(lines)}
    truth |= {f"shift_{k + 1}": places[k] - places[0] for k in range(1, lines)}
    truth |= {"lorentz_fwhm_*": rng.uniform(0, 0.2) * gap, "phase": rng.uniform(-3, 3)}
    truth |= {"doppler_fwhm_*": rng.uniform(0.3, 0.8) * gap, "background": rng.uniform(0, 2)}
    truth |= {
        "scan_rate": 2 * np.pi * orders * (1 - bend),
        "intensity_slope": rng.uniform(-0.2, 0.2),
    }
    truth["scan_curvature"] = 2 * np.pi * orders * bend
    return Example(sk.FabryPerotModel(lines, 0.9), np.linspace(0, 1, 500), truth)


@pytest.mark.parametrize("tied", [True, False])
@pytest.mark.parametrize("lines", [4, 6])
def test_zeeman_patterns_reach_the_best_minimum(lines, tied):
    examples = [zeeman(lines, seed) for seed in range(20)]
    keywords = {"free": FLAWS, "tie": examples[0].model.width_ties() if tied else None}
    found = [reaches_the_best(e, e.noisy((), 0.03, k), **keywords) for k, e in enumerate(examples)]
    assert np.mean(found) >= 0.95
