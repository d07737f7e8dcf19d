"""Batches with no start, on one thread."""

import numpy as np
from sfg_peers import problem

SCANS = 3000


def fitting(model, x, y, start=None):
    return (lambda: model.fit_batch(x, y, start, threads=1).errors), len(y)


def test_a_series(compare):
    model, x, y, start = problem(scans=SCANS)
    started = model.fit_batch(x, y, start)
    np.testing.assert_allclose(model.fit_batch(x, y).chi2, started.chi2, rtol=1e-8)
    peers = {"the same with a start": fitting(model, x, y, start)}
    compare(f"SFG Lorentz: {SCANS:,} scans with no start", fitting(model, x, y), peers)


def test_a_series_with_dark_pixels(compare):
    model, x, y, _ = problem(scans=SCANS)
    dark = np.random.default_rng(1).random((SCANS, 1)) < 0.3
    mixed = y - dark * y.mean(axis=0)
    assert (model.fit_batch(x, mixed).success == ~dark.ravel()).mean() > 0.999
    peers = {"the same with none dark": fitting(model, x, y)}
    compare("The same, 30% of them dark", fitting(model, x, mixed), peers)


def test_a_series_in_which_a_band_fades(compare):
    model, x, y, start = problem(scans=SCANS)
    truth = model.fit(x, y.mean(axis=0), start).values
    fading = truth | {"amplitude_2": np.linspace(truth["amplitude_2"], 0, SCANS)}
    y = y - y.mean(axis=0) + model.evaluate(x, fading)
    peers = {"the same with a start": fitting(model, x, y, start)}
    compare("The same, while one band fades away", fitting(model, x, y), peers)
