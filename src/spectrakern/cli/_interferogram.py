"""``spectrakern interferogram``: spectra from interferograms, by either method."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.trace import Trace
from .._csv import write_table
from ..fourier import WINDOWS
from ..interferogram import FourierSolver, Spectrum
from ..interferogram._measured import DENSE_SAMPLES, solve_alike
from ..interferogram._plot import plot_spectra
from ..interferogram._settings import is_from_instrument, stored_range
from ..interferogram._spectrum import same_wavenumbers
from ._input import add_input_arguments, read_inputs
from ._output import OutputPath, add_output_arguments, announce

_SCAN_OPTIONS = ("step", "phase", "resolution", "phase_resolution", "sweeps", "sides", "center")
_TRUNCATIONS = ("keep", "threshold", "full_resolution")
_METHOD_OPTIONS = {
    "fourier": ("window", "zero_fill"),
    "hsm": ("algorithm", "samples", "power", *_TRUNCATIONS, "no_baseline", "solver", "save_solver"),
}


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "interferogram",
        help="turn interferograms into spectra",
        description="Turn interferograms into spectra. An OPUS or OMNIC file brings its own "
        "settings, which options replace. In a text file, x is the path difference in cm, unless "
        "--step is given.",
    )
    add_input_arguments(parser, range_help="keep the spectrum between LO and HI cm-1")
    parser.add_argument(
        "--method",
        choices=tuple(_METHOD_OPTIONS),
        default="fourier",
        help="Fourier transform (default) or Hilbert-Schmidt method",
    )
    _add_scan_arguments(parser.add_argument_group("the scan").add_argument)
    add = parser.add_argument_group("--method fourier").add_argument
    add("--window", choices=WINDOWS, metavar="NAME", help=f"one of {', '.join(WINDOWS)}")
    add("--zero-fill", type=int, metavar="FACTOR", help="make the grid this much finer")
    _add_hsm_arguments(parser.add_argument_group("--method hsm"))
    _add_background_arguments(parser.add_argument_group("background"))
    add_output_arguments(parser, "write the spectra, and any response, to this CSV file")
    parser.set_defaults(run=run)


def _add_scan_arguments(add: Any) -> None:
    add("--step", type=float, metavar="CM", help="path difference between samples")
    add(
        "--phase",
        choices=("mertz", "power", "none"),
        help="phase correction (default: mertz, or none if the scan starts at its centre burst)",
    )
    add("--resolution", type=float, metavar="CM-1", help="use path differences up to 0.9/this")
    add("--phase-resolution", type=float, metavar="CM-1", help="the same, for the phase")
    add("--sweeps", type=int, choices=(1, 2), help="2 for a forward-backward scan")
    add("--sides", type=int, choices=(1, 2), help="treat the scan as single- or double-sided")
    add("--center", type=int, metavar="INDEX", help="the sample of zero path difference, from 0")
    add(
        "--no-nonlinearity",
        action="store_true",
        help="skip the correction of the detector that an OPUS file asks for",
    )


def _add_hsm_arguments(group: Any) -> None:
    add = group.add_argument
    add(
        "--algorithm",
        choices=("dense", "iterative"),
        help=f"default: dense up to {DENSE_SAMPLES} samples and where an option needs it",
    )
    add("--samples", type=int, help=f"samples to use (default: all, or {DENSE_SAMPLES} if dense)")
    add("--power", type=float, help="exponent of the weights (dense; default: 2)")
    rule = group.add_mutually_exclusive_group().add_argument
    rule("--keep", type=int, metavar="TERMS", help="keep this many terms (dense)")
    rule("--threshold", type=float, help="keep the eigenvalues of at least this size (dense)")
    rule(
        "--full-resolution",
        type=float,
        metavar="CM-1",
        help="keep full resolution up to here (default: the last feature above the noise)",
    )
    add(
        "--no-baseline",
        action="store_const",
        const=True,
        help="leave out the broadest part of the spectrum, as the published method does (dense)",
    )
    add("--solver", type=Path, metavar="FILE", help="use a saved solver")
    add("--save-solver", type=OutputPath, metavar="FILE", help="save the solver for later runs")


def _add_background_arguments(group: Any) -> None:
    source = group.add_mutually_exclusive_group().add_argument
    source("--background", type=Path, metavar="FILE", help="give absorbance against this scan")
    source("--reference", action="store_true", help="the same, against the file's own background")
    group.add_argument("--transmittance", action="store_true", help="give transmittance instead")


def run(args: argparse.Namespace) -> None:
    """Solve every file, print the summaries, and write the table and the figure."""
    _check_options(args)
    samples = read_inputs(args, crop=False, block=args.read_block or "interferogram")
    backgrounds = _backgrounds(args, samples)
    solve = _by_fourier if args.method == "fourier" else _by_hilbert_schmidt
    solved = solve(args, samples + backgrounds)
    spectra = []
    for index, (trace, spectrum) in enumerate(zip(samples, solved, strict=False)):
        if backgrounds:
            ratio = spectrum.transmittance if args.transmittance else spectrum.absorbance
            spectrum = ratio(solved[len(samples) + index % len(backgrounds)])
        if limits := args.range or stored_range(trace.meta):
            spectrum = spectrum.crop(*limits)
        spectra.append(replace(spectrum, names=_names(trace, len(samples) > 1)))
        print(f"{trace.meta['path']}: {spectrum.summary()}")
    if args.out:
        write_table(args.out, _columns(spectra))
    if args.plot:
        plot_spectra(spectra, spectra[0].response, args.plot)
    announce(args.out, args.plot, args.save_solver)


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _check_options(args: argparse.Namespace) -> None:
    for method, names in _METHOD_OPTIONS.items():
        if method != args.method and (stray := list(_given(args, names))):
            raise ValueError(f"--{stray[0].replace('_', '-')} needs --method {method}")
    if args.transmittance and not (args.background or args.reference):
        raise ValueError("--transmittance needs --background or --reference")


def _backgrounds(args: argparse.Namespace, samples: list[Trace]) -> list[Trace]:
    """Return no background, one for all files, or one for each."""
    if args.background:
        others = argparse.Namespace(**{**vars(args), "files": [args.background]})
        return read_inputs(others, crop=False, block="interferogram")[:1]
    if not args.reference:
        return []
    if not all(is_from_instrument(trace.meta) for trace in samples):
        raise ValueError(
            "--reference needs OPUS files or OMNIC files: for a text file give --background"
        )
    for trace in samples:
        if trace.meta["block"] == "reference-interferogram":
            raise ValueError(f"{trace.meta['path']} holds only a background: drop --reference")
    return read_inputs(args, crop=False, block="reference-interferogram")


def _fourier_solvers(args: argparse.Namespace, traces: list[Trace]) -> list[FourierSolver]:
    settings = _given(args, (*_SCAN_OPTIONS, *_METHOD_OPTIONS["fourier"]))
    if args.method == "hsm":
        settings["window"] = "boxcar"
    if args.phase == "none":
        settings["phase"] = None
    if args.no_nonlinearity:
        settings["nonlinearity"] = None
    return [FourierSolver.from_trace(trace, **settings) for trace in traces]


def _by_fourier(args: argparse.Namespace, traces: list[Trace]) -> list[Spectrum]:
    return list(map(FourierSolver.solve, _fourier_solvers(args, traces), traces))


def _by_hilbert_schmidt(args: argparse.Namespace, traces: list[Trace]) -> list[Spectrum]:
    solver, spectra = solve_alike(
        traces,
        _fourier_solvers(args, traces),
        _given(args, _TRUNCATIONS),
        baseline=not args.no_baseline,
        saved=args.solver,
        method=args.algorithm,
        **_given(args, ("samples", "power")),
    )
    if args.save_solver:
        solver.save(args.save_solver)
    return spectra


def _names(trace: Trace, several_files: bool) -> tuple[str, ...]:
    stem = Path(trace.meta["path"]).name
    if trace.y.ndim == 1:
        return (stem,)
    names = trace.names or [f"scan {index + 1}" for index in range(trace.y.size // trace.x.size)]
    return tuple(f"{stem}: {name}" if several_files else name for name in names)


def _columns(spectra: list[Spectrum]) -> list[tuple[str, Any]]:
    x, response = spectra[0].x, spectra[0].response
    columns: list[tuple[str, Any]] = [("wavenumber (cm-1)", x)]
    for spectrum in spectra:
        if not same_wavenumbers(spectrum.x, x):
            raise ValueError("--out needs files with the same wavenumbers: run them one at a time")
        quantity = spectrum.meta.get("y_unit", "intensity")
        rows = zip(spectrum.names, spectrum.y.reshape(-1, x.size), strict=True)
        columns += [(f"{name} ({quantity})", row) for name, row in rows]
    if response is not None:
        shown = np.searchsorted(response.x, x)
        columns += [("line height", response.height[shown]), ("line width", response.width[shown])]
    return columns
