"""Simulate free induction decays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import choice, finite_array, integer, number, positive
from .._base.trace import Trace
from ._apodization import decay


def simulate(
    frequency: ArrayLike,
    amplitude: ArrayLike = 1.0,
    lorentz_fwhm: ArrayLike = 1.0,
    *,
    spectral_width: float,
    points: int = 8192,
    gauss_fwhm: ArrayLike = 0.0,
    phase: ArrayLike = 0.0,
    detection: str = "quadrature",
    noise: float = 0.0,
    seed: int | np.random.Generator | None = None,
    spectrometer_frequency: float | None = None,
    carrier: float = 0.0,
) -> Trace:
    """Return the FID Σ A·exp(i·(2πνt + phase))·decay(t) of a set of lines.

    The arguments that describe lines broadcast to (..., lines). Leading axes make a stack.

    Parameters
    ----------
    frequency : array_like
        ν, in Hz above the carrier. A line beyond ±spectral_width/2 aliases.
    amplitude : array_like
        A, the line's share of the FID at t = 0.
    lorentz_fwhm, gauss_fwhm : array_like
        Full widths at half maximum, in Hz. The Lorentz width is 1/(π·T₂).
    spectral_width : float
        Samples a second.
    points : int
    phase : array_like
        In degrees. ``spectrum(fid, phase=(p0, 0))`` undoes a phase of p0.
    detection : {"quadrature", "single"}
        Both channels (complex), or the cosine channel alone (real).
    noise : float
        The standard deviation of the white noise in each channel.
    seed : int or numpy.random.Generator, optional
    spectrometer_frequency : float, optional
        In MHz. With it the spectrum has a ppm axis.
    carrier : float
        The chemical shift at the centre of the spectrum, in ppm.

    Returns
    -------
    Trace
        ``x`` is the time in seconds, and ``y`` has shape (..., points).
    """
    choice("detection", detection, ("quadrature", "single"))
    if number("noise", noise) < 0:
        raise ValueError(f"noise must not be negative, but is {noise}")
    t = np.arange(integer("points", points, minimum=2)) / positive("spectral_width", spectral_width)
    lines = _line_table(
        frequency=frequency,
        amplitude=amplitude,
        phase=phase,
        lorentz_fwhm=lorentz_fwhm,
        gauss_fwhm=gauss_fwhm,
    )
    signal = np.zeros((*lines.shape[2:-1], points), dtype=np.complex128)
    for offset, height, angle, lorentz, gauss in lines:
        oscillation = np.exp(1j * (2 * np.pi * offset * t + np.radians(angle)))
        signal += height * oscillation * decay(t, lorentz, gauss)
    if noise:
        channels = signal.view(np.float64)
        channels += np.random.default_rng(seed).normal(scale=noise, size=channels.shape)
    meta: dict[str, Any] = {"x_unit": "s", "phase": (0.0, 0.0)}
    if spectrometer_frequency is not None:
        meta["spectrometer_frequency"] = positive("spectrometer_frequency", spectrometer_frequency)
        meta["carrier"] = number("carrier", carrier)
    return Trace(t, signal if detection == "quadrature" else signal.real.copy(), meta=meta)


def _line_table(**columns: ArrayLike) -> np.ndarray:
    """Check and broadcast the columns into shape (lines, columns, ..., 1)."""
    arrays = {name: np.atleast_1d(finite_array(name, value)) for name, value in columns.items()}
    for name, array in arrays.items():
        if name.endswith("fwhm") and (array < 0).any():
            raise ValueError(f"{name} must not be negative")
    try:
        table = np.array(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"the lines must broadcast to one shape, but have {shapes}") from None
    return np.moveaxis(table, -1, 0)[..., np.newaxis]
