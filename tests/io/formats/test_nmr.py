"""Routine FIDs of each vendor, damaged folders, and measured spectra."""

import numpy as np
import pytest
from nmr_files import SIGNAL, T, assert_upright_at, bruker, rms_of_peak, varian
from numpy.testing import assert_allclose

import spectrakern as sk
from spectrakern.nmr import spectrum

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "options", [{}, {"dtype": ">i4", "BYTORDA": 1}, {"dtype": "<f8", "DTYPA": 2}]
)
def test_bruker_folder_that_was_never_processed(tmp_path, options):
    fid = sk.read(bruker(tmp_path, **options))
    assert_allclose(fid.y, SIGNAL, atol=1.5)
    assert_allclose(fid.x, T)
    assert fid.meta["nucleus"] == "1H"
    assert_upright_at(spectrum(fid), 5.25)


def test_bruker_processing_settings(tmp_path):
    procs = {"SI": 4096, "PHC0": 40, "SF": 500, "OFFSET": 7, "SW_p": 1000, "TDeff": 1500}
    fid = sk.read(bruker(tmp_path, procs) / "fid")
    result = spectrum(fid)
    assert_upright_at(result, 6.25)
    cut = sk.Trace(fid.x[:750], fid.y[:750])
    assert_allclose(result.y, spectrum(cut, size=4096, phase=(40, 0)).y)


@pytest.mark.parametrize(
    ("procs", "weights"),
    [
        ({"WDW": 0, "LB": 3}, np.ones_like(T)),
        ({"WDW": 1, "LB": 3}, np.exp(-3 * np.pi * T)),
        ({"WDW": 2, "LB": -1, "GB": 0.2}, np.exp(np.pi * T - np.pi * T**2 / 0.4)),
        ({"WDW": 3, "SSB": 0}, np.sin(np.pi * T)),
        ({"WDW": 4, "SSB": 2}, np.cos(np.pi * T / 2) ** 2),
    ],
)
def test_bruker_windows(tmp_path, procs, weights):
    fid = sk.read(bruker(tmp_path, procs))
    assert_allclose(spectrum(fid).y, spectrum(fid, window=weights).y, atol=1e-3)


def test_an_unknown_window_is_not_passed_over_in_silence(tmp_path):
    with pytest.warns(UserWarning, match="WDW 9"):
        sk.read(bruker(tmp_path, {"WDW": 9}))


@pytest.mark.parametrize(
    ("acqus", "delay"),
    [
        ({"GRPDLY": 67.98, "DSPFVS": 20, "DECIM": 2080}, 67.98),
        ({"GRPDLY": -1, "DSPFVS": 10, "DECIM": 2}, 44.75),
        ({"DIGMOD": 0, "DSPFVS": 10, "DECIM": 2}, 0),
        ({"DIGMOD": 0, "GRPDLY": 67.98}, 0),
    ],
)
def test_group_delay(tmp_path, acqus, delay):
    assert sk.read(bruker(tmp_path, **acqus)).meta["group_delay"] == delay


def test_varian_folder(tmp_path):
    fid = sk.read(varian(tmp_path, fn=8192, rp=-15, lp=-40))
    assert spectrum(fid).x.size == 4096
    assert_upright_at(spectrum(fid), 5.25)
    assert fid.meta["apodization"] == {"line_broadening": 0}


def test_varian_array_is_a_stack_and_its_gaussian_is_kept(tmp_path):
    fid = sk.read(varian(tmp_path, blocks=3, gf=0.3, gfs=0.1))
    assert fid.y.shape == (3, 1000)
    weights = np.exp((0.1**2 - (T - 0.1) ** 2) / 0.3**2)
    assert_allclose(spectrum(fid).y, spectrum(fid, window=weights).y, atol=1e-3)


def cut(file, size):
    file.write_bytes(file.read_bytes()[:size])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (bruker(folder) / "fid").unlink(), "lacks the file 'fid'"),
        (lambda folder: (bruker(folder) / "acqus").unlink(), "'acqus' .* or 'procpar'"),
        (lambda folder: (bruker(folder) / "fid").rename(folder / "ser"), "multidimensional"),
        (lambda folder: cut(bruker(folder) / "fid", 4000), "fid is truncated"),
        (lambda folder: cut(bruker(folder) / "acqus", 40), "acqus is truncated"),
        (lambda folder: bruker(folder, TD=500), "acqus is not its own"),
        (lambda folder: bruker(folder, SW_h="wide"), "SW_h in acqus is 'wide'"),
        (lambda folder: bruker(folder, AQ_mod=2), "AQ_mod is 2"),
        (lambda folder: bruker(folder, DSPFVS=10, DECIM=7), "group delay"),
        (lambda folder: varian(folder, blocks=4, ni=4), "multidimensional"),
        (lambda folder: cut(varian(folder) / "fid", 4000), "fid is truncated"),
        (lambda folder: cut(varian(folder) / "fid", 10), "fid is truncated"),
        (lambda folder: cut(varian(folder) / "procpar", 40), "procpar is truncated"),
        (lambda folder: bruker(folder, TD=10**15), "fid is truncated"),
        (lambda folder: bruker(folder, {"TDoff": -(10**12)}), "TDoff is -1e.12"),
        (lambda folder: varian(folder, lsfid=-(10**12)), "lsfid is"),
        (lambda folder: varian(folder, scale=99, signal=0 * SIGNAL), "fid is damaged"),
        (lambda folder: varian(folder, sw=0), "sw in procpar must be positive"),
    ],
)
def test_faults_are_named(tmp_path, damage, message):
    damage(tmp_path)
    with pytest.raises(ValueError, match=message):
        sk.read(tmp_path)


@pytest.mark.parametrize(("phase", "limit"), [("stored", 0.001), ("auto", 0.01)])
@pytest.mark.parametrize("name", ["aspirin", "strychnine", "carbon_predicted"])
def test_measured_bruker_matches_the_vendor(measured, name, phase, limit):
    bruker_io = pytest.importorskip("nmrglue").bruker
    processed = measured / "nmr" / name / "pdata" / "1"
    result = spectrum(sk.read(measured / "nmr" / name), phase=phase)
    procs = bruker_io.read_jcamp(str(processed / "procs"))
    vendor = np.fromfile(processed / "1r", "<i4") * 2.0 ** procs["NC_proc"]
    assert rms_of_peak(result.y.real, vendor) < limit
    step = procs["SW_p"] / (procs["SF"] * procs["SI"])
    assert_allclose(result.x, procs["OFFSET"] - step * np.arange(procs["SI"]), atol=step / 2)


@pytest.mark.parametrize("phase", ["stored", "auto"])
@pytest.mark.parametrize(
    ("name", "methyl"), [("ethylindanone.fid", 1.02), ("aspirin_jcamp/1h.fid.dx", 2.29)]
)
def test_measured_spectra_are_upright_and_the_right_way_round(measured, name, methyl, phase):
    result = spectrum(sk.read(measured / "nmr" / name), phase=phase)
    assert result.y.real.min() > -0.005 * result.y.real.max()
    assert result.x[result.y.real.argmax()] == pytest.approx(methyl, abs=0.01)
    solvent = result.crop(7.15, 7.3)
    assert solvent.x[solvent.y.real.argmax()] == pytest.approx(7.26, abs=0.025)


def test_measured_jcamp_agrees_with_its_bruker_twin(measured):
    twin = sk.read(measured / "nmr" / "aspirin")
    fid = sk.read(measured / "nmr" / "aspirin_jcamp" / "1h.fid.dx")
    # The two were phased on different occasions.
    ours, theirs = spectrum(fid, phase=twin.meta["phase"]), spectrum(twin)
    assert_allclose(ours.x, theirs.x, atol=1e-9)
    assert rms_of_peak(ours.y.real, theirs.y.real) < 1e-12
    assert rms_of_peak(spectrum(fid).y.real, theirs.y.real) < 0.001


def test_stacked_folders_keep_only_the_settings_that_they_share(tmp_path):
    for name, procs, delay in ("a", {"PHC0": 10}, 0), ("b", {"PHC0": 70}, 0), ("c", {}, 60):
        (tmp_path / name).mkdir()
        bruker(tmp_path / name, procs, GRPDLY=delay)
    assert "phase" in sk.read(tmp_path / "a").meta
    with pytest.warns(UserWarning, match="differ in their stored phase"):
        assert "phase" not in sk.read([tmp_path / "a", tmp_path / "b"]).meta
    with pytest.raises(ValueError, match="differ in their group_delay"):
        sk.read([tmp_path / "a", tmp_path / "c"])
