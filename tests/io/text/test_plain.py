"""The shortcut for plain tables finds what the full search does."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spectrakern.io._text.cells import Cells
from spectrakern.io._text.dialect import find_dialect
from spectrakern.io._text.plain import table_in
from spectrakern.io._text.table import find_table

ABOVE = ["", "x{d}y\n", "Run 7\nGain{d}2\n\nx{d}y\n", "12\n", "# 1{d}2\n", "{d}5{d}6\n", "1{d}\n"]
FORMS = ["{:.0f}", "{:.3f}", "{:.5e}", '"{:.2f}"']


def outcome(find):
    try:
        table = find()
    except ValueError as error:
        return None, [str(error)]
    return table, [table.cells.dialect, table.rows, table.columns, table.values, table.kinds]


@pytest.mark.parametrize("marks", [",.", "\t.", "\t,", ";.", ";,", " .", " ,", "|."])
def test_same_table_or_same_error(marks):
    rng, (delimiter, decimal), shortcuts = np.random.default_rng(0), marks, 0
    for above, form in itertools.product(ABOVE, FORMS):
        rows = np.c_[np.arange(100.0, 130), rng.uniform(1, 900, (30, rng.integers(1, 3)))]
        lines = [delimiter.join(map(form.format, row)).replace(".", decimal) for row in rows]
        ending = rng.choice(["", "\n", "\n\n"])
        text = (above.format(d=delimiter) + "\n".join(lines) + ending).encode()
        table, quick = outcome(lambda text=text: table_in(text, None, None))
        _, full = outcome(lambda text=text: find_table(Cells(text, find_dialect(text, None, None))))
        for ours, theirs in zip(quick, full, strict=True):
            assert_array_equal(ours, theirs, err_msg=repr(text))
        shortcuts += bool(table and table.is_plain)
    assert shortcuts > 0
