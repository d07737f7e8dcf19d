"""The discrete Fourier transform written out: F(k) = (1/N)·Σ G(m)·exp(−2πikm/N).

The library itself transforms with `scipy.fft`. These two state what it must compute.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._base.typing import ComplexArray


def direct_dft(signal: ArrayLike) -> ComplexArray:
    """Transform the last axis by the definition, in N² products."""
    signal = np.asarray(signal)
    size = signal.shape[-1]
    index = np.arange(size)
    roots = np.exp(-2j * np.pi * index / size)
    return signal @ roots[np.outer(index, index) % size] / size


def radix2_fft(signal: ArrayLike) -> ComplexArray:
    """Transform the last axis, a power of two long, in log₂N rounds of N/2 butterflies."""
    # Column j holds the transform of samples j, j + columns, j + 2·columns, …
    stage = np.asarray(signal, dtype=np.complex128)[..., np.newaxis, :]
    if stage.shape[-1].bit_count() != 1:
        raise ValueError(f"signal must be a power of two long, not {stage.shape[-1]}")
    while stage.shape[-1] > 1:
        even, odd = np.split(stage, 2, axis=-1)
        length = stage.shape[-2]
        odd = odd * np.exp(-1j * np.pi * np.arange(length) / length)[:, np.newaxis]
        stage = np.concatenate([even + odd, even - odd], axis=-2) / 2
    return stage[..., 0]
