"""Every stored setting that changes the spectrum is applied, or named in a warning."""

import numpy as np
import pytest
from nmr_files import SIGNAL, T, assert_upright_at, bruker, varian
from numpy.testing import assert_allclose

import spectrakern as sk
from spectrakern.nmr import simulate, spectrum

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LINES = 2**20 * simulate([-310, -80, 125, 400], 1, 4, spectral_width=1000, points=2000).y
PHASED = {"PHC0": 0, "SI": 4096}


def transformed(signal, **options):
    fid = sk.Trace(np.arange(signal.size) / 1000, signal)
    return spectrum(fid, **{"phase": (0, 0), "size": 4096} | options).y


def assert_same(folder, expected, within=1e-4):
    """The default allows for the samples' rounding to whole numbers."""
    assert_allclose(spectrum(sk.read(folder)).y, expected, atol=within * np.abs(expected).max())


def test_reverse_and_the_option_that_overrides_it(tmp_path):
    bruker(tmp_path, {"REVERSE": "yes", "PHC0": 40}, signal=SIGNAL.conj())
    assert_upright_at(spectrum(sk.read(tmp_path)), 5.25)
    assert_upright_at(spectrum(sk.read(tmp_path, fid_sign=1), phase="auto"), 4.75)


@pytest.mark.parametrize(
    ("procs", "recorded", "expected"),
    [
        ({"TDoff": 10}, np.r_[np.full(5, 1e8), LINES], LINES),
        ({"TDoff": -10}, LINES[5:], np.r_[np.zeros(5), LINES[5:]]),
        ({"TDoff": -22, "ME_mod": 4, "NCOEF": 0}, LINES[11:], np.r_[np.zeros(11), LINES[11:]]),
        ({"TDoff": -22, "ME_mod": 4, "NCOEF": 32}, LINES[11:], LINES),
        ({"TDoff": -22, "ME_mod": 4, "NCOEF": 10**9}, LINES[11:], LINES),
        ({"TDoff": 10, "ME_mod": 4, "NCOEF": 16}, np.r_[np.full(5, 1e8), LINES[5:]], LINES),
        ({"ME_mod": 2, "NCOEF": 16}, LINES[:100], LINES[:200]),
        ({"ME_mod": 2, "NCOEF": 16, "LPBIN": 4000}, LINES[:100], LINES),
        ({"ME_mod": 2, "NCOEF": 16, "LPBIN": 10**12}, LINES[:100], LINES),
        ({"BC_mod": 2}, LINES + 3e4 - 2e4j, LINES),
        ({"FCOR": 1}, LINES, np.r_[2 * LINES[0], LINES[1:]]),
    ],
)
def test_bruker_steps_before_the_window(tmp_path, procs, recorded, expected):
    assert_same(bruker(tmp_path, PHASED | procs, signal=recorded), transformed(expected))


@pytest.mark.parametrize(("mode", "power"), [(2, 1), (3, 2)])
def test_magnitude_and_power(tmp_path, mode, power):
    bruker(tmp_path, PHASED | {"PH_mod": mode})
    assert_same(tmp_path, np.abs(transformed(SIGNAL)) ** power)
    assert_upright_at(spectrum(sk.read(tmp_path), phase="auto"), 5.25)


@pytest.mark.parametrize(("p0", "automatic"), [(0, True), (40, False)])
def test_phases_that_were_never_set_are_not_applied(tmp_path, p0, automatic):
    result = spectrum(sk.read(bruker(tmp_path, {"PH_mod": 0, "PHC0": p0, "PHC1": 0})))
    assert_upright_at(result, 5.25)
    assert result.meta["automatic_phase"] == automatic


def test_a_strip_transform_keeps_its_resolution(tmp_path):
    strip = {"SI": 256, "STSI": 256, "STSR": 1400, "FTSIZE": 4096, "SW_p": 62.5, "OFFSET": 5.316}
    with pytest.warns(UserWarning, match="STSR 1400, STSI 256"):
        result = spectrum(sk.read(bruker(tmp_path, strip | {"PHC0": 40})))
    assert result.x.size == 4096
    assert_upright_at(result, 5.25)


@pytest.mark.parametrize(
    ("procs", "named"),
    [
        ({"BC_mod": 4}, "BC_mod 4"),
        ({"BC_mod": 6}, "BC_mod 6"),
        ({"ME_mod": 6, "NCOEF": 8}, "ME_mod 6"),
        ({"ME_mod": 4, "NCOEF": 8, "TDoff": -4}, "ME_mod 4"),
        ({"TDoff": 3}, "TDoff 3"),
        ({"PKNL": "no", "PHC0": 3}, "PKNL"),
    ],
)
def test_bruker_settings_that_are_named(tmp_path, procs, named):
    with pytest.warns(UserWarning, match=named):
        sk.read(bruker(tmp_path, procs, GRPDLY=60))


def test_an_unknown_group_delay_can_be_given(tmp_path):
    bruker(tmp_path, {"PHC0": 40}, signal=np.r_[np.zeros(16), SIGNAL], DSPFVS=0, DECIM=2)
    with pytest.raises(ValueError, match="--group-delay"):
        sk.read(tmp_path)
    assert_upright_at(spectrum(sk.read(tmp_path, group_delay=16)), 5.25)


@pytest.mark.parametrize("options", [{"fid_sign": 2}, {"fid_sign": True}, {"group_delay": -1}])
def test_bad_options(tmp_path, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sk.read(bruker(tmp_path), **options)


def test_an_absurd_stored_size_is_refused_but_can_be_replaced(tmp_path):
    fid = sk.read(bruker(tmp_path, {"SI": 2**40, "PHC0": 40}))
    with pytest.raises(ValueError, match="stored size of 1099511627776"):
        spectrum(fid)
    assert_upright_at(spectrum(fid, size=2048), 5.25)


def test_phfid_adds_to_rp(tmp_path):
    assert_upright_at(spectrum(sk.read(varian(tmp_path, rp=-10, phfid=-30))), 5.25)


def test_lsfrq_moves_the_lines_to_the_left(tmp_path):
    assert_upright_at(spectrum(sk.read(varian(tmp_path, lsfrq=125))), 5.5)


def test_varian_blocks_come_to_one_scale(tmp_path):
    fid = sk.read(varian(tmp_path, blocks=3, scale=[0, 2, -1], scans=[4, 4, 1]))
    assert_allclose(fid.y, [4 * SIGNAL] * 3, rtol=1e-6)


PREDICTION = {"proc": "lp", "lpfilt": 16}
TIME = np.arange(LINES.size) / 1000


@pytest.mark.parametrize(
    ("procpar", "recorded", "expected"),
    [
        ({"lsfid": 5}, np.r_[np.full(5, 1e8), LINES], LINES),
        ({"lsfid": -3, "lpopt": "b", "lpext": 3, "strtext": 3, **PREDICTION}, LINES[3:], LINES),
        ({"lpopt": "f", "lpext": 1900, "strtext": 101, **PREDICTION}, LINES[:100], LINES),
        ({"fpmult": 1}, LINES, np.r_[2 * LINES[0], LINES[1:]]),
        ({"sb": 0.2}, LINES, LINES * np.sin(np.pi * TIME / 0.4) * (TIME < 0.4)),
        ({"sb": -3, "sbs": -3}, LINES, LINES * np.cos(np.pi * TIME / 6) ** 2),
    ],
)
def test_varian_steps(tmp_path, procpar, recorded, expected):
    assert_same(varian(tmp_path, signal=recorded, rp=0, fn=8192, **procpar), transformed(expected))


def test_varian_absolute_value(tmp_path):
    assert_same(varian(tmp_path, dmg="av", fn=8192), np.abs(transformed(SIGNAL)))


@pytest.mark.parametrize(
    "procpar",
    [
        {"awc": 0.1},
        {"gf": 1e-300},
        {"ssfilter": 100},
        {"wtfile": "mine"},
        {"dcg": "dc"},
        {"dmg": "pa"},
        {"proc": "rft"},
        {"proc": "lp", "lpopt": "b", "lpext": 2, "strtext": 9, "lpfilt": 8},
        {"sb": 0.2, "sbs": 0.1},
    ],
)
def test_varian_settings_that_are_named(tmp_path, procpar):
    with pytest.warns(UserWarning, match=rf"\({next(iter(procpar))} .*not applied"):
        sk.read(varian(tmp_path, **procpar))


@pytest.mark.parametrize("copies", [1, 3])
def test_the_options_serve_text_files_too(tmp_path, copies):
    table = np.column_stack([T, SIGNAL.real, -SIGNAL.imag])
    for k in range(copies):
        np.savetxt(tmp_path / f"{k}.csv", table, delimiter=",", header="time (s),real,imaginary")
    result = spectrum(sk.read(tmp_path / "*.csv", fid_sign=-1), phase=(40, 0), size=4096)
    expected = np.squeeze([transformed(SIGNAL, phase=(40, 0))] * copies)
    assert_allclose(result.y, expected, atol=1e-3)
