import csv

import numpy as np
import pytest
from nmr_files import SIGNAL, bruker, jcamp, recovery, series
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk
from spectrakern.cli import main


def experiment(folder, frequency):
    """Write a Bruker folder with a line at 5 ppm + `frequency`, and a phase error of 40°."""
    fid = sk.nmr.simulate(
        frequency, 1, 4, spectral_width=1000, points=1024, phase=40, noise=0.01, seed=0
    )
    folder.mkdir()
    fid.y.astype("<c16").tofile(folder / "fid")
    acqus = {"TD": 2048, "SW_h": 1000, "BF1": 500, "SFO1": 500.0025, "BYTORDA": 0, "DTYPA": 2}
    (folder / "acqus").write_text("".join(f"##${k}= {v}\n" for k, v in acqus.items()) + "##END=")
    return str(folder)


@pytest.fixture
def sample(tmp_path):
    return experiment(tmp_path / "sample", 125)


def test_writes_what_the_library_computes(sample, tmp_path, capsys):
    out, figure = tmp_path / "out.csv", tmp_path / "out.png"
    options = ["--p0", "40", "--size", "4096", "--line-broadening", "2", "--range", "5", "5.5"]
    assert main(["nmr", sample, *options, "--out", str(out), "--plot", str(figure)]) == 0
    expected = sk.nmr.spectrum(sk.read(sample), phase=(40, 0), size=4096, line_broadening=2)
    expected = expected.crop(5, 5.5)
    table = np.genfromtxt(out, delimiter=",", names=True)
    assert_array_equal(table["ppm"], expected.x)
    assert_array_equal(table["real"] + 1j * table["imaginary"], expected.y)
    assert figure.read_bytes().startswith(b"\x89PNG")
    assert "p0 40.00, p1 0.00 degrees; tallest line at 5.2500 ppm" in capsys.readouterr().out


def test_several_folders_share_a_table(sample, tmp_path):
    other, out = experiment(tmp_path / "other", -250), tmp_path / "out.csv"
    assert main(["nmr", sample, other, "--unit", "Hz", "--out", str(out)]) == 0
    rows = list(csv.DictReader(out.read_text().splitlines()))
    for name, hertz in ((sample, 2625), (other, 2250)):
        top = max((row for row in rows if row["scan"] == name), key=lambda row: float(row["real"]))
        assert float(top["Hz"]) == pytest.approx(hertz)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--phase", "stored"], "sample: no phases are stored"),
        (["--phase", "auto", "--p1", "3"], "either --phase"),
        (["--range", "20", "30"], "no point lies between"),
    ],
)
def test_bad_options_are_explained(sample, capsys, options, message):
    assert main(["nmr", sample, *options]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("options", [["--fit"], ["--lines", "1"]])
def test_fits_lines(sample, tmp_path, options):
    saved = tmp_path / "fit.npz"
    assert main(["nmr", sample, "--range", "5", "5.5", "--save", str(saved), *options]) == 0
    fit = sk.load(saved)
    assert fit.model.lines == 1
    assert fit.values["center_1"] == pytest.approx(5.25, abs=1e-4)
    assert fit.values["lorentz_fwhm_1"] == pytest.approx(4 / 500, rel=0.01)


def test_fits_several_folders_as_a_batch(sample, tmp_path):
    other, out = experiment(tmp_path / "other", 150), tmp_path / "out.csv"
    assert main(["nmr", sample, other, "--range", "5", "5.5", "--fit", "--out", str(out)]) == 0
    centers = [float(row["center_1"]) for row in csv.DictReader(out.read_text().splitlines())]
    assert centers == pytest.approx([5.25, 5.3], abs=1e-4)


DELAYS = np.array([0.01, 0.1, 0.25, 0.55, 1, 2, 6])
RECOVERED = 1 - 2 * np.exp(-DELAYS / 0.8)


def read_table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


@pytest.fixture
def ser(tmp_path):
    signal = 2**20 * recovery(DELAYS, 0.8).y
    return str(series(tmp_path / "t1", signal, {"vdlist": "\n".join(map(str, DELAYS))}))


@pytest.mark.parametrize("options", [["--lines", "1"], ["--fit"], ["--share", "center_*"]])
def test_a_series_is_tabulated_against_its_delays(ser, tmp_path, capsys, options):
    out = tmp_path / "out.csv"
    assert main(["nmr", ser, "--range", "5", "5.5", "--out", str(out), *options]) == 0
    table = read_table(out)
    assert_array_equal(table["delay"], DELAYS)
    assert_allclose(table["area_1"] / 2**20, RECOVERED, atol=0.01)  # SW/2 is 1 ppm
    printed = [line.split() for line in capsys.readouterr().out.splitlines()[-8:]]
    assert printed[0][:3] == ["delay", "area_1", "status"]
    assert_allclose([float(row[1]) for row in printed[1:]], table["area_1"], rtol=1e-4)


def test_the_spectra_of_a_series_are_written_with_their_delays(ser, tmp_path):
    assert main(["nmr", ser, "--range", "5.24", "5.26", "--out", str(tmp_path / "out.csv")]) == 0
    table = read_table(tmp_path / "out.csv")
    tops = table[np.isclose(table["ppm"], 5.25)]
    assert_array_equal(tops["delay"], DELAYS)
    assert_allclose(tops["real"] / tops["real"][-1], RECOVERED, atol=0.01)


def test_a_series_in_separate_files_keeps_its_signs(tmp_path):
    fids, out = recovery(DELAYS, 0.8), tmp_path / "out.csv"
    for k, y in enumerate(fids.y):
        table = np.column_stack([fids.x, y.real, y.imag])
        np.savetxt(tmp_path / f"{k}.txt", table, delimiter=",", header="time (s),real,imaginary")
    options = ["--range", "75", "175", "--lines", "1", "--out", str(out)]
    assert main(["nmr", str(tmp_path / "*.txt"), *options]) == 0
    assert_allclose(read_table(out)["area_1"] / 500, RECOVERED, atol=0.01)


def test_options_set_the_sign_and_the_group_delay(tmp_path, capsys):
    signal = np.r_[np.zeros(16), SIGNAL].conj()
    folder = str(bruker(tmp_path, {"PHC0": 40}, signal=signal, DSPFVS=0, DECIM=2))
    assert main(["nmr", folder, "--group-delay", "16", "--fid-sign", "-1"]) == 0
    assert "tallest line at 5.2500 ppm\n" in capsys.readouterr().out


@pytest.mark.parametrize(("unit", "center"), [("ppm", 5.25), ("Hz", 2625)])
def test_a_processed_spectrum_is_fitted_as_it_is(sample, tmp_path, capsys, unit, center):
    y = 1e4 * sk.nmr.spectrum(sk.read(sample)).y
    path = str(jcamp(tmp_path / "a.dx", {"$OFFSET": 6}, y, "SPECTRUM", "HZ", 1000 - 1000 / 2048, 0))
    saved = tmp_path / "fit.npz"
    assert main(["nmr", path, "--unit", unit, "--lines", "1", "--save", str(saved)]) == 0
    fit = sk.load(saved)
    assert fit.values["center_1"] == pytest.approx(center, rel=1e-5)
    assert f"({unit})" in fit.plot(tmp_path / "fit.png").axes[-1].get_xlabel()
    assert main(["nmr", path, "--line-broadening", "1"]) == 2
    assert "already a spectrum" in capsys.readouterr().err
