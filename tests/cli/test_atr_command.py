"""``spectrakern atr`` on simulated files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from models import atr
from numpy.testing import assert_allclose

import spectrakern as sk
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
        ("stated.csv --n0 1.36 --method kramers-kronig --bands 2", "--bands belongs to a fit"),
        ("stated.csv --n0 1.36 --method kramers-kronig --baseline 0", "--baseline belongs"),
        ("stated.csv --n0 1.9 --method kramers-kronig", "no total reflection"),
        ("stated.csv --n0 1.36 --beyond bare.csv", "not a refractiveindex.info file"),
        ("stated.csv --n0 1.36 --angle-error -1", "must not be negative"),
        ("stated.csv", "either --n0"),
        ("stated.csv --visible 1.36", "takes NM=INDEX"),
        ("stated.csv --n0 1.36 --out n.yml", "use --nk"),
    ],
)
def test_refusals(words, message, capsys):
    assert run(words) == 2
    assert message in capsys.readouterr().err


def test_the_inversion(capsys):
    words = "--method kramers-kronig --n0 1.355 --angle-error 0.5"
    assert run(f"stated.csv {words} --nk nk.yml --out nk.csv --plot nk.png") == 0
    out = capsys.readouterr().out
    assert "ZnSe crystal (index 2.4), 50 degrees, 40% s-polarized, 2 reflections" in out
    assert "angle ± 0.5°" in out and Path("nk.png").exists()
    assert_allclose(np.genfromtxt("nk.csv", delimiter=",", names=True)["kappa"], KAPPA, atol=4e-3)
    table = np.loadtxt("stated.csv", delimiter=",", skiprows=1)
    np.savetxt("coarse.csv", table[::2], delimiter=",", header="cm-1,Absorbance", comments="")
    assert run(f"stated.csv coarse.csv {words} --nk both.csv --plot both.png") == 0
    scan, kappa = np.loadtxt("both.csv", delimiter=",", skiprows=1, usecols=(0, 5)).T
    assert_allclose(kappa[scan == 1], KAPPA[::2], atol=4e-3)


@pytest.mark.parametrize("how", ["", "--bands 3", "--method kramers-kronig", "stated.csv"])
def test_a_table_beyond_the_range(how):
    assert run("stated.csv --method kramers-kronig --n0 1.355 --nk whole.yml") == 0
    assert run(f"{how} stated.csv --range 1125 1500 --n0 1.355 --beyond whole.yml --nk nk.csv") == 0
    table = np.genfromtxt("nk.csv", delimiter=",", names=True)
    assert np.median(abs(table["kappa"] - np.interp(table["wavenumber_cm1"], X, KAPPA))) < 1e-3


def test_the_model_follows_the_data_unless_told_otherwise(capsys):
    x, model = np.arange(900, 1500, 2.0), sk.ATRModel(1, 1.36, "Ge", lineshape="voigt")
    y = 0.955 * model.evaluate(x, [8, 1200, 3, 70, 1.36])
    y = -np.log10(y + np.random.default_rng(0).normal(0, 1e-4, x.size)) * x / 1000
    header = "# ATR crystal: germanium\ncm-1,ATR units"
    np.savetxt("ge.csv", np.column_stack([x, y]), delimiter=",", header=header, comments="")
    assert main(["atr", "ge.csv", "--n0", "1.36", "--save", "fit.npz"]) == 0
    assert "Geometry: Ge crystal (index 4), 45 degrees" in capsys.readouterr().out
    fit = sk.load("fit.npz")
    assert fit.model == replace(model, baseline=0)
    assert_allclose([fit.values["amplitude_1"], fit.values["baseline_0"]], [8, 0.955], rtol=0.01)
    words = "atr ge.csv --n0 1.36 --save fit.npz --lineshape lorentz --no-baseline --crystal ZnSe"
    main([*words.split(), "--max-bands", "2"])
    assert "names the crystal Ge, but ZnSe is used" in capsys.readouterr().err
    assert sk.load("fit.npz").model.parameter_names[-2:] == ("gamma_2", "n0")
