"""``spectrakern nmr``: phased spectra from FIDs, and the lines in them."""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

from .. import nmr
from .._base.csv import write_table
from .._base.trace import Trace
from ..fourier import WINDOWS
from ._fit_options import add_fit_arguments
from ._fitting import fit_traces, report
from ._input import add_input_arguments, read_inputs
from ._output import announce

_APODIZATION = ("line_broadening", "gaussian_broadening", "window")
_FIT_OPTIONS = ("fit", "lineshape", "count", "max_count", "tolerance", "save")
_CONSTRAINTS = ("start", "fix", "free", "bound", "tie", "share")


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "nmr",
        help="turn NMR FIDs into phased spectra and fitted lines",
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
    add = parser.add_argument_group(
        "fitting",
        "Any option from here to --share asks for a fit, which --out and --plot then show instead "
        "of the spectrum. To keep the noise independent, a fit uses no stored apodization or size.",
    ).add_argument
    add("--fit", action="store_const", const=True, help="fit the lines within --range")
    add("--lineshape", choices=("lorentz", "voigt"), help="default: lorentz")
    add_fit_arguments(parser, "--lines")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Process every FID, say how, and report the spectra or the lines fitted to them."""
    settings = {key: getattr(args, key) for key in ("size", "unit", *_APODIZATION)}
    settings["phase"] = _phase(args)
    fitting = any(getattr(args, key) not in (None, []) for key in _FIT_OPTIONS + _CONSTRAINTS)
    fids = read_inputs(args, crop=False)
    spectra = [_process(_for_fit(fid) if fitting else fid, settings, args.range) for fid in fids]
    if len({spectrum.meta["x_unit"] for spectrum in spectra}) > 1:
        raise ValueError("only some of the FIDs have a ppm reference: give --unit Hz")
    if fitting:
        model = nmr.LineModel(1, args.lineshape or "lorentz")
        stored = all("phase" in fid.meta for fid in fids)
        automatic = settings["phase"] == "auto" or (settings["phase"] is None and not stored)
        if automatic and not any(word.startswith("phase=") for word in args.fix):
            args.free = [*args.free, "phase"]  # Its uncertainty belongs in the errors.
        real = [replace(spectrum, y=spectrum.y.real) for spectrum in spectra]
        return report(args, fit_traces(args, model, real), real)
    if args.out:
        write_table(args.out, _columns(spectra))
    if args.plot:
        from ..nmr._figures import plot_spectra

        plot_spectra(spectra, args.plot)
    announce(args.out, args.plot)
    return 0


def _phase(args: argparse.Namespace) -> Any:
    if args.p0 is None and args.p1 is None:
        return args.phase
    if args.phase:
        raise ValueError("give either --phase, or --p0 and --p1")
    return args.p0 or 0.0, args.p1 or 0.0


def _for_fit(fid: Trace) -> Trace:
    """Store the settings under which the real part has independent noise."""
    size = 2 * fid.meta.get("used_points", fid.x.size)
    return replace(fid, meta=fid.meta | {"size": size, "apodization": {}})


def _process(fid: Trace, settings: dict[str, Any], limits: list[float] | None) -> Trace:
    path = fid.meta["path"]
    try:
        spectrum = nmr.spectrum(fid, **settings)
        if limits:
            spectrum = spectrum.crop(*limits)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    count = spectrum.y.size // spectrum.x.size
    names = [path] if count == 1 else [f"{path}: {row}" for row in range(count)]
    spectrum = replace(spectrum, names=tuple(names))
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
    tops = spectrum.y.real.argmax(axis=-1).ravel()
    phases = np.broadcast_to(np.reshape(meta["phase"], (-1, 2)), (tops.size, 2))
    for (p0, p1), top in zip(phases, tops, strict=True):
        lines.append(
            f"  p0 {p0:.2f}, p1 {p1:.2f} degrees; tallest line at {spectrum.x[top]:.4f} {unit}"
        )
    return "\n".join(lines)


def _columns(spectra: list[Trace]) -> dict[str, Any]:
    """Lay several spectra end to end, with a column of names, because their axes may differ."""
    y = np.concatenate([spectrum.y.ravel() for spectrum in spectra])
    x = np.concatenate([np.tile(spectrum.x, len(spectrum.names)) for spectrum in spectra])
    columns = {spectra[0].meta["x_unit"]: x, "real": y.real, "imaginary": y.imag}
    if y.size > spectra[0].x.size:
        columns["scan"] = np.concatenate([np.repeat(s.names, s.x.size) for s in spectra])
    return columns
