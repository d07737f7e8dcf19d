import numpy as np
import pytest
from nmr_files import SIGNAL, assert_upright_at, jcamp, rms_of_peak
from numpy.testing import assert_allclose

import spectrakern as sk
from spectrakern.nmr import spectrum

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LEFT_EDGE = {".SHIFT REFERENCE": "(INTERNAL, 1,4-dioxane, 1, 6.0)"}


@pytest.mark.parametrize(
    ("system", "y", "assumed"),
    [("", SIGNAL, r"Bruker's \(\+1\)"), ("JEOL GX 400", SIGNAL.conj(), r"JEOL's \(-1\)")],
)
def test_an_unstated_sign_is_named(tmp_path, system, y, assumed):
    path = jcamp(tmp_path / "fid.dx", LEFT_EDGE | {"SPECTROMETER/DATA SYSTEM": system}, y)
    with pytest.warns(UserWarning, match=f"{assumed} is assumed"):
        assert_upright_at(spectrum(sk.read(path)), 5.25)


@pytest.mark.parametrize(("sign", "ppm"), [(1, 5.25), (-1, 4.75)])
def test_the_option_sets_the_sign(tmp_path, sign, ppm):
    assert_upright_at(spectrum(sk.read(jcamp(tmp_path / "a.dx", LEFT_EDGE), fid_sign=sign)), ppm)


@pytest.mark.parametrize("more", [{}, {"$SW_h": 1000}])
def test_records_borrowed_from_bruker(tmp_path, more):
    labels = {"$REVERSE": "yes", "$SF": 500, "$SFO1": 500.0025, "$PHC0": 40, "$SI": 4096, **more}
    result = spectrum(sk.read(jcamp(tmp_path / "fid.dx", labels, SIGNAL.conj())))
    assert_upright_at(result, 5.25)
    assert (result.x.size, result.meta["phase"]) == (4096, (40, 0))


def test_a_reference_inside_the_spectrum_needs_its_size(tmp_path):
    labels = {".SHIFT REFERENCE": "INTERNAL, TMS, 1025, 5.5", "$REVERSE": "no"}
    assert_upright_at(spectrum(sk.read(jcamp(tmp_path / "a.dx", labels | {"$SI": 4096}))), 5.25)
    with pytest.warns(UserWarning, match="point 1025 of a spectrum of unknown size"):
        sk.read(jcamp(tmp_path / "b.dx", labels))


@pytest.mark.parametrize(
    ("labels", "first", "last"),
    [
        (LEFT_EDGE, 1000, 0),
        ({".SHIFT REFERENCE": "INTERNAL, TMS, 3, 5"}, 1000, 0),
        ({"$OFFSET": 6}, 1000, 0),
        ({}, 3000, 2000),
    ],
)
def test_a_processed_spectrum_is_in_ppm(tmp_path, labels, first, last):
    read = sk.read(jcamp(tmp_path / "a.dx", labels, SIGNAL[:5], "SPECTRUM", "HZ", first, last))
    assert read.meta["x_unit"] == "ppm"
    assert_allclose(read.x, [6, 5.5, 5, 4.5, 4])


def test_the_standards_fid_gives_the_standards_spectrum(measured):
    with pytest.warns(UserWarning, match="stays in Hz"):
        theirs = sk.read(measured / "nmr" / "TESTSPEC.DX")
    with pytest.warns(UserWarning, match="is assumed"):
        fid = sk.read(measured / "nmr" / "TESTFID.DX")
    # Its stated resolution is the broadening that was used.
    ours = spectrum(fid, size=theirs.x.size, line_broadening=1.47)
    assert np.corrcoef(ours.y.real, theirs.y)[0, 1] > 0.99


def test_an_oxford_fid_has_its_methyl_triplet_in_place(measured):
    result = spectrum(sk.read(measured / "nmr" / "oxford_crotonate.jdx"))
    assert result.x[result.y.real.argmax()] == pytest.approx(1.3, abs=0.1)
    assert result.y.real.min() > -0.01 * result.y.real.max()


def test_a_measured_spectrum_has_the_axis_of_its_fid(measured):
    folder = measured / "nmr" / "aspirin_jcamp"
    theirs, ours = sk.read(folder / "1h.dx"), spectrum(sk.read(folder / "1h.fid.dx"))
    assert_allclose(theirs.x, ours.x, atol=1e-6)
    assert rms_of_peak(4 * ours.y.real, theirs.y.real) < 1e-4  # The file's NC_proc is −2.
