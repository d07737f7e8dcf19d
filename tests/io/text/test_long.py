"""Long tables, and the coordinates that label scans."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import spectrakern as sk

X = np.linspace(2800, 2895, 20)
Y = np.random.default_rng(1).normal(5, 1, (6, 20)).round(4)
DELAYS = [-1.5, 0.0, 2.5]


def table(heading, rows):
    body = "".join(",".join(map(str, row)).replace("nan", "") + "\n" for row in rows)
    return f"{heading}\n" * bool(heading) + body


def stacked(labels, x=X, y=Y):
    return [
        (label, *point)
        for label, scan in zip(labels, y, strict=False)
        for point in zip(x, scan, strict=True)
    ]


def coords(trace):
    assert all(values.shape == trace.y.shape[:-1] for values in trace.coords.values())
    return {name: values.tolist() for name, values in trace.coords.items()}


def check(trace, y, x=X):
    assert_array_equal(trace.x, x)
    assert_array_equal(trace.y, y, strict=True)


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("Frame,Wavelength,Intensity", [1, 2, 3]),
        ("delay (ps),x,y", DELAYS),
        ("T,IR,SFG", [300, 77, 4]),
        ("sample,wavenumber,signal", ["ssp", "ppp", "sps"]),
        ("sample,wavenumber,signal", [1, "quartz", 2]),
        ("when,energy,counts", ["2024-01-05 12:00", "2024-01-05 12:10"]),
        ("timestamp,u,v", [1709287200, 1709287260]),
        ("", DELAYS),
    ],
)
def test_scans_one_under_another(read_text, heading, labels):
    trace = read_text(table(heading, stacked(labels)))
    check(trace, Y[: len(labels)])
    if any(isinstance(label, str) for label in labels):
        labels = list(map(str, labels))
    assert coords(trace) == {heading.split(",")[0] or "column 0": labels}


@pytest.mark.parametrize("order", ["blocks", "by x", "shuffled"])
@pytest.mark.parametrize("seed", range(25))
def test_rows_and_columns_in_any_order(read_text, seed, order):
    rng = np.random.default_rng(seed)
    extras = [
        e for e in ("words", "errors", "counts", "holes", "pixel", "own x") if rng.random() < 0.5
    ]
    words = ["ssp", "ppp"] if "words" in extras else [""]
    delays, points = rng.permutation(9)[: rng.integers(2, 6)] / 2, rng.integers(16, 40)
    rows = [
        {"delay": delay, "wavenumber": 2800 + 2.5 * i + ("own x" in extras) * delay / 16}
        | {"signal": rng.poisson(3) if "counts" in extras else round(rng.normal(), 6)}
        | ({"polarization": word} if word else {})
        | ({"error": round(rng.uniform(1, 2), 3)} if "errors" in extras else {})
        | ({"pixel": i} if "pixel" in extras else {})
        for word in words
        for delay in delays
        for i in range(points)
        if not ("holes" in extras and i == 3 + 2 * delay)
    ]
    if order != "blocks":
        rows.sort(key=lambda row: row["wavenumber"] if order == "by x" else rng.random())
    names = rng.permutation(list(rows[0])).tolist()
    trace = read_text(table(",".join(names), ([row[name] for name in names] for row in rows)))
    assert trace.y.shape[0] == len(words) * len(delays)
    assert np.count_nonzero(~np.isnan(trace.y)) == len(rows)
    for row in rows:
        scan = trace.coords["delay"] == row["delay"]
        scan &= trace.coords.get("polarization", "") == row.get("polarization", "")
        at = scan, trace.x == row["wavenumber"]
        assert trace.y[at] == row["signal"]
        assert trace.sigma is None if "error" not in row else trace.sigma[at] == row["error"]


@pytest.mark.parametrize("frames", [1, 3])
def test_lightfield(read_text, frames):
    rows = [(1, k + 1, 0, i, X[i], Y[k, i], 20) for k in range(frames) for i in range(20)]
    trace = read_text(table("ROI,Frame,Row,Column,Wavelength,Intensity,yHeight", rows))
    check(trace, Y[:frames].squeeze())
    assert list(trace.coords) == ["ROI", "Frame", "Row", "yHeight"]
    assert_array_equal(trace.coords["Frame"], np.arange(1, frames + 1).squeeze(), strict=True)


@pytest.mark.parametrize("heading", ["#X\t\t#Y\t\t#Wave\t\t#Intensity\n", ""])
def test_a_map_of_stage_positions(read_text, heading):
    places = [(a, b) for b in (2.5, 4.0) for a in (0.0, 1.5, 3.0)]
    rows = [(*place, x, y) for place, x, y in stacked(places, X[::-1])]
    trace = read_text(heading + table("", rows).replace(",", "\t"))
    check(trace, Y, X[::-1])
    assert list(zip(*coords(trace).values(), strict=True)) == places
    assert list(trace.coords) == (["X", "Y"] if heading else ["column 0", "column 1"])


def test_a_condition_may_be_x(read_text):
    check(read_text(table("sample,delay,signal", stacked("ab"))), Y[:2])
    check(read_text(table("delay,signal,pH", zip(X, Y[0], [7] * 20, strict=True))), Y[0])


def test_more_frames_than_points(read_text):
    y = np.random.default_rng(0).poisson(2, (60, 10)).astype(float)
    check(read_text(table("", stacked(range(60), X[:10], y))), y, X[:10])


def test_a_grid_without_headings_may_need_x(read_text):
    y = np.random.default_rng(0).random((10, 20))
    text = table("", sorted(stacked(np.arange(10) / 2, X, y), key=lambda row: row[1]))
    with pytest.raises(ValueError, match=r"could each be x.*--x"):
        read_text(text)
    check(read_text(text, x=1), y)


def test_several_scans_for_each_label(read_text):
    rows = [(k, X[i], Y[k, i], 0.1, Y[k + 2, i], 0.2) for k in range(2) for i in range(20)]
    text = table("run,x,ssp,ssp_err,ppp,ppp_err", rows)
    trace = read_text(text)
    check(trace, Y[[0, 2, 1, 3]])
    assert coords(trace) == {"run": [0, 0, 1, 1], "column": ["ssp", "ppp"] * 2}
    assert (trace.sigma[:, 0].tolist(), trace.names[1]) == ([0.1, 0.2] * 2, "run=0: ppp")
    check(read_text(text, y="ppp"), Y[2:4])


def test_a_last_frame_that_was_cut_short(read_text):
    trace = read_text(table("Frame,Wavelength,Intensity", stacked([1, 2, 3])[:-17]))
    check(trace, np.where(np.arange(60).reshape(3, 20) < 43, Y[:3], np.nan))


def test_a_label_written_once_for_each_scan(read_text):
    rows = [(label if x == X[0] else "", x, y) for label, x, y in stacked(["a", "b"])]
    assert coords(read_text(table("sample,x,y", rows))) == {"sample": ["a", "b"]}


def test_a_missing_point_beside_a_word(read_text):
    y = np.where(np.arange(20) == 4, np.nan, Y[:2])
    check(read_text(table("x,kind,y", [(x, k, v) for k, x, v in stacked("ab", y=y)])), y)


@pytest.mark.parametrize("heading", ["timestamp,IR,SFG", "time,IR,SFG", ""])
def test_the_time_stamp_of_each_point_is_not_x(read_text, heading):
    check(
        read_text(table(heading, zip(1709287200 + 2 * np.arange(20), X, Y[0], strict=True))), Y[0]
    )


def test_a_condition_is_a_coordinate_or_is_left_out(read_text):
    trace = read_text(table("x,y,Temperature (K)", zip(X, Y[0], [77] * 20, strict=True)))
    assert coords(trace) == {"Temperature (K)": 77}
    with pytest.warns(UserWarning, match="left out 'temperature', which varies"):
        check(read_text(table("wavenumber,y,temperature", zip(X, *Y[:2], strict=True))), Y[0])
    check(read_text(table("x,temperature", zip(X, Y[0], strict=True))), Y[0])


@pytest.mark.parametrize(
    "heading", ["x,sample,reference", "delay,sample,b", "x,scan 1,scan 2", "t,frequency,a"]
)
def test_scans_are_not_labels(read_text, heading):
    counts = np.round(100 * Y[:2])
    check(read_text(table(heading, zip(X, *counts, strict=True))), counts)


@pytest.mark.parametrize("heading", ["wavenumber,T,I,n,spectrum,ph", "time,a,b,c,d,e", ""])
def test_smooth_periodic_or_flat_signals_are_scans(read_text, heading):
    i = np.arange(20)
    scans = np.array(
        [i / 50, 1 / (1 + (i - 10) ** 2), i // 11, 0 * i, np.sin(i * np.pi / 2).round()]
    )
    check(read_text(table(heading, np.c_[X, scans.T])), scans)


def test_a_long_table_with_the_index_of_pandas(read_text):
    rows = [(i, *row) for i, row in enumerate(stacked(DELAYS))]
    check(read_text(table(",field,angle,signal", rows)), Y[:3])


def test_x_that_repeats_is_never_pooled_in_silence(read_text):
    rows = [row[1:] for row in stacked([1, 2, 3])]
    with pytest.warns(UserWarning, match="line 22 and repeats.*3 scans"):
        check(read_text(table("x,y", rows)), Y[:3])
    with pytest.warns(UserWarning, match="turns back at line 22"):
        check(read_text(table("x,y", rows), by=[]), Y[:3].ravel(), np.tile(X, 3))
    with pytest.warns(UserWarning, match="x repeats at line 3"):
        assert read_text(table("x,y", sorted(rows))).y.shape == (60,)


def test_faults_name_their_line(read_text):
    rows = stacked([1, 2, 3])
    with pytest.raises(ValueError, match=r"line 27: x = 2820 repeats line 26 .*Frame=2"):
        read_text(table("Frame,x,y", [*rows[:25], *rows[24:]]))
    with pytest.raises(ValueError, match="line 26: 'Frame' labels the scans, but"):
        read_text(table("Frame,x,y", [*rows[:24], ("", *rows[24][1:]), *rows[25:]]))
    with pytest.raises(ValueError, match="line 26: 'high' in column 2"):
        read_text(table("Frame,x,y", [*rows[:24], (*rows[24][:2], "high"), *rows[25:]]))


def test_a_misspelt_label_is_pointed_out(read_text):
    rows = sorted(stacked(["ssp", "ppp"]), key=lambda row: row[1])
    rows[6] = ("SSP", *rows[6][1:])
    with pytest.raises(ValueError, match=r"line 8: 'kind' labels .* 'SSP'"):
        read_text(table("kind,x,y", rows))


def test_a_rule_under_the_headings(read_text):
    check(read_text(table("scan,x,y\n-,-,-", stacked([1, 2]))), Y[:2])


def test_labels_without_a_signal(read_text):
    with pytest.raises(ValueError, match="every column is x or labels"):
        read_text(table("ROI,Frame,Wavelength", [(1, 1, x) for x in X]))


def test_labels_can_be_named(read_text):
    text = table(
        "x,y,grating", [(x, y, "AB"[i // 10]) for i, (x, y) in enumerate(zip(X, Y[0], strict=True))]
    )
    check(read_text(text), Y[0])
    trace = read_text(text, by="grating")
    assert (trace.names, np.isnan(trace.y).sum()) == (("A", "B"), 20)


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("x,-1.5,0,2.5", "heading"),
        ("x,-1.5 ps,0 ps,2.5 ps", "heading (ps)"),
        ("x,delay=-1.5,delay=0,delay=2.5", "delay"),
        ("x\\delay,−1.5,0,2.5e0", "delay"),
    ],
)
def test_numeric_headings(read_text, heading, name):
    text = table(heading, np.c_[X, Y[:3].T])
    assert coords(read_text(text)) == {name: DELAYS}
    assert coords(read_text(text, y=3)) == {name: 2.5}
    assert not read_text(table("x,1 ps,2 ns,3 ns", np.c_[X, Y[:3].T])).coords


@pytest.mark.parametrize(
    ("heading", "names"), [("frame,time", ["frame", "time"]), (",", ["column 0", "column 1"])]
)
def test_labels_before_scans_in_rows(read_text, heading, names):
    rows = [(k + 1, DELAYS[k], *Y[k]) for k in range(3)]
    trace = read_text(table(",".join([heading, *map(str, X)]), rows))
    check(trace, Y[:3])
    assert coords(trace) == dict(zip(names, ([1, 2, 3], DELAYS), strict=True))


def test_x_in_a_row_may_stand_apart_have_marks_or_have_a_gap(read_text):
    rows = [(k + 1, DELAYS[k], *Y[k]) for k in range(3)]
    heading = ",".join(["frame,time", *(f'"{x:,}"' for x in X)])
    check(read_text(table(heading + "\n", rows)), Y[:3])
    with pytest.warns(UserWarning, match="left out column 4: no value of x"):
        trace = read_text(table(heading.replace("2,810.0", "#N/A"), rows))
    check(trace, np.delete(Y[:3], 2, 1), np.delete(X, 2))


def test_labels_on_both_sides_of_scans_in_rows(read_text):
    rows = [("abc"[k], DELAYS[k], *Y[k], 7) for k in range(3)]
    trace = read_text(table(",".join(["name,delay", *map(str, X), "pH"]), rows))
    check(trace, Y[:3])
    assert coords(trace) == {"name": ["a", "b", "c"], "delay": DELAYS, "pH": [7] * 3}


def test_measured_frames(measured):
    path = measured / "sfg/raw_frames/zqz_cold_ssp_6um_10s_0936.csv"
    _, x, y = np.loadtxt(path, delimiter=",", skiprows=1).T
    check(sk.read(path), y.reshape(3, 1340), x[:1340])


@pytest.mark.parametrize("gap", ["", "nan", "#DIV/0!"])
def test_a_labelled_first_row_without_x_is_no_heading(read_text, gap):
    rows = [(x, label, y) for label, x, y in stacked(["ssp", "ppp"])]
    text = table("wavenumber,sample,signal", rows).replace("2800.0", gap, 1)
    with pytest.warns(UserWarning, match="left out line 2: no value of x"):
        trace = read_text(text)
    assert coords(trace) == {"sample": ["ssp", "ppp"]}
    assert trace.meta["x_unit"] == "cm-1"
