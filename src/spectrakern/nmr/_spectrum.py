"""Turn FIDs into phased spectra.

With N points, k counted from the high-frequency edge, weights w and group delay g:

    S_k = exp(i·[p0 + (p1 + 2πg)·k/N]) · Σ_m conj(G_m)·w_m·(−1)^m·exp(−2πikm/N)

The conjugate puts high frequencies first, and (−1)^m brings the carrier to the centre with no copy.
"""

import re
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import choice, finite_array, integer, number, positive
from .._base.threads import default_threads
from .._base.trace import Trace
from .._base.typing import ComplexArray, FloatArray
from ..fourier._sampling import even_step, samples
from ._apodization import Window, weights
from ._autophase import find_phases

# Rows are transformed a few at a time, so that each pass over them finds them in the cache.
POINTS_PER_CHUNK = 2**17


def spectrum(
    fid: Trace,
    *,
    phase: str | ArrayLike | None = None,
    size: int | None = None,
    line_broadening: float | None = None,
    gaussian_broadening: float | None = None,
    window: Window | None = None,
    unit: str | None = None,
    threads: int | None = None,
) -> Trace:
    """Apodize, zero-fill, transform and phase an FID, or a stack of them.

    What is left out comes from ``fid.meta``. The stored apodization applies only if none of
    `line_broadening`, `gaussian_broadening` and `window` is given.

    Parameters
    ----------
    fid : Trace
        From `spectrakern.read` or `simulate`, or your own: ``x`` is the time in seconds and ``y``
        has shape (..., n), complex for quadrature detection or real for a single channel. Two
        real scans named like "real" and "imaginary", as from a text file, are one complex FID.
    phase : "stored", "auto" or array_like, optional
        A pair (p0, p1) in degrees, or one pair for each FID, turns point k of N by p0 + p1·k/N,
        as Bruker's PHC0 and PHC1 do. The default is "stored" if phases are stored, else "auto".
    size : int, optional
        N, to which the FID is filled with zeros or cut. If none is stored, it is the first power
        of two that is at least 2n.
    line_broadening, gaussian_broadening : float, optional
        The full width, in Hz, of a Lorentzian or Gaussian to convolve the spectrum with. A negative
        `line_broadening` narrows the lines.
    window : str, (str, dict) or array_like, optional
        One of `spectrakern.fourier.WINDOWS`, alone or with its parameters, or the weights.
    unit : {"ppm", "Hz"}, optional
        The default is ppm if the FID has a reference. Hz count from 0 ppm, or from the carrier if
        there is no reference.
    threads : int, optional
        For a stack. The default is one for each CPU. The result does not depend on it.

    Returns
    -------
    Trace
        ``x`` falls. ``y`` is complex, of shape (..., N), and its real part is the absorption
        spectrum. ``meta["phase"]`` holds the phases that were applied.
    """
    fid, dwell = _checked(fid)
    signal = fid.y
    threads = default_threads() if threads is None else integer("threads", threads)
    if size is None:
        size = fid.meta.get("size", 1 << (2 * signal.shape[-1] - 1).bit_length())
    size = integer("size", size, minimum=2)
    x, unit = _axis(fid.meta, unit, size, dwell)
    delay = number("meta['group_delay']", fid.meta.get("group_delay", 0.0))
    given = {
        "line_broadening": line_broadening,
        "gaussian_broadening": gaussian_broadening,
        "window": window,
    }
    apodization: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    apodization = apodization or fid.meta.get("apodization", {})
    used = min(signal.shape[-1], size, fid.meta.get("used_points", size))
    if not 0 <= delay < used:
        raise ValueError(f"the group delay of {delay:g} must lie within the {used} points in use")
    if delay and abs(fid.x[0]) > dwell / 2:
        raise ValueError(
            f"fid.x starts at {fid.x[0]:g} s, but the group delay counts from 0: "
            "crop only the end of this FID"
        )
    envelope = weights(dwell * (np.arange(used, dtype=np.float64) - delay), **apodization)
    phases = _phases(phase, fid.meta, signal, delay)
    meta = fid.meta | {
        "x_unit": unit,
        "size": size,
        "apodization": apodization,
        "phase": tuple(phases.tolist()) if phases.ndim == 1 else phases,
    }
    y = _transform(signal[..., :used], envelope, size, phases + np.array([0, 360 * delay]), threads)
    return Trace(x, y, names=fid.names, meta=meta)


def _checked(fid: Trace) -> tuple[Trace, float]:
    """Return the FID with its channels joined, and the time between its samples."""
    if not isinstance(fid, Trace):
        raise TypeError(
            f"fid must be a Trace, not {type(fid).__name__}: "
            "use spectrakern.read(path), or spectrakern.Trace(seconds, samples)"
        )
    unit = fid.meta.get("x_unit", "s")
    if unit in ("Hz", "ppm"):
        raise ValueError(f"fid is already a spectrum: its x is in {unit}, not in seconds")
    if unit != "s":
        raise ValueError(f"fid must be a signal against time in seconds, but its x is in {unit}")
    signal = samples("fid.y", fid.y)
    dwell = even_step("fid.x", fid.x, signal.shape[-1])
    if signal.dtype.kind == "f" and signal.shape[:-1] == (2,) and _are_channels(fid.names):
        return replace(fid, y=signal[0] + 1j * signal[1], names=()), dwell
    return replace(fid, y=signal), dwell


def _are_channels(names: tuple[str, ...]) -> bool:
    words = "re|real", "im|imag|imaginary"
    return len(names) == 2 and all(
        re.search(f"(?<![a-z])({word})(?![a-z])", name.lower())
        for word, name in zip(words, names, strict=True)
    )


def _axis(
    meta: Mapping[str, Any], unit: str | None, size: int, dwell: float
) -> tuple[FloatArray, str]:
    choice("unit", unit, (None, "ppm", "Hz"))
    hertz = (0.5 - np.arange(size) / size) / dwell
    if not {"spectrometer_frequency", "carrier"} <= meta.keys():
        if unit == "ppm":
            raise ValueError(
                "a ppm axis needs meta['spectrometer_frequency'] (MHz) and meta['carrier'] (ppm): "
                "set them, or use unit='Hz'"
            )
        return hertz, "Hz"
    megahertz = positive("meta['spectrometer_frequency']", meta["spectrometer_frequency"])
    hertz += megahertz * number("meta['carrier']", meta["carrier"])
    return (hertz, "Hz") if unit == "Hz" else (hertz / megahertz, "ppm")


def _phases(phase: Any, meta: Mapping[str, Any], signal: NDArray[Any], delay: float) -> FloatArray:
    """Return (p0, p1) in degrees, of shape (2,) or, with one pair for each FID, (..., 2)."""
    if phase is None:
        phase = "stored" if "phase" in meta else "auto"
    if isinstance(phase, str):
        choice("phase", phase, ("stored", "auto"))
        if phase == "auto":
            return find_phases(signal, delay)
        if "phase" not in meta:
            raise ValueError("no phases are stored with this FID: use phase='auto' or (p0, p1)")
        phase = meta["phase"]
    pairs = finite_array("phase", phase)
    if pairs.shape not in ((2,), (*signal.shape[:-1], 2)):
        raise ValueError(
            "phase must be 'stored', 'auto', a pair (p0, p1) in degrees or one pair for each FID, "
            f"not an array of shape {pairs.shape}"
        )
    return pairs


def _transform(
    signal: NDArray[Any], envelope: FloatArray, size: int, phases: FloatArray, threads: int
) -> ComplexArray:
    from scipy import fft

    used = envelope.size
    rows, pairs = signal.reshape(-1, used), phases.reshape(-1, 2)
    factors = envelope.astype(np.complex128)
    factors[0] /= 2  # The trapezoid rule: a full first point would lift the baseline.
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
