"""Rows of numbers and texts as CSV. `_kernels/rows.pyx` explains the arguments."""

import numpy as np
from numpy.typing import NDArray


def write(cells: NDArray[np.int64], kinds: bytes, texts: bytes, ends: NDArray[np.int64]) -> bytes:
    def spelled(kind: str, cell: np.int64) -> bytes:
        if kind == "t":
            return texts[ends[cell] : ends[cell + 1]]
        return repr((cell.view(float) if kind == "f" else cell).item()).encode()

    return b"".join(b",".join(map(spelled, kinds.decode(), row)) + b"\n" for row in cells)
