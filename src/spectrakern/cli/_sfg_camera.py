"""The options of ``spectrakern sfg`` that start from the frames of a camera."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.trace import Trace
from .._csv import write_table
from ..sfg._camera.calibrate import calibrate
from ..sfg._camera.frames import has_camera_axis
from ..sfg._camera.normalize import normalize
from ._input import read_inputs
from ._output import OutputPath, announce

_FILES = {
    "background": "the sample's background, with the same exposure",
    "reference": "the reference, such as quartz or gold",
    "reference_background": "the reference's background, with the same exposure",
}
_OPTIONS = (
    *_FILES,
    *("visible", "calibration", "calibration_background", "exposure", "reference_exposure"),
    *("min_reference", "keep_spikes", "keep_frames", "stitch"),
    *("out_spectrum", "plot_frames", "no_fit"),
)


def add_camera_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that turn frames against nm into a normalised spectrum."""
    add = parser.add_argument_group(
        "from the camera",
        "With these, each FILE holds a sample's frames against nm, and --range is in cm-1. Give a "
        "background, a reference or an exposure once for all samples, or repeat it for each.",
    ).add_argument
    add("--visible", type=float, metavar="NM", help="the wavelength of the visible beam")
    for name, text in _FILES.items():
        add(f"--{name.replace('_', '-')}", type=Path, action="append", metavar="FILE", help=text)
    seconds: dict[str, Any] = {"type": float, "action": "append", "metavar": "SECONDS"}
    add("--exposure", **seconds, help="of one frame of the sample (default: as the file states)")
    add("--reference-exposure", **seconds, help="the same, for the reference")
    add(
        "--calibration", type=Path, metavar="FILE", help="find --visible from this polystyrene scan"
    )
    add(
        "--calibration-background",
        type=Path,
        metavar="FILE",
        help="its background (default: the reference's)",
    )
    add(
        "--min-reference",
        type=float,
        metavar="FRACTION",
        help="keep the range where the reference exceeds this part of its peak (default: 0.05)",
    )
    add("--keep-spikes", action="store_true", help="do not remove cosmic rays from the frames")
    add("--keep-frames", action="store_true", help="fit each frame apart, as a kinetic series")
    add("--stitch", action="store_true", help="join the files, as settings of the infrared")
    add("--out-spectrum", type=OutputPath, metavar="FILE", help="write the normalised spectrum")
    add("--plot-frames", type=OutputPath, metavar="FILE", help="draw the frames and the spectrum")
    add("--no-fit", action="store_true", help="stop at the normalised spectrum")


def read_spectra(args: argparse.Namespace) -> list[Trace]:
    """Return the spectra to fit: as the files hold them, or normalised if an option asks for it."""
    given = [name for name in _OPTIONS if all(getattr(args, name) is not v for v in (None, False))]
    if not given:
        traces = read_inputs(args, as_complex=True)
        if camera := [trace for trace in traces if has_camera_axis(trace)]:
            warnings.warn(
                f"{camera[0].meta['path']}: x is the sum frequency as the camera sees it, not the "
                "infrared wavenumber: give the wavelength of the visible beam as --visible NM",
                stacklevel=1,
            )
        return traces
    _check_options(args, given)
    samples = read_inputs(args, crop=False)
    others: dict[str, Any] = {name: _read(args, getattr(args, name)) for name in _FILES}
    spectrum = normalize(
        samples if len(samples) > 1 else samples[0],
        **others,
        visible=_visible(args, others),
        exposure=args.exposure,
        reference_exposure=args.reference_exposure,
        remove_spikes=not args.keep_spikes,
        combine_frames=not args.keep_frames,
        stitch=args.stitch,
        **({} if args.min_reference is None else {"min_reference": args.min_reference}),
    )
    if args.range:
        spectrum = spectrum.crop(*args.range)
    print(spectrum.summary())
    if args.out_spectrum:
        write_table(args.out_spectrum, _columns(spectrum))
    if args.plot_frames:
        spectrum.plot(args.plot_frames)
    announce(args.out_spectrum, args.plot_frames)
    return [replace(spectrum, meta={"path": samples[0].meta["path"], **spectrum.meta})]


def _check_options(args: argparse.Namespace, given: list[str]) -> None:
    if args.visible is None and args.calibration is None:
        raise ValueError(
            f"--{given[0].replace('_', '-')} needs the wavelength of the visible beam: give "
            "--visible NM, or --calibration FILE with a scan through polystyrene"
        )
    if args.calibration_background and not args.calibration:
        raise ValueError("--calibration-background needs --calibration")
    if args.no_fit and (args.out or args.plot or args.save):
        raise ValueError(
            "--out, --plot and --save write a fit: "
            "with --no-fit, use --out-spectrum and --plot-frames"
        )


def _read(args: argparse.Namespace, paths: list[Path] | None) -> list[Trace] | None:
    """Read each of `paths` with the reading options of the samples."""
    if not paths:
        return None
    traces = []
    for path in paths:
        found = read_inputs(argparse.Namespace(**{**vars(args), "files": [path]}), crop=False)
        if len(found) > 1:
            raise ValueError(f"{path} names {len(found)} files: repeat the option for each sample")
        traces += found
    return traces


def _visible(args: argparse.Namespace, others: dict[str, list[Trace] | None]) -> float:
    if args.calibration is None:
        return float(args.visible)
    film, *dark = (
        _read(args, [*filter(None, (args.calibration, args.calibration_background))]) or []
    )
    # Of several references, none is known to have the film's setting of the infrared.
    reference, reference_dark = (
        traces[0] if traces and len(traces) == 1 else None
        for traces in (others["reference"], others["reference_background"])
    )
    background = dark[0] if dark else reference_dark
    calibration = calibrate(film, background, reference, reference_dark, visible=args.visible)
    print(calibration.summary())
    return calibration.visible


def _columns(spectrum: Trace) -> list[tuple[str, Any]]:
    columns: list[tuple[str, Any]] = [("wavenumber (cm-1)", spectrum.x)]
    rows = np.atleast_2d(spectrum.y, np.asarray(spectrum.sigma))
    for name, y, sigma in zip(spectrum.names, *rows, strict=True):
        columns += [(name, y), (f"{name} sigma", sigma)]
    return columns
