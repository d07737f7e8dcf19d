import csv

import numpy as np
import pytest
from numpy.testing import assert_array_equal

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
