"""Divide the sample's counts by the reference's, and put them on the infrared axis."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.checks import choice, number, positive
from ..._base.trace import Trace, joined_coords
from ..._base.typing import FloatArray
from .frames import Frames, check_same_axis, coordinate
from .ratio import Signal, for_each, has_light, has_offset, ratio, signals
from .result import NormalizedSpectrum

Traces = Trace | Sequence[Trace]
Seconds = float | Sequence[float]


def normalize(
    sample: Traces,
    background: Traces | None = None,
    reference: Traces | None = None,
    reference_background: Traces | None = None,
    *,
    visible: float | None = None,
    exposure: Seconds | None = None,
    reference_exposure: Seconds | None = None,
    remove_spikes: bool = True,
    combine_frames: bool = True,
    stitch: bool = False,
    min_reference: float = 0.05,
) -> NormalizedSpectrum:
    """Turn the frames of a camera into an SFG spectrum with standard deviations.

    The spectrum is ((S − B)/t_S)/((R − B_R)/t_R) against 10⁷/λ − 10⁷/λ_vis, where each of S, B, R
    and B_R is the mean of its frames without cosmic rays. The noise is estimated from the frames,
    unless a trace has its own `sigma`.

    Parameters
    ----------
    sample : Trace or list of Trace
        Counts of shape (pixels,) or (frames, pixels) against the wavelength in nm. Many samples
        are a list, or one trace of shape (samples, frames, pixels).
    background, reference, reference_background : Trace or list of Trace, optional
        Frames on the same wavelengths: one trace for all samples, or one for each. A background
        must have the exposure of the frames that it belongs to.
    visible : float
        The wavelength of the visible beam, in nm. See `calibrate`.
    exposure, reference_exposure : float or list of float, optional
        The seconds for one frame. By default they are ``meta["exposure"]``, as in ``.spe`` files.
        If neither is known, they are taken as equal.
    remove_spikes : bool
        Whether to remove cosmic rays. In a single frame, a band under about six pixels wide
        cannot be told from one.
    combine_frames : bool
        False keeps the sample's frames apart, as a kinetic series.
    stitch : bool
        Whether the samples are one sample at several settings of the infrared, each with its own
        reference. The numerators and the denominators are then summed where they have light.
    min_reference : float
        Only pixels where the reference exceeds this fraction of its peak are kept.

    Returns
    -------
    NormalizedSpectrum
        A `Trace` with x ascending in cm⁻¹, and y and sigma of shape (n,) for one spectrum or
        (spectra, n) for more. It has `summary` and `plot`, and `meta` records what was done.

    Examples
    --------
    >>> nm = np.linspace(640, 660, 201)
    >>> light = 1000 * np.exp(-(((nm - 650) / 20) ** 2))
    >>> dark = Trace(nm, np.full(201, 600.0))
    >>> spectrum = normalize(
    ...     Trace(nm, 600 + 3 * light), dark, Trace(nm, 600 + light), dark,
    ...     visible=800, exposure=60, reference_exposure=10,
    ... )
    >>> round(spectrum.x[0]), round(spectrum.x[-1]), round(float(spectrum.y.mean()), 6)
    (2652, 3125, 0.5)
    """
    if visible is None:
        raise ValueError(
            "the infrared wavenumbers need the wavelength of the visible beam: give visible "
            "(--visible) in nm, or calibrate it with polystyrene"
        )
    visible = positive("visible", visible)
    flags = {"remove_spikes": remove_spikes, "combine_frames": combine_frames, "stitch": stitch}
    for name, flag in flags.items():
        choice(name, flag, (True, False))
    if not 0 <= number("min_reference", min_reference) < 1:
        raise ValueError(f"min_reference is a fraction from 0 to under 1, not {min_reference}")
    if reference is None and (reference_background is not None or stitch):
        needs = "stitch (--stitch)" if stitch else "the reference's background"
        raise ValueError(f"{needs} needs a reference (--reference)")

    traces = _samples(sample)
    samples = signals("sample", traces, background, remove_spikes, combine_frames)
    x = _infrared(samples[0], visible)
    references = []
    if reference is not None:
        each = for_each("reference", reference, len(traces))
        references = signals("reference", each, reference_background, remove_spikes)
    for signal in samples + references:
        check_same_axis(samples[0].net.frames, signal.net.frames)
    if stitch and len({id(signal.net) for signal in references}) < len(samples):
        raise ValueError("stitch (--stitch) needs a reference for each setting of the infrared")
    samples, references, timed = _timed(samples, references, exposure, reference_exposure)

    lit = [has_light(signal, min_reference) for signal in references]
    pixels = np.flatnonzero(np.any(lit, axis=0)) if lit else np.arange(x.size)
    pixels = pixels[np.argsort(x[pixels])]
    groups = [slice(None)] if stitch else [slice(i, i + 1) for i in range(len(samples))]
    ratios = [ratio(samples[g], references[g], lit[g], pixels) for g in groups]
    y, sigma = ratios[0]
    if len(ratios) > 1:
        y, sigma = (np.vstack(parts) for parts in zip(*ratios, strict=True))
    elif not isinstance(sample, Trace) and not stitch:
        y, sigma = np.atleast_2d(y, sigma)

    found = _warnings(samples + references)
    for warning in found:
        warnings.warn(warning, stacklevel=2)
    frames = _frames_by_role(samples, references)
    meta = {
        "x_unit": "cm-1",
        "y_unit": "normalised intensity" if references else "counts/s" if timed else "counts",
        "visible": visible,
        "exposure": _seconds(samples) if timed else None,
        "reference_exposure": _seconds(references) if timed and references else None,
        "min_reference": min_reference,
        **flags,
        "frames": {role: [len(each.raw) for each in used] for role, used in frames.items()},
        "spikes": {role: [each.spikes for each in used] for role, used in frames.items()},
        "warnings": found,
    }
    if len(traces) == 1 and "path" in traces[0].meta:
        meta["path"] = traces[0].meta["path"]
    labels = _labels(traces[:1] if stitch else traces, samples, y.shape[:-1], combine_frames)
    return NormalizedSpectrum(x[pixels], y, sigma, meta=meta, _frames=frames, **labels)


def _samples(sample: Any) -> list[Any]:
    if not isinstance(sample, Trace):
        if isinstance(sample, list | tuple) and not sample:
            raise ValueError("sample is an empty list")
        return list(sample) if isinstance(sample, list | tuple) else [sample]
    if np.ndim(sample.y) < 3 or coordinate(sample, "row").size:
        return [sample]
    sigma = None if sample.sigma is None else np.broadcast_to(sample.sigma, sample.y.shape)
    return [
        Trace(
            sample.x,
            sample.y[index],
            None if sigma is None else sigma[index],
            meta=sample.meta,
            coords={name: values[index] for name, values in sample.coords.items()},
        )
        for index in np.ndindex(sample.y.shape[:-2])
    ]


def _infrared(sample: Signal, visible: float) -> FloatArray:
    frames = sample.net.frames
    low, high = frames.wavelengths.min(), frames.wavelengths.max()
    # The infrared photon adds energy, and less than the visible one has.
    if not visible / 2 < low < high < visible:
        raise ValueError(
            f"{frames.label} runs from {low:.6g} to {high:.6g} nm, which a visible beam of "
            f"{visible:g} nm cannot give: both must be in nm, and the sum frequency must lie "
            f"between {visible / 2:g} and {visible:g} nm"
        )
    return 1e7 / frames.wavelengths - 1e7 / visible


def _timed(
    samples: list[Signal], references: list[Signal], exposure: Any, reference_exposure: Any
) -> tuple[list[Signal], list[Signal], bool]:
    """Return the signals with their exposures, and whether those are known."""
    if reference_exposure is not None and not references:
        raise ValueError("reference_exposure (--reference-exposure) needs a reference")
    times: list[Any] = []
    for name, given, group in (
        ("exposure", exposure, samples),
        ("reference_exposure", reference_exposure, references),
    ):
        each = for_each(name, list(given) if np.ndim(given) else given, len(samples))
        times += [
            signal.net.exposure if seconds is None else positive(name, seconds)
            for signal, seconds in zip(group, each, strict=False)
        ]
    if not any(times):
        return samples, references, False
    if None in times:
        index = times.index(None)
        option = "exposure (--exposure)"
        if index >= len(samples):
            option = "reference_exposure (--reference-exposure)"
        raise ValueError(
            f"the exposure of {(samples + references)[index].net.frames.label} is not known, "
            f"while another is: give {option}"
        )
    timed = [replace(s, seconds=t) for s, t in zip(samples + references, times, strict=True)]
    return timed[: len(samples)], timed[len(samples) :], True


def _warnings(signals: list[Signal]) -> tuple[str, ...]:
    found = [warning for signal in signals for warning in signal.net.warnings]
    offset = next((s for s in signals if s.background is None and has_offset(s)), None)
    if offset:
        found.append(
            f"{offset.net.frames.label} has no background, and is nowhere dark: "
            "any offset of the camera counts as light"
        )
    return tuple(dict.fromkeys(found))


def _frames_by_role(samples: list[Signal], references: list[Signal]) -> dict[str, list[Frames]]:
    """Return the frames under the name of the argument that gave them, each once."""
    roles: dict[str, list[Frames]] = {
        "sample": [signal.net.frames for signal in samples],
        "background": [s.background.frames for s in samples if s.background],
        "reference": [signal.net.frames for signal in references],
        "reference_background": [s.background.frames for s in references if s.background],
    }
    return {role: list(dict.fromkeys(frames)) for role, frames in roles.items() if frames}


def _seconds(group: list[Signal]) -> float | list[float]:
    times = [signal.seconds for signal in group]
    return times[0] if len(set(times)) == 1 else times


def _labels(
    traces: list[Trace], samples: list[Signal], shape: tuple[int, ...], combined: bool
) -> dict[str, Any]:
    """Return the names and the coordinates of the spectra."""
    names: list[str] = []
    parts = []
    for index, (trace, signal) in enumerate(zip(traces, samples, strict=False)):
        name = Path(trace.meta["path"]).name if "path" in trace.meta else f"sample {index + 1}"
        count = len(signal.net.frames.raw)
        names += [name] if combined else [f"{name}: frame {k + 1}" for k in range(count)]
        # A coordinate stays if it has one value in each spectrum.
        grouped = {
            k: np.reshape(v, (1 if combined else count, -1)) for k, v in trace.coords.items()
        }
        coords = {k: v[:, 0] for k, v in grouped.items() if np.all(v == v[:, :1])}
        parts.append(replace(trace, coords=coords))
    coords = {name: values.reshape(shape) for name, values in joined_coords(parts).items()}
    return {"names": tuple(names), "coords": coords}
