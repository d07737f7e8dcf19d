"""Masks and units are never dropped on the way to an array."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import spectrakern as sk
from spectrakern._base.checks import complex_array, number, real_array

X, MODEL = np.linspace(2800, 3000, 64), sk.SFGModel(1)
START = {"nr_real": 0.3, "nr_imag": 0.1, "amplitude_1": 5, "center_1": 2880, "gamma_1": 6}
Y = np.random.default_rng(0).normal(MODEL.evaluate(X, START), 0.01, (2, 64))
MASKED = np.ma.masked_greater(np.where(np.arange(64) // 3 == 5, 1000, Y), 100)

HOLDERS = {
    "list of arrays": list,
    "nested lists": lambda y: [list(scan) for scan in y],
    "Dask": lambda y: da.from_array(y, chunks=(1, 32), asarray=False),
    "list of Dask arrays": lambda y: [da.from_array(scan, asarray=False) for scan in y],
}


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("factor", [1, 1 + 0j], ids=["real", "complex"])
def test_masks_survive(tmp_path, holder, factor):
    y = HOLDERS[holder](MASKED * factor)
    expected = MODEL.fit_batch(X, MASKED.filled(np.nan) * factor, START)
    fits = MODEL.fit_batch(X, y, START)
    assert_array_equal(fits.values["center_1"], expected.values["center_1"])
    assert MODEL.fit(X, y[0], START).chi2 == MODEL.fit(X, MASKED[0] * factor, START).chi2
    fits.save(tmp_path / "fits.npz")
    assert np.isnan(sk.load(tmp_path / "fits.npz")[0].y).sum() == 3


@pytest.fixture(params=["astropy", "pint"])
def quantity(request):
    if request.param == "pint":
        return pytest.importorskip("pint").Quantity
    return pytest.importorskip("astropy.units").Quantity


def test_units_are_refused(quantity):
    calls = [
        lambda: MODEL.fit(quantity(X, "1/cm"), Y[0], START),
        lambda: MODEL.fit(X, quantity(Y[0] + 0j, "V"), START),
        lambda: MODEL.fit(X, Y[0], START, sigma=quantity(10, "mV")),
        lambda: MODEL.fit(X, Y[0], START | {"center_1": quantity(288_000, "1/m")}),
        lambda: MODEL.fit_batch(X, quantity(Y, "V"), START),
        lambda: MODEL.fit_batch(X, [quantity(y, "V") for y in Y], START),
        lambda: sk.special.faddeeva(quantity(X, "m")),
    ]
    labelled = xr.DataArray(quantity(Y, "V"))
    if type(labelled.data) is not np.ndarray:  # older versions of xarray strip Astropy's units
        calls.append(lambda: MODEL.fit(X, labelled[0], START))
        calls.append(lambda: sk.fit_xarray(MODEL, labelled, x=X, start=START))
    for call in calls:
        with pytest.raises(TypeError, match="has the unit"):
            call()


def test_a_dimensionless_quantity_is_converted(quantity):
    assert real_array("y", quantity([50.0, 25.0], "percent")).tolist() == [0.5, 0.25]


def test_a_label_is_not_a_unit():
    assert_array_equal(real_array("y", xr.DataArray(X, attrs={"units": "V"})), X)


def test_huge_numbers_are_named():
    with pytest.raises(ValueError, match="max_iterations must be at most"):
        sk.LevenbergMarquardt(max_iterations=10**20)
    with pytest.raises(ValueError, match="reflections must be at most"):
        sk.ATRModel(1, 1.4, reflections=99_999_999_999)
    with pytest.raises(ValueError, match="bands must be at most"):
        sk.SFGModel(10**9)
    with pytest.raises(ValueError, match="angle must be finite"):
        number("angle", 10**400)


@pytest.mark.parametrize(("convert", "kind"), [(real_array, float), (complex_array, complex)])
def test_an_array_at_an_odd_byte_is_aligned_for_the_kernels(convert, kind):
    values = np.arange(5).astype(kind)
    found = convert("y", np.frombuffer(b"!" + values.tobytes(), kind, offset=1))
    assert found.flags.aligned and found.tolist() == values.tolist()
