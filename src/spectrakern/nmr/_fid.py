"""Check an FID, and apply the settings that act on it before it is apodized."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import integer, number
from .._base.trace import Trace
from ..fourier._sampling import even_step, samples
from ._prediction import predict_backward, predict_forward

SPECTRUM_UNITS = ("Hz", "ppm")
_REAL = re.compile("(?<![a-z])(re|real)(?![a-z])", re.IGNORECASE)
_IMAGINARY = re.compile("(?<![a-z])(im|imag|imaginary)(?![a-z])", re.IGNORECASE)


class Signal(NamedTuple):
    """Samples that are ready for the window and the transform."""

    y: NDArray[Any]  # shape (..., n)
    dwell: float  # seconds between samples
    delay: float  # the digital filter's group delay, in points
    used: int  # how many of the n points to transform; the phasing reads them all


def checked_fid(fid: Trace) -> Trace:
    """Return the FID with finite samples and with its channels joined."""
    if not isinstance(fid, Trace):
        raise TypeError(
            f"fid must be a Trace, not {type(fid).__name__}: "
            "use spectrakern.read(path), or spectrakern.Trace(seconds, samples)"
        )
    unit = fid.meta.get("x_unit", "s")
    if unit in SPECTRUM_UNITS:
        raise ValueError(f"fid is already a spectrum: its x is in {unit}, not in seconds")
    if unit != "s":
        raise ValueError(f"fid must be a signal against time in seconds, but its x is in {unit}")
    return with_joined_channels(replace(fid, y=samples("fid.y", fid.y)))


def with_joined_channels(trace: Trace) -> Trace:
    """Make one complex scan of each pair that is named like "real" and "imaginary"."""
    real, imaginary = trace.names[::2], trace.names[1::2]
    paired = trace.y.shape[:-1] == (2 * len(real),) == (2 * len(imaginary),)
    named = all(map(_REAL.search, real)) and all(map(_IMAGINARY.search, imaginary))
    if np.iscomplexobj(trace.y) or not (real and paired and named):
        return trace
    y = trace.y[::2] + 1j * trace.y[1::2]
    if len(y) == 1:
        return Trace(trace.x, y[0], meta=trace.meta)
    names = tuple(name.rpartition(": ")[0] or name for name in real)
    coords = {name: values[::2] for name, values in trace.coords.items()}
    return Trace(trace.x, y, names=names, meta=trace.meta, coords=coords)


def prepared(fid: Trace, most_points: int) -> Signal:
    """Apply the settings in ``fid.meta``, in the vendors' order, and use at most `most_points`."""
    y, meta = fid.y, fid.meta
    dwell = even_step("fid.x", fid.x, y.shape[-1])
    delay = number("meta['group_delay']", meta.get("group_delay", 0.0))
    if delay and abs(fid.x[0]) > dwell / 2:
        raise ValueError(
            f"fid.x starts at {fid.x[0]:g} s, but the group delay counts from 0: "
            "crop only the end of this FID"
        )
    if number("meta['fid_sign']", meta.get("fid_sign", 1)) < 0:
        y = y.conj()
    if meta.get("remove_offset"):
        y = y - _offset(y)
    y = _shifted(y, meta.get("left_shift", 0))
    if hertz := number("meta['frequency_shift']", meta.get("frequency_shift", 0)):
        y = y * np.exp(2j * np.pi * hertz * dwell * np.arange(y.shape[-1]))
    if "backward_prediction" in meta:
        points, order = _prediction("backward_prediction", meta)
        kept = y[..., points:]
        start = np.apply_along_axis(predict_backward, -1, kept, points, order)
        y = np.concatenate([start, kept], axis=-1)
    used = min(y.shape[-1], meta.get("used_points", y.shape[-1]), most_points)
    if "forward_prediction" in meta:
        points, order = _prediction("forward_prediction", meta)
        if points := min(points, most_points - used):
            end = np.apply_along_axis(predict_forward, -1, y[..., :used], points, order)
            y, used = np.concatenate([y[..., :used], end], axis=-1), used + points
    if used < 2:
        raise ValueError(f"the stored settings leave {used} of the FID's points, and 2 are needed")
    if not 0 <= delay < used:
        raise ValueError(f"the group delay of {delay:g} must lie within the {used} points in use")
    return Signal(y, dwell, delay, used)


def _offset(y: NDArray[Any]) -> NDArray[Any]:
    """Return the mean of the last quarter, tapered so that lines which still ring average out."""
    taper = np.hanning(y.shape[-1] // 4 + 3)[1:-1]
    return (y[..., -taper.size :] @ (taper / taper.sum()))[..., np.newaxis]


def _shifted(y: NDArray[Any], shift: int) -> NDArray[Any]:
    """Drop the first points, or for a negative shift put zeros in front."""
    if abs(integer("meta['left_shift']", shift, minimum=-y.shape[-1])) >= y.shape[-1]:
        raise ValueError(f"a left shift of {shift} is too large for {y.shape[-1]} points")
    return y[..., shift:] if shift >= 0 else np.pad(y, [(0, 0)] * (y.ndim - 1) + [(-shift, 0)])


def _prediction(key: str, meta: Mapping[str, Any]) -> tuple[int, int]:
    setting = meta[key]
    if not isinstance(setting, Mapping) or setting.keys() != {"points", "order"}:
        raise ValueError(f"meta[{key!r}] must be a dict of 'points' and 'order', not {setting!r}")
    points = integer(f"the points of {key}", setting["points"])
    return points, integer(f"the order of {key}", setting["order"])
