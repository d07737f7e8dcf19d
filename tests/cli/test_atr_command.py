"""``spectrakern atr`` on simulated files."""

from pathlib import Path

import numpy as np
import pytest
from models import atr
from numpy.testing import assert_allclose

from spectrakern.cli._main import main

MODEL, X, TRUTH = EXAMPLE = atr(crystal="ZnSe", angle=50, polarization=0.4, reflections=2)
GEOMETRY = "--crystal ZnSe --angle 50 --polarization 0.4 --reflections 2"
KAPPA = MODEL.refractive_index(X, TRUTH).imag


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = EXAMPLE.noisy(scans=2, noise=1e-3)
    for name, heading, columns in (
        ("stated.csv", "Wavenumber (cm-1),Absorbance", (X, -np.log10(first))),
        ("bare.csv", "", (X, 1 - first, 1 - second)),
        ("microns.csv", "Wavelength (um),Reflectance", (1e4 / X, first)),
    ):
        np.savetxt(name, np.column_stack(columns), delimiter=",", header=heading, comments="")


def run(words):
    return main(["atr", *words.split(), *GEOMETRY.split()])


def test_one_spectrum_in_its_stated_unit(capsys):
    assert run("stated.csv --n0 1.36 --n0-error 0.01 --nk nk.csv --out bands.csv") == 0
    assert "down to the noise" in capsys.readouterr().out
    table = np.genfromtxt("nk.csv", delimiter=",", names=True)
    assert_allclose(table["kappa"], KAPPA, atol=2e-3)
    assert_allclose(table["eta_error"], 0.01, rtol=0.6)
    assert "center_5" in Path("bands.csv").read_text()


def test_wavelengths_visible_indices_and_yaml(capsys):
    assert run("microns.csv --x-unit auto --visible 500=1.375 --visible 1000=1.363 --nk n.yml") == 0
    assert "n0 = 1.36000" in capsys.readouterr().out
    assert_allclose(np.loadtxt("n.yml", skiprows=7)[::-1, 2], KAPPA, atol=2e-3)


@pytest.mark.parametrize("how", ["", "--share *", "--share * --scale"])
def test_several_scans(how):
    assert run(f"bare.csv --unit 1-R --n0 1.36 --bands 5 --nk nk.csv {how}") == 0
    scan, kappa = np.loadtxt("nk.csv", delimiter=",", skiprows=1, usecols=(0, 5)).T
    assert_allclose(kappa[scan == 1], KAPPA, atol=2e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("bare.csv --n0 1.36", "bare.csv: the unit is not stated"),
        ("bare.csv --n0 1.36 --unit reflectance", "cannot be reflectance"),
        ("bare.csv --n0 1.36 --unit 1-R --nk n.yml", "holds one scan"),
        ("microns.csv --n0 1.36", "--x-unit"),
        ("stated.csv", "either --n0"),
        ("stated.csv --visible 1.36", "takes NM=INDEX"),
        ("stated.csv --n0 1.36 --out n.yml", "use --nk"),
    ],
)
def test_refusals(words, message, capsys):
    assert run(words) == 2
    assert message in capsys.readouterr().err
