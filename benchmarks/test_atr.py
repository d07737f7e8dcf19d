"""ATR against its peers: 5 bands, 512 points, diamond at 45°, unpolarized, one thread.

Unaided fits of whole spectra are compared with version 0.1, if the environment variable
SPECTRAKERN_RELEASE_PYTHON names an interpreter that has it.
"""

import os
import pickle
import subprocess
from dataclasses import replace

import lmfit
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sfg_peers import KINDS
from work import by_minpack

import spectrakern as sk
from spectrakern.atr._beyond import IndexTable

N0, CRYSTAL, COSINE = 1.36, 2.38, np.sqrt(0.5)
MODEL, X = sk.ATRModel(5, N0), np.linspace(900, 1500, 512)
TWIN = replace(MODEL, backend="numpy")
BANDS = np.array([(1.6, 955, 6), (1.2, 1110, 12), (1.5, 1140, 9), (0.9, 1310, 20), (0.6, 1380, 7)])
NAMES = [f"{kind}_{k}" for k in range(1, 6) for kind in KINDS]


def problem(scans):
    """Return scans with noise of 0.002, and a start 10% off (centres by 10% of a full width)."""
    rng = np.random.default_rng(0)
    clean = MODEL.evaluate(X, np.append(BANDS, N0))
    off = rng.choice([-0.1, 0.1], BANDS.shape) * BANDS[:, [0, 2, 2]] * (1, 2, 1)
    start = dict(zip(NAMES, (BANDS + off).ravel().tolist(), strict=True))
    return clean + 0.002 * rng.standard_normal((scans, X.size)), start


class NumpyModel:
    """What a careful user would write. The Jacobian reuses the work of the last values."""

    last = None

    def values(self, p):
        self.last = p.copy()
        self.u = 1 / ((p[1::3] - 1j * p[2::3])[:, None] - X)
        self.n = N0 + p[::3] @ self.u
        self.eps = self.n * self.n
        self.q = np.sqrt(self.eps - CRYSTAL**2 / 2)
        self.over_s = 1 / (CRYSTAL * COSINE + self.q)
        self.over_p = 1 / (self.eps * COSINE + CRYSTAL * self.q)
        self.rs = (CRYSTAL * COSINE - self.q) * self.over_s
        self.rp = (self.eps * COSINE - CRYSTAL * self.q) * self.over_p
        return (self.rs.real**2 + self.rs.imag**2 + self.rp.real**2 + self.rp.imag**2) / 2

    def jacobian(self, p):
        if not np.array_equal(p, self.last):
            self.values(p)
        by_p = self.rp.conj() * (self.eps - CRYSTAL**2) * self.over_p**2
        slope = (by_p - self.rs.conj() * self.over_s**2) * (2 * CRYSTAL * COSINE) * self.n / self.q
        first = slope * self.u
        second = first * self.u * -p[::3, None]
        rows = np.empty((p.size, X.size))
        rows[::3], rows[1::3], rows[2::3] = first.real, second.real, second.imag
        return rows


def by_scipy(y, start):
    model = NumpyModel()
    return by_minpack(lambda p: model.values(p) - y, model.jacobian, np.array([*start.values()]))[0]


def by_lmfit(y, start):
    model = NumpyModel()
    return lmfit.minimize(
        lambda params: model.values(np.array([*params.valuesdict().values()])) - y,
        lmfit.create_params(**start),
    ).chisqr


@pytest.mark.parametrize(("method", "name"), [("evaluate", "values"), ("jacobian", "jacobian")])
def test_kernel(compare, method, name):
    sets = np.append(BANDS, N0) * (1 + 1e-12 * np.arange(32)[:, None])
    ours, twin, peer = getattr(MODEL, method), getattr(TWIN, method), getattr(NumpyModel(), name)
    assert_allclose(ours(X, sets), twin(X, sets), atol=1e-10)
    assert_allclose(
        np.atleast_2d(ours(X, sets[0]).T)[:15].squeeze(), peer(sets[0, :-1]), atol=1e-10
    )
    peers = {
        "NumPy reference": (lambda: twin(X, sets), 32),
        "hand-written NumPy": (lambda: [peer(p) for p in sets[:, :-1]], 32),
    }
    work = f"ATR: {'values' if method == 'evaluate' else 'Jacobian'}"
    compare(work, (lambda: ours(X, sets), 32), peers, rounds=30)


def test_fit(compare):
    scans, start = problem(500)
    fits = MODEL.fit_batch(X, scans, start, threads=1)
    assert fits.success.all()
    peers = {}
    for name, fit, count in (
        ("NumPy reference", lambda y, start: TWIN.fit(X, y, start).chi2, 10),
        ("SciPy", by_scipy, 30),
        ("lmfit", by_lmfit, 5),
    ):

        def work(fit=fit, count=count):
            return [fit(y, start) for y in scans[:count]]

        assert_allclose(work(), fits.chi2[:count], rtol=1e-6)
        peers[name] = work, count
    ours = lambda: MODEL.fit_batch(X, scans, start, threads=1).errors, len(scans)
    compare("ATR: fit", ours, peers, rounds=15)


def test_one_call(compare):
    scans, start = problem(30)

    def ours():
        return [MODEL.fit(X, y, start).chi2 for y in scans]

    def peer():
        return [by_scipy(y, start) for y in scans]

    assert_allclose(ours(), peer(), rtol=1e-6)
    compare("ATR: one `fit` call", (ours, 30), {"SciPy": (peer, 30)}, rounds=15)


SERVER = """
import pickle, sys
import spectrakern as sk
while sys.stdin.buffer.peek(1):
    arguments, x, y = pickle.load(sys.stdin.buffer)
    print(sk.ATRModel(1, **arguments).fit_auto(x, y).model.bands, flush=True)
"""


@pytest.fixture(scope="module")
def release():
    """Return a function that gives the peers for a scan: version 0.1's `fit_auto`, or none."""
    if not (python := os.environ.get("SPECTRAKERN_RELEASE_PYTHON")):
        yield lambda arguments, x, y: {}
        return
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen([python, "-I", "-c", SERVER], env=environment, **pipes) as server:

        def fit(arguments, x, y):
            pickle.dump((arguments, x.tolist(), y.tolist()), server.stdin)
            server.stdin.flush()
            assert int(server.stdout.readline()) > 0

        yield lambda *scan: {"0.1's `fit_auto`": lambda: fit(*scan)}


def compare_unaided(compare, release, name, x, y, rounds, **arguments):
    model = sk.ATRModel(1, **arguments)
    fit = model.fit_auto(x, y)
    assert fit.success
    work = f"ATR: `fit_auto` on {name}, {fit.model.bands} bands"
    compare(work, lambda: model.fit_auto(x, y), release(arguments, x, y), rounds=rounds)


def test_unaided(compare, release):
    compare_unaided(compare, release, "512 simulated points", X, problem(1)[0][0], 15, n0=N0)


@pytest.mark.parametrize(("low", "high"), [(780, 1550), (400, 4000)])
def test_measured_isopropanol(compare, release, measured, low, high):
    trace = sk.read(measured / "atr" / "isopropanol_diamond45.txt").crop(low, high)
    name, y = f"isopropanol, {low}–{high} cm⁻¹", sk.atr.reflectance(trace.y, "1-R")
    compare_unaided(compare, release, name, trace.x, y, 2, n0=1.37)


def test_measured_water(compare, release, measured):
    trace = sk.atr.reflectance(sk.read(measured / "atr" / "water_diamond_0.dpt"), "absorbance")
    name = "water, 900–4000 cm⁻¹"
    compare_unaided(compare, release, name, trace.x, trace.y, 1, n0=1.33, reflections=2)


@pytest.mark.parametrize("liquid", ["ethanol", "acetonitrile"])
def test_kramers_kronig(compare, release, measured, liquid):
    table, x = IndexTable.of(measured / "nk" / f"{liquid}_Myers.yml"), np.arange(600, 4001.0)
    truth, eta = np.interp(x, table.x, table.index), table.eta(5000)
    y = MODEL._curve.geometry.reflect(truth)[0]
    kappa = sk.atr.kramers_kronig(x, y, eta).kappa
    assert np.sqrt(np.mean((kappa - truth.imag) ** 2)) < 0.0015 * truth.imag.max()

    def ours():
        return [sk.atr.kramers_kronig(x, y, eta) for _ in range(10)]

    work = f"ATR: `kramers_kronig` on {liquid}, 600–4000 cm⁻¹"
    compare(work, (ours, 10), release({"n0": eta}, x, y), rounds=1)


def test_kramers_kronig_on_a_batch(compare):
    scans = problem(200)[0]
    ours = lambda: sk.atr.kramers_kronig(X, scans, N0), len(scans)
    compare("ATR: `kramers_kronig`, a scan of a batch", ours, {}, rounds=3)
