"""Widen the errors of fits whose noise is correlated. `_reference/correlation.py` says how."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..._base.typing import FloatArray
from .backend import evaluate
from .noise import sorting_order
from .problem import Problem
from .scan import Chunk, part

NUMBERS_PER_BLOCK = 1 << 17  # of the Jacobian, so that it stays in the cache


def correlated_variances(
    problem: Problem, chunk: Chunk, values: FloatArray, inverse: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return what multiplies the diagonal of (JᵀJ)⁻¹: a mean (scans,), and by parameter (scans, p).

    `inverse` is that matrix, shape (scans, p, p), with zeros for what is not fitted.
    """
    curve, (x, y, sigma) = problem.curve.within(problem.constraints.variables), chunk
    order, means, factors = sorting_order(x), np.empty(len(values)), np.empty(values.shape)
    with np.errstate(all="ignore"):
        residuals = _in_order((y - evaluate(curve, x, values))[:, None], order)
        weights = np.where(np.isnan(y), 0.0, 1.0 if sigma is None else 1 / sigma)
    weights = _in_order((weights * (1 + 1j) if curve.is_complex else weights)[:, None], order)
    size = max(NUMBERS_PER_BLOCK // (values.shape[1] * y.shape[1]), 1)
    for first in range(0, len(values), size):
        rows = slice(first, first + size)
        jacobian = evaluate(curve, part(x, rows), values[rows], derivatives=True)
        data = residuals[rows, 0], _in_order(jacobian, part(order, rows)), weights[rows, 0]
        _kernels.residuals.correlated_variances(*data, inverse[rows], means[rows], factors[rows])
    return means, factors


def _in_order(rows: NDArray[Any], order: NDArray[np.intp] | None) -> FloatArray:
    """Return `rows` (scans, r, n) in order of x, with any imaginary parts after the real ones."""
    if order is not None:
        rows = np.take_along_axis(rows, order[:, None], axis=2)
    return np.ascontiguousarray(
        np.dstack([rows.real, rows.imag]) if rows.dtype.kind == "c" else rows
    )
