"""Reading and writing text, against NumPy."""

import tracemalloc

import numpy as np
import pytest

import spectrakern as sk
from spectrakern._base.csv import write_table

POINTS = 256


def table(scans):
    rng = np.random.default_rng(0)
    return np.vstack([np.linspace(2800, 3000, POINTS), rng.normal(1, 0.2, (scans, POINTS))])


@pytest.mark.parametrize("layout", ["rows", "columns"])
@pytest.mark.parametrize("form", ["%.6g", "%.18e"])
def test_read(compare, tmp_path, layout, form):
    path = tmp_path / "scans.csv"
    orient = np.transpose if layout == "columns" else np.asarray
    np.savetxt(path, orient(table(10_000)), form, ",")
    assert np.array_equal(sk.read(path).y, orient(np.loadtxt(path, delimiter=","))[1:])
    compare(
        f"Read 10,000 scans of {POINTS} points in {layout}, {form}",
        lambda: sk.read(path),
        {"numpy.loadtxt": lambda: np.loadtxt(path, delimiter=",")},
    )


def peak_memory(path):
    tracemalloc.start()
    sk.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_ten_times_the_size(compare, tmp_path):
    small, large = tmp_path / "small.csv", tmp_path / "large.csv"
    np.savetxt(small, table(10_000), "%.6g", ",")
    x, scans = small.read_bytes().split(b"\n", 1)
    large.write_bytes(x + b"\n" + scans * 10)
    assert np.array_equal(sk.read(large).y[-10_000:], sk.read(small).y)
    assert peak_memory(large) < 10.5 * peak_memory(small)
    compare(
        "Read a file of 100,000 scans, per scan",
        (lambda: sk.read(large), 100_000),
        {"the same, of 10,000 scans": (lambda: sk.read(small), 10_000)},
        rounds=3,
    )


def test_write(compare, tmp_path):
    columns = np.random.default_rng(0).normal(size=(4, 250_000))
    ours, theirs = tmp_path / "ours.csv", tmp_path / "theirs.csv"
    compare(
        "Write a million numbers at full precision",
        lambda: write_table(ours, zip("abcd", columns, strict=True)),
        {"numpy.savetxt": lambda: np.savetxt(theirs, columns.T, "%.17g", ",")},
        rounds=3,
    )
    written = np.loadtxt(ours, delimiter=",", skiprows=1)
    assert np.array_equal(written, np.loadtxt(theirs, delimiter=","))
