"""The Kramers–Kronig integral: the η that a given κ implies.

    η(ν) − η(∞) = (1/π) P∫ κ(ν′)·[1/(ν′ − ν) + 1/(ν′ + ν)] dν′, over ν′ > 0.

Inside the measured range this is Maclaurin's sum over alternate points (K. Ohta and H. Ishida,
Appl. Spectrosc. 42, 952 (1988)), done as one convolution. Beyond it κ is a polygon, whose integral
has a closed form.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.typing import FloatArray

# Past an end of the range, κ goes from its last value to what is assumed there within this many
# cm⁻¹: about the flank of a broad band of a liquid.
RELAXATION = 200.0
# An axis whose points are this close to a uniform grid, in steps, is taken as uniform. That is
# what rounding to the few decimals of a text file leaves.
UNIFORM = 0.01
MOST_REFINEMENT = 16  # an uneven axis is resampled on at most this many times its points


def polygon_dispersion(nodes: FloatArray, kappa: FloatArray, x: FloatArray) -> FloatArray:
    """Return η(x) − η(∞) for a κ that is straight between ascending nodes and 0 at both ends."""
    slopes = np.diff(kappa) / np.diff(nodes)
    bends = np.diff(slopes, prepend=0, append=0)
    total = np.zeros(x.shape)
    for distance in (nodes - x[..., None], nodes + x[..., None]):
        total += (distance * np.log(abs(distance) + 1e-300)) @ bends
    return total / np.pi


def margins(x: FloatArray) -> tuple[float, float]:
    """Return where κ has relaxed to what is assumed below and above an ascending axis."""
    return max(x[0] - RELAXATION, x[0] / 2), x[-1] + RELAXATION


class Dispersion:
    """The integral as a linear map, for κ given on one ascending axis of distinct points.

    Past the ends κ falls to zero within the `margins`. Arrays may hold a stack of scans.

    Parameters
    ----------
    x : ndarray, shape (n,)
    anchor : float
        A further wavenumber, inside the range or outside it, at which η is wanted.
    """

    def __init__(self, x: FloatArray, anchor: float) -> None:
        from scipy import fft

        self.x, self.anchor = x, anchor
        self._grid = grid = _uniform_grid(x)
        uniform = grid.size == x.size and abs(grid - x).max() <= UNIFORM * (grid[1] - grid[0])
        self._onto: Any = None if uniform else _cubic(x, grid)
        self._back: Any = None if uniform else _cubic(grid, x)
        self._length = fft.next_fast_len(2 * grid.size - 1, real=True)
        self._direct, self._mirror = (fft.rfft(k) for k in self._kernels())
        # Less the straight line through its ends, κ has no step where the grid stops.
        self._ramps = np.array([x[-1] - x, x - x[0]]) / (x[-1] - x[0])
        points, (below, above) = np.append(x, anchor), margins(x)
        self._of_ramps = np.array(
            [
                polygon_dispersion(np.array(nodes), np.array([0.0, 1.0, 0.0]), points)
                for nodes in ((below, x[0], x[-1]), (x[0], x[-1], above))
            ]
        )
        self.anchor_inside = bool(x[0] <= anchor <= x[-1])
        self.at_anchor = self._interpolation_weights()
        self.anchor_weights = self._anchor_weights()

    def __call__(self, kappa: FloatArray) -> FloatArray:
        """Return η(x) − η(∞), of the shape (..., n) of `kappa`."""
        first, last = kappa[..., :1], kappa[..., -1:]
        inner = kappa - first * self._ramps[0] - last * self._ramps[1]
        ends = first * self._of_ramps[0, :-1] + last * self._of_ramps[1, :-1]
        return self._convolved(inner) + ends

    def of_anchor(self, kappa: FloatArray) -> FloatArray:
        """Return η(anchor) − η(∞), of shape (..., 1)."""
        return (kappa * self.anchor_weights).sum(axis=-1, keepdims=True)

    def variance(self, of_kappa: FloatArray) -> FloatArray:
        """Return the variance of η for independent errors of κ with these variances."""
        from scipy import fft

        squares = self._kernels()[0] ** 2  # they sum to 1: η is as noisy as the κ near it
        spectrum = fft.rfft(_resampled(self._onto, of_kappa), self._length) * fft.rfft(squares)
        smoothed = fft.irfft(spectrum, self._length)[..., : self._grid.size]
        # The two ends count for more, since they also set what is continued past them.
        below, above = self(np.array([self.x == self.x[0], self.x == self.x[-1]], float)) ** 2
        ends = of_kappa[..., :1] * below + of_kappa[..., -1:] * above
        return np.maximum(_resampled(self._back, smoothed), 0) + ends

    def _kernels(self) -> tuple[FloatArray, FloatArray]:
        """Return the weights by the difference of two grid indices, and by their sum."""
        count = np.arange(self._length)
        lag = np.where(count < self._grid.size, count, count - self._length)
        direct = np.divide(-2 / np.pi, lag, out=np.zeros(self._length), where=lag % 2 == 1)
        step = self._grid[1] - self._grid[0]
        return direct, step / np.pi / (2 * self._grid[0] + step * count)

    def _convolved(self, inner: FloatArray) -> FloatArray:
        from scipy import fft

        spectrum = fft.rfft(_resampled(self._onto, inner), self._length)
        spectrum = spectrum * self._direct + spectrum.conj() * self._mirror
        return _resampled(self._back, fft.irfft(spectrum, self._length)[..., : self._grid.size])

    def _interpolation_weights(self) -> FloatArray:
        """Return the weights that give a function's value at the anchor, or 0 outside."""
        weights = np.zeros(self.x.size)
        if self.anchor_inside:
            place = np.interp(self.anchor, self.x, np.arange(self.x.size))
            weights = np.maximum(1 - abs(np.arange(self.x.size) - place), 0)
        return weights

    def _anchor_weights(self) -> FloatArray:
        """Return the row of the map that belongs to the anchor."""
        grid, step = self._grid, self._grid[1] - self._grid[0]
        # The transform of a sinc at each grid point: Maclaurin's weights, for any distance.
        distance = (grid - self.anchor) / step
        weights = np.pi / 2 * distance * np.sinc(distance / 2) ** 2
        if not self.anchor_inside:  # leave out its ripple, which would only carry noise
            weights = distance / (np.pi * (distance**2 + 0.25))
        weights = weights + step / np.pi / (grid + self.anchor)
        if self._onto is not None:
            weights = self._onto.T @ weights
        weights[[0, -1]] += self._of_ramps[:, -1] - self._ramps @ weights
        return weights


def _uniform_grid(x: FloatArray) -> FloatArray:
    """Return a grid over the same range that is as fine as the finer parts of x."""
    if abs(np.linspace(x[0], x[-1], x.size) - x).max() <= UNIFORM * (x[-1] - x[0]) / (x.size - 1):
        return np.linspace(x[0], x[-1], x.size)
    steps = round((x[-1] - x[0]) / np.quantile(np.diff(x), 0.1))
    return np.linspace(x[0], x[-1], min(max(steps + 1, x.size), MOST_REFINEMENT * x.size))


def _cubic(x: FloatArray, points: FloatArray) -> Any:
    """Return the sparse matrix that interpolates from x to points inside its range.

    These are Catmull–Rom cubics, whose slope at a point is that of the chord between its
    neighbours. Unlike a spline they cross a gap in a nearly straight line, and do not amplify the
    noise of two points that lie very close together.
    """
    from scipy.sparse import csr_array

    left = np.clip(np.searchsorted(x, points, "right") - 1, 0, x.size - 2)
    columns = np.clip(left + np.arange(-1, 3)[:, None], 0, x.size - 1)
    before, start, end, after = x[columns]
    t = (points - start) / (end - start)
    rise = t * t * (3 - 2 * t)
    first = t * (1 - t) ** 2 * (end - start) / (end - before)
    second = t * t * (t - 1) * (end - start) / (after - start)
    weights = np.array([-first, 1 - rise - second, rise + first, second])
    rows = np.broadcast_to(np.arange(points.size), columns.shape)
    return csr_array((weights.ravel(), (rows.ravel(), columns.ravel())), (points.size, x.size))


def _resampled(matrix: Any, values: FloatArray) -> FloatArray:
    return values if matrix is None else (matrix @ values.T).T
