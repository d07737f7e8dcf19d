"""The weighted cosine matrix of a two-beam interferometer."""

import numpy as np

from .._base.typing import FloatArray


def cosine_matrix(weights: FloatArray, first: int, scale: float, out: FloatArray) -> None:
    """out[j, k] = scale·u_j·cos(πjk/M)·u_k for j, k = first…M, where `weights` holds u."""
    index = np.arange(first, first + weights.size)
    intervals = index[-1]
    np.cos(np.outer(index, index) % (2 * intervals) * np.pi / intervals, out=out)
    out *= weights
    out *= scale * weights[:, None]
