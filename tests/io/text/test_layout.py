"""Which column is what."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk

X = np.linspace(2800, 2895, 20)
Y = np.random.default_rng(1).normal(5, 1, (10, 20)).round(4)
S = np.random.default_rng(2).uniform(0.1, 0.2, (10, 20)).round(4)


def lines(rows):
    return "".join(",".join(map(str, row)).replace("nan", "") + "\n" for row in rows)


def columns(heading, *series):
    return f"{heading}\n" * bool(heading) + lines(np.transpose(series))


def check(trace, y, sigma=None, x=X):
    assert_array_equal(trace.x, x)
    assert_array_equal(trace.y, y, strict=True)
    assert trace.sigma is None if sigma is None else np.array_equal(trace.sigma, sigma)


@pytest.mark.parametrize(
    "name",
    [
        "error",
        "Sigma",
        "yerr",
        "dy",
        "StdDev",
        "std",
        "y_sd",
        "σ",
        "±",
        "Messfehler",
        "誤差",
        "误差",
    ],
)
def test_an_error_column_is_not_a_scan(read_text, name):
    check(read_text(columns(f"x,y,{name}", X, Y[0], S[0])), Y[0], S[0])


@pytest.mark.parametrize("name", ["sigma+", "σ-", "ferrocene", "SDS", "dye", "std_10ppm"])
def test_a_scan_is_not_an_error_column(read_text, name):
    check(read_text(columns(f"x,y,{name}", X, Y[0], Y[1])), Y[:2])


@pytest.mark.parametrize(
    "text",
    [
        columns("x,a,err,b,err", X, Y[0], S[0], Y[1], S[1]),
        columns("x,a,b,err1,err2", X, Y[0], Y[1], S[0], S[1]),
        columns("x,a,b,b_err,a_err", X, Y[0], Y[1], S[1], S[0]),
        columns("x,dx,a,dy,b,dy", X, S[5], Y[0], S[0], Y[1], S[1]),
        columns("x,a,err,x,b,err", X, Y[0], S[0], X, Y[1], S[1]),
    ],
)
def test_errors_find_their_scans(read_text, text):
    check(read_text(text), Y[:2], S[:2])
    check(read_text(text, y="b"), Y[1], S[1])
    check(read_text(text, sigma=[]), Y[:2])


def test_errors_that_cannot_be_used_are_reported(read_text):
    with pytest.warns(UserWarning, match="left out 'err'"):
        check(read_text(columns("x,a,b,err", X, Y[0], Y[1], S[0])), Y[:2])
    with pytest.warns(UserWarning, match="absolute"):
        check(read_text(columns("x,a,error (%)", X, Y[0], S[0])), Y[0])


def test_a_third_column_without_a_heading(read_text):
    text = columns("", X, Y[0], S[0])
    with pytest.warns(UserWarning, match="--sigma 2"):
        assert read_text(text).y.shape == (2, 20)
    check(read_text(text, sigma=2), Y[0], S[0])


@pytest.mark.parametrize(
    "text",
    [
        columns("", X, *Y),
        columns("wavenumber," + ",".join(map(str, range(100, 200, 10))), X, *Y),
        columns("," + ",".join(map(str, range(10))), X, *Y),
        columns("pixel,wavenumber" + ",run" * 10, np.arange(20), X, *Y),
        columns("wavenumber,wavelength (nm)" + ",run" * 10, X, 1e7 / X, *Y),
        columns("", *(series for y in Y for series in (X, y))),
        lines([X, *Y]),
        lines([["x", *X], *([f"run {i}", *y] for i, y in enumerate(Y))]),
        lines([["", *X], *([f"run {i}", *y] for i, y in enumerate(Y))]),
        lines([["", *X], *([i, *y] for i, y in enumerate(Y))]),
        lines([["wavenumber", *X], *([i + 1, *y] for i, y in enumerate(Y))]),
    ],
)
def test_layouts_of_many_scans(read_text, text):
    check(read_text(text), Y)


def test_one_scan_in_a_row(read_text):
    check(read_text(lines([X, Y[0]])), Y[0])
    check(read_text(lines([["x", *X], ["y", *Y[0]], ["error", *S[0]]])), Y[0], S[0])


def test_a_map_with_two_axes_needs_a_layout(read_text):
    times = np.arange(10) * 0.5 + 3
    text = lines([["", *X], *np.column_stack([times, Y])])
    with pytest.raises(ValueError, match="--layout"):
        read_text(text)
    check(read_text(text, layout="rows"), Y)
    check(read_text(text, layout="columns"), Y.T, x=times)


def test_pairs_with_different_x_keep_every_point(read_text):
    short = np.where(np.arange(20) < 15, 1, np.nan)
    trace = read_text(columns("", X, Y[0], (X + 1) * short, Y[1] * short))
    for scan, x, y in zip(trace.y, (X, X[:15] + 1), (Y[0], Y[1, :15]), strict=True):
        assert_array_equal(trace.x[~np.isnan(scan)], x)
        assert_array_equal(scan[~np.isnan(scan)], y)


def test_pairs_over_separate_ranges(read_text):
    trace = read_text(columns("", X, Y[0], X + 500, Y[1]))
    assert_array_equal(trace.x, [*X, *X + 500])
    assert_array_equal(trace.y[~np.isnan(trace.y)], Y[:2].ravel())


def test_a_fading_series_is_not_an_axis(read_text):
    fading = np.arange(12, 0, -1.0)[:, None] * Y[0]
    check(read_text(columns("", X, *fading)), fading)
    check(read_text(lines([X, *fading])), fading)


def test_a_rising_scan_is_not_an_axis(read_text):
    check(read_text(columns("b,X pol,alpha (cm-1)", X, X**2, X**3)), np.array([X**2, X**3]))


def test_an_empty_scan_keeps_its_place(read_text):
    scans = np.array([Y[0], Y[1] * np.nan, Y[2]])
    check(read_text(columns("x,a,b,c", X, *scans)), scans)


def test_a_lone_column_or_row_is_a_scan(read_text):
    check(read_text(columns("volts", Y[0])), Y[0], x=np.arange(20))
    check(read_text(lines([Y[0]])), Y[0], x=np.arange(20))


def test_scans_without_an_axis(read_text):
    with pytest.raises(ValueError, match="--x-file"):
        read_text(columns("", *Y))
    check(read_text(columns("", *Y), x="index"), Y, x=np.arange(20))


@pytest.mark.parametrize(
    "x_text", [columns("cm-1", X), lines([X]), lines(X[:, None]).replace(".", ",")]
)
@pytest.mark.parametrize("scans", [Y, Y.T])
def test_x_in_a_separate_file(read_text, tmp_path, x_text, scans):
    (tmp_path / "x.txt").write_text(x_text)
    check(read_text(lines(scans), x_file=tmp_path / "x.txt"), Y)
    with pytest.raises(ValueError, match="x has 20 values"):
        read_text(lines(scans[:7, :7]), x_file=tmp_path / "x.txt")


def test_choosing_columns(read_text):
    text = columns(
        "ssp_1,Shift (cm-1),ssp_2,PPP,note", Y[0], X, Y[1], Y[2], ["7", "bad"] + ["7"] * 18
    )
    check(read_text(text, x=1, y=[0, 2]), Y[:2])
    check(read_text(text, x="shift", y="ssp_*"), Y[:2])
    check(read_text(text, y="ppp", sigma="2"), Y[2], Y[1])
    check(read_text(text, y=-2), Y[2])
    with pytest.raises(ValueError, match="did you mean 'ssp_1'"):
        read_text(text, y="sp_1")
    with pytest.raises(ValueError, match="no column 5 with numbers; counting from 0"):
        read_text(text, y=5)


@pytest.mark.parametrize(("unit", "factor"), [("nm", 1e7), ("µm", 1e4), ("um", 1e4)])
def test_wavelengths_are_converted_on_request(read_text, unit, factor):
    text = columns(f"λ ({unit}),y", factor / X, Y[0])
    assert_array_equal(read_text(text).x, factor / X)
    for trace in (read_text(text, x_unit=unit), read_text(text, x_unit="auto")):
        assert_allclose(trace.x, X, rtol=1e-15)
        assert trace.meta["x_unit"] == "cm-1"
    with pytest.raises(ValueError, match="the file gives x in"):
        read_text(text, x_unit="cm-1")


def test_many_files(tmp_path):
    for i in (1, 2, 10):
        (tmp_path / f"run{i}.csv").write_text(columns("x,y,err", X, Y[i - 1], S[i - 1]))
    trace = sk.read(tmp_path / "run*.csv")
    check(trace, Y[[0, 1, 9]], S[[0, 1, 9]])
    assert trace.names == ("run1.csv", "run2.csv", "run10.csv")
    (tmp_path / "other[1].csv").write_text(columns("", X + 1, Y[0]))
    with pytest.raises(ValueError, match="differ in x"):
        sk.read([tmp_path / "run1.csv", tmp_path / "other[1].csv"])
    with pytest.raises(FileNotFoundError, match="no file matches"):
        sk.read(tmp_path / "*.txt")


@pytest.mark.parametrize(
    "options",
    [{"y": 1.5}, {"y": []}, {"layout": "row"}, {"decimal": ";"}, {"lines": 3}, {"x_unit": "eV"}],
)
def test_bad_options_are_named(read_text, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        read_text(columns("", X, Y[0]), **options)
