"""The ideal two-beam interferometer, J(x) = ∫ cos(2πσx)·B(σ) dσ, on samples j = 0…M."""

from dataclasses import replace

import numpy as np

from .._base.typing import Backend, FloatArray
from .._kernels import hilbert_schmidt as compiled
from .._reference import hilbert_schmidt as reference
from ._decomposition import Decomposition, decompose, norms
from ._response import FULL_HEIGHT
from ._scans import excursion, some_rows, starts_before_burst

# The weights are infinite at zero, so the method leaves out the first samples and wavenumbers.
SKIPPED = 2

# A lost baseline whose RMS is above this fraction of the spectrum's peak earns a warning.
_BASELINE_LIMIT = 0.01
# From this many scans per sample on, it is cheaper to form the whole operator first.
_LARGE_BATCH = 4


def wavenumbers(samples: int, step: float) -> FloatArray:
    """Return the grid σ_k = k/(2MΔx) of the cosine transform, for k = 0…M."""
    return np.arange(samples) / (2 * (samples - 1) * step)


def grading(distance: FloatArray, power: float) -> FloatArray:
    """Return (|distance|/largest)^−power, held level over the samples nearest to zero."""
    relative = np.abs(distance) / np.abs(distance).max()
    return np.maximum(relative, SKIPPED / (distance.size - 1)) ** -power


def trapezoid(x: FloatArray) -> FloatArray:
    """Return the weights of the trapezoid rule on `x`, in units of its mean step."""
    steps = np.diff(x) * (x.size - 1) / (x[-1] - x[0])
    return np.convolve(steps, [0.5, 0.5])


def decompose_cosine(samples: int, step: float, power: float, backend: Backend) -> Decomposition:
    """Set up and decompose K_jk = u_j·cos(πjk/M)·u_k·Δσ."""
    index = np.arange(samples, dtype=float)
    quadrature = trapezoid(index[SKIPPED:])
    weights = grading(index, power)[SKIPPED:] * np.sqrt(quadrature)
    matrix = np.empty((weights.size, weights.size))
    kernel = compiled if backend == "compiled" else reference
    kernel.cosine_matrix(weights, SKIPPED, wavenumbers(samples, step)[1], matrix)
    terms = decompose(matrix, None, weights, quadrature)
    # The last term is a baseline that only the skipped samples see. Its eigenvalue would be zero
    # but for the edges of the grid, and dividing by it ruins any real spectrum.
    return replace(terms, usable=min(terms.usable, weights.size - 1))


def without_bias(rows: FloatArray) -> FloatArray:
    """Return `rows` less their offset and drift: the skipped wavenumbers k = 0 and 1."""
    shapes = _slowest_cosines(rows.shape[-1])
    weighted = shapes * trapezoid(np.arange(rows.shape[-1], dtype=float))
    return rows - rows @ weighted.T @ np.linalg.solve(weighted @ shapes.T, shapes)


def invert_with_baseline(
    terms: Decomposition, rows: FloatArray, keep: int, step: float
) -> FloatArray:
    """Return the spectra of `rows` (scans, samples), with what only the skipped samples show.

    Those samples measure the two broadest shapes, 1 and cos(πσ/σ_max). The others hardly see them,
    so truncation drops them first, although a continuum is made of them. This finds the part of
    each shape that is dropped, and adds as much of it as reproduces the skipped samples.
    """
    from scipy import fft

    samples = rows.shape[1]
    if len(rows) > _LARGE_BATCH * samples:
        # All of this is linear, so a large batch is one product with the spectra of unit scans.
        return rows @ invert_with_baseline(terms, np.eye(samples), keep, step)
    shapes = _slowest_cosines(samples)[:, SKIPPED:]
    kernel = shapes * terms.quadrature * wavenumbers(samples, step)[1]
    padded = np.pad(kernel, ((0, 0), (SKIPPED, 0)))
    padded[:, :-1] /= 2  # The DCT counts all but its end points twice.
    rows = without_bias(rows)
    solved = terms.invert(np.vstack([fft.dct(padded, type=1), rows])[:, SKIPPED:], keep)
    dropped, spectra = shapes - solved[:SKIPPED], solved[SKIPPED:]
    missing = rows[:, :SKIPPED] - spectra @ kernel.T
    return spectra + missing @ np.linalg.solve(dropped @ kernel.T, dropped)


def baseline_warnings(
    terms: Decomposition, rows: FloatArray, keep: int, step: float
) -> tuple[str, ...]:
    """Warn if leaving the baseline out spoils the spectra even where the response is full."""
    rows = some_rows(rows)
    right = invert_with_baseline(terms, rows, keep, step)
    error = terms.invert(rows[:, SKIPPED:], keep) - right
    full = error[:, terms.heights(keep) >= FULL_HEIGHT]
    allowed = _BASELINE_LIMIT * np.abs(right).max(axis=1) * np.sqrt(full.shape[1])
    if np.any(norms(full) > allowed):
        return (
            f"the baseline is off by more than {_BASELINE_LIMIT:.0%} of the peak, from a "
            "continuum, a bias or noise: use baseline=True",
        )
    return ()


def burst_warnings(rows: FloatArray) -> tuple[str, ...]:
    """Warn if the scans do not start at zero path difference, judging by a few of them."""
    if starts_before_burst(excursion(some_rows(rows))).any():
        return (
            "the centre burst is not at the first sample, so this spectrum is wrong: "
            "pass the scan through FourierSolver.symmetrize first",
        )
    return ()


def _slowest_cosines(samples: int) -> FloatArray:
    return np.cos(np.pi * np.outer(np.arange(SKIPPED), np.linspace(0, 1, samples)))
