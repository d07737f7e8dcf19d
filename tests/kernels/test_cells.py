import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrakern._kernels import cells
from spectrakern._reference import cells as reference

PIECES = [*'0159.,;-+eD"  \t\nxµ', "1.5", "e-7", '""']


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES)), st.sampled_from(b"\t;, "), st.sampled_from(b".,"))
def test_matches_the_reference(pieces, delimiter, decimal):
    text = "".join(pieces).encode() + b"\n"
    ours, theirs = cells.scan(text, delimiter, decimal), reference.scan(text, delimiter, decimal)
    assert ours[-1] == theirs[-1]
    for a, b in zip(ours[:-1], theirs[:-1], strict=True):
        np.testing.assert_array_equal(a, b)
    line = text[: text.index(b"\n") + 1]
    assert cells.split(line, delimiter) == reference.split(line, delimiter)


@pytest.mark.parametrize("form", ["%r", "%.18e", "%.15g", "%.6g", "%.4f", "%.25f"])
def test_numbers_are_correctly_rounded(form):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=20_000) * 10.0 ** rng.integers(-45, 45, 20_000)
    words = [form % number for number in numbers.tolist()]
    words += ["9007199254740993", "18446744073709551617", "1e23", "4.9e-324", "1e400", "-0.0"]
    values = cells.scan(" ".join(words).encode() + b"\n", ord(" "), ord("."))[0]
    assert values.tobytes() == np.array([float(word) for word in words]).tobytes()
