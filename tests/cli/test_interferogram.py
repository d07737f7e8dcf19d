import numpy as np
import pytest

from spectrakern import read
from spectrakern.cli import main

STEP = 0.0025


def band(x, phase=0.0):
    """The interferogram of exp(−((σ − 60)/12)²)."""
    return 12 * np.sqrt(np.pi) * np.exp(-((12 * np.pi * x) ** 2)) * np.cos(120 * np.pi * x + phase)


def truth(sigma):
    return np.exp(-(((sigma - 60) / 12) ** 2))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = STEP * np.arange(-200, 201)
    write("double.csv", x, 5 + band(x, 0.7))
    write("single.csv", x[200:], 5 + band(x[200:]))
    write("half.csv", x, 5 + band(x, 0.2) / 2)
    write("index.csv", np.arange(401), band(x, 0.7))
    write("mm.csv", 10 * x, band(x, 0.7), header="path difference (mm),signal")
    write("um.csv", 1e4 * x, band(x, 0.7), header="path difference (um),signal")
    write("gap.csv", np.delete(x, 50), np.delete(band(x), 50))


def write(name, *columns, header="x,signal"):
    np.savetxt(name, np.transpose(columns), delimiter=",", header=header, comments="")


def run(*words):
    assert main(["interferogram", *map(str, words), "--out", "out.csv"]) == 0
    return np.loadtxt("out.csv", delimiter=",", skiprows=1).T


@pytest.mark.parametrize("method", ["--window boxcar", "--method hsm"])
@pytest.mark.parametrize(
    "source", ["double.csv", "single.csv", "mm.csv", "um.csv", f"index.csv --step {STEP}"]
)
def test_text_reaches_both_solvers(source, method):
    sigma, spectrum, *_ = run(*source.split(), *method.split(), "--range", 10, 150)
    assert sigma[[0, -1]] == pytest.approx([10, 150], abs=1.1)
    np.testing.assert_allclose(spectrum, truth(sigma), atol=2e-3)


def test_the_response_is_in_the_summary_the_table_and_the_figure(capsys, tmp_path):
    sigma, _, height, width = run("single.csv", "--method=hsm", "--keep=120", "--plot=out.svg")
    assert "120 of 199 terms kept" in capsys.readouterr().out
    assert height[sigma < 40].min() > 0.99
    assert height[sigma == 150] < 0.4 < 2 < width[sigma == 150]
    assert "Line height" in (tmp_path / "out.svg").read_text()


@pytest.mark.parametrize("method", ["fourier", "hsm"])
def test_several_files_against_a_background(method):
    common = "--background", "double.csv", "--range", 50, 70, "--method", method
    _, half, whole, *_ = run("half.csv", "double.csv", *common)
    np.testing.assert_allclose([half - np.log10(2), whole], 0, atol=1e-3)
    np.testing.assert_allclose(run("half.csv", *common, "--transmittance")[1], 0.5, atol=1e-3)


def test_a_saved_solver_is_reused_and_checked(capsys):
    first = run("single.csv", "--method=hsm", "--samples=150", "--save-solver=solver.npz")
    again = run("single.csv", "--method=hsm", "--solver=solver.npz")
    np.testing.assert_array_equal(again, first)
    assert "using 150 of 201 samples" in capsys.readouterr().err
    assert main(["interferogram", "single.csv", "--method=hsm", "--solver=solver.npz", "--power=3"])
    assert "power=2.0, not 3.0" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("gap.csv", "uneven"),
        ("index.csv", "give --step"),
        ("single.csv --keep 5", "--keep needs --method hsm"),
        ("single.csv --method hsm --window boxcar", "--window needs --method fourier"),
        ("single.csv --method hsm --keep 199", "rounding level"),
        ("single.csv --method hsm --samples 300", "only 201"),
        ("single.csv --phase mertz", "--phase none"),
        ("single.csv --reference", "needs OPUS files"),
        ("single.csv --transmittance", "needs --background"),
        ("single.csv double.csv --out out.csv", "same wavenumbers"),
    ],
)
def test_refusals(words, message, capsys):
    assert main(["interferogram", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_an_opus_file_gives_the_vendors_absorbance(measured):
    path = measured / "ftir" / "vertex_mertz.0"
    sigma, absorbance = run(path, "--reference")
    assert (round(sigma[0], -1), round(sigma[-1], -1)) == (500, 10_000)
    vendor = read(path).crop(800, 3000)
    np.testing.assert_allclose(np.interp(vendor.x, sigma, absorbance), vendor.y, atol=1e-3)


@pytest.mark.parametrize("method", ["fourier", "hsm"])
@pytest.mark.parametrize("scan", [band, lambda x: np.cos(101 * np.pi * x)], ids=["burst", "line"])
def test_a_scan_may_run_towards_zero_path_difference(scan, method, capsys):
    x = STEP * np.arange(201)
    write("out_from.csv", x, scan(x))
    write("back_to.csv", x[::-1], scan(x[::-1]))
    forward, backward = (run(name, "--method", method) for name in ("out_from.csv", "back_to.csv"))
    np.testing.assert_allclose(backward, forward, atol=1e-8)
    assert "Wrote out.csv" in capsys.readouterr().out


def test_an_x_that_only_counts_down_does_not_place_the_burst():
    write("down.csv", np.arange(401)[::-1], band(STEP * np.arange(-200, 201), 0.7))
    np.testing.assert_array_equal(run("down.csv", "--step", STEP), run("index.csv", "--step", STEP))


def test_a_spectrum_is_not_asked_for_its_step(capsys):
    write("spectrum.csv", np.arange(50), np.arange(50) % 7, header="wavenumber,signal")
    assert main(["interferogram", "spectrum.csv"]) == 2
    assert "already a spectrum" in capsys.readouterr().err
