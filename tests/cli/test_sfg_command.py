import csv

import numpy as np
import pytest
from models import sfg

import spectrakern as sk
from spectrakern.cli import main

MODEL, X, TRUTH = EXAMPLE = sfg()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("one.txt", np.column_stack([X, EXAMPLE.noisy()]))
    np.savetxt("half.txt", np.column_stack([X, 2 * EXAMPLE.noisy(seed=1)])[::2])
    table = np.column_stack([X, *EXAMPLE.noisy(3)])
    np.savetxt("three.csv", table, delimiter=",", header="x,a,=b,c", comments="")

    def run(line, status=0):
        assert main(["sfg", *line.split(), "--out", "fits.csv"]) == status
        output = capsys.readouterr()
        if status == 2:
            return output.err
        with open("fits.csv") as file:
            return output.out, list(csv.DictReader(file))

    return run


def test_one_scan_chooses_its_bands(run):
    out, (row,) = run("one.txt --plot fit.png --save fit.npz")
    assert "SFGModel(bands=3)" in out and "chosen" in out
    assert (
        float(row["center_2"])
        == sk.load("fit.npz").values["center_2"]
        == pytest.approx(2880, abs=0.2)
    )


def test_a_batch_keeps_its_names_as_text(run):
    out, rows = run("three.csv")
    assert "fitting all with 3" in out
    assert [row["name"] for row in rows] == ["a", "'=b", "c"]


def test_constraints_and_cases(run):
    _, (row,) = run(
        "one.txt --bands 3 --case B1a --gauss-fwhm 0.5 --fix nr_imag=0.1 --free background "
        "--bound gamma_3=:7.5 --tie gamma_2=gamma_1,1,-1 --start center_1=2851 "
        "--solver gauss-newton"
    )
    assert (row["gauss_fwhm_3"], row["nr_imag"], row["gamma_3"]) == ("0.5", "0.1", "7.5")
    assert float(row["gamma_2"]) == float(row["gamma_1"]) - 1
    assert float(row["background_error"]) > 0


def test_files_on_different_axes_in_a_global_fit(run):
    _, rows = run("one.txt half.txt --bands 3 --share * --scale")
    assert rows[0]["center_1"] == rows[1]["center_1"]
    assert rows[1]["name"] == "half.txt" and float(rows[1]["scale"]) == pytest.approx(2, rel=0.01)


def test_nothing_to_fit_is_exit_status_1(run):
    np.savetxt("flat.txt", np.column_stack([X, np.ones(256)]))
    assert run("flat.txt", 1)[1][0]["status"] == "no band found"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--bands 0", "--bands must be at least 1"),
        ("--bands 2 --fix gama_1=3", "did you mean 'gamma_1'"),
        ("--bands 2 --bound gamma_1=3", "--bound takes NAME=LO:HI"),
        ("--start center_1=2850", "give --bands"),
        ("--case Ab1 --pulse coherent", "--case already sets"),
        ("--scale", "--scale needs --share"),
    ],
)
def test_bad_options_are_one_line(run, line, message):
    error = run(f"one.txt {line}", 2)
    assert message in error and error.count("\n") == 1


def test_a_table_is_not_written_under_the_name_of_another_format(run, capsys):
    assert main(["sfg", "one.txt", "--out", "fits.xlsx"]) == 2
    assert "name it .csv" in capsys.readouterr().err


def test_the_measured_series(run, measured):
    _, rows = run(f"{measured}/sfg/series.csv --bands 4 --plot fits.png")
    assert [row["status"] for row in rows] == ["converged"] * 21
    assert np.median([float(row["center_2"]) for row in rows]) == pytest.approx(2879, abs=1)


def test_complex_columns_in_the_other_sign_convention(tmp_path, capsys):
    x, path = np.linspace(2800, 3000, 100), str(tmp_path / "field.csv")
    field = 0.3 + 8 / (x - 2875 - 6j) - 6 / (x - 2940 - 8j)
    columns = np.c_[field.real, field.imag] + np.random.default_rng(0).normal(0, 0.02, (100, 2))
    np.savetxt(path, np.c_[x, columns], delimiter=",", header="Wavenumber,Re,Im", comments="")
    main(["sfg", path, "--bands", "2"])
    assert "--conjugate" in capsys.readouterr().out
    assert main(["sfg", path, "--conjugate", "--save", str(tmp_path / "fit.npz")]) == 0
    values = sk.load(tmp_path / "fit.npz").values
    assert [values["amplitude_1"], values["amplitude_2"]] == pytest.approx([8, -6], abs=0.3)
