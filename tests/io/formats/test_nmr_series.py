import numpy as np
import pytest
from nmr_files import SIGNAL, records, series, varian
from numpy.testing import assert_allclose

import spectrakern as sk

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = np.array([[-1], [0.5], [2]]) * SIGNAL
DELAYS = {"vdlist": "1\n2\n3\n"}


@pytest.mark.parametrize(
    ("name", "text", "coordinate", "values"),
    [
        ("vdlist", "10s \r\n250m\r\n\r\n5u\r\n", "delay", [10, 0.25, 5e-6]),
        ("vdlist", "\ufeff.5\n1E-1 ; short\n2\n7\n", "delay", [0.5, 0.1, 2]),
        ("vplist", "10\n20u\n1m", "pulse", [1e-5, 2e-5, 1e-3]),
        ("vclist", "2\n4\n8\n", "count", [2, 4, 8]),
        ("difflist", "0.963\n23.4\n45.7\n", "gradient", [0.963, 23.4, 45.7]),
    ],
)
def test_a_ser_file_is_a_stack_with_its_list(tmp_path, name, text, coordinate, values):
    fid = sk.read(series(tmp_path, ROWS, {name: text}, FnMODE=1) / "ser")
    assert_allclose(fid.y, ROWS, atol=1)
    assert list(fid.coords) == [coordinate]
    assert_allclose(sk.nmr.spectrum(fid, phase=(0, 0)).crop(5, 6).coords[coordinate], values)


def test_rows_need_not_be_padded(tmp_path):
    series(tmp_path, ROWS, DELAYS)
    ROWS.view(float).round().astype("<i4").tofile(tmp_path / "ser")
    assert_allclose(sk.read(tmp_path).y, ROWS, atol=1)


def test_a_series_that_was_stopped_early(tmp_path):
    stopped = ROWS * [[1], [1], [0]]
    assert sk.read(series(tmp_path, stopped, DELAYS, TD=2)).y.shape == (2, 1000)
    with pytest.warns(UserWarning, match="only 2 of 3 FIDs"):
        assert sk.read(series(tmp_path, stopped, DELAYS)).coords["delay"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("files", "message", "coords"),
    [
        ({}, "none of the lists", {}),
        ({"vdlist": "1\n2\n"}, "2 values for 3 FIDs", {"delay": [1, 2, 1]}),
        ({"vdlist": "1\n2,5\n3\n"}, "line 2 is '2,5'", {}),
        ({"vdlist": ""}, "empty", {}),
    ],
)
def test_a_faulty_list_costs_only_the_coordinate(tmp_path, files, message, coords):
    with pytest.warns(UserWarning, match=message):
        fid = sk.read(series(tmp_path, ROWS, files))
    assert {name: values.tolist() for name, values in fid.coords.items()} == coords
    assert fid.y.shape == ROWS.shape


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        (DELAYS, {"FnMODE": 6}, "multidimensional.*echo-antiecho"),
        ({}, {"FnMODE": 1, "acqus": {"PULPROG": "<cosygpqf>"}}, "multidimensional.*cosygpqf"),
        ({"pulseprogram": "d11 wr #0 if #0 id0\n"}, {}, "multidimensional.*evolution"),
        ({"acqu3s": records({})}, {}, "multidimensional.*3-D"),
        (DELAYS, {"TD": 10**12}, "ser is truncated: 1000000000000 FIDs"),
        (DELAYS, {"TD": 2}, "not its own"),
    ],
)
def test_what_is_no_series_is_refused(tmp_path, files, options, message):
    with pytest.raises(ValueError, match=message):
        sk.read(series(tmp_path, ROWS, files, **options))


def test_a_comment_in_the_pulse_program_does_not_count(tmp_path):
    files = DELAYS | {"pulseprogram": "; in0 is not used\nvd\nd11 wr #0 if #0 ivd\n"}
    assert sk.read(series(tmp_path, ROWS, files)).y.shape == ROWS.shape


def test_varian_arrays_nest_and_pair(tmp_path):
    arrays = {"array": "temp,(d2,gzlvl1)", "temp": [25, 35], "d2": [1, 2, 3], "gzlvl1": [7, 8, 9]}
    coords = sk.read(varian(tmp_path, blocks=5, **arrays)).coords
    assert [(name, values.tolist()) for name, values in coords.items()] == [
        ("temp", [25, 25, 25, 35, 35]),
        ("d2", [1, 2, 3, 1, 2]),
        ("gzlvl1", [7, 8, 9, 7, 8]),
    ]
    with pytest.warns(UserWarning, match="do not match the 7 FIDs"):
        assert not sk.read(varian(tmp_path, blocks=7, **arrays)).coords


def test_a_varian_array_that_was_stopped_early(tmp_path):
    with pytest.warns(UserWarning, match="only 2 of 3"):
        fid = sk.read(varian(tmp_path, blocks=3, scans=[8, 8, 0], array="d2", d2=[1, 2, 3]))
    assert fid.coords["d2"].tolist() == [1, 2]
