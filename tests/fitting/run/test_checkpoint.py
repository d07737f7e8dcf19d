import errno
import os
import signal
import sys

import numpy as np
import pytest
from batches import MODEL, NOISE, START, X, assert_same, child, series

import spectrakern as sk
from spectrakern.fitting._run import batch as _batch
from spectrakern.fitting._run import checkpoint as _checkpoint
from spectrakern.fitting._run.plan import BatchPlan


@pytest.fixture
def fitted(monkeypatch):
    """The number of scans in each chunk that is fitted."""
    counts, fit = [], BatchPlan.fit

    def counting(self, rows, *rest):
        counts.append(len(rows[1]))
        return fit(self, rows, *rest)

    monkeypatch.setattr(BatchPlan, "fit", counting)
    return counts


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A function that fits 80 scans in 8 chunks, with `tmp_path` as the checkpoint."""
    monkeypatch.setattr(_batch, "FEWEST_CHUNKS", 8)

    def run(model=MODEL, **changes):
        keywords = {"x": X, "y": series(80), "start": START, "checkpoint": tmp_path}
        return model.fit_batch(**keywords | changes)

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("start", ["START", "None"])
def test_a_killed_run_resumes_to_identical_results(start, tmp_path, fitted):
    """The child is killed while it writes the 20th of its 64 chunks of 10 scans."""
    code = f"""
        import itertools, signal

        written, fsync = itertools.count(1), os.fsync
        os.fsync = lambda f: fsync(f) if next(written) < 20 else os.kill(os.getpid(), 9)
        MODEL.fit_batch(X, series(32, 20), {start}, threads=2, checkpoint=sys.argv[1])
    """
    with child(code, tmp_path) as process:
        assert process.wait(120) == -signal.SIGKILL
    assert list(tmp_path.glob(".*.partial"))
    y, start = series(32, 20), {"START": START, "None": None}[start]
    resumed = MODEL.fit_batch(X, y, start, threads=3, checkpoint=tmp_path)
    assert 640 - 190 <= sum(fitted) <= 640 - 180
    assert not list(tmp_path.glob(".*.partial"))
    assert_same(resumed, MODEL.fit_batch(X, y, start))


def test_a_finished_run_is_only_read(run, fitted):
    first = run()
    assert_same(run(y=series(80).tolist(), threads=1), first)
    assert sum(fitted) == 80


def test_an_interrupted_chunk_is_not_kept(run, tmp_path, monkeypatch):
    def interrupted(self, rows, known, out, cancel):
        cancel[0] = 1

    with monkeypatch.context() as patch:
        patch.setattr(BatchPlan, "fit", interrupted)
        run()
    assert contents(tmp_path) == {}


def nudged(array):
    array = array.copy()
    array.flat[-1] = np.nextafter(array.flat[-1], 0)
    return array


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"y": nudged(series(80))}, "y"),
        ({"y": series(80).reshape(8, 10, -1)}, "shape"),
        ({"x": nudged(X)}, "x"),
        ({"sigma": NOISE}, "sigma"),
        ({"start": START | {"gamma_1": 6.4}}, "start or fixed values"),
        ({"fixed": {"gamma_1": 6.5}}, "fixed"),
        ({"bounds": {"gamma_1": (1, 20)}}, "constraints"),
        ({"solver": sk.LevenbergMarquardt(tolerance=1e-6)}, "solver"),
        ({"model": sk.SFGModel(1, pulse="coherent", ir_fwhm=5)}, "model"),
    ],
)
def test_other_data_or_settings_are_refused(run, tmp_path, change, named):
    run()
    for path in sorted(tmp_path.iterdir())[1:]:
        path.unlink()
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=rf"other data or settings \(it differs in: {named}\)"):
        run(**change)
    assert contents(tmp_path) == before


def test_a_changed_function_of_the_same_name_is_refused(run):
    def power(exponent):
        return sk.CustomModel(lambda x, p: p[0] * x**exponent, ["size"])

    assert_same(run(power(1), start={"size": 1}), run(power(1), start={"size": 1}))
    with pytest.raises(ValueError, match="differs in: model"):
        run(power(1.001), start={"size": 1})


def test_another_release_resumes(run, monkeypatch):
    first = run()
    monkeypatch.setattr(_checkpoint, "__version__", "99")
    monkeypatch.setattr(BatchPlan, "fit", lambda *_: pytest.fail("a scan was fitted again"))
    assert_same(run(), first)


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [flipped, lambda c: c[:-40], lambda c: b"", lambda c: c[9:]])
def test_damage_is_named_and_costs_only_its_chunk(run, tmp_path, fitted, damage):
    whole = run()
    victim = sorted(tmp_path.iterdir())[3]
    victim.write_bytes(damage(victim.read_bytes()))
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"damaged.* {victim.name}. Delete what is named"):
        run()
    assert contents(tmp_path) == before
    victim.unlink()
    assert_same(run(), whole)
    assert sum(fitted) == 80 + 10


def test_a_full_disk_loses_no_finished_chunk(run, tmp_path, fitted, monkeypatch):
    def fsync(descriptor):
        if len(list(tmp_path.iterdir())) > 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=r"No space left.*chunks in it are safe") as caught:
            run(threads=1)
    assert caught.value.errno == errno.ENOSPC
    assert len(contents(tmp_path)) == 5
    fitted.clear()
    resumed = run()
    assert sum(fitted) == 30
    assert_same(resumed, run(checkpoint=None))


def test_the_bar_of_a_resumed_run_counts_the_earlier_scans(run, tmp_path, capsys):
    run()
    min(tmp_path.iterdir()).unlink()
    run(progress=True)
    printed = capsys.readouterr().err
    assert "70/80" in printed
    assert "80/80" in printed


def test_the_folder_is_made_and_other_files_are_left_alone(run, tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    assert_same(run(), run(checkpoint=str(tmp_path / "a [b]" / "c")))
    assert run(y=np.empty((0, 64)), checkpoint=tmp_path / "empty").shape == (0,)
    with pytest.raises(ValueError, match="is a file"):
        run(checkpoint=notes)
    with pytest.raises(TypeError, match="path of a folder"):
        run(checkpoint=True)
    assert notes.read_text() == "mine"
