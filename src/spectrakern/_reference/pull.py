"""Another kernel, followed by its own parameters as further points: see `_kernels/pull.pyx`."""

from collections.abc import Callable

import numpy as np

from .._base.outcome import PADDING
from .._base.typing import FloatArray


def evaluate(
    inner: Callable[[FloatArray, FloatArray, bool], FloatArray],
    x: FloatArray,
    params: FloatArray,
    derivatives: bool,
) -> FloatArray:
    tail = params.size + -params.size % PADDING
    table = inner(x[:-tail], params, derivatives)
    rows = np.eye(params.size, tail)
    return np.hstack([table, np.vstack([params @ rows, rows])[: len(table)]])
