"""Check the frames of one exposure, clean them, and subtract their background."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.checks import finite_array, real_array
from ..._base.trace import Trace
from ..._base.typing import FloatArray
from . import noise
from .spikes import MIN_PIXELS, Mask, remove_spikes

# Two axes are the same if no pixel differs by more than this fraction of the step.
_SAME_PIXEL = 0.1
# A replaced point that no frame measured gets this many times the standard deviation, and so 1% of
# the weight in a fit.
_REPLACED_SIGMA = 10
# What a silicon sensor can see, in nm.
_CAMERA_RANGE = (200, 1100)
# The largest count of a 16-bit converter.
_FULL_SCALE = 65535
# Exposures that differ by less than this fraction are the same setting.
_SAME_EXPOSURE = 0.01


@dataclass(frozen=True, eq=False)
class Frames:
    """The frames of one exposure as they were recorded, and the spikes that were found in them."""

    label: str  # such as "the sample (a.csv)"
    wavelengths: FloatArray  # in nm, shape (pixels,)
    raw: np.ndarray  # shape (frames, pixels)
    spikes: Mask  # shape (frames, pixels)


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts per frame, of shape (pixels,), or (frames, pixels) if the frames stay apart."""

    frames: Frames
    values: FloatArray  # NaN where the file has no value
    variance: FloatArray
    replaced: Mask  # where no frame gave a measured value
    counts_pattern: bool  # whether the variance includes the sensor's fixed pattern
    exposure: float | None  # in seconds, if the file states it
    warnings: tuple[str, ...]


def label(role: str, trace: Trace) -> str:
    """Return how a message refers to the `trace` that has this `role`."""
    return f"the {role} ({trace.meta['path']})" if "path" in trace.meta else f"the {role}"


def has_camera_axis(trace: Trace) -> bool:
    """Say whether x is the wavelength or the wavenumber of visible light, and not the infrared."""
    unit, name = trace.meta.get("x_unit"), trace.meta.get("x_name", "").lower()
    nm = np.asarray(trace.x, float)
    if unit == "cm-1" and nm.min() > 0:
        nm = 1e7 / nm
    elif unit != "nm" and not (unit is None and re.search(r"wave[ _]?length", name)):
        return False
    return bool(_CAMERA_RANGE[0] < nm.min() and nm.max() < _CAMERA_RANGE[1])


def wavelengths(role: str, trace: Any) -> FloatArray:
    """Return the axis of `trace` in nm."""
    if not isinstance(trace, Trace):
        raise TypeError(
            f"the {role} must be a Trace of frames against nm, not {type(trace).__name__}: "
            "use sk.read(path), or sk.Trace(wavelengths, frames)"
        )
    x, unit = finite_array(f"x of {label(role, trace)}", trace.x), trace.meta.get("x_unit", "nm")
    if unit not in ("nm", "um", "cm-1") or x.min() <= 0:
        found = f"starts at {x.min():g}" if x.min() <= 0 else f"is in {unit}"
        raise ValueError(f"{label(role, trace)} has no wavelengths: its x {found}")
    if x.ndim != 1 or x.size < MIN_PIXELS or np.shape(trace.y)[-1:] != x.shape:
        raise ValueError(
            f"{label(role, trace)} needs one wavelength for each of at least {MIN_PIXELS} pixels, "
            f"but x has shape {x.shape} and y {np.shape(trace.y)}"
        )
    if not (np.all(np.diff(x) > 0) or np.all(np.diff(x) < 0)):
        raise ValueError(
            f"the wavelengths of {label(role, trace)} repeat or turn back: each frame must be a "
            "scan of its own, in the order of the pixels"
        )
    return 1e7 / x if unit == "cm-1" else 1e3 * x if unit == "um" else x


def check_same_axis(first: Frames, other: Frames) -> None:
    """Refuse frames that were recorded with another setting of the spectrograph."""
    a, b = first.wavelengths, other.wavelengths
    if a.shape != b.shape or np.abs(a - b).max() > _SAME_PIXEL * np.abs(np.diff(a)).min():
        raise ValueError(
            f"{other.label} and {first.label} are on different wavelength axes: {b.size} pixels "
            f"from {b[0]:.6g} to {b[-1]:.6g} nm against {a.size} from {a[0]:.6g} to {a[-1]:.6g} nm"
        )


def cleaned(role: str, trace: Trace, *, despike: bool, combine: bool = True) -> Counts:
    """Return the mean frame of `trace`, or each frame, without spikes and with its variance."""
    x, name = wavelengths(role, trace), label(role, trace)
    raw = _binned(np.asanyarray(trace.y), trace, name)
    frames = np.array(real_array(f"y of {name}", raw))
    missing = ~np.isfinite(frames)
    _fill(frames, missing, name)
    warnings = []
    if np.any(np.all(frames == _FULL_SCALE, axis=0)):
        warnings.append(f"{name} reaches {_FULL_SCALE} counts in every frame: it is saturated")

    if trace.sigma is None:
        stated, camera = None, noise.estimate(frames)
    else:
        squares = np.broadcast_to(real_array("sigma", trace.sigma) ** 2, np.shape(trace.y))
        stated = _binned(squares, trace, name)

    def variance(rows: slice, level: FloatArray) -> FloatArray:
        return camera.variance(level) if stated is None else stated[rows].copy()

    spikes = remove_spikes(frames, variance) & ~missing if despike else np.zeros_like(missing)
    left_out = spikes | missing
    if combine:
        # The replaced points are scaled to their own frames, so the mean follows no laser drift.
        values, measured = frames.mean(axis=0), len(frames) - left_out.sum(axis=0)
        typical = variance(slice(None), values[None]).mean(axis=0)
        spread, replaced = typical / np.maximum(measured, 1), measured == 0
        values[missing.all(axis=0)] = np.nan
    else:
        values, spread, replaced = frames, variance(slice(None), frames), left_out
        values[missing] = np.nan
    record = Frames(name, x, raw, spikes)
    single, exposure = len(frames) == 1 and stated is None, trace.meta.get("exposure")
    return Counts(record, values, spread, replaced, single, exposure, tuple(warnings))


def less_background(signal: Counts, background: Counts | None) -> Counts:
    """Subtract `background` in the arrays of `signal`.

    The variance of the result is that of `signal`, as adjusted here, plus that of `background`.
    Points that either lacks are bridged after the subtraction, so that a hot pixel leaves no mark
    if it passed for a spike in only one of the two.
    """
    values, replaced, warnings = signal.values, signal.replaced, signal.warnings
    variance = signal.variance
    if background is not None:
        check_same_axis(signal.frames, background.frames)
        values -= background.values
        replaced |= background.replaced
        known = np.isfinite(values)
        one_spectrum = values.size == values.shape[-1] and known.sum() >= MIN_PIXELS
        if one_spectrum and (signal.counts_pattern or background.counts_pattern):
            # The sensor's uneven dark current passed for noise in a single frame, and is now gone.
            net = noise.estimate(values[known][None]).variance(values)
            np.fmin(variance, net - background.variance, out=variance)
        warnings += background.warnings
        own, other = signal.exposure, background.exposure
        if own and other and abs(own - other) > _SAME_EXPOSURE * own:
            warnings += (
                f"{background.frames.label} was exposed for {other:g} s and {signal.frames.label} "
                f"for {own:g} s, so its dark counts and stray light are not subtracted in full",
            )
    if signal.values.ndim == 1 or len(signal.values) == 1:
        _bridge(values, replaced)
    elif background is not None and background.replaced.any():
        _bridge(values, background.replaced)
    added = np.broadcast_to(background.variance if background else 0.0, variance.shape)
    variance[replaced] += (_REPLACED_SIGMA**2 - 1) * (variance[replaced] + added[replaced])
    return replace(signal, warnings=warnings)


def _bridge(values: FloatArray, gaps: Mask) -> None:
    """Draw straight lines across the pixels `gaps` in `values`. Missing points stay NaN."""
    gaps = gaps.ravel()
    for row in np.atleast_2d(values):
        known = np.isfinite(row)
        inside, outside = np.flatnonzero(known & gaps), np.flatnonzero(known & ~gaps)
        if outside.size:
            row[inside] = np.interp(inside, outside, row[outside])


def _binned(y: np.ndarray, trace: Trace, name: str) -> np.ndarray:
    """Return `y` as (frames, pixels), with the rows of the sensor summed."""
    frames = y.reshape(-1, y.shape[-1])
    if np.unique(coordinate(trace, "roi")).size > 1:
        raise ValueError(f"{name} holds several regions of the sensor: choose the scans of one")
    rows = coordinate(trace, "row")
    if (height := np.unique(rows).size) < 2:
        return frames
    if rows.size % height or not np.all(rows.reshape(-1, height) == rows[:height]):
        raise ValueError(f"the frames of {name} do not all have the same rows of the sensor")
    return frames.reshape(-1, height, y.shape[-1]).sum(axis=1, dtype=float)


def coordinate(trace: Trace, name: str) -> np.ndarray:
    """Return the coordinate of this `name`, in any case, for each scan; or else nothing."""
    found = [values for key, values in trace.coords.items() if key.lower() == name]
    return np.ravel(found[0] if found else [])


def _fill(frames: FloatArray, missing: Mask, name: str) -> None:
    """Give the `missing` points values that the search for spikes can work with."""
    empty = missing.all(axis=0)
    if empty.all():
        raise ValueError(f"{name} holds no numbers")
    if missing.any():
        frames[missing] = np.nan
        pixel = np.arange(empty.size)
        typical = np.interp(pixel, pixel[~empty], np.nanmedian(frames[:, ~empty], axis=0))
        np.copyto(frames, typical, where=missing)
