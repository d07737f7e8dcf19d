import json

import numpy as np
import pytest
from batches import MODEL, NOISE, START, Watched, X, centers, series

import spectrakern as sk
from spectrakern.integrations import _dask

xr = pytest.importorskip("xarray")
dask, da = pytest.importorskip("dask"), pytest.importorskip("dask.array")

eager_and_lazy = pytest.mark.parametrize(
    "prepare", [lambda a: a, lambda a: a.chunk(row=3, shift=40)], ids=["eager", "lazy"]
)


@pytest.fixture
def image():
    coords = {
        "row": 0.5 * np.arange(4),
        "column": ("column", list("abcde"), {"long_name": "well"}),
        "shift": X,
        "nm": ("shift", 1e7 / X),
        "height": (("row", "column"), np.arange(20).reshape(4, 5)),
        "sample": "ice",
    }
    return xr.DataArray(series(4, 5), coords, ("row", "column", "shift"))


def assert_matches(dataset, fits):
    expected = {name: getattr(fits, name) for name in ("chi2", "reduced_chi2", "dof", "iterations")}
    expected |= {"status": fits.status, "success": fits.success, "flagged": fits.flagged}
    estimates = {name: (value, fits.errors[name]) for name, value in fits.values.items()}
    for name, (value, error) in (estimates | fits.derived).items():
        expected |= {name: value, f"{name}_error": error}
    dataset = dataset.compute()
    assert set(dataset) == set(expected)
    for name, array in expected.items():
        np.testing.assert_array_equal(dataset[name].values, array, err_msg=name, strict=True)


@eager_and_lazy
def test_coordinates_are_kept_and_numbers_are_those_of_a_batch(image, prepare):
    data = prepare(image.transpose("row", "shift", "column"))
    fits = sk.fit_xarray(MODEL, data, dim="shift", start=START)
    assert_matches(fits, MODEL.fit_batch(X, image.values, START))
    assert fits.center_1.dims == ("row", "column")
    kept = image.drop_vars(["shift", "nm"]).coords.to_dataset()
    found = fits.coords.to_dataset()
    xr.testing.assert_identical(found, kept.assign_attrs(found.attrs))
    assert json.loads(fits.attrs["settings"])["start"] == START | {"background": 0}
    assert fits.attrs["spectrakern_version"] == sk.__version__


@eager_and_lazy
def test_labelled_x_sigma_start_and_fixed_are_aligned_by_name(image, prepare):
    offsets = xr.DataArray(np.linspace(0, 1, 5), dims="column")
    data = prepare(image.assign_coords(own=image["shift"] + offsets))
    sigma, gammas = NOISE * (1 + image.row), 6 + offsets / 10
    start = START | {"center_1": xr.DataArray(centers(4, 5).T, dims=("column", "row"))}
    fits = sk.fit_xarray(MODEL, data, x="own", start=start, sigma=sigma, fixed={"gamma_1": gammas})
    plain = MODEL.fit_batch(
        X + offsets.values[:, None],
        image.values,
        START | {"center_1": centers(4, 5)},
        sigma.values[:, None, None],
        fixed={"gamma_1": gammas.values},
    )
    assert_matches(fits, plain)


@pytest.mark.parametrize("start", [START, None], ids=["started", "unaided"])
def test_nothing_is_read_until_it_is_computed(start):
    y, reads = series(20, 15), []
    source = da.from_array(Watched(y, reads.append), (7, 8, -1), name=False, meta=y[:0, :0, :0])
    data = xr.DataArray(source, {"shift": X}, ("row", "column", "shift"))
    fits = sk.fit_xarray(MODEL, data, start=start, sigma=0 * data + NOISE)
    assert not reads
    assert all(fits[name].chunks == ((7, 7, 6), (8, 7)) for name in fits)
    assert_matches(fits, MODEL.fit_batch(X, y, start, np.full(y.shape, NOISE)))


@pytest.mark.parametrize("large", [False, True])
def test_pilots_of_large_data_are_found_before_blocks_pile_up(large, monkeypatch):
    y, loads = series(12), []

    def load(k):
        loads.append(k)
        return y[k : k + 4]

    files = [da.from_delayed(dask.delayed(load)(k), (4, X.size), float) for k in (0, 4, 8)]
    monkeypatch.setattr(_dask, "MOST_BYTES_WAITING", y.nbytes - large)
    fits = sk.fit_xarray(MODEL, xr.DataArray(da.concatenate(files)), x=X)
    assert len(loads) == 3 * large
    assert_matches(fits, MODEL.fit_batch(X, y))


def test_a_lazy_search_has_the_limits_of_an_eager_one():
    model, x = sk.ATRModel(1, n0=1.36), X + np.arange(3)[:, None]
    y = model.evaluate(x, {"amplitude_1": 1.6, "center_1": 2850, "gamma_1": 6})
    y += np.random.default_rng(0).normal(0, 1e-3, y.shape)
    data = xr.DataArray(y, {"own": (("time", "point"), x)}, ("time", "point"))
    lazy, eager = (sk.fit_xarray(model, a, x="own") for a in (data.chunk(time=2), data))
    xr.testing.assert_identical(lazy.compute(), eager)
    assert json.loads(eager.attrs["settings"])["constraints"]["bounds"]


def test_a_lazy_fit_can_start_another(image):
    first = sk.fit_xarray(MODEL, image.chunk(row=2), start=START)
    again = sk.fit_xarray(MODEL, image.chunk(column=2), start=first[list(START)])
    with dask.config.set(scheduler="synchronous"):
        assert again.iterations.max() <= 1
        np.testing.assert_allclose(again.chi2, first.chi2)


def test_a_bad_row_of_a_lazy_x_or_sigma_costs_only_its_scan_or_point(image):
    x, sigma = (0 * image + image["shift"]), 0 * image + NOISE
    x[0, 1, 5], sigma[3, 2, 9], sigma[1, 1, 1], image[1, 1, 1] = np.nan, 0, np.nan, np.nan
    lazy = {"x": x.chunk(), "sigma": sigma.chunk(column=1)}
    fits = sk.fit_xarray(MODEL, image.chunk(row=2), start=START, **lazy).compute()
    assert np.argwhere(~fits.success.values).tolist() == [[0, 1]]
    assert fits.flagged[3, 2] and fits.dof[3, 2] == fits.dof[0, 0] - 1
    assert set(fits.status.values.flat) == {"converged", "not finite"}


@pytest.mark.parametrize("prepare", [lambda a: a, lambda a: a.chunk()], ids=["eager", "lazy"])
def test_one_scan_and_none(image, prepare):
    fit = sk.fit_xarray(MODEL, prepare(image[1, 2]), start=START, sigma=0 * image["shift"] + 0.1)
    assert fit.center_1.dims == ()
    assert float(fit.chi2) == MODEL.fit(X, image[1, 2].values, START, 0.1).chi2
    assert sk.fit_xarray(MODEL, prepare(image[:0])).status.shape == (0, 5)


def test_complex_scans():
    model = sk.SFGModel(1, output="field")
    y = model.evaluate(X, START | {"center_1": centers(6)})
    fits = sk.fit_xarray(MODEL, xr.DataArray(y).chunk(dim_0=4), x=X, start=START)
    np.testing.assert_allclose(fits.center_1, centers(6))


@pytest.mark.filterwarnings("ignore:.*Zarr")
def test_from_one_store_to_another(image, tmp_path):
    pytest.importorskip("zarr")
    image.chunk(row=2).to_dataset(name="signal").to_zarr(tmp_path / "in")
    expected = MODEL.fit_batch(X, image.values, START)
    unchunked = xr.open_zarr(tmp_path / "in", chunks=None).signal
    assert_matches(sk.fit_xarray(MODEL, unchunked, start=START), expected)
    sk.fit_xarray(MODEL, xr.open_zarr(tmp_path / "in").signal, start=START).to_zarr(tmp_path / "to")
    assert_matches(xr.open_zarr(tmp_path / "to"), expected)


@eager_and_lazy
@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda a: {"dim": "shfit"}, ValueError, "did you mean 'shift'"),
        (lambda a: {"data_array": a.to_dataset(name="y")}, TypeError, "pick one variable"),
        (lambda a: {"model": "sfg"}, TypeError, "model must be"),
        (lambda a: {"data_array": a.drop_vars("shift")}, ValueError, "give x as.* 'nm'"),
        (lambda a: {"data_array": a.rename(row="chi2")}, ValueError, "the name 'chi2'"),
        (lambda a: {"sigma": a[1:]}, ValueError, "sigma does not line up"),
        (lambda a: {"sigma": -1.0}, ValueError, "sigma must be positive"),
        (lambda a: {"fixed": {"gamma_1": a}}, ValueError, "has the dimension 'shift'"),
    ],
)
def test_bad_input_is_refused_at_once(image, prepare, change, error, message):
    data = prepare(image)
    with pytest.raises(error, match=message):
        sk.fit_xarray(**{"model": MODEL, "data_array": data, "start": START} | change(data))


def test_checkpoints_serve_eager_fits(image, tmp_path):
    sk.fit_xarray(MODEL, image, start=START, checkpoint=tmp_path)
    assert list(tmp_path.iterdir())
    with pytest.raises(ValueError, match="checkpoint cannot serve a lazy result"):
        sk.fit_xarray(MODEL, image.chunk(), start=START, checkpoint=tmp_path)
