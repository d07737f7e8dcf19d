"""The discrete Fourier transform on physical axes, and convolution."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import choice, integer, number, positive
from .._base.trace import Trace
from ._sampling import even_step, samples


def transform(t: ArrayLike, signal: ArrayLike, *, size: int | None = None) -> Trace:
    """Return F(ν) = (1/N)·Σ G(t)·exp(−2πiνt), so that A·exp(2πiνt) gives a point of height A.

    Parameters
    ----------
    t : array_like, shape (n,)
        Evenly spaced times. Phases refer to t = 0, wherever the samples start.
    signal : array_like, shape (..., n)
        G(t), real or complex.
    size : int, optional
        N, to which the signal is filled with zeros. The default is n.

    Returns
    -------
    Trace
        ``x`` holds N rising frequencies with zero at index N // 2, in cycles per unit of `t`.
        ``y`` is complex, of shape (..., N). ``meta["start"]`` is the first time.
    """
    from scipy import fft

    signal = samples("signal", signal)
    points = signal.shape[-1]
    step = even_step("t", t, points)
    size = points if size is None else integer("size", size, minimum=points)
    start = float(np.asarray(t)[0])
    frequency = fft.fftshift(fft.fftfreq(size, step))
    values = fft.fftshift(fft.fft(signal, size, norm="forward"), axes=-1)
    values *= np.exp(-2j * np.pi * frequency * start)
    return Trace(frequency, values, meta={"start": start})


def inverse_transform(frequency: ArrayLike, spectrum: ArrayLike, *, start: float = 0.0) -> Trace:
    """Return G(t) = Σ F(ν)·exp(2πiνt), which undoes `transform`.

    Parameters
    ----------
    frequency : array_like, shape (n,)
        Evenly spaced, rising frequencies.
    spectrum : array_like, shape (..., n)
        F(ν).
    start : float
        The first time at which to evaluate G.

    Returns
    -------
    Trace
        ``x`` holds n times that span one period, and ``y`` is complex, of shape (..., n).
    """
    from scipy import fft

    spectrum = samples("spectrum", spectrum)
    points = spectrum.shape[-1]
    step = even_step("frequency", frequency, points)
    above_lowest = step * np.arange(points)
    t = number("start", start) + np.arange(points) / (points * step)
    signal = fft.ifft(spectrum * np.exp(2j * np.pi * above_lowest * start), norm="forward")
    return Trace(t, signal * np.exp(2j * np.pi * float(np.asarray(frequency)[0]) * t))


def convolve(a: ArrayLike, b: ArrayLike, *, step: float = 1.0, mode: str = "full") -> NDArray[Any]:
    """Return step·Σ_j a[j]·b[k − j] along the last axis, by FFT.

    Parameters
    ----------
    a, b : array_like, shapes (..., n) and (..., m)
        Real or complex. The leading axes broadcast.
    step : float
        The spacing of the points, which turns the sum into an integral.
    mode : {"full", "same", "circular"}
        ``"full"`` gives all n + m − 1 points. ``"same"`` gives n points, taking index m // 2 as
        the origin of `b`, where `transform` puts zero frequency. ``"circular"`` is like
        ``"same"`` but wraps around: it is the convolution of the convolution theorem.
    """
    from scipy import fft

    choice("mode", mode, ("full", "same", "circular"))
    a, b = samples("a", a), samples("b", b)
    n, m = a.shape[-1], b.shape[-1]
    if mode == "circular" and m > n:
        raise ValueError(f"b has {m} points, more than the {n} of a: swap them, or use mode='full'")
    size = n if mode == "circular" else fft.next_fast_len(n + m - 1)
    result = positive("step", step) * fft.ifft(fft.fft(a, size) * fft.fft(b, size))
    if not (np.iscomplexobj(a) or np.iscomplexobj(b)):
        result = result.real
    if mode == "full":
        return result[..., : n + m - 1]
    return np.roll(result, -(m // 2), axis=-1)[..., :n]
