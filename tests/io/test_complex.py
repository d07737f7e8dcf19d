"""Real and imaginary parts become one scan, but only on request."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

X = np.linspace(2800, 2895, 20)
Y = np.random.default_rng(1).normal(0, 1, (4, 20))


def table(heading, *columns):
    rows = np.transpose(np.broadcast_arrays(*columns))
    return heading + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "parts",
    [
        "Re,Im",
        "real,imag",
        "Re(chi),Im(chi)",
        "chi_re,chi_im",
        "Reχ,Imχ",
        "ReChi,ImChi",
        "実部,虚部",
    ],
)
def test_names_of_parts(read_text, parts):
    text = table(f"x,{parts}", X, *Y[:2])
    assert_array_equal(read_text(text).y, Y[:2])
    assert_array_equal(read_text(text, as_complex=True).y, Y[0] + 1j * Y[1], strict=True)
    assert_array_equal(read_text(text, as_complex=True, y=2).y, Y[1], strict=True)


@pytest.mark.parametrize("names", ["reference,image", "Re a,Im b", "pre,prim"])
def test_other_scans_stay_apart(read_text, names):
    assert_array_equal(read_text(table(f"x,{names}", X, *Y[:2]), as_complex=True).y, Y[:2])


def test_pairs_in_any_order_and_their_errors(read_text):
    trace = read_text(table("x,Im ssp,Im ppp,Re ssp,Re ppp", X, *Y), as_complex=True)
    assert_array_equal(trace.y, Y[2:] + 1j * Y[:2])
    assert trace.names == ("ssp", "ppp")
    with pytest.warns(UserWarning, match="differ in their errors"):
        trace = read_text(table("x,Re,Re_err,Im,Im_err", X, Y[0], 1, Y[1], 7), as_complex=True)
    assert_allclose(trace.sigma, np.full(20, 5))
    with pytest.warns(UserWarning, match="left out 'intensity'"):
        assert read_text(table("x,Re,Im,intensity", X, *Y[:3]), as_complex=True).y.shape == (20,)


def test_a_long_table(read_text):
    text = table("delay,x,Re,Im", np.repeat([0.5, 2], 20), np.tile(X, 2), *Y.reshape(2, 40))
    trace = read_text(text, as_complex=True)
    assert_array_equal(trace.y, Y[:2] + 1j * Y[2:])
    assert {name: values.tolist() for name, values in trace.coords.items()} == {"delay": [0.5, 2]}
