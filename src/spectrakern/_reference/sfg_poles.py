"""A level plus Σ t_k/(x − centre_k + iΓ_k): the form in which the SFG search finds its poles."""

import numpy as np

from .._base.typing import FloatArray


def evaluate(field: bool, x: FloatArray, params: FloatArray, derivatives: bool) -> FloatArray:
    """Return the values as the first row, and then the Jacobian's rows if asked for."""
    x = x[: x.size // 2] if field else x
    real, imag, centers, gammas = params[2:].reshape(-1, 4).T[:, :, None]
    r = 1 / (x - centers + 1j * gammas)
    terms = (real + 1j * imag) * r
    table = complex(params[0], params[1]) + terms.sum(axis=0, keepdims=True)
    if derivatives:
        bands = np.stack([r, 1j * r, terms * r, -1j * terms * r], axis=1).reshape(-1, x.size)
        table = np.vstack([table, np.outer([1, 1j], np.ones(x.size)), bands])
    return np.hstack([table.real, table.imag]) if field else table.real
