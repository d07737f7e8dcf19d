import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrakern import FourierSolver, HilbertSchmidtSolver, Trace
from spectrakern.interferogram._response import full_width

STEP = 25.312e-4
X = STEP * np.arange(403)
COSINE_TRANSFORM = FourierSolver(STEP, window="boxcar", phase=None)


@pytest.fixture(scope="module")
def solver():
    return HilbertSchmidtSolver(samples=403, step=STEP, power=2)


def lines(*wavenumbers):
    return np.mean([np.cos(2 * np.pi * w * X) for w in wavenumbers], axis=0)


def band(center, width):
    """The interferogram of exp(−((σ − center)/width)²), in closed form."""
    envelope = width * np.sqrt(np.pi) * np.exp(-((np.pi * width * X) ** 2))
    return envelope * np.cos(2 * np.pi * center * X)


def gain_over_fourier(solver, J, keep):
    def rms(spectrum):
        return np.sqrt(np.mean(spectrum.crop(110, 200).y ** 2, axis=-1))

    return np.mean(rms(COSINE_TRANSFORM.solve(J)) / rms(solver.solve(J, keep)))


class TestThePapersCases:
    def test_range(self, solver):
        assert solver.wavenumbers[[0, -1]] == pytest.approx([0.983, 197.53], rel=5e-4)

    def test_the_line_is_as_narrow_as_in_the_fourier_transform(self, solver):
        spectra = solver.solve(lines(50), keep=248), COSINE_TRANSFORM.solve(lines(50))
        widths = [full_width(s.x, s.y, s.y.argmax()) for s in spectra]
        assert widths == pytest.approx([0.571, 0.570], abs=6e-4)
        assert spectra[0].warnings == ()

    @pytest.mark.parametrize(("keep", "gain"), [(248, 3.2), (300, 12.9)])
    def test_side_lobes(self, solver, keep, gain):
        assert gain_over_fourier(solver, lines(50), keep) == pytest.approx(gain, abs=0.05)

    @pytest.mark.parametrize(("noise", "gain"), [(0.05, 1.9), (0.01, 3.3)])
    def test_noise(self, noise, gain):
        J = lines(37.7, 62.3) + np.random.default_rng(1).uniform(-noise, noise, (200, 403))
        cubic = HilbertSchmidtSolver(403, STEP, power=3)
        assert gain_over_fourier(cubic, J, 242) == pytest.approx(gain, abs=0.07)

    def test_the_price(self, solver):
        response = solver.response(248)
        heights = np.interp([50, 100, 150], response.x, response.height)
        assert heights == pytest.approx([1, 0.53, 0.36], abs=0.01)
        assert "lower and wider" in solver.solve(lines(50), 248).summary()


def test_against_a_decomposition_in_high_precision():
    m, step, keep = 20, 0.01, 12
    J = np.random.default_rng(2).normal(size=m + 1)
    with mpmath.workdps(40):
        index = range(2, m + 1)
        w = [mpmath.mpf(0.5 if j in (2, m) else 1) for j in index]
        u = mpmath.diag([(mpmath.mpf(j) / m) ** -3 * mpmath.sqrt(w[j - 2]) for j in index])
        cosines = mpmath.matrix(
            [[mpmath.cospi(mpmath.mpf(j * k) / m) for k in index] for j in index]
        )
        mu, phi = mpmath.eigsy(u * cosines * u / (2 * m * step))
        C = phi.T * u * mpmath.matrix(J[2:].tolist())
        kept = sorted(range(m - 1), key=lambda n: -abs(mu[n]))[:keep]
        B = [u[k, k] / w[k] * sum(C[n] * phi[k, n] / mu[n] for n in kept) for k in range(m - 1)]
    solver = HilbertSchmidtSolver(m + 1, step, power=3)
    np.testing.assert_allclose(solver.eigenvalues[:keep], [float(mu[n]) for n in kept], rtol=1e-9)
    np.testing.assert_allclose(
        abs(solver.coefficients(J)[:keep]), [float(abs(C[n])) for n in kept], rtol=1e-8
    )
    np.testing.assert_allclose(solver.solve(J, keep).y, np.array(B, float), atol=1e-9)


def test_backends_agree(solver):
    twin = HilbertSchmidtSolver(403, STEP, backend="numpy")
    np.testing.assert_allclose(
        twin.solve(lines(50), 248).y, solver.solve(lines(50), 248).y, atol=1e-8
    )


@pytest.mark.parametrize("baseline", [False, True])
def test_a_batch_equals_its_scans(solver, baseline):
    J = np.random.default_rng(3).normal(size=(2, 900, 403))
    batch = solver.solve(J, 300, baseline=baseline)
    assert batch.y.shape == (2, 900, 401)
    one = solver.solve(J[1, 7], 300, baseline=baseline)
    np.testing.assert_allclose(batch.y[1, 7], one.y, atol=1e-8)


@given(st.integers(20, 380), st.integers(100, 400))
def test_the_response_is_what_a_line_comes_out_with(solver, index, keep):
    line = solver.instrument_function(solver.wavenumbers[index], keep)
    response = solver.response(keep)
    assert line.y[index] == pytest.approx(2 * X[-1] * response.height[index], rel=1e-6)
    assert full_width(line.x, line.y, index) == pytest.approx(response.width[index], rel=1e-5)


@given(st.floats(2, 170))
def test_full_resolution_takes_the_fewest_terms_that_give_it(solver, limit):
    response = solver.response(full_resolution=limit)
    assert response.full_resolution >= limit
    assert (solver.response(response.keep - 1).full_resolution or 0) < limit


def test_full_resolution_over_the_whole_range_keeps_all_usable_terms(solver):
    assert solver.response(full_resolution=197.53).keep == solver.max_keep == 400


def test_threshold_counts_eigenvalues(solver):
    assert solver.solve(lines(50), threshold=abs(solver.eigenvalues[247])).meta["keep"] == 248


@pytest.mark.parametrize("last", [30, 80, 140])
def test_by_default_the_last_line_keeps_its_height(solver, last):
    noise = np.random.default_rng(last).normal(0, 0.01, (2, 403))
    J = np.array([lines(20), lines(20) + 0.03 * lines(last)]) + noise
    assert last < solver.solve(J).response.full_resolution < 1.15 * last + 8


def test_without_signal_nothing_is_given_up(solver):
    for J in (np.zeros(403), np.random.default_rng(4).normal(size=403)):
        assert solver.solve(J).meta["keep"] == solver.max_keep


@pytest.mark.parametrize("bias", [0, 3])
def test_a_continuum_needs_the_baseline(solver, bias):
    J = band(30, 3) + band(110, 25) + bias
    w = solver.wavenumbers
    truth = np.exp(-(((w - 30) / 3) ** 2)) + np.exp(-(((w - 110) / 25) ** 2))
    for restored in (solver.solve(J, full_resolution=50), solver.solve(J, 240, baseline=True)):
        np.testing.assert_allclose(restored.y, truth, atol=2e-3)
        assert restored.warnings == ()
    assert "baseline=True" in solver.solve(J, 240).summary()


@pytest.mark.parametrize("shift", [5, 100])
def test_a_scan_that_starts_before_its_burst_is_flagged(solver, shift):
    J = band(60, 20)[abs(np.arange(403) - shift)]
    assert "symmetrize" in solver.solve(J).warnings[0]


def test_solver_and_result_survive_pickling(solver):
    again = pickle.loads(pickle.dumps(solver)).solve(lines(50), 248)
    assert pickle.loads(pickle.dumps(again)).summary() == solver.solve(lines(50), 248).summary()


class TestRefusals:
    def test_size(self):
        with pytest.raises(ValueError, match=r"limit of 10,000.* 160 GB.* hours.*iterative"):
            HilbertSchmidtSolver(100_000, STEP, method="dense")
        with pytest.raises(ValueError, match="GB of memory"):
            HilbertSchmidtSolver.convolution(np.arange(50_000), [1.0])

    def test_rounding_level(self, solver):
        steep = HilbertSchmidtSolver(403, STEP, power=4)
        for refused in (
            lambda: solver.solve(lines(50), keep=401),
            lambda: solver.solve(lines(50), threshold=1e-30),
            lambda: steep.solve(lines(50), keep=350),
            lambda: steep.response(full_resolution=150),
        ):
            with pytest.raises(ValueError, match="rounding level"):
                refused()

    def test_a_default_cut_short_by_rounding_is_flagged(self):
        steep = HilbertSchmidtSolver(403, STEP, power=4)
        assert "lower the power" in steep.solve(lines(150)).warnings[0]

    def test_uneven_sampling(self, solver):
        x = X.copy()
        x[200] += 0.3 * STEP
        with pytest.raises(ValueError, match=r"uneven: x\[200\]"):
            HilbertSchmidtSolver.from_axis(x)
        with pytest.raises(ValueError, match="uneven"):
            solver.solve(Trace(x, lines(50)))

    def test_an_axis_must_be_the_solvers_own(self, solver):
        with pytest.raises(ValueError, match="start at zero"):
            HilbertSchmidtSolver.from_axis(X + 1)
        with pytest.raises(ValueError, match="solver's step"):
            solver.solve(Trace(2 * X, lines(50), meta={"x_unit": "cm"}))

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ({"J": np.ones(402)}, "402 samples"),
            ({"J": np.full(403, np.nan)}, "finite"),
            ({"J": np.ones((0, 403))}, "must hold samples"),
            ({"keep": 0}, "at least 1"),
            ({"keep": 500}, "only 401 terms"),
            ({"keep": 200, "threshold": 1.0}, "just one"),
            ({"threshold": 1e30}, "largest eigenvalue"),
            ({"full_resolution": 500}, "must lie between"),
        ],
    )
    def test_arguments_of_solve(self, solver, arguments, message):
        with pytest.raises(ValueError, match=message):
            solver.solve(**{"J": lines(50), **arguments})

    @pytest.mark.parametrize("bad", [{"samples": 3}, {"step": 0}, {"power": -1}, {"backend": "c"}])
    def test_settings(self, bad):
        with pytest.raises(ValueError, match=next(iter(bad))):
            HilbertSchmidtSolver(**{"samples": 50, "step": STEP, **bad})


def test_a_trace_says_where_zero_path_difference_is():
    hsm, fourier = HilbertSchmidtSolver(101, 0.01), FourierSolver(0.01, phase=None)
    scan = np.cos(2 * np.pi * 12.3 * hsm.x)
    for solver in hsm, fourier:
        backward = solver.solve(Trace(hsm.x[::-1], scan[::-1]))
        np.testing.assert_allclose(backward.y, solver.solve(scan).y, atol=1e-9)
    with pytest.raises(ValueError, match="zero path difference at sample 50"):
        hsm.solve(Trace(hsm.x - 0.5, scan))
