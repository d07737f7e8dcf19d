"""Signals less their backgrounds, where they have light, and their ratio."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.trace import Trace
from ..._base.typing import FloatArray
from .frames import Counts, cleaned, less_background
from .spikes import MIN_PIXELS, Mask

# A reference has light if its smoothed peak stands this many standard deviations of a pixel above
# zero. A pixel is used only above the second number, since a ratio to less is no longer normal.
_HAS_LIGHT, _USABLE = 5, 3


@dataclass(frozen=True, eq=False)
class Signal:
    """Counts less their background, and the seconds that they took: 1 if that is not known."""

    net: Counts
    background: Counts | None
    seconds: float = 1.0


def signals(
    role: str, traces: list[Trace], background: Any, despike: bool, combine: bool = True
) -> list[Signal]:
    """Return each of `traces` less its background. A trace that recurs is cleaned only once."""
    name = "background" if role == "sample" else f"{role}'s background"
    backgrounds = for_each(name, background, len(traces))
    dark = {id(trace): trace for trace in backgrounds if trace is not None}
    darks = {key: cleaned(name, trace, despike=despike) for key, trace in dark.items()}
    done: dict[tuple[int, int], Signal] = {}
    for trace, own in zip(traces, backgrounds, strict=True):
        if (id(trace), id(own)) not in done:
            counts = cleaned(role, trace, despike=despike, combine=combine)
            subtracted = darks.get(id(own))
            done[id(trace), id(own)] = Signal(less_background(counts, subtracted), subtracted)
    return [done[id(trace), id(own)] for trace, own in zip(traces, backgrounds, strict=True)]


def has_light(signal: Signal, fraction: float) -> Mask:
    """Return the pixels at which `signal` exceeds this `fraction` of its peak, and the noise."""
    values = np.nan_to_num(signal.net.values)
    variance = signal.net.variance + (signal.background.variance if signal.background else 0)
    level, sigma = _smoothed(values), np.sqrt(_smoothed(variance))
    peak = level.argmax()
    if not level[peak] > _HAS_LIGHT * sigma[peak]:
        raise ValueError(
            f"{signal.net.frames.label} has no light: at most {level[peak]:.3g} counts above its "
            f"background, in noise of {sigma[peak]:.3g}. Are the two files swapped, or the same?"
        )
    return (level > np.maximum(fraction * level[peak], _USABLE * sigma)) & (values > 0)


def has_offset(signal: Signal) -> bool:
    """Say whether even the darkest pixels of the first spectrum stand clear of zero."""
    values, variance = (np.atleast_2d(v)[0] for v in (signal.net.values, signal.net.variance))
    known = np.isfinite(values)
    return bool(np.all(_smoothed(values[known]) > _HAS_LIGHT * np.sqrt(variance[known])))


def _smoothed(values: FloatArray) -> FloatArray:
    from scipy.ndimage import median_filter

    return median_filter(values, MIN_PIXELS, mode="nearest")


def for_each(name: str, value: Any, count: int) -> list[Any]:
    """Return one value for each of `count` samples, given one for all or a list."""
    values = list(value) if isinstance(value, list | tuple) else [value]
    if len(values) not in (1, count):
        raise ValueError(
            f"give one {name} for all samples or one for each, not {len(values)} for {count}"
        )
    return values * (count // len(values))


def ratio(
    samples: list[Signal], references: list[Signal], lit: list[Mask], pixels: np.ndarray
) -> tuple[FloatArray, FloatArray]:
    """Return the ratio of the summed rates at `pixels`, and its standard deviation."""
    if len({signal.net.values.shape for signal in samples}) > 1:
        raise ValueError("frames that stay apart can be stitched only if each setting has as many")
    everywhere = np.ones(samples[0].net.values.shape[-1], bool)
    y, variance = _summed_rate(samples, lit or [everywhere], pixels)
    if references:
        light, light_variance = _summed_rate(references, lit, pixels)
        light[light <= 0] = np.nan
        y /= light
        variance += np.einsum("...k,...k,k->...k", y, y, light_variance)  # one temporary array
        variance /= light**2
    return y, np.sqrt(variance, out=variance)


def _summed_rate(
    signals: list[Signal], lit: list[Mask], pixels: np.ndarray
) -> tuple[FloatArray, FloatArray]:
    """Return the sum of the counts per second, each where it is `lit`, and its variance."""
    rates: list[FloatArray] = []
    variances: list[FloatArray] = []
    # The noise of a background that serves several settings does not average out.
    uses: dict[Counts, Any] = {}
    for signal, used in zip(signals, lit, strict=True):
        weight = used[pixels] / signal.seconds
        for parts, values, power in (
            (rates, signal.net.values, 1),
            (variances, signal.net.variance, 2),
        ):
            parts.append(values.take(pixels, axis=-1))
            parts[-1][..., weight == 0] = 0
            parts[-1] *= weight**power
        if signal.background is not None:
            uses[signal.background] = uses.get(signal.background, 0) + weight
    rate, variance = sum(rates[1:], rates[0]), sum(variances[1:], variances[0])
    for background, weight in uses.items():
        variance += background.variance[pixels] * weight**2
    return rate, variance
