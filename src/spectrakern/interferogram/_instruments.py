"""Kernels of other instruments, as functions of the scan's axis x and the wavenumber σ."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import finite_array, number
from .._base.typing import FloatArray
from . import _two_beam
from ._decomposition import Decomposition, decompose
from ._scans import sampling_step

Kernel: TypeAlias = Callable[[FloatArray, FloatArray], ArrayLike]
Profile: TypeAlias = Callable[[FloatArray], ArrayLike]

# A kernel is symmetric if it differs from its transpose by no more than its arguments' rounding.
_ASYMMETRY = 1e-11


def airy(reflectivity: float) -> Kernel:
    """The transmission of a Fabry–Perot at the path difference x of one round trip."""
    if not 0 < number("reflectivity", reflectivity) < 1:
        raise ValueError(f"reflectivity must lie between 0 and 1, not {reflectivity}")
    finesse = 4 * reflectivity / (1 - reflectivity) ** 2
    return lambda x, sigma: 1 / (1 + finesse * np.sin(np.pi * sigma * x) ** 2)


def extended_source(half_angle: float) -> Kernel:
    """cos(2πσx·cos θ), averaged over a uniform cone of rays; `half_angle` is in degrees."""
    if not 0 <= number("half_angle", half_angle) < 90:
        raise ValueError(f"half_angle must be at least 0 and under 90 degrees, not {half_angle}")
    spread = 1 - np.cos(np.radians(half_angle))
    return lambda x, sigma: np.sinc(x * sigma * spread) * np.cos(np.pi * x * sigma * (2 - spread))


def dispersive(phase: Profile | ArrayLike, wavenumbers: FloatArray) -> Kernel:
    """cos(2πσx + φ(σ)), with φ a function or its values at `wavenumbers`."""
    values = finite_array("phase", phase(wavenumbers) if callable(phase) else phase)
    if values.shape not in ((), wavenumbers.shape):
        raise ValueError(
            f"phase must give one value a wavenumber, shape {wavenumbers.shape}, not {values.shape}"
        )
    return lambda x, sigma: np.cos(2 * np.pi * sigma * x + values)


def convolution(instrument: Profile | ArrayLike, axis: FloatArray) -> Kernel:
    """g(x − σ), with g a function or its samples at the step of `axis`, scaled to unit area."""
    if callable(instrument):
        return lambda x, sigma: instrument(x - sigma)
    values = finite_array("instrument", instrument)
    if values.ndim != 1 or values.size % 2 == 0 or values.sum() <= 0:
        raise ValueError(
            "instrument must be a function, or an odd number of samples with a positive sum whose "
            "middle one is at zero offset"
        )
    step = sampling_step(axis)
    table = np.pad(values / (values.sum() * step), 1)
    direction = np.sign(axis[-1] - axis[0])

    def kernel(x: FloatArray, sigma: FloatArray) -> FloatArray:
        offset = np.rint(direction * (x - sigma) / step).astype(np.intp)
        return np.take(table, offset + table.size // 2, mode="clip")

    return kernel


def natural_wavenumbers(x: FloatArray) -> FloatArray:
    """Return the grid from zero to the sampling limit that path differences `x` resolve."""
    step = sampling_step(x)
    return _two_beam.wavenumbers(round(min(np.abs(x).max() / step, x.size - 1)) + 1, step)


def decompose_kernel(
    kernel: Kernel, x: FloatArray, wavenumbers: FloatArray, power: float
) -> Decomposition:
    """Sample `kernel`, weight it for the trapezoid rule and by `power`, and decompose it."""
    matrix = finite_array("the kernel", kernel(x[:, None].copy(), wavenumbers[None, :].copy()))
    if matrix.shape != (x.size, wavenumbers.size):
        raise ValueError(
            "kernel(x, wavenumber) must broadcast a column of x against a row of wavenumbers to "
            f"shape {(x.size, wavenumbers.size)}, not {matrix.shape}"
        )
    quadrature = _two_beam.trapezoid(wavenumbers)
    data_weights = _two_beam.grading(x, power) * np.sqrt(_two_beam.trapezoid(x))
    weights = _two_beam.grading(wavenumbers, power) * np.sqrt(quadrature)
    return decompose_matrix(matrix * spacing(wavenumbers), data_weights, weights, quadrature)


def decompose_matrix(
    matrix: FloatArray, data_weights: FloatArray, weights: FloatArray, quadrature: FloatArray
) -> Decomposition:
    """Weight `matrix`, and take its eigenfunctions if it is symmetric or else its SVD."""
    symmetric = _same(matrix, matrix.T) and _same(data_weights, weights)
    weighted = np.ascontiguousarray(matrix * weights * data_weights[:, None])
    terms = decompose(weighted, None if symmetric else data_weights, weights, quadrature)
    if terms.usable == 0:
        raise ValueError("the kernel is zero everywhere: check the units of x and wavenumbers")
    return terms


def spacing(x: FloatArray) -> float:
    """Return the size of the mean step of `x`."""
    return float(abs(x[-1] - x[0]) / (x.size - 1))


def _same(a: Any, b: Any) -> bool:
    return bool(a.shape == b.shape and np.abs(a - b).max() <= _ASYMMETRY * np.abs(a).max())
