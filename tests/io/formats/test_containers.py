"""NumPy, MATLAB, HDF5 and Excel files."""

import pickle
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import spectrakern as sk
from spectrakern.io._formats import variable as _variable
from spectrakern.io._formats import workbook as _workbook

X = np.linspace(2800, 2895, 20)
Y = np.random.default_rng(1).normal(5, 1, (6, 20)).round(4)
S = Y / 50


def save_npz(path, arrays):
    with open(path, "wb") as file:
        np.savez(file, **arrays)


def save_mat(path, arrays):
    scipy.io.savemat(path, arrays, appendmat=False)


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[f"entry/{name}"] = array


def save_npy(path, array):
    with open(path, "wb") as file:
        np.save(file, array)


def save_workbook(path, sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scans.dat"


@pytest.fixture(params=[save_npz, save_mat, save_hdf5])
def save(request):
    return request.param


@pytest.mark.parametrize(
    "arrays",
    [
        {"x": X, "y": Y, "sigma": S},
        {"wavenumber": X, "wavelength": 1e7 / X, "water": Y.T, "water_err": S.T, "gain": 2.0},
        {"a": X, "b": Y, "error": S, "times": np.arange(6.0)},
    ],
)
def test_named_arrays(save, path, arrays):
    save(path, arrays)
    trace = sk.read(path)
    for found, expected in ((trace.x, X), (trace.y, Y), (trace.sigma, S)):
        assert_array_equal(found, expected, strict=True)


def test_rival_arrays_are_listed(save, path):
    save(path, {"x": X, "raw": Y, "smooth": Y + 1})
    with pytest.raises(ValueError, match=r"--y.*raw \(6, 20\)"):
        sk.read(path)
    assert_array_equal(sk.read(path, y="smooth").y, Y + 1)


def test_errors_are_used_or_reported(save, path):
    save(path, {"x": X, "y": Y, "sigma": S[0]})
    assert_array_equal(sk.read(path).sigma, np.tile(S[0], (6, 1)))
    save(path, {"x": X, "a": Y[0], "b": Y[1], "a_err": S[0]})
    with pytest.warns(UserWarning, match="left out .*a_err"):
        assert sk.read(path).sigma is None


def test_npy_axis_may_be_uneven_or_like_its_scan(path):
    uneven = np.sort(np.random.default_rng(0).uniform(2800, 2900, 20))
    for table in (np.c_[uneven, Y.T], np.c_[uneven, uneven + 1]):
        save_npy(path, table)
        assert_array_equal(sk.read(path).x, uneven)


def test_any_leading_shape(save, path):
    save(path, {"x": np.arange(2.0), "wavenumber": X, "map": Y.reshape(2, 3, 20)})
    assert_array_equal(sk.read(path).y, Y.reshape(2, 3, 20), strict=True)


@pytest.mark.parametrize("options", [{}, {"x": "d/a/wn"}, {"x": "wn", "y": "d/*/signal"}])
def test_structs_with_an_axis_each(path, options):
    structs = {"a": {"wn": X, "signal": Y[0]}, "b": {"wn": X[:15] + 1, "signal": Y[1, :15]}}
    save_mat(path, {"d": structs})
    trace = sk.read(path, **options)
    for scan, own in zip(trace.y, structs.values(), strict=True):
        assert_array_equal([trace.x[~np.isnan(scan)], scan[~np.isnan(scan)]], [*own.values()])
    assert_array_equal(sk.read(path, y="d/b/signal").x, X[:15] + 1)


def test_numbered_pairs_with_an_axis_each(save, path):
    save(path, {"x1": X, "y1": Y[0], "x2": X + 500, "y2": Y[1]})
    assert_array_equal(sk.read(path).x, [*X, *X + 500])
    assert_array_equal(sk.read(path, y="y2").x, X + 500)


def test_an_array_with_one_value_a_scan_is_a_coordinate(save, path):
    save(path, {"x": X, "y": Y, "delay": np.arange(6) / 2, "gain": 2.0})
    assert {k: v.tolist() for k, v in sk.read(path).coords.items()} == {
        "delay": [0, 0.5, 1, 1.5, 2, 2.5]
    }


def test_a_cut_file_is_an_error(save, path):
    save(path, {"x": X, "y": Y})
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(ValueError, match=r"scans\.dat: .*damaged or cut short"):
        sk.read(path)


def test_matlab_struct_array(path):
    scans = np.array(
        [(X[: 20 - i], Y[i, : 20 - i], f"run {i}") for i in range(2)],
        dtype=[("wavenumber", object), ("signal", object), ("name", object)],
    )
    save_mat(path, {"runs": scans})
    trace = sk.read(path)
    assert_array_equal(trace.y, [Y[0], [*Y[1, :19], np.nan]])
    assert trace.names == ("run 0", "run 1")


@pytest.mark.parametrize("table", [np.vstack([X, Y]), np.vstack([X, Y]).T])
def test_npy_table(path, table):
    save_npy(path, table)
    assert_array_equal(sk.read(path).x, X)
    assert_array_equal(sk.read(path).y, Y)
    assert_array_equal(sk.read(path, y=2).y, Y[1])


@pytest.mark.parametrize(
    "scans", [Y, Y[0], Y.reshape(2, 3, 20), Y * 1j, np.arange(1, 31)[:, None] * Y[0]]
)
def test_npy_scans_without_an_axis(path, scans):
    save_npy(path, scans)
    trace = sk.read(path)
    assert_array_equal(trace.x, np.arange(20))
    assert_array_equal(trace.y, scans, strict=True)


def test_large_arrays_stay_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(_variable, "MAPPED_BYTES", 100)
    cube = Y.reshape(2, 3, 20).astype("f4")
    np.save(tmp_path / "x.npy", X)
    np.save(tmp_path / "cube.npy", cube)
    save_hdf5(tmp_path / "cube.h5", {"x": X, "y": cube})
    traces = (
        sk.read(tmp_path / "cube.npy", x_file=tmp_path / "x.npy"),
        sk.read(tmp_path / "cube.h5"),
    )
    for trace in traces:
        assert isinstance(trace.y, np.memmap)
        assert_array_equal(trace.x, X)
        assert_array_equal(trace.y, cube, strict=True)


def test_matlab_7_3_is_hdf5_after_a_header(path, monkeypatch):
    monkeypatch.setattr(_variable, "MAPPED_BYTES", 100)
    with h5py.File(path, "w", userblock_size=512) as file:
        file["x"], file["y"] = X[:, None], Y.T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(126) + b"IM")
    trace = sk.read(path)
    assert_array_equal(np.vstack([trace.x, trace.y]), np.vstack([X, Y]))


def test_nothing_is_unpickled(path):
    objects = np.array([{"x": 1}], dtype=object)
    for write in (
        lambda: save_npy(path, objects),
        lambda: save_npz(path, {"y": objects}),
        lambda: path.write_bytes(pickle.dumps(X)),
    ):
        write()
        with pytest.raises(ValueError, match="pickle"):
            sk.read(path)


def test_workbook(path):
    rows = [
        ["Water at 25 °C"],
        [],
        ["Wavenumber\n(cm-1)", "signal", "error"],
        *np.c_[X, Y[0], S[0]],
    ]
    rows[5] = [X[2], None, None]
    save_workbook(path, {"Notes": [["Gain", 2]], "Data": rows})
    trace = sk.read(path)
    assert_array_equal(trace.y, np.where(np.arange(20) == 2, np.nan, Y[0]))
    assert (trace.names, trace.meta["x_unit"], trace.sigma.shape) == (("signal",), "cm-1", (20,))


def test_workbook_with_several_sheets(path):
    as_text = [[str(cell).replace(".", ",") for cell in row] for row in np.c_[X, Y[1]]]
    save_workbook(path, {"ssp": np.c_[X, Y[0]], "ppp": as_text})
    with pytest.raises(ValueError, match="--sheet"):
        sk.read(path)
    assert_array_equal(sk.read(path, sheet="ppp").y, Y[1])


@pytest.mark.parametrize(
    ("heading", "shown_as", "stored"),
    [("Reflectance (%)", "0.0%", 0.9), ("Reflectance", "0%", 0.9), ("%R", '0.0"%"', 90.0)],
)
def test_percent_cells_are_divided_once(path, heading, shown_as, stored):
    book = openpyxl.Workbook()
    book.active.append(["Wavenumber", heading])
    for row, x in enumerate(X, 2):
        book.active.append([x, stored])
        book.active.cell(row, 2).number_format = shown_as
    book.save(path)
    assert_array_equal(sk.atr.reflectance(sk.read(path)).y, np.full(20, 0.9))


def test_formulas_without_values_are_reported(path):
    rows = [[x, y, "=2*B2"] for x, y in zip(X, Y[0], strict=True)]
    save_workbook(path, {"Data": [["x", "y", "Doubled"], *rows]})
    with pytest.warns(UserWarning, match="left out formulas in 'Doubled'"):
        assert_array_equal(sk.read(path).y, Y[0])


def test_workbook_limits(path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["XFD1"] = book.active["A1000000"] = 1
    book.save(path)
    with pytest.raises(ValueError, match="spans over"):
        sk.read(path)
    monkeypatch.setattr(_workbook, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2**21))
    with pytest.raises(ValueError, match="over the limit"):
        sk.read(path)
