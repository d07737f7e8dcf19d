import csv

import numpy as np
import pytest

from spectrakern import _csv
from spectrakern._csv import write_table


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_floats_read_back_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr(_csv, "BYTES_PER_CHUNK", 350)
    values = np.r_[np.random.default_rng(0).normal(size=50) * 1e-42, np.nan, -np.inf]
    write_table(tmp_path / "t.csv", {"i": np.arange(52), "value": values})
    table = np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(table.T, [np.arange(52), values])


@pytest.mark.parametrize("name", ["=1+1", "+1", "-A1", "@SUM(A1)", "\t=1", " =1", "＝1"])
def test_formulas_stay_text(tmp_path, name):
    write_table(tmp_path / "t.csv", {name: [name], "value": [-1.5]})
    assert rows_of(tmp_path / "t.csv") == [[f"'{name}", "value"], [f"'{name}", "-1.5"]]


def test_ordinary_names_are_kept(tmp_path):
    names = ['a,"b"', "two\nlines", "強度", "a;=1", ""]
    write_table(tmp_path / "t.csv", [("name", names), ("name", names)])
    assert rows_of(tmp_path / "t.csv")[1:] == [[name, name] for name in names]


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "t.csv").write_text("old")
    with pytest.raises(ValueError, match="one length"):
        write_table(tmp_path / "t.csv", {"a": [1], "b": [1, 2]})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
