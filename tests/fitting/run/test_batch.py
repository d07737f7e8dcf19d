import pickle
import signal
import sys

import numpy as np
import pytest
from batches import MODEL, NOISE, START, Watched, X, assert_same, centers, child, series

from spectrakern._base import progress as _progress
from spectrakern.fitting._run.plan import BatchPlan

both_starts = pytest.mark.parametrize("start", [START, None], ids=["started", "unaided"])


@both_starts
def test_results_depend_on_neither_threads_nor_chunks(start):
    y = series(300)
    alone = MODEL.fit_batch(X, y, start, threads=1)
    assert alone.success.all()
    assert abs((alone.values["center_1"] - centers(300)) / alone.errors["center_1"]).max() < 5
    assert_same(alone, MODEL.fit_batch(X, y, start, threads=7))  # chunks of 21 scans down to 1


def test_each_scan_has_its_own_x_sigma_start_and_fixed():
    rng = np.random.default_rng(1)
    x = X + rng.uniform(-3, 3, (2, 3, 1))
    y, sigma = series(2, 3, x=x), NOISE * rng.uniform(1, 2, x.shape)
    start, gammas = centers(2, 3) + 0.5, np.array([5.9, 6.0, 6.1])
    fits = MODEL.fit_batch(x, y, START | {"center_1": start}, sigma, fixed={"gamma_1": gammas})
    for at in np.ndindex(2, 3):
        own = START | {"center_1": start[at]}
        fit = MODEL.fit(x[at], y[at], own, sigma[at], fixed={"gamma_1": gammas[at[1]]})
        assert fits[at].values == fit.values
        assert fits[at].errors == fit.errors
        np.testing.assert_array_equal(fits.residuals[at], fit.residuals)
    assert_same(fits, MODEL.fit_batch(x, y, sigma=sigma, **fits.settings))


@pytest.mark.parametrize("shape", [(), (64,), (1, 64), (5, 1), (5, 64)])
def test_sigma_broadcasts(shape):
    y = series(5)
    fits = MODEL.fit_batch(X, y, START, np.full(shape, 0.5))
    np.testing.assert_allclose(fits.chi2, 4 * MODEL.fit_batch(X, y, START).chi2)


def test_results_keep_the_leading_shape():
    y = series(2, 3, 4)
    fits = MODEL.fit_batch(X, y, START)
    arrays = [fits.chi2, fits.status, fits.success, fits.warnings, *fits.derived["fwhm_1"]]
    assert {a.shape for a in [*arrays, *fits.values.values(), *fits.errors.values()]} == {(2, 3, 4)}
    assert fits.covariance.shape == (2, 3, 4, 6, 6)
    assert fits.best_fit.shape == y.shape
    assert fits[1, -1, 2].values == MODEL.fit(X, y[1, 2, 2], START).values
    assert_same(fits, pickle.loads(pickle.dumps(fits)))
    with pytest.raises(IndexError, match="outside a batch"):
        fits[2, 0, 0]
    with pytest.raises(TypeError, match="3 whole numbers"):
        fits[0, 0, 0, 0]


@both_starts
def test_hopeless_scans_get_a_status_and_cost_no_other(start):
    y = series(40)
    sound = MODEL.fit_batch(X, y, start)
    y[0], y[7, 3:], y[20, 5], y[39] = np.nan, np.nan, np.inf, 0.0
    y[11] = np.random.default_rng(2).normal(1, 0.01, X.size)
    fits = MODEL.fit_batch(X, y, start)
    assert list(fits.status[[0, 7, 20]]) == ["too few points", "too few points", "not finite"]
    assert np.flatnonzero(~fits.success).tolist() == [0, 7, 11, 20, 39]
    assert np.isnan(fits.values["center_1"][0])
    np.testing.assert_allclose(fits.chi2[fits.success], sound.chi2[fits.success], rtol=1e-8)


def test_a_start_that_is_not_finite_costs_only_its_scan():
    fits = MODEL.fit_batch(X, series(3), START | {"center_1": [2848, np.nan, 2852]})
    assert list(fits.status) == ["converged", "not finite", "converged"]


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a.astype(np.uint16),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
        lambda a: np.flip(np.flip(a).copy()),
        np.asfortranarray,
        np.ndarray.tolist,
        read_only,
    ],
)
def test_any_type_and_layout_gives_the_same(convert):
    x = np.tile(np.arange(2800.0, 2900.0), (2, 3, 1))
    y, sigma = np.round(1e4 * abs(series(2, 3, x=x))), np.full(x.shape, 50.0)
    start = START | {"nr_real": 30, "nr_imag": 10, "amplitude_1": 450}
    fits = MODEL.fit_batch(convert(x), convert(y), start, convert(sigma))
    assert fits.success.all()
    assert_same(fits, MODEL.fit_batch(x, y, start, sigma))


def test_masked_points_are_missing():
    y = series(3, 4)
    mask = np.random.default_rng(3).random(y.shape) < 0.1
    sigma = np.ma.array(np.full(y.shape, NOISE), mask=mask)
    fits = MODEL.fit_batch(X, np.ma.array(y + 99 * mask, mask=mask), START, sigma, threads=3)
    assert_same(fits, MODEL.fit_batch(X, np.where(mask, np.nan, y), START, NOISE))
    np.testing.assert_array_equal(np.isnan(fits.residuals), mask)


@both_starts
@pytest.mark.parametrize("shape", [(0,), (3, 0)])
def test_an_empty_batch_gives_empty_results(start, shape):
    y = np.empty((*shape, X.size))
    fits = MODEL.fit_batch(X + y, y, start, sigma=y)
    assert fits.errors["center_1"].shape == fits.derived["fwhm_1"].error.shape == shape
    assert fits.residuals.shape == y.shape
    assert list(fits) == []
    assert "0 scans" in fits.summary()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"x": X[1:]}, ValueError, r"x has shape \(63,\), but y has shape \(5, 64\)"),
        ({"x": np.tile(X, (4, 1))}, ValueError, r"give \(64,\) or \(5, 64\)"),
        ({"x": np.where(X > 2899, np.nan, X)}, ValueError, "x must be finite.* 63"),
        ({"y": series(5).T}, ValueError, "transpose it"),
        ({"y": series(5)[0]}, ValueError, "use fit for one scan"),
        ({"y": np.empty((5, 0))}, ValueError, "no points"),
        ({"y": [[1.0, 2.0], [1.0]]}, ValueError, "y must be a rectangular"),
        ({"y": np.full((5, 64), "a")}, TypeError, "y must hold real numbers"),
        ({"sigma": np.ones(5)}, ValueError, r"one number a scan, give shape \(5, 1\)"),
        ({"sigma": 0}, ValueError, "sigma must be positive and finite, but is 0"),
        ({"fixed": {"gamma_1": [5, 6]}}, ValueError, r"batch has shape \(5,\)"),
        ({"threads": 0}, ValueError, "threads must be at least 1"),
    ],
)
def test_bad_input_is_named(change, error, message):
    with pytest.raises(error, match=message):
        MODEL.fit_batch(**{"x": X, "y": series(5), "start": START} | change)


def test_a_bad_x_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(BatchPlan, "fit", lambda *_: pytest.fail("a scan was fitted"))
    y = series(5000)
    x = X + 0 * y
    x[4990, 7] = np.inf
    with pytest.raises(ValueError, match=r"x must be .*inf at point 7 of scan 4990"):
        MODEL.fit_batch(x, y, START)


def test_a_bad_sigma_costs_only_its_point_or_scan():
    y = series(5)
    sigma = np.full(y.shape, NOISE)
    sigma[1, 7], sigma[3] = 0, np.nan
    fits = MODEL.fit_batch(X, y, START, sigma)
    assert fits.status.tolist() == 3 * ["converged"] + ["too few points", "converged"]
    gap = np.where(sigma == 0, np.nan, y)
    assert fits[1].values == MODEL.fit_batch(X, gap, START, NOISE)[1].values
    assert "sigma is not positive and finite at point 7" in fits[1].warnings[0]
    assert "bad sigma in 2 of 5 scans (1, 3)" in fits.summary()


def test_an_error_while_reading_stops_the_run():
    reads = []

    def fail_later(rows):
        reads.append(len(rows))
        if len(reads) == 19:
            raise OSError("the disk is gone")

    with pytest.raises(OSError, match="the disk is gone"):
        MODEL.fit_batch(X, Watched(series(500), fail_later), START, threads=2)


@pytest.mark.parametrize(
    ("progress", "terminal", "patience", "shown"),
    [
        (True, False, 99, True),
        (False, True, 0, False),
        (None, True, 0, True),
        (None, True, 99, False),
        (None, False, 0, False),
    ],
)
def test_progress_bar(progress, terminal, patience, shown, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(_progress, "PATIENCE", patience)
    MODEL.fit_batch(X, series(50), START, progress=progress)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "50/50" in printed.err if shown else printed.err == ""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_the_solver_inside_a_chunk():
    """Each scan would take days, so the child ends only if the kernel itself gives way."""
    process = child("""
        import signal, threading
        from spectrakern.fitting._run.plan import BatchPlan

        signal.signal(signal.SIGINT, signal.default_int_handler)
        fit, busy = BatchPlan.fit, [1, b"busy\\n"]
        BatchPlan.fit = lambda *a: (threading.Timer(0.1, os.write, busy).start(), fit(*a))
        endless = sk.GaussNewton(1e-9, max_iterations=2**31 - 1, tolerance=0)
        try:
            MODEL.fit_batch(X, series(1000), START, solver=endless, threads=2)
        except KeyboardInterrupt:
            sys.exit(7 + any("spectrakern" in t.name for t in threading.enumerate()))
    """)
    with process:
        try:
            assert process.stdout.readline() == "busy\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 7
        finally:
            process.kill()
