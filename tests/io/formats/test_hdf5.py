"""HDF5, and the conventions on top of it: netCDF, NeXus and MATLAB 7.3."""

import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk
from spectrakern.io._formats import variable

X = np.linspace(2800, 2895, 20)
Y = np.random.default_rng(1).normal(5, 1, (20, 20)).round(3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scans.dat"


@pytest.fixture
def all_mapped(monkeypatch):
    monkeypatch.setattr(variable, "MAPPED_BYTES", 100)


@pytest.fixture
def netcdf4():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # some builds remark on NumPy's version as they load
        return pytest.importorskip("netCDF4")


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("kind", "fill", "attributes"),
    [
        ("i2", -999, {"scale_factor": 1e-3, "add_offset": 5.0}),
        ("i1", -1, {"scale_factor": 0.035, "_Unsigned": "true"}),
        ("f4", -999.9, {}),
        ("f8", None, {}),
        ("f8", None, {"missing_value": Y[0, 0], "valid_range": [4.0, 6.5]}),
    ],
)
def test_netcdf_values_are_those_of_its_own_library(netcdf4, path, form, kind, fill, attributes):
    with netcdf4.Dataset(path, "w", format=form) as file:
        file.createDimension("k", 20)
        file.createDimension("delay", 20)
        file.createVariable("k", "f8", "k")[:] = X
        file["k"].units = "cm-1"
        file.createVariable("delay", "f8", "delay")[:] = np.arange(20) / 2
        y = file.createVariable("chi", kind, ("k", "delay"), fill_value=fill)
        y.setncatts(attributes)
        y[:-1] = Y[:-1]  # the last row is never written
    with netcdf4.Dataset(path) as file:
        expected = file["chi"][:].astype(float).filled(np.nan).T
    trace = sk.read(path)
    assert np.isnan(trace.y[:, -1]).all()
    assert_allclose(trace.y, expected, rtol=1e-14)
    assert_array_equal(trace.x, X)
    assert_array_equal(trace.coords["delay"], np.arange(20) / 2)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_netcdf_dimension_is_not_an_axis(netcdf4, path, form):
    with netcdf4.Dataset(path, "w", format=form) as file:
        file.createDimension("t", 2)
        file.createDimension("wavenumber", 20)
        file.createVariable("y", "f8", ("t", "wavenumber"))[:] = [X, Y[0]]
    trace = sk.read(path)
    assert_array_equal(np.vstack([trace.x, trace.y]), [np.arange(20), X, Y[0]])


def test_links(path, all_mapped):
    with h5py.File(path.with_name("frames.h5"), "w") as file:
        file["data"] = Y[:3]
    with h5py.File(path, "w") as file:
        file["entry/axes/wavenumber"], file["entry/data/monitor"] = X, Y[5]
        file["entry/data/wavenumber"] = h5py.SoftLink("/entry/axes/wavenumber")
        file["entry/data/counts"] = h5py.ExternalLink("frames.h5", "/data")
        file["entry/data/loop"] = h5py.SoftLink("/entry")
    for options in ({}, {"x": "entry/data/wavenumber"}, {"y": "counts"}):
        assert_array_equal(sk.read(path, **options).y, Y[:3])
    path.with_name("frames.h5").unlink()
    with pytest.raises(ValueError, match=r"link to 'frames\.h5', which is missing"):
        sk.read(path)
    with pytest.warns(UserWarning, match="left out 'entry/data/counts'"):
        assert_array_equal(sk.read(path, y="monitor").y, Y[5])


def nxdata(file, name, signal, axes, **fields):
    group = file.create_group(name)
    group.attrs.update(NX_class="NXdata", signal=signal, axes=axes)
    group.update(fields)
    return group


def test_nexus_signal_axes_and_errors(path):
    with h5py.File(path, "w") as file:
        nxdata(file, "entry/raw", "counts", "x", counts=Y[0], x=X + 1)
        fields = {"ratio": Y, "ratio_errors": Y / 9, "counts": 2 * Y, "e": X, "stage": X / 7}
        nxdata(file, "entry/plot", "ratio", ["stage", "e"], **fields)
        file.attrs["default"], file["entry"].attrs["default"] = "entry", "plot"
    trace = sk.read(path)
    for found, expected in zip((trace.x, trace.y, trace.sigma), (X, Y, Y / 9), strict=True):
        assert_array_equal(found, expected)
    assert_array_equal(trace.coords["stage"], X / 7)
    assert_array_equal(sk.read(path, x="stage").y, Y.T)
    assert_array_equal(sk.read(path, y="entry/raw/counts").x, X + 1)


def test_old_nexus_with_bin_edges_and_a_correction(path):
    with h5py.File(path, "w") as file:
        fields = {"a": Y[0], "b": Y[1], "tof": np.arange(21.0), "offset": 2, "scaling_factor": 3}
        group = nxdata(file, "entry/data", "", "", **fields)
        del group.attrs["signal"], group.attrs["axes"]
        group["b"].attrs.update(signal=1, axes="tof")
    trace = sk.read(path)
    assert_array_equal([trace.x, trace.y], [np.arange(20) + 0.5, (Y[1] + 2) * 3])


def test_integers_that_do_not_fill_their_bytes(path, all_mapped):
    counts = np.arange(-30, 30, dtype="i2").reshape(3, 20)
    with h5py.File(path, "w") as file:
        kind = h5py.h5t.STD_I16LE.copy()
        kind.set_precision(12)
        made = h5py.h5d.create(file.id, b"y", kind, h5py.h5s.create_simple(counts.shape))
        h5py.Dataset(made)[...], file["x"] = counts, X
    assert_array_equal(sk.read(path).y, counts)


@pytest.mark.parametrize("size", [512, 4096, 2**16])
def test_user_blocks(path, all_mapped, size):
    with h5py.File(path, "w", userblock_size=size) as file:
        file["x"], file["y"] = X, Y[:3]
        file.create_dataset("unwritten", (3, 20), "f8", fillvalue=7)
    assert isinstance(sk.read(path).y, np.memmap)
    assert_array_equal(sk.read(path).y, Y[:3])
    assert_array_equal(sk.read(path, y="unwritten").y, np.full((3, 20), 7))


def save_7_3(path, arrays):
    """Lay variables out as MATLAB does. A dict of lists is a struct array."""

    def store(file, name, value):
        kind = "char" if isinstance(value, str) else "double"
        array = np.array(list(map(ord, value)), "u2") if kind == "char" else np.asarray(value)
        array = np.ascontiguousarray(np.atleast_2d(array).T)
        pairs = [("real", "f8"), ("imag", "f8")]
        file[name] = array.view(pairs) if array.dtype.kind == "c" else array
        file[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return file[name].ref

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            if not isinstance(value, dict):
                store(file, name, value)
                continue
            for field, items in value.items():
                refs = [[store(file, f"#refs#/{field}{i}", item)] for i, item in enumerate(items)]
                file.create_dataset(f"{name}/{field}", data=refs, dtype=h5py.ref_dtype)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"x": X, "y": Y[0] * (1 + 2j), "weight": Y[1], "title": "a" * 20}, {}),
        ({"x": X, "y": Y[:12].reshape(3, 4, 20)}, {}),
        ({"x": X, "y": Y}, {"layout": "columns"}),
        ({"table": np.c_[X, Y[:3].T]}, {}),
    ],
)
def test_matlab_versions_agree(tmp_path, path, arrays, options):
    save_7_3(path, arrays)
    scipy.io.savemat(tmp_path / "5.mat", arrays)
    expected, files = sk.read(tmp_path / "5.mat", **options), [path]
    if np.ndim(arrays.get("y")) < 3:
        scipy.io.savemat(tmp_path / "4.mat", arrays, format="4")
        files.append(tmp_path / "4.mat")
    for file in files:
        assert_array_equal(sk.read(file, **options).x, X)
        assert_array_equal(sk.read(file, **options).y, expected.y, strict=True)


def test_matlab_7_3_struct_array(path):
    fields = {"wn": [X, X[:19]], "signal": [Y[0], Y[1, :19]], "name": ["a", "b"], "delay": [0.5, 2]}
    save_7_3(path, {"runs": fields})
    trace = sk.read(path)
    assert_array_equal(trace.y, [Y[0], [*Y[1, :19], np.nan]])
    assert (trace.names, trace.coords["delay"].tolist()) == (("a", "b"), [0.5, 2])


def test_files_that_matlab_wrote():
    """SciPy ships 0:pi/4:2*pi as MATLAB saved it in each version, and a function handle."""
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    if not folder.exists():
        pytest.skip("this SciPy comes without its test data")
    for name in ("testdouble_4.2c_SOL2", "testdouble_7.4_GLNX86", "testhdf5_7.4_GLNX86"):
        assert_allclose(sk.read(folder / f"{name}.mat").y, np.arange(9) * np.pi / 4, rtol=1e-15)
    with pytest.raises(ValueError, match="no array of numbers"):
        sk.read(folder / "testfunc_7.4_GLNX86.mat")
