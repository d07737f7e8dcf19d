"""SFG against its peers. Unless a row says otherwise: 3 bands, 256 points, one thread."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sfg_peers import NumpyModel, by_lmfit, by_scipy, numba_fitter, optimistix_fitter, problem
from work import batch, loop

import spectrakern as sk
from spectrakern.fitting._core.scan import Chunk
from spectrakern.fitting._core.task import make_task
from spectrakern.fitting._search.base import find_chunk

CASES = {"Aa": "SFG Lorentz", "B1a": "SFG Voigt"}


@pytest.mark.parametrize("method", ["evaluate", "jacobian"])
@pytest.mark.parametrize("case", [*CASES, "Ab2", "B1b2"])
def test_kernel(compare, case, method):
    model, x, _, start = problem(case, scans=1)
    sets = np.tile(model._table.pack(start), (32, 1))
    ours, twin = (getattr(m, method) for m in (model, replace(model, backend="numpy")))
    assert_allclose(ours(x, sets), twin(x, sets), atol=1e-10)
    peers = {"NumPy reference": (lambda: twin(x, sets), 32)}
    if case in CASES:
        peer, p = NumpyModel(x, case), np.array([*start.values()])
        function = peer.values if method == "evaluate" else peer.jacobian
        moved = p * (1 + 1e-12 * np.arange(32)[:, None])
        peers["hand-written NumPy"] = (lambda: [function(q) for q in moved], 32)
    work = f"{CASES.get(case, f'SFG {case}')}: {'values' if method == 'evaluate' else 'Jacobian'}"
    compare(work, (lambda: ours(x, sets), 32), peers, rounds=30)


@pytest.mark.parametrize("case", CASES)
def test_fit(compare, case):
    model, x, scans, start = problem(case)
    (ours, chi2), twin = batch(model, x, scans, start), replace(model, backend="numpy")
    peers = {
        "NumPy reference": loop(lambda y: twin.fit(x, y, start).chi2, scans, chi2, 10),
        "SciPy": loop(lambda y: by_scipy(x, y, start, case), scans, chi2, 50),
        "lmfit": loop(lambda y: by_lmfit(x, y, start, case), scans, chi2, 10),
    }
    if case == "Aa":
        compiled, vmapped = numba_fitter(), optimistix_fitter(x, start)
        peers["Numba + MINPACK"] = loop(lambda y: compiled(x, y, start), scans, chi2, 100)
        assert_allclose(vmapped(scans[:100]), chi2[:100], rtol=1e-6)
        peers["optimistix, vmap"] = (lambda: vmapped(scans[:100]), 100)
    compare(f"{CASES[case]}: fit", ours, peers, rounds=9)


@pytest.mark.parametrize("case", ["Ab1", "Ab2", "B2a", "B1b2", "B2b2"])
def test_fit_of_the_other_cases(compare, case):
    model, x, scans, start = problem(case, scans=500)
    (ours, chi2), twin = batch(model, x, scans, start), replace(model, backend="numpy")
    peer = loop(lambda y: twin.fit(x, y, start).chi2, scans, chi2, 5)
    compare(f"SFG {case}: fit", ours, {"NumPy reference": peer})


@pytest.mark.parametrize("dark", ["noise", "zeros"])
def test_dark_pixels(compare, dark):
    model, x, scans, start = problem()
    mixed, chosen = scans.copy(), np.arange(len(scans)) % 10 < 3
    mixed[chosen] = (scans - scans.mean(axis=0))[chosen] if dark == "noise" else 0
    assert (model.fit_batch(x, mixed, start).success == ~chosen).mean() > 0.99
    ours = (lambda: model.fit_batch(x, mixed, start, threads=1).errors, len(scans))
    peer = batch(model, x, scans, start)[0]
    compare(f"SFG Lorentz: fit, 30% of scans {dark} alone", ours, {"all with signal": peer})


def test_one_call(compare):
    model, x, scans, start = problem(scans=100)
    chi2 = model.fit_batch(x, scans, start).chi2
    ours = (lambda: [model.fit(x, y, start).errors for y in scans], 100)
    peer = loop(lambda y: by_scipy(x, y, start), scans, chi2, 100)
    compare("SFG Lorentz: one `fit` call", ours, {"SciPy": peer}, rounds=9)


@pytest.mark.parametrize("method", ["evaluate", "jacobian"])
@pytest.mark.parametrize("case", ["B1b1", "B1b2"])
def test_window(compare, case, method):
    model, x, _, start = problem(case, scans=1, integration="window")
    ours, twin = (getattr(m, method) for m in (model, replace(model, backend="numpy")))
    sets = np.tile(model._table.pack(start), (8, 1))
    assert_allclose(ours(x, sets), twin(x, sets), atol=1e-11)
    work = f"SFG {case}, window double integral: {'values' if method == 'evaluate' else 'Jacobian'}"
    peers = {"NumPy reference": (lambda: twin(x, sets), 8)}
    compare(work, (lambda: ours(x, sets), 8), peers, rounds=15)


@pytest.mark.parametrize(
    ("bands", "points", "count"),
    [
        *((3, points, 500) for points in (64, 1024, 4096)),
        *((bands, 1024, 200) for bands in (1, 6, 12)),
        *((3, 256, count) for count in (10, 100, 1000, 100_000)),
    ],
)
def test_growth(compare, bands, points, count):
    model, x, scans, start = problem("Aa", bands, points, count)
    ours, chi2 = batch(model, x, scans, start)
    peer = loop(lambda y: by_scipy(x, y, start), scans, chi2, 10)
    work = f"SFG Lorentz: fit, bands {bands}, points {points:,}, scans {count:,}"
    compare(work, ours, {"SciPy": peer})


@pytest.mark.parametrize("method", ["fit", "fit_auto"])
def test_unaided(compare, method):
    model, x, scans, start = problem(scans=100)
    chi2 = model.fit_batch(x, scans, start).chi2
    reached = np.array([getattr(model, method)(x, y).chi2 for y in scans])
    # fit_auto estimates the noise, and now and then weighs a scan or leaves out a point.
    assert np.isclose(reached, chi2, rtol=1e-6).mean() >= (1 if method == "fit" else 0.9)
    ours = (lambda: [getattr(model, method)(x, y) for y in scans], 100)
    peer = loop(lambda y: by_scipy(x, y, start), scans, chi2, 100)
    compare(
        f"SFG Lorentz: `{method}` with no start", ours, {"leastsq from a start": peer}, rounds=7
    )


def test_search_of_unrelated_spectra(compare):
    """The search alone, on a chunk of spectra that each have three bands of their own."""
    rng, (model, x, scans, start) = np.random.default_rng(0), problem(scans=100)
    gammas = rng.uniform(3, 10, (1000, 3))
    centers = np.array([2840, 2900, 2960]) + rng.uniform(-20, 20, gammas.shape)
    amplitudes = rng.choice([-1, 1], gammas.shape) * rng.uniform(0.4, 1.5, gammas.shape) * gammas
    bands = np.stack([amplitudes, centers, gammas], axis=2).reshape(-1, 9)
    truth = np.hstack([rng.normal(0, 0.4, (1000, 2)), bands, np.zeros((1000, 1))])
    y = model.evaluate(x, truth)
    y += 0.01 * y.max(axis=1, keepdims=True) * rng.standard_normal(y.shape)
    search = partial(find_chunk, make_task(model._curve), Chunk(x[None], y, None))
    assert (search().chi2 < 1.01 * model.fit_batch(x, y, truth).chi2).mean() >= 0.98
    peer = loop(lambda y: by_scipy(x, y, start), scans, model.fit_batch(x, scans, start).chi2, 100)
    compare(
        "SFG Lorentz: search of 1,000 unrelated spectra",
        (search, 1000),
        {"leastsq from a start": peer},
    )


def test_global(compare):
    model, x, scans, start = problem(scans=1000)
    sets = [sk.Dataset(model, x, y, start) for y in scans]

    def fit(count):
        assert sk.fit_global(sets[:count], ["center_*", "gamma_*"]).success

    compare("Global fit of 100 scans", lambda: fit(100), {"of 1,000 scans": lambda: fit(1000)})
