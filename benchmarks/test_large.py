"""A million scans from a file, against the same scans in memory. Needs 2 GB of disk, 6 of RAM."""

import os
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import spectrakern as sk

SCANS, POINTS = 1_000_000, 256
MODEL, X = sk.SFGModel(3), np.linspace(2800, 3000, POINTS)
TRUTH = np.array([0.3, 0.1, 5, 2850, 6, -4, 2880, 5, 7, 2940, 8, 0])
START = TRUTH + np.where(TRUTH > 1000, 0.6, 0.1 * TRUTH)
RESULT_BYTES, WORKING_BYTES = 1600, 300e6


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "scans.npy"
    clean, rng = MODEL.evaluate(X, TRUTH), np.random.default_rng(0)
    scans = np.lib.format.open_memmap(path, "w+", float, (SCANS, POINTS))
    for block in np.split(scans, 100):
        block[:] = clean + 0.01 * clean.max() * rng.standard_normal(block.shape)
    scans.flush()
    del scans, block
    yield path
    shutil.rmtree(path.parent)


def fit(y, **keywords):
    return MODEL.fit_batch(X, y, START, progress=False, **keywords).chi2


def mapped(path):
    """Map the file, after dropping it from the page cache where the system allows that."""
    if hasattr(os, "posix_fadvise"):
        with open(path, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return np.load(path, mmap_mode="r")


def test_from_disk(compare, path):
    """The ratios are rates: the targets are 0.85 for the first and 10/11 for the second."""
    y, chi2 = np.load(path), {}
    compare(
        f"Fit {SCANS:,} scans of {POINTS} points from a file, all cores, per scan",
        (lambda: chi2.update(disk=fit(mapped(path))), SCANS),
        {
            "the same in memory": (lambda: chi2.update(memory=fit(y)), SCANS),
            "a tenth of the file": (lambda: fit(mapped(path)[: SCANS // 10]), SCANS // 10),
        },
        rounds=3,
        memory=4e9,
    )
    assert np.array_equal(chi2["disk"], chi2["memory"])


def test_with_a_checkpoint(compare, path):
    folder, scans, chi2 = path.with_name("checkpoint"), SCANS // 5, {}

    def kept():
        shutil.rmtree(folder, ignore_errors=True)
        chi2["kept"] = fit(mapped(path)[:scans], checkpoint=folder)

    compare(
        f"Fit {scans:,} scans from a file with a checkpoint, per scan",
        (kept, scans),
        {"without one": (lambda: chi2.update(plain=fit(mapped(path)[:scans])), scans)},
        rounds=2,
    )
    assert np.array_equal(chi2["kept"], chi2["plain"])


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_working_memory(benchmark, path):
    """The peak of a whole fresh process, less what the results themselves hold."""
    code = f"""
        import re, sys, numpy as np, spectrakern as sk
        x, y = np.array({X.tolist()}), np.load(sys.argv[1], mmap_mode="r")
        fits = sk.{MODEL!r}.fit_batch(x, y, {START.tolist()})
        assert fits.success.all()
        held = [*fits._out, *fits.errors.values(), fits.status]
        peak = re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]
        print(1024 * int(peak), sum(array.nbytes for array in held if array is not None))
    """
    command = [sys.executable, "-c", textwrap.dedent(code), path]
    peak, results = map(int, benchmark.pedantic(subprocess.check_output, (command,)).split())
    benchmark.extra_info.update(result_bytes=results / SCANS, working_bytes=peak - results)
    print(f"\nResults {results / SCANS:.0f} B a scan; all else {(peak - results) / 1e6:.0f} MB")
    assert results <= RESULT_BYTES * SCANS
    assert peak - results < WORKING_BYTES
