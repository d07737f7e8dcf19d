"""``spectrakern nmr``: phased spectra from FIDs."""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

from .. import nmr
from .._trace import Trace
from ..fourier import WINDOWS
from ..io._csv import write_table
from ._input import add_input_arguments, read_inputs
from ._output import add_output_arguments

_SETTINGS = ("size", "line_broadening", "gaussian_broadening", "window", "unit")


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "nmr",
        help="turn NMR FIDs into phased spectra",
        description="Turn NMR FIDs into phased spectra. A FILE is a Bruker or Varian folder or a "
        "JCAMP-DX FID. It brings its own size, apodization and phases, which options replace.",
    )
    add_input_arguments(parser, range_help="keep the spectrum between LO and HI (ppm, or --unit)")
    add = parser.add_argument_group("processing").add_argument
    add("--phase", choices=("stored", "auto"), help="default: stored if there are any, else auto")
    add("--p0", type=float, metavar="DEGREES", help="set the phase at the left edge")
    add("--p1", type=float, metavar="DEGREES", help="set its change across the spectrum")
    add("--size", type=int, metavar="POINTS", help="zero-fill to this many points")
    add("--line-broadening", type=float, metavar="HZ", help="exponential apodization")
    add("--gaussian-broadening", type=float, metavar="HZ", help="Gaussian apodization")
    add("--window", choices=WINDOWS, metavar="NAME", help=f"one of {', '.join(WINDOWS)}")
    add("--unit", choices=("ppm", "Hz"), help="default: ppm if the FID has a reference")
    add_output_arguments(parser, "write the spectra to this CSV file")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Process every FID, say how, and write the table and the figure."""
    phase = _phase(args)
    spectra = [_process(fid, phase, args) for fid in read_inputs(args, crop=False)]
    if len({spectrum.meta["x_unit"] for spectrum in spectra}) > 1:
        raise ValueError("only some of the FIDs have a ppm reference: give --unit Hz")
    if args.out:
        write_table(args.out, _columns(spectra))
    if args.plot:
        from ..plotting._nmr import plot_spectra

        plot_spectra(spectra, args.plot)


def _phase(args: argparse.Namespace) -> Any:
    if args.p0 is None and args.p1 is None:
        return args.phase
    if args.phase:
        raise ValueError("give either --phase, or --p0 and --p1")
    return args.p0 or 0.0, args.p1 or 0.0


def _process(fid: Trace, phase: Any, args: argparse.Namespace) -> Trace:
    path = fid.meta["path"]
    try:
        spectrum = nmr.spectrum(fid, phase=phase, **{key: getattr(args, key) for key in _SETTINGS})
        if args.range:
            spectrum = spectrum.crop(*args.range)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    count = spectrum.y.size // spectrum.x.size
    names = [path] if count == 1 else [f"{path}: {row}" for row in range(count)]
    spectrum = replace(spectrum, y=spectrum.y.reshape(count, -1), names=tuple(names))
    print(_summary(spectrum))
    return spectrum


def _summary(spectrum: Trace) -> str:
    meta, unit = spectrum.meta, spectrum.meta["x_unit"]
    settings = [f"size {meta['size']}"]
    for key, value in meta["apodization"].items():
        settings.append(
            f"window {value}" if key == "window" else f"{key.replace('_', ' ')} {value:g} Hz"
        )
    lines = [f"{meta['path']}: {', '.join(settings)}"]
    phases = np.broadcast_to(np.reshape(meta["phase"], (-1, 2)), (len(spectrum.y), 2))
    for (p0, p1), top in zip(phases, spectrum.y.real.argmax(axis=-1), strict=True):
        lines.append(
            f"  p0 {p0:.2f}, p1 {p1:.2f} degrees; tallest line at {spectrum.x[top]:.4f} {unit}"
        )
    return "\n".join(lines)


def _columns(spectra: list[Trace]) -> dict[str, Any]:
    """Lay several spectra end to end, with a column of names, because their axes may differ."""
    y = np.concatenate([spectrum.y.ravel() for spectrum in spectra])
    x = np.concatenate([np.tile(spectrum.x, len(spectrum.y)) for spectrum in spectra])
    columns = {spectra[0].meta["x_unit"]: x, "real": y.real, "imaginary": y.imag}
    if y.size > spectra[0].x.size:
        columns["scan"] = np.concatenate([np.repeat(s.names, s.x.size) for s in spectra])
    return columns
