"""Packed files, standard input and folders."""

import gzip
import io
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import spectrakern as sk
from spectrakern.io import _unpack

TABLE = np.c_[np.linspace(2800, 2895, 20), np.random.default_rng(0).random(20)]


def content(save):
    save(file := io.BytesIO(), TABLE)
    return file.getvalue()


@pytest.mark.parametrize("save", [np.savetxt, np.save])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_any_format_may_be_packed_or_piped(read_text, monkeypatch, save, pack):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pack(content(save)))))
    for trace in (read_text(pack(content(save))), sk.read("-")):
        assert_array_equal(np.c_[trace.x, trace.y], TABLE)
    assert trace.meta["path"] == "standard input"


def test_a_cut_gzip_file(read_text):
    with pytest.raises(ValueError, match=r"scan\.csv: this gzip file is damaged or cut short"):
        read_text(gzip.compress(content(np.savetxt))[:-20])


def test_unpacking_stops_at_the_limit(read_text, monkeypatch):
    monkeypatch.setattr(_unpack, "MAX_UNPACKED_BYTES", 2**24)
    packed = gzip.compress(b"1,2\n" * 2**18) * 200
    tracemalloc.start()
    with pytest.raises(ValueError, match="more than the limit of 16 MiB"):
        read_text(packed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**23


def test_a_folder(tmp_path):
    with pytest.raises(ValueError, match="holds no data files"):
        sk.read(tmp_path)
    for name in ("run10.txt", "run2.csv", ".DS_Store"):
        (tmp_path / name).write_bytes(content(np.savetxt))
    assert sk.read(tmp_path).names == ("run2.csv", "run10.txt")
    (tmp_path / "README.txt").write_text("Two runs")
    (tmp_path / "old").mkdir()
    with pytest.warns(UserWarning, match=r"left out README\.txt, old"):
        assert sk.read(tmp_path).y.shape == (2, 20)


def test_files_keep_their_coordinates(tmp_path):
    for delay in (0.5, 2):
        rows = "".join(f"{x},{y},{delay}\n" for x, y in TABLE)
        (tmp_path / f"{delay}.csv").write_text(f"x,y,delay\n{rows}")
    assert sk.read(tmp_path).coords["delay"].tolist() == [0.5, 2]
