"""Every way of writing a table gives the same numbers, or an error with the line."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

X = [2800.5, 2801.5, 2802.5, 2803.5]
Y = [0.25, -1500.5, 0.75, 0.002]
CLEAN = "2800.5,0.25\n2801.5,-1500.5\n2802.5,0.75\n2803.5,0.002\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
TABS = CLEAN.replace(",", "\t")
SPACES = CLEAN.replace(",", " ")


def each_line(form, text=CLEAN):
    return "".join(form.format(*line.split(",")) + "\n" for line in text.splitlines())


SAME_TABLE = {
    "tabs": TABS,
    "spaces": SPACES,
    "aligned": each_line("{:>10}{:>12}"),
    "comma and space": each_line("{}, {}"),
    "bars": each_line("| {} | {} |"),
    "double tabs": each_line("{}\t\t{}"),
    "one line with spaces": TABS.replace("2801.5\t", "2801.5  "),
    "semicolons": SEMICOLONS,
    "tabs, decimal commas": SEMICOLONS.replace(";", "\t"),
    "spaces, decimal commas": SEMICOLONS.replace(";", " "),
    "quoted": each_line('"{}","{}"'),
    "quoted decimal commas": each_line('"{}","{}"').replace(".", ","),
    "thousands": TABS.replace("280", "2,80").replace("1500", "1,500"),
    "German thousands": SEMICOLONS.replace("280", "2.80").replace("1500", "1.500"),
    "French thousands": SEMICOLONS.replace("280", "2\u202f80").replace("1500", "1\u202f500"),
    "trailing separators": each_line("{},{},,"),
    "some trailing separators": CLEAN.replace("0.75", "0.75,"),
    "leading empty column": each_line(",{},{}"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN[:-1],
    "Ctrl-Z": CLEAN + "\x1a",
    "empty rows": "\n,\n" + CLEAN.replace("\n", "\n,\n\n"),
    "comments": "# 1,2\n" + CLEAN.replace("2802", "% shutter 3, 4\n// ok\n2802"),
    "trailing comment": CLEAN.replace("0.75", "0.75 # spike, 3"),
    "trailing comment, spaces": SPACES.replace("0.75", "0.75 # spike 3"),
    "Fortran": CLEAN.replace("0.002", "2.0D-03").replace("0.25", "+.25d0"),
    "Unicode minus": CLEAN.replace("-", "−").replace("0.002", "2e−3"),
    "no-break spaces": each_line("{}\xa0,\xa0{}"),
    "full-width digits": CLEAN.replace("0.25", "０．２５"),
    "Excel's sep line": "sep=;\n" + SEMICOLONS,
    "title": "Water, 2 runs\n\nx,y\n" + CLEAN,
    "title with numbers": "2024 run 5\n" + SPACES,
    "count above": "4\n" + CLEAN,
    "settings above": "".join(f"Setting {i},{i}\n" for i in range(90)) + "XYDATA\n" + CLEAN,
    "settings below": CLEAN + "\nExposure,5\nDate,2024-01-05\n",
    "summary below": CLEAN + "Mean,0.5\n",
    "count below": SPACES + "4 rows\n",
    "settings on the right": CLEAN.replace("0.25", "0.25,,Exposure,5"),
    "settings on the left": each_line(",,{},{}").replace(",,2800", "Gain,2,2800"),
    "more settings than rows": each_line("{},{},,,") + ",,,Gain,2\n",
    "settings beside most rows": each_line("{},{},Gain,2").replace("0.002,Gain,2", "0.002"),
    "settings beside every row": each_line("{},{},,Gain,2"),
    "a note beside": CLEAN.replace("0.75", "0.75,spike"),
    "labels": each_line("sample 1\t{}\t{}"),
    "time stamps": each_line("2024-01-05 12:00:01,{},{}"),
    "rule under headings": "x y\n--- ---\n" + SPACES,
    "borrowed JCAMP header": "##TITLE=quartz\n##NAMES=quartz\n" + CLEAN + "##END=\n",
    "pandas index": ",x,y\n" + "".join(f"{i},{X[i]},{Y[i]}\n" for i in range(4)),
    "pandas column numbers": "0,1\n" + CLEAN,
    "pandas index and column numbers": ",0,1\n" + "".join(f"{i},{X[i]},{Y[i]}\n" for i in range(4)),
    "a heading that starts with a digit": "1/cm,300\n" + CLEAN,
    "R row names": '"x","y"\n' + "".join(f'"{i + 1}",{X[i]},{Y[i]}\n' for i in range(4)),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_forms_of_one_table(read_text, form):
    trace = read_text(SAME_TABLE[form])
    assert (trace.x.tolist(), trace.y.tolist(), trace.sigma) == (X, Y, None)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[(e, "Intensität 強度") for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")],
        ("utf-16-le", "I"),
        *[("cp1252", name) for name in ("Intensität", "25 °C", "Größe", "Bob’s µW")],
        *[("shift_jis", name) for name in ("強度", "吸光度", "サンプル1", "波長")],
        *[("gbk", name) for name in ("强度", "吸光度", "样品1", "信号")],
    ],
)
def test_encodings(read_text, encoding, name):
    trace = read_text(f"x,{name}\r\n{CLEAN}", encoding)
    assert (trace.y.tolist(), trace.names) == (Y, (name,))


def test_encoding_can_be_named(read_text):
    assert read_text(f"x,Спектр\n{CLEAN}", "cp1251", encoding="cp1251").names == ("Спектр",)


@pytest.mark.parametrize(
    "text",
    [
        "1,5,6\n2,,7\n3,4,\n4,9,1\n",
        "1\t5\t6\n2\t\t7\n3\t4\t\n4\t9\t1\n",
        "1;5;6\n2;#N/A;7\n3;4;NaN\n4;9;1\n",
        "1 5 6\n2  7\n3 4 -\n4 9 1\n",
        "  1   5   6\n  2       7\n  3   4    \n  4   9   1\n",
    ],
)
def test_a_gap_never_shifts_a_column(read_text, text):
    assert_array_equal(read_text(text).y, [[5, np.nan, 4, 9], [6, 7, np.nan, 1]])


def test_gaps_in_the_first_and_last_row(read_text):
    assert_array_equal(read_text("x,y\n1,\n2,5\n3,4\n4,\n").y, [np.nan, 5, 4, np.nan])


@pytest.mark.parametrize(
    ("text", "names", "units"),
    [
        (
            "# Wavenumber (cm-1) Absorbance (a.u.)\n" + SPACES,
            "Absorbance (a.u.)",
            "cm-1 absorbance",
        ),
        ("Raman shift  Peak area\n" + SPACES, "Peak area", ""),
        ("Wavelength\tR\nnm\t%R\n" + TABS, "R", "nm percent reflectance"),
        ('"λ\n[µm]","%T\nwet"\n' + CLEAN, "%T wet", "um percent transmittance"),
        ("波数(cm⁻¹),反射率\n" + CLEAN, "反射率", "cm-1 reflectance"),
        ("x,1 - Reflectance\n" + CLEAN, "1 - Reflectance", ""),
        ("XUNITS,1/CM\nYUNITS,ABSORBANCE\n\nx,y\n[Data]\n" + CLEAN, "y", "cm-1 absorbance"),
    ],
)
def test_headings_and_units(read_text, text, names, units):
    trace = read_text(text)
    assert trace.names == (names,)
    assert " ".join(trace.meta[key] for key in ("x_unit", "y_unit") if key in trace.meta) == units


LONG = "".join(f"{2800 + i}.0,{i % 7}.1234\n" for i in range(40))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: there is nothing to read"),
        ("x,y\n", "line 1: the file ends without any row of numbers"),
        ("x,y\n1.5,2.5\n", "line 2: the data end after one point"),
        (b"1,2\n3,4\n\x00\x01\xff", "line 3: byte 0x00 is not text"),
        (CLEAN.encode("utf-16")[:-3], "line 4: this is not valid utf-16"),
        (CLEAN + "2804", "line 5: this row has 1 cell where the others have 2"),
        (CLEAN + "28", "line 5: this row has 1 cell"),
        (CLEAN + "2804.5,1e-", "line 5: '1e-' in column 1 is not a number"),
        (LONG[:-3], "line 40: the file stops at '4.12'"),
        ("1,1e-42\n2,3e-42\n3,2e-42\n4,2.5", "line 4: the file stops at '2.5'"),
        (CLEAN.replace(",0.75", ""), "line 3: this row has 1 cell"),
        (CLEAN.replace(",0.25", ""), "line 1: this row has 1 cell"),
        (CLEAN.replace("0.75", "0.75,3"), "line 3: this row has 3 cells"),
        (CLEAN.replace("0.25", "0.25,3"), "line 1: this row has 3 cells"),
        (CLEAN.replace("0.002", "0.002,3"), "line 4: this row has 3 cells"),
        ("1 5 6\n2 7\n3 4 2\n", "line 2: this row has 2 cells"),
        (CLEAN.replace("0.75", "high"), "line 3: 'high' in column 1 is not a number"),
        (CLEAN.replace("0.25", "high"), "line 1: 'high' in column 1"),
        (CLEAN.replace("2800.5", "ca. 2800.5"), "line 1: 'ca. 2800.5' in column 0"),
        (CLEAN.replace("2803.5", "28o3.5"), "line 4: '28o3.5' in column 0"),
        (TABS.replace("0.75", "1,234"), "line 3: '1,234' in column 1"),
        (CLEAN + "Second run\n" + CLEAN, "line 5: 'Second run' interrupts.*--file-lines"),
        (each_line("{},"), "line 1: column 0 looks like x"),
        ("2,850\t1,234\n2,851\t1,500\n", "line 1: the comma in '2,850' may mark.*--decimal"),
        ("2.850;1.234\n2.851;1.500\n", "line 1: the point in '2.850' may mark"),
        ("3,5\n1,25\n2,75\n", "line 1: '3,5' may be two columns or one number"),
        ("x,y\n1,5,0,25\n2,5,0,75\n3,5,0,5\n", "line 2: 2 headings stand over 4 columns"),
        ("1.5 2,5\n2.5 3,5\n3.5 1,5\n", "line 1: .* is not a number"),
    ],
)
def test_faults_name_the_file_and_line(read_text, content, message):
    with pytest.raises(ValueError, match=rf"scan\.csv, {message}"):
        read_text(content)


def test_options_settle_what_is_ambiguous(read_text):
    text = "2,850\t1,234\n2,851\t1,500\n"
    assert read_text(text, decimal=",").y.tolist() == [1.234, 1.5]
    assert read_text(text, decimal=".").y.tolist() == [1234, 1500]
    assert read_text("3,5\n1,25\n2,75\n", decimal=",").y.tolist() == [3.5, 1.25, 2.75]
    assert read_text("1,2\n2,3\nSecond run\n" + CLEAN, lines=(4, 7)).y.tolist() == Y


def test_whole_numbers_around_a_comma(read_text):
    assert read_text("1,50\n2,25\n3,75\n").y.tolist() == [50, 25, 75]
    assert read_text("0,05\n-0,25\n1,75\n").y.tolist() == [0.05, -0.25, 1.75]


@pytest.mark.parametrize("x", ["", "n/a", "lost"])
def test_a_point_without_x_is_reported(read_text, x):
    with pytest.warns(UserWarning, match="line 1"):
        assert read_text(CLEAN.replace("2800.5", x)).y.tolist() == Y[1:]


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    seed=st.integers(0, 2**32),
    marks=st.sampled_from([",.", "\t.", "\t,", ";.", ";,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "shift_jis", "gbk"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    form=st.sampled_from(["{!r}", "{:.5f}", "{:.7E}", '"{:.9g}"']),
    extras=st.sets(st.sampled_from(["title", "names", "rows", "gaps", "footer", "trailing"])),
)
def test_what_is_written_reads_back(read_text, seed, marks, encoding, line_end, form, extras):
    rng, (delimiter, decimal) = np.random.default_rng(seed), marks
    points, scans = rng.integers(12, 60), rng.integers(1, 12)
    x = np.cumsum(rng.uniform(0.5, 2, points))[:: rng.choice([1, -1])] + rng.uniform(-50, 3000)
    table = np.vstack([x, rng.normal(size=(scans, points)) * 10.0 ** rng.integers(-2, 5)])
    cells = np.array([[form.format(v) for v in row] for row in table.tolist()], dtype=object)
    expected = np.char.strip(cells.astype(str), '"').astype(float)
    if "gaps" in extras:
        gaps = (rng.random(table.shape) < 0.1) & (np.arange(scans + 1) > 0)[:, None]
        cells[gaps], expected[gaps] = "nan" if delimiter == " " else "", np.nan
    if "names" in extras:
        cells = np.column_stack([["x", *(f"run{i}" for i in range(scans))], cells])
    end = delimiter * ("trailing" in extras)
    rows = cells if "rows" in extras else cells.T
    lines = [delimiter.join(row).replace(".", decimal) + end for row in rows]
    lines = ["Run 7 at 25 °C", f"Exposure{delimiter}5", ""] * ("title" in extras) + lines
    lines += ["", f"Gain{delimiter}2", "END"] * ("footer" in extras)
    trace = read_text(line_end.join(lines) + line_end, encoding)
    assert_array_equal(np.vstack([trace.x, trace.y]), expected)


ROWS = "".join(f"{2800 + 10 * k},{k * 7 % 5}.5\n" for k in range(10))


@pytest.mark.parametrize("top", ["0,25\n", "800,25\n\n"])
def test_a_row_of_numbers_far_from_the_axis_is_pointed_out(read_text, top):
    with pytest.warns(UserWarning, match="line 1 is read as a point, but its x"):
        read_text(top + ROWS)
    assert read_text(top + ROWS, lines=(2, 20)).x[0] == 2800


def test_a_setting_above_a_marker_names_no_column(read_text):
    assert read_text("NPOINTS,10\nXYDATA\n" + ROWS).names == ()


def test_row_names_from_r_are_not_x_between_spaces(read_text):
    rows = (f'"{k}" {row.replace(",", " ")}\n' for k, row in enumerate(ROWS.split(), 1))
    trace = read_text('"a" "b"\n' + "".join(rows))
    assert (trace.x[0], trace.names) == (2800, ("b",))


def test_thousandths_of_absorbance_are_not_absorbance(read_text):
    assert "y_unit" not in read_text("x,Absorbance (mOD)\n" + ROWS).meta


@pytest.mark.parametrize("unit", [" cm-1", "nm", " 1/cm"])
@pytest.mark.parametrize("more", ["", ",0.5"])
def test_x_with_a_unit_in_each_cell_is_not_passed_over(read_text, unit, more):
    text = "".join(f"{2800 + 2 * k}{unit},{k % 3 + 0.25}{more}\n" for k in range(12))
    with pytest.raises(ValueError, match="line 1: column 0 looks like x, but has a unit"):
        read_text(text)
    assert read_text(text, x="index").y.shape[-1] == 12


def test_a_letter_beside_an_accent_is_no_unit(read_text):
    assert "x_unit" not in read_text("Numéro d'accès,y\n1,5\n2,7\n3,6\n").meta
