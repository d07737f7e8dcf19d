import re
from pathlib import Path

import numpy as np
import pytest
from batches import MODEL, NOISE, START, Watched, X, assert_same, series
from hypothesis import given
from hypothesis import strategies as st

from spectrakern.fitting._core import chunk_reader as _source
from spectrakern.fitting._core.chunk_reader import ChunkReader


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.booleans(), st.data())
def test_any_run_of_scans_is_read_in_c_order(shape, tiled, data):
    flat = np.arange(3.0 * np.prod(shape)).reshape(-1, 3)
    tiles = (*(data.draw(st.integers(1, size)) for size in shape), 2) if tiled else None
    source = ChunkReader(Watched(flat.reshape(*shape, 3), len, tiles))
    for _ in range(4):
        first = data.draw(st.integers(0, len(flat) - 1))
        stop = data.draw(st.integers(first + 1, len(flat)))
        np.testing.assert_array_equal(source.read(first, stop), flat[first:stop])


def test_deep_tiles_are_unpacked_once_and_in_bounded_slabs(monkeypatch):
    def slabs():
        reads = []
        source = ChunkReader(Watched(np.zeros((1000, 8)), lambda a: reads.append(len(a)), (400, 2)))
        for first in range(0, 990, 30):
            source.read(first, first + 30)
        return reads

    assert slabs() == [400, 400, 200]
    monkeypatch.setattr(_source, "SLAB_BYTES", 250 * 8 * 8)
    assert slabs() == [200] * 5


@pytest.fixture(params=["memmap", "fortran", "h5py", "zarr", "dask"])
def stored(request, tmp_path):
    """A function that puts an array into a store of some kind."""
    kind = request.param
    package = pytest.importorskip({"memmap": "numpy", "fortran": "numpy"}.get(kind, kind))

    def store(name, array):
        path, tiles = tmp_path / f"{name}.npy", (2, 3, 4, 16)
        if kind == "h5py":
            file = package.File(path, "w")
            request.addfinalizer(file.close)
            return file.create_dataset(name, data=array, chunks=tiles, compression="gzip")
        if kind == "zarr":
            return package.array(array, chunks=(2, 5, 7, 32), store=str(path))
        if kind == "dask":
            return pytest.importorskip("dask.array").from_array(array, tiles)
        np.save(path, np.asfortranarray(array) if kind == "fortran" else array)
        return np.load(path, mmap_mode="r")

    return store


def test_stores_give_the_numbers_of_memory(stored, monkeypatch):
    monkeypatch.setattr(_source, "SLAB_BYTES", 50_000)
    y = series(3, 5, 7).astype(np.float32)
    x, sigma = X + np.zeros(y.shape), np.full(y.shape, NOISE)
    fits = MODEL.fit_batch(stored("x", x), stored("y", y), START, stored("s", sigma), threads=2)
    expected = MODEL.fit_batch(X, y, START, NOISE)
    assert fits.shape == (3, 5, 7)
    assert_same(fits, expected)
    np.testing.assert_array_equal(fits[2, 1, 4].y, y[2, 1, 4])
    np.testing.assert_array_equal(fits.residuals, expected.residuals)


def resident_bytes(path):
    after = Path("/proc/self/smaps").read_text().split(str(path), 1)[1]
    return 1024 * int(re.search(r"Rss:\s+(\d+) kB", after)[1])


@pytest.mark.skipif(not Path("/proc/self/smaps").exists(), reason="needs Linux")
@pytest.mark.parametrize("order", "CF")
def test_pages_of_a_map_are_released(tmp_path, order):
    path = tmp_path / "scans.bin"
    np.ones(5_000_000).tofile(path)
    source = ChunkReader(np.memmap(path, float, "r", shape=(20_000, 250), order=order)[1:])
    assert sum(source.read(k, k + 2857).sum() for k in range(0, 19_999, 2857)) == 19_999 * 250
    assert resident_bytes(path) < 1 << 20
    path.unlink()


@pytest.mark.parametrize("mode", ["c", "r+"])
def test_changes_to_a_map_survive_reading(tmp_path, mode):
    np.save(tmp_path / "y.npy", np.zeros((100, 64)))
    y = np.load(tmp_path / "y.npy", mmap_mode=mode)
    y[:] = series(100)
    assert MODEL.fit_batch(X, y, START).success.all()
    np.testing.assert_array_equal(y, series(100))
