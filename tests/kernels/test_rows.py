import numpy as np
import pytest

from spectrakern._kernels import rows
from spectrakern._reference import rows as reference

RANDOM = np.random.default_rng(0)
EDGES = np.concatenate([2.0 ** np.arange(-1074, 1024), [float(f"1e{k}") for k in range(-323, 309)]])
DOUBLES = {
    "any bits": RANDOM.integers(-(2**63), 2**63, 20_000).view(float),
    "powers and their neighbours": np.concatenate(
        [EDGES, np.nextafter(EDGES, 0), np.nextafter(EDGES, np.inf)]
    ),
    "short": RANDOM.integers(-999, 999, 5000) * 10.0 ** RANDOM.integers(-8, 20, 5000),
    "special": np.array([0.0, -0.0, np.inf, -np.inf, np.nan, -np.nan, np.finfo(float).max]),
}


def check(cells, kinds, texts=b"", ends=(0,)):
    ends = np.array(ends, np.int64)
    out = np.empty(cells.size * (rows.NUMBER_BYTES + len(texts)) + rows.SPARE_BYTES, np.uint8)
    found = out[: rows.write(cells, kinds, texts, ends, out)].tobytes()
    assert found.split(b"\n") == reference.write(cells, kinds, texts, ends).split(b"\n")


@pytest.mark.parametrize("name", DOUBLES)
def test_a_double_is_spelled_as_python_spells_it(name):
    check(DOUBLES[name].view(np.int64)[:, None], b"f")


def test_integers_and_texts():
    integers = np.array([0, 7, -10, 10**8, 10**16 - 1, 10**16, 2**63 - 1, -(2**63)], np.int64)
    check(np.column_stack([integers, np.arange(8) % 3]), b"it", b"onetwo", [0, 3, 3, 6])
