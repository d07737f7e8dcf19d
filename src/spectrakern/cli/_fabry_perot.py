"""``spectrakern fabry-perot``: fit Fabry–Perot scans and ring profiles."""

import argparse
from dataclasses import replace
from typing import Any

from .._base.checks import integer, number
from .._base.trace import Trace
from ..fabry_perot import FabryPerotModel
from ..fabry_perot._source import HERTZ
from ._fit_options import add_fit_arguments
from ._fitting import fit_traces, report
from ._input import add_input_arguments, read_inputs


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fabry-perot",
        help="fit Fabry-Perot scans: shifts, abundances and widths",
        description="Fit lines to Fabry-Perot scans. No starting values are needed, except "
        "scan_rate for a scan of less than one order. Measured scans often need "
        "--free background,intensity_slope,scan_curvature.",
    )
    add_input_arguments(parser)
    group = parser.add_argument_group("instrument")
    group.add_argument(
        "--reflectivity", type=float, required=True, metavar="R", help="of the mirrors, as 0.85"
    )
    group.add_argument(
        "--fsr", type=float, default=1.0, help="free spectral range: sets the unit (default: 1)"
    )
    group.add_argument("--fsr-unit", choices=HERTZ)
    group.add_argument(
        "--rings",
        type=float,
        nargs="?",
        const=0.0,
        metavar="CENTER",
        help="x is an angle or position across a ring pattern: apply --range, then fit against "
        "-(x - CENTER)^2, which rises with the optical path; CENTER is 0 by default",
    )
    group = parser.add_argument_group("source")
    group.add_argument(
        "--mass", type=float, nargs="+", metavar="DALTONS", help="one, or one for each line"
    )
    group.add_argument(
        "--wavelength", type=float, metavar="NM", help="with --mass: derive the temperature"
    )
    group.add_argument(
        "--tie-widths",
        action="store_true",
        help="give all lines one Lorentz width and one Doppler temperature",
    )
    add_fit_arguments(parser, "--lines")
    parser.set_defaults(run=run)


def _model(args: argparse.Namespace) -> FabryPerotModel:
    mass = args.mass[0] if args.mass and len(args.mass) == 1 else args.mass
    if isinstance(mass, list) and args.count is None:
        args.count = len(mass)
    lines = 1 if args.count is None else integer("--lines", args.count)
    source = {"mass": mass, "wavelength": args.wavelength, "fsr_unit": args.fsr_unit}
    return FabryPerotModel(lines, args.reflectivity, args.fsr, **source)


def _width_ties(args: argparse.Namespace, model: FabryPerotModel) -> list[str]:
    """Return what --tie-widths stands for, as words of --tie."""
    if args.count is None:
        return [f"{kind}_fwhm_*={kind}_fwhm_1" for kind in ("doppler", "lorentz")]
    return [f"{name}={other},{factor!r}" for name, (other, factor) in model.width_ties().items()]


def _against_square(trace: Trace, center: float) -> Trace:
    """The optical path shrinks away from the centre, so the minus gives shifts their true sign."""
    return replace(trace, x=-((trace.x - number("--rings", center)) ** 2))


def run(args: argparse.Namespace) -> int:
    model, traces = _model(args), read_inputs(args)
    if args.tie_widths:
        args.tie = _width_ties(args, model) + args.tie
    if args.rings is not None:
        traces = [_against_square(trace, args.rings) for trace in traces]
    return report(args, fit_traces(args, model, traces), traces)
