import csv
import json

import numpy as np
import pytest
from batches import MODEL, NOISE, START, Watched, X, assert_same, centers, series

import spectrakern as sk
from spectrakern.fitting._results import saved_scans as _results_data


@pytest.fixture(params=["inside", "beside"])
def path(request, tmp_path, monkeypatch):
    """Where to save, with the scans counted as small and as large."""
    if request.param == "beside":
        monkeypatch.setattr(_results_data, "MOST_BYTES_INSIDE", 1000)
    return tmp_path / "fits.npz"


def test_a_saved_batch_can_be_repeated(path):
    x = X + np.arange(4.0)[:, None]
    fits = MODEL.fit_batch(
        x,
        series(3, 4, x=x).astype(np.float32),
        START | {"center_1": centers(3, 4)},
        NOISE * np.arange(1, 4)[:, None, None],
        fixed={"gamma_1": [5.9, 6, 6, 6.1]},
        free=["background"],
        bounds={"center_1": (2840, None)},
        tie={"nr_imag": ("nr_real", 1 / 3)},
        solver=sk.GaussNewton(0.9, max_iterations=77),
    )
    fits.save(path)
    loaded = sk.load(path)
    assert_same(loaded, fits)
    assert loaded.settings["solver"] == sk.GaussNewton(0.9, max_iterations=77)
    again = loaded.model.fit_batch(loaded.x, loaded.y, sigma=loaded.sigma, **loaded.settings)
    assert_same(again, fits)
    with np.load(path) as archive:
        assert json.loads(archive["header"].tobytes())["spectrakern"] == sk.__version__
        assert archive["0.sigma"].size == 3


def test_masked_points_stay_missing(path):
    y = np.ma.masked_greater(np.round(1000 * series(5)).astype(np.int16), 500)
    MODEL.fit_batch(X, y, START | {"amplitude_1": 150}).save(path)
    assert y.mask.any()
    np.testing.assert_array_equal(sk.load(path).y, y.astype(float).filled(np.nan))


def test_an_empty_batch_is_saved_and_exported(path):
    MODEL.fit_batch(X, np.empty((0, 64))).save(path)
    sk.load(path).to_csv(path)
    assert path.read_text().count("\n") == 1


@pytest.mark.parametrize("path", ["beside"], indirect=True)
def test_large_scans_are_streamed_out_and_mapped_back(path):
    y, reads = series(5000), []
    fits = MODEL.fit_batch(X, Watched(y, lambda rows: reads.append(len(rows))), START)
    fits.save(path)
    assert max(reads) < 2500
    sk.load(path).save(path)
    loaded = sk.load(path)
    assert isinstance(loaded.y, np.memmap)
    np.testing.assert_array_equal(loaded.y, y)


@pytest.mark.parametrize("path", ["beside"], indirect=True)
@pytest.mark.parametrize(
    "lose",
    [
        lambda file: file.unlink(),
        lambda file: file.write_bytes(file.read_bytes()[:-8]),
        lambda file: np.save(file, series(6) + 1),
        lambda file: file.write_bytes(file.read_bytes().replace(b"}", b"(", 1)),
        lambda file: file.write_bytes(file.read_bytes().replace(b"<f8", b"|S8", 1)),
        lambda file: file.write_bytes(b"PK\x03\x04" + file.read_bytes()[4:]),
    ],
)
def test_results_outlive_the_file_of_their_scans(path, lose):
    fits = MODEL.fit_batch(X, series(6), START)
    fits.save(path)
    lose(path.with_name("fits.npz.y.npy"))
    with pytest.warns(UserWarning, match=r"fits.npz.y.npy.* is missing or damaged"):
        loaded = sk.load(path)
    assert loaded.summary() == fits.summary()
    np.testing.assert_array_equal(loaded.best_fit, fits.best_fit)
    with pytest.raises(ValueError, match="missing or damaged"):
        loaded[0]


def test_the_table_of_an_image_has_exact_numbers_and_both_indices(tmp_path):
    y = series(2, 3)
    y[1, 0] = np.nan
    fits = MODEL.fit_batch(X, y, START)
    fits.to_csv(tmp_path / "fits.csv")
    rows = list(csv.DictReader((tmp_path / "fits.csv").read_text().splitlines()))
    assert len(rows) == 6
    for row in rows:
        fit = fits[int(row["index_0"]), int(row["index_1"])]
        assert row["status"] == fit.status
        np.testing.assert_equal(float(row["center_1"]), fit.values["center_1"])
        np.testing.assert_equal(float(row["gamma_1_error"]), fit.errors["gamma_1"])
