"""Check measured scans and their sampling, for both solvers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import finite_array
from .._base.trace import Trace
from .._base.typing import FloatArray
from ..fourier._sampling import off_grid

# Warnings are judged on this many scans of a batch.
_INSPECTED_SCANS = 32
# A trace's step may differ from the solver's by this fraction, as a rounded axis does.
_SAME_STEP = 1e-4
# A scan that starts at its burst passes through a crest within this many samples.
_START = 16
# Those samples are quiet if the largest excursion is this many times theirs.
_QUIET_START = 5
# A burst is sharp if it is this many times the mean excursion; for one line the ratio is π/2.
_SHARP_BURST = 8
# Phase errors of up to 45° leave the sample at zero path difference this much of the peak.
_AT_BURST = 0.7


def axis(name: str, values: ArrayLike) -> FloatArray:
    """Return a copy of `values`, which must be finite, 1-D and strictly monotonic."""
    x = finite_array(name, values).copy()
    if x.ndim != 1 or x.size < 2:
        raise ValueError(f"{name} must be 1-D with at least 2 points, not of shape {x.shape}")
    steps = np.diff(x) * np.sign(x[-1] - x[0])
    if steps.min() <= 0:
        raise ValueError(
            f"{name} is uneven: it repeats or turns back after index {steps.argmin()}; "
            "sort or resample the data"
        )
    return x


def sampling_step(values: ArrayLike) -> float:
    """Return the size of the step of an evenly sampled axis."""
    x = axis("x", values)
    if stray := off_grid(x):
        raise ValueError(
            f"the sampling is uneven: x[{stray[0]}] lies {stray[1]:.2g} steps off an "
            "even grid; resample the scan, or use HilbertSchmidtSolver.from_kernel"
        )
    return float(abs(x[-1] - x[0]) / (x.size - 1))


def scans(data: ArrayLike | Trace, step: float | None) -> FloatArray:
    """Return the scans, of shape (..., samples).

    With a `step` in cm, a trace must be evenly sampled, and at that step if it states its unit.
    """
    values = finite_array("J", data.y if isinstance(data, Trace) else data)
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"J must hold samples along its last axis, not have shape {values.shape}")
    if isinstance(data, Trace) and step is not None:
        if data.meta.get("x_unit") == "cm-1":
            raise ValueError("J is a spectrum: read the file with block='interferogram'")
        found = sampling_step(data.x)
        if data.meta.get("x_unit") == "cm" and abs(found - step) > _SAME_STEP * step:
            raise ValueError(f"J is sampled every {found:g} cm, but the solver's step is {step:g}")
    return values


def labels(data: ArrayLike | Trace) -> dict[str, Any]:
    """Return the names and coordinates of the scans, as arguments of a `Trace`."""
    return {"names": data.names, "coords": dict(data.coords)} if isinstance(data, Trace) else {}


def stated_zero(data: ArrayLike | Trace) -> int:
    """Return the sample at which a trace's x passes through zero, or else 0."""
    if not isinstance(data, Trace) or data.x[0] * data.x[-1] > 0:
        return 0
    zero = int(np.abs(data.x).argmin())
    if zero < len(data.x) - 1:
        return zero
    # An x that only counts down ends at zero too, but the scan is quiet there.
    backward = excursion(some_rows(np.asarray(data.y)))[:, ::-1]
    return 0 if starts_quietly(backward).any() else zero


def some_rows(values: FloatArray) -> FloatArray:
    """Return a few scans (rows, n) spread over a batch, so that looking for trouble is cheap."""
    rows = values.reshape(-1, values.shape[-1])
    return rows[:: -(-len(rows) // _INSPECTED_SCANS)]


def excursion(values: FloatArray) -> FloatArray:
    """Return the distance of each sample from the mean of its scan."""
    return np.abs(values - values.mean(axis=-1, keepdims=True))


def starts_quietly(height: FloatArray) -> FloatArray:
    """Say for each `excursion` whether the scan starts far too quietly to start at zero."""
    return _QUIET_START * height[..., :_START].max(axis=-1) < height.max(axis=-1)


def starts_before_burst(height: FloatArray) -> FloatArray:
    """Like `starts_quietly`, but also true if a sharp burst follows a few samples in."""
    peak = height.max(axis=-1)
    sharp = peak > _SHARP_BURST * height.mean(axis=-1)
    return starts_quietly(height) | (sharp & (height[..., 0] < _AT_BURST * peak))
