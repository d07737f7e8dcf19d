"""The Fourier transform and phase rotation of a stack of FIDs.

With N points, k counted from the high-frequency edge, weights w and group delay g:

    S_k = exp(i·[p0 + (p1 + 2πg)·k/N]) · Σ_m conj(G_m)·w_m·(−1)^m·exp(−2πikm/N)

The conjugate puts high frequencies first, and (−1)^m brings the carrier to the centre with no copy.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.typing import ComplexArray, FloatArray

# Rows are transformed a few at a time, so that each pass over them finds them in the cache.
POINTS_PER_CHUNK = 2**17


def transform(
    signal: NDArray[Any], envelope: FloatArray, size: int, phases: FloatArray, threads: int
) -> ComplexArray:
    """Return the spectra of `signal` times `envelope`, turned by (p0, p1 + 360°·g) in degrees."""
    from scipy import fft

    used = envelope.size
    rows, pairs = signal.reshape(-1, used), phases.reshape(-1, 2)
    factors = envelope.astype(np.complex128)
    factors[1::2] *= -1
    shared = _rotation(pairs, size) if len(pairs) == 1 else None
    result = np.zeros((len(rows), size), dtype=np.complex128)

    def fill(chunk: slice) -> None:
        block = result[chunk]
        np.conjugate(rows[chunk], out=block[:, :used])
        block[:, :used] *= factors
        rotation = _rotation(pairs[chunk], size) if shared is None else shared
        np.multiply(fft.fft(block, overwrite_x=True), rotation, out=block)

    step = max(1, POINTS_PER_CHUNK // size)
    chunks = [slice(first, first + step) for first in range(0, len(rows), step)]
    if len(chunks) == 1:
        fill(chunks[0])
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, chunks))
    return result.reshape(*signal.shape[:-1], size)


def _rotation(pairs: FloatArray, size: int) -> ComplexArray:
    """Return exp(i·(p0 + p1·k/size)), a row for each pair, from about 2·√size exponentials."""
    p0, p1 = np.radians(pairs).T[..., np.newaxis, np.newaxis]
    side = int(np.ceil(np.sqrt(size)))
    fine = np.arange(side) / size
    table = np.exp(1j * (p0 + p1 * side * fine[:, np.newaxis])) * np.exp(1j * p1 * fine)
    return table.reshape(len(pairs), -1)[:, :size]
