"""Fabry–Perot: two lines, 512 points, nine parameters, one thread."""

from dataclasses import replace

import lmfit
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import leastsq

import spectrakern as sk

MODEL = sk.FabryPerotModel(2, 0.85)
TWIN = replace(MODEL, backend="numpy")
NAMES = MODEL.parameter_names[:9]
X = np.linspace(0, 2, 512, endpoint=False)
TRUTH = np.array([2.5, 0.02, 0.08, 1.0, 0.02, 0.08, 0.1, 2 * np.pi, 2.0])
ROUGH = TRUTH * [0.9, 1.2, 0.9, 1.15, 0.8, 1.1, 1.1, 1.003, 0.98]
START = dict(zip(NAMES, ROUGH.tolist(), strict=True))


def series(p, derivatives=False, reflectivity=0.85):
    """The series as matrix products, cut where its terms fall below 1e-14, as ours is."""
    values, rows, by_phase = 0.0, [], 0.0
    for amplitude, lorentz, doppler, shift in (*p[:3], 0.0), p[3:7]:
        a, b = np.pi * lorentz - np.log(reflectivity), np.pi**2 / (4 * np.log(2))
        spread, cut = b * doppler**2, -np.log(1e-14)
        n = np.arange(1, 2 * cut / (a + np.sqrt(a * a + 4 * spread * cut)) + 1)
        c = 2 * np.exp(-a * n - spread * n * n)
        angles = np.outer(n, p[7] * X + p[8] + 2 * np.pi * shift)
        cosines = np.cos(angles)
        if not derivatives:
            values = values + amplitude * (1 + c @ cosines)
            continue
        plain, once, twice = np.array([c, n * c, n * n * c]) @ cosines
        slope = -amplitude * (n * c) @ np.sin(angles)
        rows += [1 + plain, -np.pi * amplitude * once, -2 * b * doppler * amplitude * twice]
        by_phase = by_phase + slope
    return np.array([*rows, 2 * np.pi * slope, X * by_phase, by_phase]) if derivatives else values


def scans(count):
    clean = series(TRUTH)
    return clean + 0.002 * clean.max() * np.random.default_rng(0).standard_normal((count, X.size))


def minpack(y):
    """Return χ². The full output includes the covariance, as our result does."""
    found = leastsq(
        lambda p: series(p) - y,
        ROUGH,
        Dfun=lambda p: series(p, True),
        col_deriv=True,
        full_output=True,
    )
    return (found[2]["fvec"] ** 2).sum()


def with_lmfit(y):
    def values(params):
        return np.array([params[name].value for name in NAMES])

    return lmfit.minimize(
        lambda params: series(values(params)) - y,
        lmfit.create_params(**START),
        Dfun=lambda params: series(values(params), True),
        col_deriv=True,
    ).chisqr


def each(function, ys):
    return lambda: [function(y) for y in ys], len(ys)


@pytest.mark.parametrize("derivatives", [False, True], ids=["values", "jacobian"])
def test_evaluation(compare, derivatives):
    method = "jacobian" if derivatives else "evaluate"
    ours, twin = getattr(MODEL, method), getattr(TWIN, method)
    sets = np.tile(np.append(TRUTH, [0, 0, 0]), (20, 1))
    found = ours(X, sets[0])
    assert_allclose(twin(X, sets[0]), found, atol=1e-9)
    assert_allclose(series(TRUTH, derivatives), found.T[:9] if derivatives else found, atol=1e-9)
    compare(
        f"Fabry–Perot {'Jacobian' if derivatives else 'values'}, 2 lines, 512 points",
        (lambda: ours(X, sets), 20),
        {
            "NumPy reference": (lambda: twin(X, sets), 20),
            "NumPy series": each(lambda p: series(p, derivatives), sets),
        },
        rounds=20,
    )


def test_evaluation_at_high_finesse(compare):
    model, narrow = sk.FabryPerotModel(2, 0.999), TRUTH * [1, 5e-3, 5e-3, 1, 5e-3, 5e-3, 1, 1, 1]
    sets, twin = np.tile(np.append(narrow, [0, 0, 0]), (20, 1)), replace(model, backend="numpy")
    for peer in series(narrow, reflectivity=0.999), twin.evaluate(X, sets[0]):
        assert_allclose(peer, model.evaluate(X, sets[0]), atol=1e-8)
    compare(
        "Fabry–Perot values at R = 0.999, narrow lines",
        (lambda: model.evaluate(X, sets), 20),
        {
            "NumPy reference": (lambda: twin.evaluate(X, sets), 20),
            "NumPy series": lambda: series(narrow, reflectivity=0.999),
        },
    )


def test_whole_fit(compare):
    ys = scans(10)
    peers = {
        "NumPy reference": lambda y: TWIN.fit(X, y, START).chi2,
        "leastsq, NumPy series and Jacobian": minpack,
        "lmfit, the same functions": with_lmfit,
    }
    for peer in peers.values():
        assert_allclose([peer(y) for y in ys], [MODEL.fit(X, y, START).chi2 for y in ys], 1e-7)
    compare(
        "Fabry–Perot fit, 2 lines, 512 points",
        each(lambda y: MODEL.fit(X, y, START), ys),
        {name: each(peer, ys) for name, peer in peers.items()},
        rounds=15,
    )


def test_batch(compare):
    ys = scans(200)

    def ours():
        return MODEL.fit_batch(X, ys, START, threads=1)

    assert_allclose([minpack(y) for y in ys[:10]], ours().chi2[:10], 1e-7)
    peers = {"leastsq, NumPy series and Jacobian": each(minpack, ys[:10])}
    compare("Fabry–Perot fit in a batch", (ours, len(ys)), peers, rounds=10)


def test_unaided_fit(compare):
    (y,) = scans(1)
    assert MODEL.fit(X, y).chi2 == pytest.approx(minpack(y), rel=1e-7)
    peers = {"NumPy reference": lambda: TWIN.fit(X, y), "leastsq from a start": lambda: minpack(y)}
    compare("Fabry–Perot fit with no start", lambda: MODEL.fit(X, y), peers, rounds=20)


def test_counting_the_lines(compare):
    (y,) = scans(1)
    assert MODEL.fit_auto(X, y).model == MODEL
    peers = {"leastsq from a start": lambda: minpack(y)}
    compare("Fabry–Perot fit_auto", lambda: MODEL.fit_auto(X, y), peers, rounds=10)


def test_unaided_sextet(compare):
    model, free = sk.FabryPerotModel(6, 0.9), ["background", "intensity_slope", "scan_curvature"]
    truth = {f"shift_{k + 1}": 0.12 * k for k in range(1, 6)} | {"amplitude_*": 1, "background": 1}
    truth |= {"lorentz_fwhm_*": 0.01, "doppler_fwhm_*": 0.06, "phase": 1}
    clean = model.evaluate(X, truth | {"scan_rate": 9.0, "scan_curvature": 0.6})
    y = clean + 0.03 * clean.max() * np.random.default_rng(0).standard_normal(X.size)
    assert model.fit(X, y, free=free).chi2 < ((y - clean) ** 2).sum()
    compare("Fabry–Perot sextet on a curved scan, no start", lambda: model.fit(X, y, free=free), {})


def test_long_record(compare):
    x, (short,) = np.linspace(0, 2, 120_000), scans(1)
    y = MODEL.evaluate(x, np.append(TRUTH, [0, 0, 0]))
    y += 0.03 * y.max() * np.random.default_rng(0).standard_normal(x.size)
    assert MODEL.fit(x, y).chi2 == pytest.approx(MODEL.fit(x, y, START).chi2, rel=1e-9)
    peers = {
        "512 points, no start": lambda: MODEL.fit(X, short),
        "120,000 points, from a start": lambda: MODEL.fit(x, y, START),
    }
    compare("Fabry–Perot, 120,000 points, no start", lambda: MODEL.fit(x, y), peers, memory=4e7)


@pytest.mark.parametrize("reflectivity", [0.85, 0.999])
def test_evaluation_with_an_aperture(compare, reflectivity):
    narrow = 1 if reflectivity < 0.9 else 5e-3
    sets = np.tile(
        np.append(TRUTH * [1, narrow, narrow, 1, narrow, narrow, 1, 1, 1], [0] * 3), (20, 1)
    )
    ideal, model = (sk.FabryPerotModel(2, reflectivity, aperture=a) for a in (0, 0.06))
    twin = replace(model, backend="numpy")
    assert_allclose(twin.evaluate(X, sets[0]), model.evaluate(X, sets[0]), atol=1e-9)
    peers = {
        "NumPy reference": (lambda: twin.evaluate(X, sets), 20),
        "no aperture": (lambda: ideal.evaluate(X, sets), 20),
    }
    work = f"Fabry–Perot values with an aperture, R = {reflectivity}"
    compare(work, (lambda: model.evaluate(X, sets), 20), peers)


def test_ring_image(compare):
    center, (rows, columns) = (430.3, 561.7), np.ogrid[:1000, :1000]

    def squares():
        return (rows - center[0]) ** 2 + (columns - center[1]) ** 2

    def one_pass():
        """The mean of each annulus, about a centre that is already known."""
        annuli = (squares() / 140).astype(np.intp).ravel()
        return np.bincount(annuli, image.ravel()) / np.maximum(np.bincount(annuli), 1)

    light = MODEL.evaluate(-squares() / 5e4, np.append(TRUTH, [0, 0, 0]))
    image = np.random.default_rng(0).poisson(5 * light).astype(float)
    assert sk.fabry_perot.scan_from_image(image).meta["center"] == pytest.approx(center, abs=0.1)
    compare(
        "Ring image, 1,000 × 1,000: centre, scan and σ",
        lambda: sk.fabry_perot.scan_from_image(image),
        {"one NumPy pass about the known centre": one_pass},
        memory=4e7,
    )
