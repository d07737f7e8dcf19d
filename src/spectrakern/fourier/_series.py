"""Fourier series, and expansion in any orthonormal basis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import finite_array, integer
from .._base.typing import ComplexArray, FloatArray
from ._sampling import samples
from ._transform import transform

# A basis that was stored in single precision or with seven digits still counts as orthonormal.
ORTHONORMAL_WITHIN = 1e-6


@dataclass(frozen=True, eq=False)
class FourierSeries:
    """The series Σ c_n·exp(2πint/T), or a_0/2 + Σ [a_n·cos(2πnt/T) + b_n·sin(2πnt/T)].

    Attributes
    ----------
    c : ndarray, shape (..., 2·order + 1)
        The complex coefficients, for n = −order … order.
    period : float
        T.
    real : bool
        Whether the signal is real, and with it `a`, `b` and the partial sums.
    """

    c: ComplexArray
    period: float
    real: bool

    @property
    def order(self) -> int:
        """The highest harmonic."""
        return self.c.shape[-1] // 2

    @property
    def n(self) -> NDArray[np.int_]:
        """The harmonic of each coefficient in `c`."""
        return np.arange(-self.order, self.order + 1)

    @property
    def a(self) -> NDArray[Any]:
        """The cosine coefficients a_n = c_n + c_−n, for n = 0 … order."""
        return self._like_signal(self.c[..., self.order :] + self.c[..., self.order :: -1])

    @property
    def b(self) -> NDArray[Any]:
        """The sine coefficients b_n = i·(c_n − c_−n), for n = 0 … order."""
        return self._like_signal(1j * (self.c[..., self.order :] - self.c[..., self.order :: -1]))

    def partial_sum(self, t: ArrayLike, order: int | None = None) -> NDArray[Any]:
        """Sum the harmonics up to `order` (default: all). The shape is ``(..., *t.shape)``."""
        order = self.order if order is None else integer("order", order, minimum=0)
        if order > self.order:
            raise ValueError(f"order must be at most {self.order}, that of the series, not {order}")
        angle = 2 * np.pi * finite_array("t", t) / self.period
        terms = np.moveaxis(self.c[..., np.abs(self.n) <= order], -1, 0)
        total = np.polynomial.polynomial.polyval(np.exp(1j * angle), terms)
        return self._like_signal(total * np.exp(-1j * order * angle))

    def _like_signal(self, values: ComplexArray) -> NDArray[Any]:
        return values.real if self.real else values


def series(t: ArrayLike, signal: ArrayLike, order: int | None = None) -> FourierSeries:
    """Return the Fourier series of a periodic signal from samples of one period.

    Parameters
    ----------
    t : array_like, shape (n,)
        Evenly spaced times that leave out the end of the period, which is n steps long.
    signal : array_like, shape (..., n)
        Real or complex.
    order : int, optional
        The highest harmonic. The default is the highest that the samples fix, (n − 1) // 2.
    """
    spectrum = transform(t, signal)
    points = spectrum.x.size
    highest, zero = (points - 1) // 2, points // 2
    order = highest if order is None else integer("order", order, minimum=0)
    if order > highest:
        raise ValueError(f"order must be at most {highest} for {points} samples, not {order}")
    period = -1 / float(spectrum.x[zero - 1])
    coefficients = spectrum.y[..., zero - order : zero + order + 1]
    return FourierSeries(coefficients, period, real=not np.iscomplexobj(signal))


def walsh(size: int) -> FloatArray:
    """Return the orthonormal Walsh basis, of shape (size, size). Row k changes sign k times.

    `size` is a power of two.
    """
    from scipy.linalg import hadamard

    if integer("size", size).bit_count() != 1:
        raise ValueError(f"size must be a power of two, not {size}")
    rows = hadamard(size)
    return rows[np.argsort(np.count_nonzero(np.diff(rows), axis=1))] / np.sqrt(size)


def expand(signal: ArrayLike, basis: ArrayLike) -> NDArray[Any]:
    """Return the coefficients c_k = ⟨φ_k|signal⟩ in an orthonormal basis.

    Parameters
    ----------
    signal : array_like, shape (..., n)
    basis : array_like, shape (m, n)
        One vector φ_k a row, such as `walsh` returns.

    Returns
    -------
    ndarray, shape (..., m)
        ``coefficients @ basis`` is the signal again, or its projection if m < n.
    """
    signal, basis = samples("signal", signal), samples("basis", basis)
    if basis.ndim != 2 or basis.shape[1] != signal.shape[-1]:
        raise ValueError(f"basis must have shape (m, {signal.shape[-1]}), not {basis.shape}")
    adjoint = basis.conj().T
    if not np.allclose(basis @ adjoint, np.eye(len(basis)), rtol=0, atol=ORTHONORMAL_WITHIN):
        raise ValueError("the rows of basis must be orthonormal: numpy.linalg.qr makes such a set")
    return signal @ adjoint
