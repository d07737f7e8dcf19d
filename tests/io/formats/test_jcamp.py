import itertools

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

Y = [50, 52, 54, 56, 56, 56, -5, 0]


def block(table, points=8, title="test", form="XYDATA=(X++(Y..Y))"):
    return (
        f"##TITLE={title}\n##JCAMP-DX=4.24 $$ note\n##XUNITS=MICROMETERS\n##YUNITS=ABSORBANCE\n"
        f"##FIRSTX=1\n##LASTX={points}\n##YFACTOR=0.5\n##NPOINTS={points}\n##{form}\n{table}\n##END=\n"
    )


@pytest.mark.parametrize(
    "text",
    [
        block("1 50 52 54 56\n5 5.6E+01 5.6e1,-5 0"),
        block("1+50+52+54+56\n5+56+56-5+0"),
        block("1E0E2E4E6\n5E6E6e@"),
        block("1E0E2E4E6Ue@"),
        block("1E0KKK\n4E6%%o1N\n8@"),
        block("1E0KU%T\n6E6o1N"),
        block("1,50; 2,52 3,54\n4,56 5,56 6,56 7,-5 8,0", form="XYPOINTS=(XY..XY)"),
    ],
    ids=["AFFN", "PAC", "SQZ", "DUP", "DIF", "DIFDUP", "XY"],
)
def test_each_form(read_text, text):
    trace = read_text(text)
    assert_array_equal([trace.x, 2 * trace.y], [range(1, 9), Y])
    assert (trace.meta["x_unit"], trace.meta["y_unit"]) == ("um", "absorbance")
    assert trace.meta["jcamp"]["JCAMPDX"] == "4.24"
    assert_allclose(read_text(text, x_unit="auto").x, 1e4 / trace.x)


def squeezed(number, positive, negative):
    digits = str(abs(number))
    return (negative if number < 0 else positive)[int(digits[0])] + digits[1:]


def difdup(values):
    text = squeezed(values[0], "@ABCDEFGHI", " abcdefghi")
    for step, run in itertools.groupby(np.diff(values).tolist()):
        count = len(list(run))
        text += squeezed(step, "%JKLMNOPQR", " jklmnopqr")
        text += squeezed(count, " STUVWXYZs", "") * (count > 1)
    return text


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(-9999, 9999), st.integers(1, 15)), min_size=2, max_size=9))
def test_compressed_tables_read_back(read_text, runs):
    values = np.cumsum([step for step, count in runs for _ in range(count)]).tolist()
    table = "\n".join(f"{i + 1}{difdup(values[i : i + 21])}" for i in range(0, len(values), 20))
    assert_array_equal(2 * read_text(block(table, len(values))).y, values)


def test_ntuples_pages_become_complex(read_text):
    trace = read_text(
        "##TITLE=t\n##JCAMP-DX=6\n##NTUPLES=NMR SPECTRUM\n##SYMBOL=X,R,I\n##VAR_DIM=3,3,3\n"
        "##UNITS=HZ,A,A\n##FACTOR=1,2,3\n##FIRST=2,0,0\n##LAST=0,0,0\n"
        "##PAGE=N=1\n##DATA TABLE=(X++(R..R)), XYDATA\n2ABC\n"
        "##PAGE=N=2\n##DATA TABLE=(X++(I..I)), XYDATA\n2a?c\n##END NTUPLES=\n##END=\n"
    )
    assert_array_equal(trace.y[[0, 2]], [2 - 3j, 6 - 9j])
    assert np.isnan(trace.y[1])
    assert (trace.x.tolist(), trace.meta["x_unit"]) == ([2, 1, 0], "Hz")


def test_compound_files(read_text):
    first = "##TITLE=all\n##JCAMP-DX=5\n##DATA TYPE=LINK\n" + block("1AB", 2, "a")
    trace = read_text(first + block("1CD", 2, "b") + "##END=")
    assert (trace.y.tolist(), trace.names) == ([[0.5, 1], [1.5, 2]], ("a", "b"))
    unlike = first + block("1CDA", 3, "b") + "##END="
    with pytest.raises(ValueError, match="differ in x"):
        read_text(unlike)
    assert read_text(unlike, y="b").y.size == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (block("1E0KKK\n4E7%%o1N"), "line 11: the DIF check value is 57"),
        (block("1 50 52"), "line 10: the table holds 2 points, but NPOINTS is 8"),
        (block("1E0s99999999999"), "line 10: the repeat count .* runs past NPOINTS"),
        (block("1E0s99999999999", 10**12), "line 9: NPOINTS is over the limit"),
        (block("1E0KU%To1N").replace("##END=\n", ""), "line 1.: the file stops before ##END="),
        (block("1E0KU%To1N").replace("##FIRSTX=1\n", ""), "line 8: this table needs ##FIRSTX="),
        (block("1E0K*"), r"line 10: '\*' is not part of"),
        (block("")[:60], "line 4: the JCAMP-DX file ends without a table"),
    ],
)
def test_faults_name_the_line(read_text, text, message):
    with pytest.raises(ValueError, match=message):
        read_text(text)


@pytest.mark.parametrize("lines", ["100 0 1\n104 4 5\n102 2 3", "100@A\n104DE\n102BC"])
def test_lines_out_of_order_fail_the_x_sequence_check(read_text, lines):
    text = "##TITLE=t\n##FIRSTX=100\n##LASTX=105\n##NPOINTS=6\n##XYDATA=(X++(Y..Y))\n{}\n##END=\n"
    with pytest.raises(ValueError, match="X-sequence check"):
        read_text(text.format(lines))
    assert read_text(text.format("\n".join(sorted(lines.split("\n"))))).y.tolist() == [*range(6)]
