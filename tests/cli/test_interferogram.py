import struct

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


def test_a_long_scan_is_cut_only_for_the_dense_method(capsys, monkeypatch):
    monkeypatch.setattr("spectrakern.interferogram._measured.DENSE_SAMPLES", 150)
    sigma, spectrum, height, _ = run("single.csv", "--method=hsm")
    output = capsys.readouterr()
    assert (sigma.size, output.err) == (199, "")
    assert "(iterative)" in output.out
    assert height[0] == 1 > height[-1]
    np.testing.assert_allclose(spectrum, truth(sigma), atol=2e-3)
    for option in "--keep=100", "--threshold=1", "--no-baseline", "--power=3", "--algorithm=dense":
        assert run("single.csv", "--method=hsm", option)[0].size == 148
        assert "using 150 of 201 samples" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("gap.csv", "uneven"),
        ("index.csv", "give --step"),
        ("single.csv --keep 5", "--keep needs --method hsm"),
        ("single.csv --method hsm --window boxcar", "--window needs --method fourier"),
        ("single.csv --method hsm --keep 199", "rounding level"),
        ("single.csv --method hsm --samples 300", "only 201"),
        ("single.csv --method hsm --algorithm iterative --keep 9", "keep needs the dense method"),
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


def test_the_detector_is_corrected_unless_told_otherwise(measured):
    path = measured / "ftir" / "nonlinear_detector.0"
    sample, reference = (read(path, block=name).crop(700, 3900) for name in ("sample", "reference"))
    errors = [
        np.interp(sample.x, *run(path, "--reference", *option)) + np.log10(sample.y / reference.y)
        for option in ((), ("--no-nonlinearity",))
    ]
    assert abs(errors[0]).max() < 0.003 < 0.05 < abs(errors[1]).max()


def test_an_omnic_file_gives_its_own_range_and_result(measured):
    path = measured / "ftir" / "polyethylene.spa"
    sigma, ratio = run(path, "--reference", "--transmittance")
    vendor = read(path)
    np.testing.assert_allclose(sigma, vendor.x[::-1], rtol=1e-6)
    np.testing.assert_allclose(100 * ratio, vendor.y[::-1], atol=0.02)


def test_an_opus_file_with_only_a_background(measured, tmp_path, capsys):
    path = measured / "ftir" / "soil_power.0"
    content = bytearray(path.read_bytes())
    start, _, count = struct.unpack_from("<3i", content, 12)
    entries = [content[at : at + 12] for at in range(start, start + 12 * count, 12)]
    # Two bits of an entry say whether its block belongs to the sample (1) or the result (3).
    kept = [entry for entry in entries if not entry[0] & 0b0100]
    content[start : start + 12 * count] = b"".join(kept).ljust(12 * count, b"\0")
    content[20:24] = struct.pack("<i", len(kept))
    (tmp_path / "background.0").write_bytes(content)

    assert read("background.0").meta["blocks"] == ("reference", "reference-interferogram")
    assert run("background.0")[1].max() > 0
    np.testing.assert_array_equal(
        run(path, "--background", "background.0"), run(path, "--reference")
    )
    assert main(["interferogram", "background.0", "--reference"]) == 2
    assert "only a background" in capsys.readouterr().err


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
