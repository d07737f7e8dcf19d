import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrakern import FourierSolver, HilbertSchmidtSolver, Trace, read
from spectrakern.fourier import window
from spectrakern.interferogram._response import full_width
from spectrakern.io._formats.opus import read_opus

STEP = 1e-4
BANDS = [(1.0, 2000, 500), (-0.4, 1800, 40), (0.3, 3000, 30)]


def truth(sigma):
    return sum(a * np.exp(-(((sigma - c) / w) ** 2)) for a, c, w in BANDS)


def scan(before, after, *, shift=0.0, phase=0.0, bias=0.0):
    """The interferogram of `truth` in closed form, with a constant and a linear phase error."""
    x = STEP * (np.arange(-before, after + 1) - shift)
    return bias + sum(
        a * w * np.sqrt(np.pi) * np.exp(-((np.pi * w * x) ** 2)) * np.cos(2 * np.pi * c * x + phase)
        for a, c, w in BANDS
    )


def assert_recovered(spectrum, atol):
    expected = np.broadcast_to(truth(spectrum.x), spectrum.y.shape)
    np.testing.assert_allclose(spectrum.y, expected, rtol=0, atol=atol)
    assert spectrum.warnings == ()


@pytest.mark.parametrize("zero_fill", [1, 3])
@pytest.mark.parametrize(
    "name", ["boxcar", "triangular", "happ-genzel", "blackman-harris", "norton-beer-medium"]
)
def test_without_phase_it_is_the_cosine_integral(name, zero_fill):
    J, x = np.random.default_rng(0).normal(size=51), STEP * np.arange(51)
    spectrum = FourierSolver(STEP, name, None, zero_fill=zero_fill).solve(J)
    np.testing.assert_allclose(spectrum.x, np.linspace(0, 5000, 50 * zero_fill + 1))
    integrand = (
        J * window(name, np.linspace(0, 1, 51)) * np.cos(2 * np.pi * np.outer(spectrum.x, x))
    )
    np.testing.assert_allclose(spectrum.y, 4 * np.trapezoid(integrand, x), atol=1e-15)


@pytest.mark.parametrize(("name", "width"), [("boxcar", 0.6034), ("triangular", 0.8859)])
def test_line_widths_are_those_of_the_textbooks(name, width):
    J = np.cos(2 * np.pi * 2500 * STEP * np.arange(1001))
    spectrum = FourierSolver(STEP, name, None, zero_fill=32).solve(J)
    found = full_width(spectrum.x, spectrum.y, spectrum.y.argmax())
    assert found == pytest.approx(width / 0.1, rel=1e-3)


@given(st.floats(-0.5, 0.5), st.floats(-np.pi, np.pi), st.sampled_from(["mertz", "power"]))
def test_double_sided_scans_lose_their_phase_and_bias(shift, phase, method):
    J = scan(500, 510, shift=shift, phase=phase, bias=1e4)
    assert_recovered(FourierSolver(STEP, "boxcar", method).solve(J), 1e-4)


@pytest.mark.parametrize("sides", [(100, 600), (600, 100)])
def test_single_sided_scans(sides):
    solver = FourierSolver(STEP, "boxcar")
    assert_recovered(solver.solve(scan(*sides, shift=0.1, phase=0.3, bias=50)), 0.01)
    assert_recovered(solver.solve(scan(*sides)), 1e-4)


def test_sides_2_uses_only_the_symmetric_part():
    spectrum = FourierSolver(STEP, "boxcar", "power", sides=2).solve(scan(400, 900, phase=1))
    assert spectrum.meta["resolution"] == pytest.approx(0.9 / (400 * STEP), rel=0.01)
    assert_recovered(spectrum, 1e-4)


def test_forward_and_backward_sweeps_are_corrected_apart():
    J = np.concatenate([1.2 * scan(500, 500, phase=0.5), 0.8 * scan(503, 497, phase=-2)[::-1]])
    assert_recovered(FourierSolver(STEP, "boxcar", sweeps=2).solve(J), 1e-4)
    assert "sweeps=2" in FourierSolver(STEP).solve(J).warnings[0]


@pytest.mark.parametrize("sides", [(2000, 64), (64, 2000), (2000, 700)])
def test_two_sweeps_are_recognised_wherever_their_bursts_lie(sides):
    sweep = scan(*sides, phase=0.2)
    assert FourierSolver(STEP).solve(sweep).warnings == ()
    assert "sweeps=2" in FourierSolver(STEP).solve(np.r_[sweep, sweep[::-1]]).warnings[0]


def test_without_phase_a_burst_in_the_middle_is_found_and_one_near_the_start_is_flagged():
    solver = FourierSolver(STEP, "boxcar", None)
    assert_recovered(solver.solve(scan(500, 500)), 1e-4)
    assert "give center" in solver.solve(scan(6, 500)).warnings[0]
    assert_recovered(FourierSolver(STEP, "boxcar", None, center=6).solve(scan(6, 500)), 1e-4)


def test_each_scan_of_a_batch_has_its_own_centre_and_a_dead_one_does_no_harm():
    J = np.array([scan(500 + k, 500 - k, phase=k) for k in range(5)] + [np.ones(1001)])
    before = J.copy()
    batch = FourierSolver(STEP).solve(J.reshape(2, 3, -1))
    for row, single in zip(batch.y.reshape(6, -1), J, strict=True):
        np.testing.assert_allclose(row, FourierSolver(STEP).solve(single).y, atol=1e-12)
    np.testing.assert_array_equal(J, before)


def test_a_single_line_has_no_burst_to_find():
    J = np.cos(0.7 * np.arange(-300, 301))
    assert "is a guess" in FourierSolver(STEP).solve(J).warnings[0]
    assert FourierSolver(STEP, center=300).solve(J).warnings == ()


def test_a_resolution_out_of_reach_is_flagged():
    assert "too short" in FourierSolver(STEP, resolution=1).solve(scan(500, 500)).warnings[0]


def test_transmittance_and_absorbance():
    solver = FourierSolver(STEP)
    background = solver.solve(scan(500, 500, phase=1)).crop(1000, 3000)
    sample = solver.solve([0.1 * scan(502, 498), np.zeros(1001)]).crop(1000, 3000)
    np.testing.assert_allclose(sample.transmittance(background).y[0], 0.1, rtol=1e-3)
    absorbance = sample.absorbance(background)
    np.testing.assert_allclose(absorbance.y[0], 1, atol=1e-3)
    assert np.isnan(absorbance.y[1]).all()
    with pytest.raises(ValueError, match="other wavenumbers"):
        sample.absorbance(background.crop(1000, 2000))
    with pytest.raises(TypeError, match="must be a spectrum"):
        sample.absorbance(scan(500, 500))


def test_a_ratio_says_where_it_is_undefined_within_its_range():
    solver = FourierSolver(STEP, "boxcar", None, center=0)
    background = solver.solve(scan(0, 500))
    beyond = solver.solve(scan(0, 500) - 1000 * np.eye(501)[0])  # lower by 0.2 everywhere
    absorbance = beyond.absorbance(background)
    missing = np.count_nonzero(np.isnan(absorbance.crop(1000, 2500).y))
    assert len(absorbance.warnings) == 1
    assert f"NaN at {missing} of 151 wavenumbers" in absorbance.crop(1000, 2500).summary()
    assert absorbance.crop(1900, 2500).warnings == ()


def test_names_and_coordinates_of_the_scans_stay():
    J = Trace(STEP * np.arange(201), np.ones((2, 1)) * scan(100, 100), names=("a", "b"))
    J.coords["time"] = np.array([0, 5.0])
    ideal = FourierSolver(STEP).symmetrize(J)
    spectrum = HilbertSchmidtSolver.from_axis(ideal.x).solve(ideal)
    assert (spectrum.names, list(spectrum.coords["time"])) == (("a", "b"), [0, 5])


class TestANonlinearDetector:
    @staticmethod
    def recorded(a, b, **switch):
        """What a detector stores, if a·(y + b·y²) is the true signal."""
        true = scan(500, 500) / 4000
        y = (np.sqrt(1 + 4 * b * true / a) - 1) / (2 * b)
        opus = {"HFL": 0.5 / STEP, "APF": "BX", "PHZ": "ML", "NLA": a, "NLB": b, **switch}
        return Trace(np.arange(y.size), y, meta={"opus": opus})

    @pytest.mark.parametrize("switch", [{"NLI": 1}, {}])
    def test_each_scan_is_corrected_with_its_own_coefficients(self, switch):
        sample, reference = (
            self.recorded(1.04, -0.24, **switch),
            self.recorded(1.15, -0.3, **switch),
        )
        solver = FourierSolver.from_metadata(sample.meta)
        for J in sample, sample.y, reference:
            spectrum = solver.solve(J)
            np.testing.assert_allclose(4000 * spectrum.y, truth(spectrum.x), atol=1e-4)
        assert "Corrected for the detector" in spectrum.summary()

    def test_the_switch_is_obeyed_and_a_skipped_correction_is_flagged(self):
        assert FourierSolver.from_trace(self.recorded(1.0, -0.2, NLI=0)).nonlinearity is None
        J = self.recorded(1.0, -0.2, NLI=1)
        assert "nonlinearity" in FourierSolver.from_trace(J, nonlinearity=None).solve(J).warnings[0]


def test_symmetrize_gives_the_ideal_interferogram():
    measured = scan(500, 500, shift=0.3, phase=2, bias=100)
    ideal = FourierSolver(STEP).symmetrize(measured, 400)
    np.testing.assert_allclose(ideal.x, STEP * np.arange(400))
    np.testing.assert_allclose(ideal.y, scan(0, 399), atol=0.02)
    with pytest.raises(ValueError, match="has only"):
        FourierSolver(STEP).symmetrize(measured, 600)


def test_symmetrize_takes_only_the_bias_from_an_ideal_scan():
    J = np.cos(np.pi * 30 * np.arange(101) / 100)
    np.testing.assert_allclose(FourierSolver(STEP, phase=None).symmetrize(J + 2).y, J, atol=1e-12)


def test_an_axis_rounded_in_a_text_file_is_even_but_one_with_a_gap_is_not():
    x = np.array([float(f"{value:g}") for value in 6.328e-5 * np.arange(20_000)])
    assert FourierSolver.from_axis(x).step == pytest.approx(6.328e-5, rel=1e-5)
    with pytest.raises(ValueError, match="uneven"):
        FourierSolver.from_axis(np.delete(x, 10_000))


@pytest.mark.parametrize(
    ("settings", "J", "message"),
    [
        ({"window": "hamming"}, None, "window must be one of"),
        ({"phase": "forman"}, None, "phase must be one of"),
        ({"nonlinearity": 0.2}, None, "must be a pair"),
        ({"zero_fill": 16384}, None, "is a factor"),
        ({"resolution": 1e5}, None, "give it in cm-1"),
        ({}, scan(0, 200), "phase=None"),
        ({"phase": "power"}, scan(50, 500), "double-sided"),
        ({"sweeps": 2}, scan(50, 50), "two equal sweeps"),
        ({"center": 200}, scan(50, 50), "center is 200"),
        ({}, np.ones((100, 1)), "at least 4 samples"),
        ({}, Trace(np.arange(101.0) ** 2, scan(50, 50)), "uneven"),
        ({}, Trace(np.arange(101.0), scan(50, 50), meta={"x_unit": "cm-1"}), "is a spectrum"),
    ],
)
def test_refusals(settings, J, message):
    with pytest.raises(ValueError, match=message):
        FourierSolver(STEP, **settings).solve(J)


def test_vendor_settings_that_are_not_known_must_be_replaced():
    opus = {"HFL": 5000.0, "APF": "US1", "PHZ": "ML", "AQM": "SD", "ZFF": "8"}
    with pytest.raises(ValueError, match="APF = 'US1'"):
        FourierSolver.from_metadata({"opus": opus})
    solver = FourierSolver.from_metadata({"opus": opus}, window="boxcar")
    assert solver == FourierSolver(STEP, "boxcar", zero_fill=4, sweeps=2)
    with pytest.raises(ValueError, match="undersampled"):
        FourierSolver.from_metadata({"opus": {**opus, "LFL": 2500.0}})
    with pytest.raises(ValueError, match="no instrument settings"):
        FourierSolver.from_metadata({})


@pytest.mark.parametrize("name", ["vertex_mertz.0", "soil_power.0", "nonlinear_detector.0"])
class TestMeasured:
    @pytest.mark.parametrize(("block", "stored"), [("igsm", "sm"), ("igrf", "rf")])
    def test_the_vendors_spectrum(self, measured, name, block, stored):
        scan, vendor = (read_opus(measured / "ftir" / name, key) for key in (block, stored))
        spectrum = FourierSolver.from_metadata(scan.meta).solve(scan.y)
        ours = np.interp(vendor.x, spectrum.x, spectrum.y)
        ours *= ours @ vendor.y / (ours @ ours)
        assert np.linalg.norm(ours - vendor.y) < 2e-4 * np.linalg.norm(vendor.y)

    @pytest.mark.parametrize(("samples", "method"), [(1025, "dense"), (None, "iterative")])
    def test_the_solvers_agree_where_the_response_is_full(self, measured, name, samples, method):
        scan = read_opus(measured / "ftir" / name, "interferogram")
        fourier = FourierSolver.from_metadata(scan.meta)
        ideal = fourier.symmetrize(scan, samples)
        solver = HilbertSchmidtSolver.from_axis(ideal.x, method=method)
        plain = FourierSolver(fourier.step, "boxcar", None).solve(ideal)
        for limit in (4000, None):
            spectrum = solver.solve(ideal, full_resolution=limit)
            span = 400, spectrum.response.full_resolution + 1
            difference = spectrum.crop(*span).y - plain.crop(*span).y
            assert np.sqrt(np.mean(difference**2)) < 5e-4 * plain.y.max()


def test_omnics_own_spectrum(measured):
    blocks = None, "interferogram", "reference-interferogram"
    vendor, *scans = (read(measured / "ftir" / "polyethylene.spa", block=b) for b in blocks)
    sample, background = map(FourierSolver.from_metadata(scans[0].meta).solve, scans)
    ratio = sample.transmittance(background)
    difference = 100 * np.interp(vendor.x, ratio.x, ratio.y) - vendor.y
    assert np.sqrt(np.mean(difference**2)) < 2e-4 * vendor.y.max()


def test_a_background_under_another_window_draws_a_warning():
    scan = np.exp(-np.arange(64.0))
    box, hann = (FourierSolver(0.01, name, None).solve(scan) for name in ("boxcar", "hann"))
    assert "different windows" in box.absorbance(hann).warnings[-1]
    assert not box.absorbance(box).warnings
