"""``spectrakern sfg``: fit sum-frequency spectra."""

import argparse
from dataclasses import replace
from typing import Any

from .._base.trace import Trace
from ..sfg._model import CASES, SFGModel
from ._fit_options import add_fit_arguments
from ._fitting import fit_traces, report
from ._input import add_input_arguments
from ._sfg_camera import add_camera_arguments, read_spectra


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sfg",
        help="fit sum-frequency spectra",
        description="Fit bands to sum-frequency spectra. No starting values are needed.",
    )
    add_input_arguments(parser)
    group = parser.add_argument_group("line shape")
    group.add_argument("--lineshape", choices=("lorentz", "voigt"), help="default: lorentz")
    group.add_argument("--pulse", choices=("coherent", "incoherent"), help="default: narrow")
    group.add_argument("--case", choices=CASES, help="instead of --lineshape and --pulse")
    group.add_argument("--ir-fwhm", type=float, metavar="WIDTH", help="of the IR pulse's spectrum")
    group.add_argument(
        "--gauss-fwhm", type=float, metavar="WIDTH", help="hold Voigt bands' Gaussian width at this"
    )
    group.add_argument("--integration", choices=("exact", "window"), default="exact")
    group.add_argument("--phases", action="store_true", help="give each band a phase")
    group.add_argument(
        "--conjugate",
        action="store_true",
        help="negate the imaginary part of complex data, which follows A/(x - center - i*gamma)",
    )
    add_fit_arguments(parser)
    add_camera_arguments(parser)
    parser.set_defaults(run=run)


def _model(args: argparse.Namespace) -> SFGModel:
    options = {
        name: getattr(args, name) for name in ("ir_fwhm", "gauss_fwhm", "integration", "phases")
    }
    if not args.case:
        return SFGModel(1, args.lineshape or "lorentz", args.pulse, **options)
    if args.lineshape or args.pulse:
        raise ValueError("--case already sets the line shape and the pulse: drop one or the other")
    return SFGModel.from_case(args.case, 1, **options)


def _conjugated(trace: Trace) -> Trace:
    if trace.y.dtype.kind != "c":
        raise ValueError("--conjugate needs complex data, such as columns headed Re and Im")
    return replace(trace, y=trace.y.conj())


def run(args: argparse.Namespace) -> int:
    model, traces = _model(args), read_spectra(args)
    if args.no_fit:
        return 0
    if args.conjugate:
        traces = [_conjugated(trace) for trace in traces]
    return report(args, fit_traces(args, model, traces), traces)
