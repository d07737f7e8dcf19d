import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spectrakern as sk

Y = np.random.default_rng(0).random(301).round(6)
ASP = "301\r\n1500.0\r\n900.0\r\n1\r\n2\r\n4\r\n" + "".join(f"{y:.6f}\r\n" for y in Y)


@pytest.mark.parametrize("mark", ".,")
def test_recognised_by_its_content(read_text, mark):
    trace = read_text(ASP.replace(".", mark))
    assert_array_equal([trace.x, trace.y], [np.arange(1500, 899, -2), Y])


def test_a_cut_file_is_refused(tmp_path):
    (tmp_path / "a.asp").write_bytes(ASP.encode()[:-100])
    with pytest.raises(ValueError, match="holds 291 points, but line 1 says 301"):
        sk.read(tmp_path / "a.asp")


def test_counts_that_start_with_their_own_number(read_text):
    counts = [301, *np.random.default_rng(0).poisson(300, 306)]
    assert_array_equal(read_text("\n".join(map(str, counts)) + "\n").y, counts)


def test_measured(measured):
    trace = sk.read(measured / "ftir/iron_sulfate.asp")
    assert trace.y.shape == (1932,)
    assert_allclose(trace.x[[0, -1]], [3999.43, 400.69], atol=0.005)
