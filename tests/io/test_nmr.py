import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spectrakern as sk
from spectrakern.nmr import simulate, spectrum

# One line at 5.25 ppm, with a phase error of 40°.
SIGNAL = 2**20 * simulate(125, 1, 4, spectral_width=1000, points=1000, phase=40).y
T = np.arange(1000) / 1000
ACQUS = {"TD": 2000, "SW_h": 1000, "BF1": 500, "SFO1": 500.0025, "BYTORDA": 0, "NUC1": "<1H>"}


def records(values):
    return "".join(f"##${name}= {value}\n" for name, value in values.items()) + "##END=\n"


def bruker(folder, procs=None, dtype="<i4", **acqus):
    (folder / "acqus").write_text(records(ACQUS | acqus))
    (folder / "fid").write_bytes(SIGNAL.view(float).astype(dtype).tobytes() + bytes(192))
    if procs:
        (folder / "pdata" / "1").mkdir(parents=True)
        (folder / "pdata" / "1" / "procs").write_text(records(procs))
    return folder


def varian(folder, blocks=1, **changes):
    values = {"sw": 1000, "reffrq": 500, "rfl": 100, "rfp": 2100, "rp": -40} | changes
    text = "".join(f"{name} 1 1 0 0 0 2 1 0 1 64\n1 {value}\n0\n" for name, value in values.items())
    (folder / "procpar").write_text(text + "lb 1 1 0 0 0 2 1 0 0 64\n1 50\n0\n")
    header = struct.pack(">6i2hi", blocks, 1, 2000, 4, 8000, 8028, 0, 0b1001, 1)
    block = bytes(28) + SIGNAL.conj().view(float).astype(">f4").tobytes()
    (folder / "fid").write_bytes(header + blocks * block)
    return folder


def assert_upright_at(result, ppm):
    top = np.abs(result.y).argmax()
    assert result.x[top] == pytest.approx(ppm)
    assert np.angle(result.y[top], deg=True) == pytest.approx(0, abs=0.5)


def rms_of_peak(ours, theirs):
    return np.sqrt(np.mean((ours - theirs) ** 2)) / theirs.max()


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


def test_jcamp_fid_with_standard_labels_only(tmp_path):
    pages = "".join(
        f"##PAGE= N={n}\n##DATA TABLE= (X++({s}..{s})), XYDATA\n"
        + "".join(f"{i} {value:.0f}\n" for i, value in enumerate(part))
        for n, s, part in ((1, "R", SIGNAL.real), (2, "I", SIGNAL.imag))
    )
    (tmp_path / "fid.dx").write_text(
        "##TITLE= line\n##JCAMP-DX= 5.01\n##DATA TYPE= NMR FID\n##.OBSERVE FREQUENCY= 500\n"
        "##.SHIFT REFERENCE= (INTERNAL, TMS, 1, 6.0)\n##NTUPLES= NMR FID\n##SYMBOL= X, R, I\n"
        "##VAR_DIM= 1000, 1000, 1000\n##UNITS= SECONDS, ARBITRARY UNITS, ARBITRARY UNITS\n"
        "##FACTOR= 0.001, 1, 1\n##FIRST= 0, 0, 0\n##LAST= 0.999, 0, 0\n"
        f"{pages}##END NTUPLES= NMR FID\n##END=\n"
    )
    assert_upright_at(spectrum(sk.read(tmp_path / "fid.dx")), 5.25)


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
        (lambda folder: varian(folder, sw=0), "sw in procpar must be positive"),
    ],
)
def test_faults_are_named(tmp_path, damage, message):
    damage(tmp_path)
    with pytest.raises(ValueError, match=message):
        sk.read(tmp_path)


@pytest.mark.parametrize(("phase", "limit"), [("stored", 0.001), ("auto", 0.01)])
@pytest.mark.parametrize("name", ["aspirin", "strychnine"])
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
    assert "phase" not in sk.read([tmp_path / "a", tmp_path / "b"]).meta
    with pytest.raises(ValueError, match="differ in their group_delay"):
        sk.read([tmp_path / "a", tmp_path / "c"])
