"""What all commands share, seen through one that only copies its input."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import spectrakern as sk
from spectrakern._csv import write_table
from spectrakern.cli import _main, main
from spectrakern.cli._input import add_input_arguments, read_inputs
from spectrakern.cli._output import add_output_arguments

SCANS = "wavenumber,a,b,c\n-1,5,6,2\n0,4,,9\n1,7,3,4\n2,1,8,5\n"


def copy(args):
    trace = read_inputs(args)[0]
    if args.out:
        write_table(args.out, {"x": trace.x, "y": trace.y})


def add_parser(subparsers):
    parser = subparsers.add_parser("copy")
    add_input_arguments(parser)
    add_output_arguments(parser)
    parser.set_defaults(run=copy)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(_main, "COMMANDS", [SimpleNamespace(add_parser=add_parser)])
    monkeypatch.chdir(tmp_path)
    Path("scans.csv").write_text(SCANS)


def test_info():
    command = [sys.executable, "-m", "spectrakern", "info"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert all(part in output for part in (sk.__version__, "instruction set: ", "threads: "))


def test_says_what_it_read(capsys):
    assert main(["copy", "scans.csv", "--y", "2-3", "--range", "-1e-3", "5"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "Read scans.csv (text): 2 scans of 4 points, x from -1 to 2 cm-1, 1 missing",
        "  x: column 0 (wavenumber); y: columns 2, 3 (b, c)",
        "  in range: 3 points, x from 0 to 2 cm-1",
    ]


def test_writes_the_chosen_column():
    assert main(["copy", "*.csv", "--y", "a", "--out", "a.txt"]) == 0
    assert sk.read("a.txt").y.tolist() == [5, 4, 7, 1]


@pytest.mark.parametrize(
    ("content", "line"),
    [(b"", 1), (SCANS[:-5].encode(), 5), (bytes(range(256)), 1), (b"1,2\n2\n3,1\n4,4\n", 2)],
    ids=["empty", "truncated", "binary", "ragged"],
)
def test_a_bad_file_gives_one_line(capsys, content, line):
    Path("bad.csv").write_bytes(content)
    assert main(["copy", "bad.csv"]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith(f"spectrakern: error: bad.csv, line {line}: ")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "./scans.csv"], "would overwrite an input"),
        (["--out", "link.csv"], "would overwrite an input"),
        (["--x-file", "x.txt", "--plot", "x.txt"], "would overwrite an input"),
        (["--out", "none/a.csv"], "does not exist"),
        (["--out", "."], "is a folder"),
        (["--out", "a.png", "--plot", "a.png"], "both name"),
        (["--plot", "a.docx"], "unknown figure format"),
        (["missing.csv"], "missing.csv: no such file"),
    ],
)
def test_refuses_before_any_work(capsys, arguments, message):
    Path("link.csv").hardlink_to("scans.csv")
    Path("x.txt").write_text("1\n2\n")
    assert main(["copy", "scans.csv", *arguments]) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert (output.out, Path("scans.csv").read_text()) == ("", SCANS)


def test_a_warning_is_one_line(capsys):
    Path("back.csv").write_text("1.0,5\n3.0,4\n2.0,6\n4.0,1\n")
    assert main(["copy", "back.csv"]) == 0
    assert capsys.readouterr().err.startswith(
        "spectrakern: warning: back.csv: x turns back at line 3"
    )


def test_ctrl_c(monkeypatch):
    def interrupt(args):
        raise KeyboardInterrupt

    monkeypatch.setattr(_main, "check_outputs", interrupt)
    assert main(["copy", "scans.csv"]) == 130
