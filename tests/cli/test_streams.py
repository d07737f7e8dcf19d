"""Commands in a pipeline."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import spectrakern as sk
from spectrakern.cli import main

X = np.linspace(2800, 3000, 64)
FIELD = 0.3 + 5 / (X - 2880 + 6j)
FIT = ["sfg", "scan.txt", "--bands", "1"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")


@pytest.fixture(autouse=True)
def scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("scan.txt", np.c_[X, np.random.default_rng(0).normal(abs(FIELD) ** 2, 0.01)])


def test_from_standard_input_to_standard_output(monkeypatch, capsys):
    assert main([*FIT, "--out", "fit.csv"]) == 0
    capsys.readouterr()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("scan.txt").read_bytes())))
    assert main(["sfg", "-", "--bands", "1", "--out", "-"]) == 0
    output = capsys.readouterr()
    assert output.out == Path("fit.csv").read_text()
    assert "Read standard input" in output.err
    assert main([*FIT, "--out", "-", "--plot", "-"]) == 2


@posix
def test_appending_to_a_log():
    Path("log").write_text("earlier work\n")
    with open("log", "a") as log:
        command = [sys.executable, "-m", "spectrakern", *FIT, "--out", "/dev/stdout"]
        subprocess.run(command, stdout=log, stderr=subprocess.PIPE, check=True)
    earlier, headings, _ = Path("log").read_text().splitlines()
    assert (earlier, "center_1" in headings) == ("earlier work", True)


@posix
def test_a_reader_that_has_gone_costs_no_file():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-u", "-m", "spectrakern", *FIT, "--save", "fit.npz"]
    run = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")
    assert sk.load("fit.npz").success


def test_closed_streams(monkeypatch):
    for name in ("stdin", "stdout", "stderr"):
        monkeypatch.setattr(sys, name, None)
    assert main([*FIT, "--out", "fit.csv"]) == 0
    assert Path("fit.csv").exists()
    assert main([*FIT, "--out", "-"]) == main(["sfg", "-"]) == 2


def test_a_full_disk_under_standard_output(monkeypatch, capsys):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(sys, "stdout", Full())
    assert main([*FIT, "--out", "fit.csv"]) == 2
    assert "standard output: No space left" in capsys.readouterr().err
    assert Path("fit.csv").exists()


def test_many_files_are_described_once(capsys):
    os.mkdir("runs")
    for i in range(12):
        Path(f"runs/{i}.txt").write_bytes(Path("scan.txt").read_bytes())
    assert main(["sfg", "runs", "--bands", "1"]) == 0
    assert capsys.readouterr().out.splitlines()[2] == "  and 11 more files like it"


def test_real_and_imaginary_parts_give_one_fit():
    noise = np.random.default_rng(0).normal(0, 0.005, (64, 2))
    np.savetxt("scan.txt", np.c_[X, np.c_[FIELD.real, FIELD.imag] + noise], header="x Re Im")
    assert main([*FIT, "--save", "fit.npz"]) == 0
    fit = sk.load("fit.npz")
    assert abs(fit.values["amplitude_1"] - 5) < 5 * fit.errors["amplitude_1"] < 0.5


@pytest.mark.parametrize("option", ["--max-iterations", "--bands", "--threads", "--baseline"])
def test_huge_integers(capsys, option):
    assert main(["sfg", "scan.txt", "scan.txt", *FIT[2:], option, "9" * 20]) == 2
    assert "at most" in capsys.readouterr().err
