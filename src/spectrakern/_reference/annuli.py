"""Sum the pixels of a ring pattern over annuli of equal area."""

import numpy as np

from .._base.typing import FloatArray


def sum_annuli(
    image: FloatArray,
    rings: tuple[float, float, float, float],
    first: float,
    width: float,
    level: float,
    out: FloatArray,
) -> None:
    """Add to `out` (annuli, 6) the sums of 1, u, u², v, uv and v²; see the kernel."""
    row, column, a, b = rings
    rows, columns = np.arange(image.shape[0])[:, None] - row, np.arange(image.shape[1]) - column
    t = ((1 + a) * rows**2 + (1 - a) * columns**2 + 2 * b * rows * columns - first) / width
    inside = (t >= 0) & (t < len(out)) & np.isfinite(image)
    t, v = t[inside], image[inside] - level
    k = t.astype(np.intp)
    u = t - k
    for j, term in enumerate([None, u, u * u, v, u * v, v * v]):
        out[:, j] += np.bincount(k, term, len(out))
