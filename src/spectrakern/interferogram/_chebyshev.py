"""Apply a function of the inverse cosine kernel to spectra, with FFTs alone.

Let C be the cosine transform on the points 0…M, and g a weight between 0 and 1. The operator
S = C⁻¹·g·C·g has its eigenvalues between 0 and 1, so f(S)·B is a Chebyshev series in 2S − 1, and
each term costs one product with S.

C⁻¹·g·C is a Toeplitz plus a Hankel matrix. Both fit into a cyclic convolution of any length from
2M + 1 on, so the cost does not depend on the prime factors of M. That length is chosen as a product
of two coprime numbers. The Chinese remainder theorem then makes the convolution two-dimensional
(Good's prime-factor mapping), and its short transforms stay in the cache and use vector
instructions. All else is done point by point, so the spectra are reordered only once.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from threading import Event

import numpy as np

from .._base.progress import progress_bar
from .._base.typing import FloatArray

# The series is cut where the terms that follow add up to less than this.
_TOLERANCE = 1e-5
# Short scans go through the series together, in blocks of this many points that fit the cache.
_BLOCK = 1 << 15
# One term takes this long per L·log₂L of the convolution's length L, on one core of a server.
_SECONDS_PER_OPERATION = 1.5e-9
_SECONDS_BETWEEN_UPDATES = 0.1


def series(function: Callable[[FloatArray], FloatArray], nodes: int) -> FloatArray:
    """Return the Chebyshev coefficients of `function` on 0…1, which `nodes` points resolve."""
    from scipy import fft

    points = np.cos(np.pi * (np.arange(nodes) + 0.5) / (2 * nodes)) ** 2
    coefficients = fft.dct(function(points)) / nodes
    coefficients[0] /= 2
    rest = np.cumsum(np.abs(coefficients[::-1]))
    return coefficients[: max(np.count_nonzero(rest > _TOLERANCE), 1)]


def seconds(scans: int, samples: int, terms: int) -> float:
    """Estimate the time that `apply` takes on one thread."""
    length = 2 * samples
    return _SECONDS_PER_OPERATION * min(scans, samples) * terms * length * math.log2(length)


def apply(
    coefficients: FloatArray,
    weights: FloatArray,
    spectra: FloatArray,
    threads: int,
    progress: bool | None,
) -> FloatArray:
    """Return f(S)·B for each row B of `spectra`, given the `coefficients` of f and g."""
    scans, samples = spectra.shape
    if scans > samples:
        return spectra @ apply(coefficients, weights, np.eye(samples), threads, progress)
    operator = _Operator(weights)
    size = max(_BLOCK // operator.weights.size, 1)
    starts = range(0, scans, size)
    result, done, stop = np.empty_like(spectra), np.zeros(len(starts), int), Event()

    def work(start: int) -> None:
        block = slice(start, start + size)
        total = np.zeros((len(spectra[block]), *operator.weights.shape))
        scaled = np.empty_like(total)
        for coefficient, term in zip(coefficients, operator.terms(spectra[block]), strict=False):
            if stop.is_set():
                return
            total += np.multiply(term, coefficient, out=scaled)
            done[start // size] += 1
        result[block] = operator.gather(total)

    steps = len(starts) * coefficients.size
    with (
        progress_bar(steps, progress, "Hilbert-Schmidt", unit="step") as show,
        ThreadPoolExecutor(threads) as pool,
    ):
        try:
            pending = {pool.submit(work, start) for start in starts}
            while pending:
                finished, pending = wait(pending, _SECONDS_BETWEEN_UPDATES, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                show(int(done.sum()))
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return result


class _Operator:
    """S for the weights g, acting on spectra that are scattered over a two-dimensional grid."""

    def __init__(self, weights: FloatArray) -> None:
        m = weights.size - 1
        self._shape = _coprime_shape(2 * m + 1)
        self._points = self._cells(np.arange(m + 1))
        # The cosine transform gives its two end points half weight.
        self.weights = self._scatter(np.arange(m + 1), weights * np.r_[0.5, np.ones(m - 1), 0.5])
        # The factor 4 is that of the recurrence in `terms`.
        kernel = 4 * np.fft.irfft(weights)
        differences, sums = np.arange(-m, m + 1), np.arange(2 * m + 1)
        self._toeplitz = np.fft.rfft2(self._scatter(differences, kernel[differences])).real.copy()
        self._hankel = np.fft.rfft2(self._scatter(sums, kernel[sums % (2 * m)]))

    def terms(self, spectra: FloatArray) -> Iterator[FloatArray]:
        """Yield T_n(2S − 1)·B on the grid, for n = 0, 1, 2, ... Later terms overwrite earlier."""
        current = self._scatter(np.arange(spectra.shape[1]), spectra)
        following = np.empty_like(current)
        buffers = np.empty((2, len(spectra), *self._hankel.shape), complex)
        yield current
        self._product(current, following, *buffers)
        previous, current = current, following / 2 - current
        while True:
            yield current
            self._product(current, following, *buffers)
            previous += current
            previous += current
            following -= previous
            previous, current, following = current, following, previous

    def gather(self, grid: FloatArray) -> FloatArray:
        """Return the spectra (scans, samples) that lie on `grid`."""
        return grid[:, self._points[0], self._points[1]]

    def _product(
        self, grid: FloatArray, out: FloatArray, direct: np.ndarray, mirrored: np.ndarray
    ) -> None:
        """Write 4S·B into `out`. Nothing is allocated: fresh pages cost more than the FFTs."""
        np.fft.rfft(np.multiply(grid, self.weights, out=out), out=direct)
        np.fft.fft(direct, axis=-2, out=direct)
        np.conjugate(direct, out=mirrored)
        mirrored *= self._hankel
        direct *= self._toeplitz
        direct += mirrored
        np.fft.ifft(direct, axis=-2, out=direct)
        np.fft.irfft(direct, self._shape[1], out=out)

    def _cells(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return index % self._shape[0], index % self._shape[1]

    def _scatter(self, index: np.ndarray, values: FloatArray) -> FloatArray:
        grid = np.zeros((*values.shape[:-1], *self._shape))
        grid[(..., *self._cells(index))] = values
        return grid


def _coprime_shape(length: int) -> tuple[int, int]:
    """Return two coprime sizes that FFTs are quick at, whose product just reaches `length`."""
    from scipy.fft import next_fast_len

    root = math.isqrt(length)
    shapes = []
    for columns in {next_fast_len(n, real=True) for n in range(root // 3 + 2, 3 * root)}:
        rows = next_fast_len(-(-length // columns))
        while math.gcd(rows, columns) > 1:
            rows = next_fast_len(rows + 1)
        shapes.append((rows, columns))
    return min(shapes, key=lambda shape: (math.prod(shape), shape))
