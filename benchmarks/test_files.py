"""Reading and writing text, against NumPy."""

import tracemalloc

import numpy as np
import pytest

import spectrakern as sk
from spectrakern._csv import write_table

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


@pytest.mark.parametrize("heading", ["", "Wavenumber (cm-1),Signal"])
def test_read_a_small_file(compare, tmp_path, heading):
    path, skip, repeats = tmp_path / "scan.csv", int(bool(heading)), range(200)
    np.savetxt(path, table(1).T, "%.6g", ",", header=heading, comments="")

    def loadtxt():
        return np.loadtxt(path, delimiter=",", skiprows=skip)

    assert np.array_equal(sk.read(path).y, loadtxt()[:, 1])
    compare(
        f"Read a file of {POINTS} points {'with' if heading else 'without'} headings",
        (lambda: [sk.read(path) for _ in repeats], len(repeats)),
        {"numpy.loadtxt": (lambda: [loadtxt() for _ in repeats], len(repeats))},
    )


def test_ten_times_the_files(compare, tmp_path):
    x, *scans = table(1000)
    for i, y in enumerate(scans):
        np.savetxt(tmp_path / f"scan{i:03}.csv", np.c_[x, y], "%.6g", ",")
    assert sk.read(tmp_path / "*.csv").y.shape == (1000, POINTS)
    compare(
        "Read 1,000 small files, per file",
        (lambda: sk.read(tmp_path / "scan*.csv"), 1000),
        {"the same, of 100 files": (lambda: sk.read(tmp_path / "scan0*.csv"), 100)},
    )


@pytest.mark.parametrize("order", ["frame by frame", "shuffled"])
def test_read_a_long_table(compare, tmp_path, order):
    path, rng = tmp_path / "frames.csv", np.random.default_rng(0)
    counts = rng.poisson(600, (1000, 1000))
    frame, wavelength = np.meshgrid(np.arange(1000), np.linspace(640, 656, 1000), indexing="ij")
    rows = np.c_[frame.ravel(), wavelength.ravel(), counts.ravel()]
    rows = rng.permutation(rows) if order == "shuffled" else rows
    np.savetxt(path, rows, "%.8g", ",", header="Frame,Wavelength,Intensity", comments="")
    assert np.array_equal(sk.read(path).y, counts)
    compare(
        f"Read a long table of a million rows, {order}",
        lambda: sk.read(path),
        {"numpy.loadtxt, ungrouped": lambda: np.loadtxt(path, delimiter=",", skiprows=1)},
        rounds=3,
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
