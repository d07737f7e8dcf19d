"""Turn FIDs into phased spectra."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import choice, finite_array, integer, number, positive
from .._base.threads import default_threads
from .._base.trace import Trace
from .._base.typing import FloatArray
from ._apodization import Window, weights
from ._fid import SPECTRUM_UNITS, Signal, checked_fid, prepared, with_joined_channels
from ._phase_series import automatic_phases
from ._transform import transform

# The ways to do without phases, and the power of the modulus that each gives.
MODULUS_POWERS = {"magnitude": 1, "power": 2}
PHASE_NAMES = ("stored", "auto", *MODULUS_POWERS)
# The trapezoid rule halves the first point. A whole one would lift the baseline.
FIRST_POINT = 0.5
# A stored size is taken for damage if it exceeds both this many points and this many times the FID.
LARGEST_USUAL_SIZE = 2**22
MOST_ZERO_FILLING = 64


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
    for_fit: bool = False,
) -> Trace:
    """Apodize, zero-fill, transform and phase an FID, or a stack of them.

    What is left out comes from ``fid.meta``. The stored apodization applies only if none of
    `line_broadening`, `gaussian_broadening` and `window` is given. A stored shift, linear
    prediction or offset correction is applied first.

    Parameters
    ----------
    fid : Trace
        From `spectrakern.read` or `simulate`, or your own: ``x`` is the time in seconds and ``y``
        has shape (..., n), complex for quadrature detection or real for a single channel. Two
        real scans named like "real" and "imaginary", as from a text file, are one complex FID.
    phase : "stored", "auto", "magnitude", "power" or array_like, optional
        A pair (p0, p1) in degrees, or one pair for each FID, turns point k of N by p0 + p1·k/N,
        as Bruker's PHC0 and PHC1 do. The default is "stored" if phases are stored, else "auto",
        which keeps the signs within a series. "magnitude" and "power" give the modulus and
        its square.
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
    for_fit : bool, optional
        Return the real part alone, with independent noise in its points, as `LineModel` needs it.
        The stored apodization, forward prediction and magnitude mode are then set aside, and the
        default size is 2n.

    Returns
    -------
    Trace
        ``x`` falls. ``y`` is complex, of shape (..., N), and its real part is the absorption
        spectrum. ``meta["phase"]`` holds the phases that were applied, and
        ``meta["automatic_phase"]`` says whether they were found automatically. ``coords`` are those
        of `fid`.

    Warns
    -----
    UserWarning
        If automatic phases cannot be trusted, or the overall sign is only a choice.
    """
    plan = planned(
        fid,
        phase=phase,
        size=size,
        unit=unit,
        for_fit=for_fit,
        line_broadening=line_broadening,
        gaussian_broadening=gaussian_broadening,
        window=window,
    )
    return carry_out([plan], threads)[0]


@dataclass(frozen=True)
class Plan:
    """An FID with every setting decided. Only automatic phases remain to be found."""

    fid: Trace
    signal: Signal
    x: FloatArray
    envelope: FloatArray
    phase: FloatArray | str  # (p0, p1) in degrees, "auto" or a key of MODULUS_POWERS
    for_fit: bool

    @property
    def automatic(self) -> bool:
        return isinstance(self.phase, str) and self.phase == "auto"


def planned(
    fid: Trace, *, phase: Any, size: int | None, unit: str | None, for_fit: bool, **given: Any
) -> Plan:
    """Check the arguments of `spectrum`, and fill in from ``fid.meta`` those that are None."""
    fid = checked_fid(fid)
    if for_fit:
        fid = replace(fid, meta=_settings_for_fit(fid))
    size = integer("size", _stored_size(fid) if size is None else size, minimum=2)
    signal = prepared(fid, size)
    x, unit = _axis(fid.meta, unit, size, signal.dwell)
    apodization = {key: value for key, value in given.items() if value is not None}
    apodization = apodization or fid.meta.get("apodization", {})
    envelope = weights(signal.dwell * (np.arange(signal.used) - signal.delay), **apodization)
    envelope[0] *= number("meta['first_point']", fid.meta.get("first_point", FIRST_POINT))
    meta = fid.meta | {"x_unit": unit, "size": size, "apodization": apodization}
    phase = _phase(phase, fid)
    if for_fit and isinstance(phase, str) and phase in MODULUS_POWERS:
        raise ValueError(f"lines are fitted to the absorption, not to a {phase} spectrum")
    return Plan(replace(fid, meta=meta), signal, x, envelope, phase, for_fit)


def carry_out(plans: Sequence[Plan], threads: int | None = None) -> list[Trace]:
    """Carry out the plans. Their FIDs are phased together, so that a series may span several."""
    threads = default_threads() if threads is None else integer("threads", threads)
    found = iter(automatic_phases([(p.fid, p.signal) for p in plans if p.automatic]))
    return [_transformed(p, next(found) if p.automatic else p.phase, threads) for p in plans]


def already_processed(trace: Trace, unit: str | None, for_fit: bool) -> Trace:
    """Return a spectrum that other software made, in `unit` and in the form `spectrum` gives."""
    trace = with_joined_channels(trace)
    choice("unit", unit, (None, *SPECTRUM_UNITS))
    if unit not in (None, trace.meta["x_unit"]):
        if "spectrometer_frequency" not in trace.meta or unit == "ppm":
            raise ValueError(f"the file gives no reference by which to convert x to {unit}")
        x = trace.x * trace.meta["spectrometer_frequency"]
        trace = replace(trace, x=x, meta=trace.meta | {"x_unit": unit})
    return replace(trace, y=trace.y.real) if for_fit else trace


def _transformed(plan: Plan, phase: FloatArray | str, threads: int) -> Trace:
    y, _, delay, used = plan.signal
    pairs = np.zeros(2) if isinstance(phase, str) else phase
    turn = pairs + np.array([0, 360 * delay])
    y = transform(y[..., :used], plan.envelope, plan.x.size, turn, threads)
    applied: Any = tuple(pairs.tolist()) if pairs.ndim == 1 else pairs
    if isinstance(phase, str):
        y[...], applied = np.abs(y) ** MODULUS_POWERS[phase], phase
    meta = plan.fid.meta | {"phase": applied, "automatic_phase": plan.automatic}
    y = np.ascontiguousarray(y.real) if plan.for_fit else y
    return Trace(plan.x, y, names=plan.fid.names, meta=meta, coords=plan.fid.coords)


def _settings_for_fit(fid: Trace) -> dict[str, Any]:
    """Return the settings under which the real part holds the whole signal and white noise."""
    meta = fid.meta | {"size": 2 * _points_in_use(fid), "apodization": {}}
    meta.pop("forward_prediction", None)
    if isinstance(meta.get("phase"), str):  # A modulus is no sum of absorption lines.
        del meta["phase"]
    return meta


def _points_in_use(fid: Trace) -> int:
    points = fid.y.shape[-1] - fid.meta.get("left_shift", 0)
    return min(points, fid.meta.get("used_points", points))


def _stored_size(fid: Trace) -> int:
    points = fid.y.shape[-1]
    size = integer("size", fid.meta.get("size", 1 << (2 * points - 1).bit_length()), minimum=2)
    if size > max(LARGEST_USUAL_SIZE, MOST_ZERO_FILLING * points):
        raise ValueError(
            f"the stored size of {size} is far more than an FID of {points} points can fill: "
            "set size (--size)"
        )
    return size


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


def _phase(phase: Any, fid: Trace) -> FloatArray | str:
    """Return a name other than "stored", or degrees of shape (2,) or (..., 2)."""
    if phase is None:
        phase = "stored" if "phase" in fid.meta else "auto"
    if isinstance(phase, str) and phase == "stored":
        if "phase" not in fid.meta:
            raise ValueError("no phases are stored with this FID: use phase='auto' or (p0, p1)")
        phase = fid.meta["phase"]
    if isinstance(phase, str):
        choice("phase", phase, PHASE_NAMES)
        return phase
    pairs = finite_array("phase", phase)
    if pairs.shape not in ((2,), (*fid.y.shape[:-1], 2)):
        raise ValueError(
            "phase must be 'stored', 'auto', a pair (p0, p1) in degrees or one pair for each FID, "
            f"not an array of shape {pairs.shape}"
        )
    return pairs
