"""Other people's files, against plain NumPy and against what their own headers state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk


@pytest.mark.parametrize(
    ("name", "delimiter", "skipped", "shape"),
    [
        ("sfg/series.csv", ",", 1, (21, 151)),
        ("sfg/ice.csv", ",", 1, (1340,)),
        ("sfg/water_ssp.csv", ",", 0, (3, 6251)),
        ("atr/isopropanol_diamond45.txt", None, 0, (3500,)),
        ("atr/water_diamond_0.dpt", None, 0, (1608,)),
        ("fabry_perot/cd644_0A.txt", None, 1, (2048,)),
        ("fabry_perot/cd644_4A.txt", None, 1, (2048,)),
    ],
)
def test_text(measured, name, delimiter, skipped, shape):
    trace = sk.read(measured / name)
    table = np.loadtxt(measured / name, delimiter=delimiter, skiprows=skipped, encoding="latin-1")
    assert trace.y.shape == shape
    assert_array_equal(np.vstack([trace.x, trace.y]), table.T)


def test_oscilloscope_with_settings_beside_the_numbers(measured):
    path = measured / "fabry_perot/hene_oscilloscope.csv"
    with pytest.warns(UserWarning, match="x turns back at line 2091"):
        both, diode = sk.read(path), sk.read(path, x=3, y=10)
    table = np.loadtxt(path, delimiter=",", usecols=(3, 4, 10)).T
    assert_array_equal(np.vstack([both.x, both.y]), table)
    assert_array_equal([diode.x, diode.y], table[::2])


def test_matlab_series_matches_its_export(measured):
    mat, csv = sk.read(measured / "sfg/series.mat"), sk.read(measured / "sfg/series.csv")
    assert_allclose(np.vstack([mat.x, mat.y]), np.vstack([csv.x, csv.y]), rtol=1e-9)
    assert mat.names == csv.names
    assert mat.sigma.shape == (21, 151)


@pytest.mark.parametrize(
    "name", ["BRUKER2.JCM", "LABCALC.DX", "PE1800.DX", "jtpolys.jdx", "sqzdupd1.jdx"]
)
def test_jcamp_matches_its_header(measured, name):
    trace = sk.read(measured / "jcamp" / name)
    stated = [float(trace.meta["jcamp"][label]) for label in ("NPOINTS", "FIRSTY", "MAXY")]
    assert_allclose([trace.y.size, trace.y[0], trace.y.max()], stated, rtol=0, atol=2.5e-4)


def test_jcamp_peak_table(measured):
    path = measured / "jcamp/cyclohexanone_percentT.jdx"
    trace = sk.read(path)
    assert_array_equal([trace.x, trace.y], np.loadtxt(path).T)
    assert trace.meta["y_unit"] == "percent transmittance"


def test_jcamp_fid_matches_the_binary_one(measured):
    text, binary = (
        sk.read(measured / "nmr" / n) for n in ("aspirin_jcamp/1h.fid.dx", "aspirin/fid")
    )
    assert_allclose(text.y / text.y[-1], binary.y / binary.y[-1])
    assert_allclose(text.x, binary.x)


def test_jcamp_ntuples_spectrum(measured):
    y = sk.read(measured / "nmr/aspirin_jcamp/1h.dx").y
    assert (y.size, y[0], y[-1]) == (32768, -118793 - 119285j, -78595 - 150583j)
    assert y.real.max() == 440519097


@pytest.mark.parametrize(("name", "points"), [("soil_power.0", 3578), ("vertex_mertz.0", 4927)])
def test_opus_is_recognised(measured, name, points):
    assert sk.read(measured / "ftir" / name).y.shape == (points,)
    assert sk.read(measured / "ftir" / name, block="interferogram").y.size > points
