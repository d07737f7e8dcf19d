"""``spectrakern nmr``: phased spectra from FIDs, and the lines in them."""

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .. import nmr
from .._base.trace import Trace
from .._csv import write_table
from ..fitting import BatchResult, FitResult, GlobalResult
from ..fourier import WINDOWS
from ..nmr._fid import SPECTRUM_UNITS
from ..nmr._plot import coordinates_of, plot_spectra
from ..nmr._spectrum import PHASE_NAMES, already_processed, carry_out, planned
from ._fit_options import add_fit_arguments
from ._fitting import fit_traces, report
from ._input import add_input_arguments, read_inputs
from ._output import announce

_APODIZATION = ("line_broadening", "gaussian_broadening", "window")
_FIT_OPTIONS = ("fit", "lineshape", "count", "max_count", "tolerance", "save")
_CONSTRAINTS = ("start", "fix", "free", "bound", "tie", "share")
_LISTED_SCANS = 32


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "nmr",
        help="turn NMR FIDs into phased spectra and fitted lines",
        description="Turn NMR FIDs into phased spectra. A FILE is a Bruker or Varian folder, which "
        "may hold a series, or a JCAMP-DX or text file. It brings its own size, apodization and "
        "phases, which options replace. A file that holds a spectrum can be fitted as it is.",
    )
    add_input_arguments(parser, range_help="keep the spectrum between LO and HI (ppm, or --unit)")
    add = parser.add_argument_group("processing").add_argument
    add("--phase", choices=PHASE_NAMES, help="default: stored if there are any, else auto")
    add("--p0", type=float, metavar="DEGREES", help="set the phase at the left edge")
    add("--p1", type=float, metavar="DEGREES", help="set its change across the spectrum")
    add("--size", type=int, metavar="POINTS", help="zero-fill to this many points")
    add("--line-broadening", type=float, metavar="HZ", help="exponential apodization")
    add("--gaussian-broadening", type=float, metavar="HZ", help="Gaussian apodization")
    add("--window", choices=WINDOWS, metavar="NAME", help=f"one of {', '.join(WINDOWS)}")
    add("--unit", choices=("ppm", "Hz"), help="default: ppm if the FID has a reference")
    add(
        "--fid-sign",
        type=int,
        choices=(1, -1),
        help="the sign of the file's imaginary part: 1 as Bruker stores it, -1 as Varian and JEOL "
        "do. The wrong one mirrors the spectrum",
    )
    add("--group-delay", type=float, metavar="POINTS", help="the delay of the digital filter")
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
    fitting = any(getattr(args, key) not in (None, []) for key in _FIT_OPTIONS + _CONSTRAINTS)
    inputs = read_inputs(args, crop=False, fid_sign=args.fid_sign, group_delay=args.group_delay)
    spectra = [_in_range(spectrum, args.range) for spectrum in _spectra(args, inputs, fitting)]
    for spectrum in spectra:
        print(_summary(spectrum))
    if len({spectrum.meta["x_unit"] for spectrum in spectra}) > 1:
        raise ValueError("only some of the files have a ppm reference: give --unit Hz")
    if fitting:
        return _fit(args, spectra)
    if args.out:
        write_table(args.out, _columns(spectra))
    if args.plot:
        plot_spectra(spectra, args.plot)
    announce(args.out, args.plot)
    return 0


def _spectra(args: argparse.Namespace, inputs: list[Trace], fitting: bool) -> list[Trace]:
    """Transform the FIDs among `inputs` together, and pass on those that are spectra already."""
    settings = {key: getattr(args, key) for key in ("size", *_APODIZATION)}
    settings["phase"] = _phase(args)
    plans, finished = {}, {}
    for index, trace in enumerate(inputs):
        with _naming(trace):
            if trace.meta.get("x_unit") not in SPECTRUM_UNITS:
                plans[index] = planned(trace, unit=args.unit, for_fit=fitting, **settings)
            elif any(value is not None for value in settings.values()):
                raise ValueError("this is already a spectrum: leave out the processing options")
            else:
                finished[index] = already_processed(trace, args.unit, fitting)
    finished |= zip(plans, carry_out(list(plans.values()), args.threads), strict=True)
    return [finished[index] for index in range(len(inputs))]


def _phase(args: argparse.Namespace) -> Any:
    if args.p0 is None and args.p1 is None:
        return args.phase
    if args.phase:
        raise ValueError("give either --phase, or --p0 and --p1")
    return args.p0 or 0.0, args.p1 or 0.0


@contextmanager
def _naming(trace: Trace) -> Iterator[None]:
    """Put the file's name in front of an error."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{trace.meta['path']}: {error}") from None


def _in_range(spectrum: Trace, limits: list[float] | None) -> Trace:
    """Crop the spectrum, and name its scans after its file."""
    path, count = spectrum.meta["path"], spectrum.y.size // spectrum.x.size
    with _naming(spectrum):
        spectrum = spectrum.crop(*limits) if limits else spectrum
    names = [path] if count == 1 else [f"{path}: {row}" for row in range(count)]
    return replace(spectrum, names=tuple(names))


def _fit(args: argparse.Namespace, spectra: list[Trace]) -> int:
    model = nmr.LineModel(1, args.lineshape or "lorentz")
    automatic = any(spectrum.meta.get("automatic_phase") for spectrum in spectra)
    if automatic and not any(word.startswith("phase=") for word in args.fix):
        args.free = [*args.free, "phase"]  # Its uncertainty belongs in the errors.
    result = fit_traces(args, model, spectra)
    status = report(args, result, spectra)
    if not isinstance(result, FitResult):
        print(_areas(result))
    return status


def _areas(result: BatchResult[Any] | GlobalResult) -> str:
    """Tabulate the lines' areas in the first scans against their coordinates, or their numbers."""
    table = {name: np.ravel(column) for name, column in result._columns().items()}
    count = table["status"].size
    labels = result.coords or {"scan": np.arange(count)}
    columns = {name: list(map(str, np.ravel(own)[:_LISTED_SCANS])) for name, own in labels.items()}
    for name in filter(re.compile(r"area_\d+").fullmatch, table):
        pairs = zip(table[name][:_LISTED_SCANS], table[f"{name}_error"], strict=False)
        columns[name] = [f"{area:.5g} +- {error:.2g}" for area, error in pairs]
    columns["status"] = table["status"][:_LISTED_SCANS].tolist()
    if "flagged" in table and table["flagged"][:_LISTED_SCANS].any():
        columns["warning"] = np.where(table["flagged"][:_LISTED_SCANS], "yes", "no").tolist()
    cells = [[name, *column] for name, column in columns.items()]
    cells = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    lines = ["", *("  " + "  ".join(row) for row in zip(*cells, strict=True))]
    if count > _LISTED_SCANS:
        lines.append(f"  and {count - _LISTED_SCANS} more, which --out writes")
    return "\n".join(lines)


def _summary(spectrum: Trace) -> str:
    """Say what was applied, and give the phases and the tallest line of the first scans."""
    meta = spectrum.meta
    lines = [f"{meta['path']}: {', '.join(_steps(meta)) if 'size' in meta else 'a spectrum'}"]
    rows = spectrum.y.reshape(-1, spectrum.x.size)
    for index, row in enumerate(rows[:_LISTED_SCANS].real):
        parts = [coordinates_of(spectrum, index)] if spectrum.coords else []
        if isinstance(phase := meta.get("phase"), str):
            parts.append(f"{phase} spectrum")
        elif phase is not None:
            p0, p1 = np.broadcast_to(np.reshape(phase, (-1, 2)), (len(rows), 2))[index]
            parts.append(f"p0 {p0:.2f}, p1 {p1:.2f} degrees")
        top = np.abs(row).argmax()
        parts.append(f"tallest line at {spectrum.x[top]:.4f} {meta['x_unit']}")
        lines.append(f"  {'; '.join(parts)}{', inverted' if row[top] < 0 else ''}")
    if len(rows) > _LISTED_SCANS:
        lines.append(f"  and {len(rows) - _LISTED_SCANS} more")
    return "\n".join(lines)


def _steps(meta: dict[str, Any]) -> Iterator[str]:
    yield f"size {meta['size']}"
    for key, value in meta["apodization"].items():
        yield f"window {value}" if key == "window" else f"{key.replace('_', ' ')} {value:g} Hz"
    if meta.get("remove_offset"):
        yield "offset removed"
    for key, unit in ("group_delay", "points"), ("left_shift", "points"), ("frequency_shift", "Hz"):
        if meta.get(key):
            yield f"{key.replace('_', ' ')} {meta[key]:g} {unit}"
    for key in "backward_prediction", "forward_prediction":
        if key in meta:
            yield f"{key.replace('_', ' ')} of {meta[key]['points']} points"


def _columns(spectra: list[Trace]) -> dict[str, Any]:
    """Lay several spectra end to end, with a column of names, because their axes may differ."""
    y = np.concatenate([spectrum.y.ravel() for spectrum in spectra])
    x = np.concatenate([np.tile(spectrum.x, len(spectrum.names)) for spectrum in spectra])
    columns = {spectra[0].meta["x_unit"]: x, "real": y.real}
    if all(np.iscomplexobj(spectrum.y) for spectrum in spectra):
        columns["imaginary"] = y.imag
    if y.size > spectra[0].x.size:
        columns["scan"] = np.concatenate([np.repeat(s.names, s.x.size) for s in spectra])
    for name in spectra[0].coords:
        if name not in columns and all(name in spectrum.coords for spectrum in spectra):
            columns[name] = np.concatenate([np.repeat(s.coords[name], s.x.size) for s in spectra])
    return columns
