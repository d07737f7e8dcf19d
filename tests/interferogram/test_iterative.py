import functools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft

from spectrakern import FourierSolver, HilbertSchmidtSolver
from spectrakern.interferogram import _chebyshev
from spectrakern.interferogram._response import full_width

STEP = 25.312e-4


@functools.cache
def solver(samples=403, method="iterative"):
    return HilbertSchmidtSolver(samples, STEP, method=method)


def lines(x, *wavenumbers):
    return np.mean([np.cos(2 * np.pi * w * x) for w in wavenumbers], axis=0)


def band(x, center, width):
    """The interferogram of exp(−((σ − center)/width)²), in closed form."""
    envelope = width * np.sqrt(np.pi) * np.exp(-((np.pi * width * x) ** 2))
    return envelope * np.cos(2 * np.pi * center * x)


def rms(values):
    return np.sqrt(np.mean(values**2, axis=-1))


@given(st.integers(8, 200), st.integers(1, 3))
def test_the_series_is_the_function_of_the_matrix(samples, scans):
    rng = np.random.default_rng(samples)
    weights, spectra = rng.uniform(0, 1, samples), rng.normal(size=(scans, samples))
    C = fft.dct(np.eye(samples), type=1, axis=0)
    S = np.linalg.solve(C, weights[:, None] * C * weights)
    coefficients = _chebyshev.series(lambda s: 1 - 2 * s + 3 * s**4, 16)
    expected = spectra @ (np.eye(samples) - 2 * S + 3 * np.linalg.matrix_power(S, 4)).T
    found = _chebyshev.apply(coefficients, weights, spectra, 1, False)
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("samples", [403, 1010])
@pytest.mark.parametrize("limit", [50, 70, 100, None])
def test_it_agrees_with_the_dense_method(samples, limit):
    x, rng = solver(samples).x, np.random.default_rng(samples)
    pair, continuum = lines(x, 37.7, 62.3), band(x, 30, 3) + band(x, 70, 15)
    noisy = pair + rng.uniform(-0.05, 0.05, samples), continuum + rng.normal(0, 0.05, samples)
    J = np.array([lines(x, 50), pair, continuum, *noisy])
    dense, ours = (
        solver(samples, m).solve(J, full_resolution=limit) for m in ("dense", "iterative")
    )
    assert np.all(rms(ours.y - dense.y) < 0.005 * dense.y.max(axis=1))
    assert ours.response.full_resolution == pytest.approx(dense.response.full_resolution, rel=0.02)
    assert ours.warnings == ()


def test_the_papers_noise_gain():
    J = lines(solver().x, 37.7, 62.3) + np.random.default_rng(1).uniform(-0.05, 0.05, (30, 403))
    limit = HilbertSchmidtSolver(403, STEP, power=3).response(242).full_resolution
    plain, ours = (
        FourierSolver(STEP, "boxcar", None).solve(J),
        solver().solve(J, full_resolution=limit),
    )
    gain = np.mean(rms(plain.crop(110, 200).y) / rms(ours.crop(110, 200).y))
    assert gain == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(("samples", "limit"), [(403, 50), (10_010, 5)])
def test_a_continuum_comes_out_whole_without_its_bias(samples, limit):
    x, w = solver(samples).x, solver(samples).wavenumbers
    spectrum = solver(samples).solve(band(x, 30, 3) + band(x, 110, 20) + 3, full_resolution=limit)
    truth = np.exp(-(((w - 30) / 3) ** 2)) + np.exp(-(((w - 110) / 20) ** 2))
    np.testing.assert_allclose(spectrum.y, truth, atol=1e-3)


@given(st.integers(20, 400), st.floats(15, 197))
def test_the_response_is_what_a_line_comes_out_with(index, limit):
    response = solver().response(full_resolution=limit)
    line = solver().instrument_function(response.x[index], full_resolution=limit)
    untruncated = 2 * solver().x[-1] * (2 if index == 400 else 1)
    assert response.full_resolution >= limit
    assert line.y[index] / untruncated == pytest.approx(response.height[index], abs=0.02)
    if response.x[index] <= limit:
        assert line.y[index] / untruncated > 0.985
    if index < 350:  # further on, a line runs into its mirror image
        assert full_width(line.x, line.y, index) == pytest.approx(response.width[index], rel=0.03)


def test_with_full_resolution_everywhere_it_is_the_fourier_transform():
    J = np.random.default_rng(2).normal(size=403)
    spectrum = solver().solve(J)
    np.testing.assert_allclose(
        spectrum.y, FourierSolver(STEP, "boxcar", None).solve(J).y[2:], atol=1e-12
    )
    assert "Nothing truncated" in spectrum.summary()


@pytest.mark.parametrize("shape", [(3, 50), (2, 150)], ids=["few", "more than samples"])
def test_a_batch_equals_its_scans_on_any_number_of_threads(shape):
    J = np.random.default_rng(3).normal(size=(*shape, 160))
    one, two = (solver(160).solve(J, full_resolution=120, threads=n).y for n in (1, 2))
    np.testing.assert_array_equal(one, two)
    alone = solver(160).solve(J[-1, -1], full_resolution=120).y
    np.testing.assert_allclose(one[-1, -1], alone, atol=1e-11)


def test_the_default_looks_at_every_scan_and_can_be_repeated():
    x = solver().x
    J = np.array([lines(x, 20)] * 33)
    J[1] += 0.1 * lines(x, 120)
    batch = solver().solve(J)
    assert 120 < batch.response.full_resolution < 145
    again = solver().solve(J[0], full_resolution=batch.meta["full_resolution"])
    np.testing.assert_allclose(again.y, batch.y[0], atol=1e-11)
    assert "truncated differently" not in batch.transmittance(again).summary()
    assert "truncated differently" in batch.transmittance(solver().solve(J[0])).summary()


def test_auto_is_dense_where_that_works_and_says_which_it_took():
    for samples, method in (50, "dense"), (10_001, "iterative"):
        automatic = pickle.loads(pickle.dumps(HilbertSchmidtSolver(samples, STEP)))
        spectrum = pickle.loads(pickle.dumps(automatic.solve(np.zeros(samples))))
        assert automatic.method == spectrum.meta["algorithm"] == method
        assert f"({method})" in spectrum.summary()


def test_progress_and_the_figure(capsys, tmp_path):
    spectrum = solver().solve(lines(solver().x, 50), progress=True)
    assert "100%" in capsys.readouterr().err
    spectrum.plot(tmp_path / "spectrum.svg")
    assert "Line height" in (tmp_path / "spectrum.svg").read_text()


def test_a_scan_that_starts_before_its_burst_is_flagged():
    assert "symmetrize" in solver().solve(band(solver().x - 100 * STEP, 60, 20)).warnings[0]


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("keep", lambda s: s.solve(s.x, keep=100)),
        ("keep", lambda s: s.instrument_function(50, 100)),
        ("threshold", lambda s: s.response(threshold=1.0)),
        ("baseline=False", lambda s: s.solve(s.x, baseline=False)),
        ("eigenvalues", lambda s: s.eigenvalues),
        ("max_keep", lambda s: s.max_keep),
        ("coefficients", lambda s: s.coefficients(s.x)),
    ],
)
def test_what_needs_the_terms_says_so(name, call):
    with pytest.raises(ValueError, match=f"{name} needs the dense method.*method='dense'"):
        call(solver())


def test_a_request_of_hours_is_refused_with_the_remedy():
    J = np.broadcast_to(lines(solver(20_001).x, 0.5), (4000, 20_001))
    with pytest.raises(
        ValueError, match=r"about \d+ hours on 1 thread: solve at most [\d,]+ scans"
    ):
        solver(20_001).solve(J, threads=1)
