"""``spectrakern fabry-perot``: fit Fabry–Perot scans, ring profiles and ring images."""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.checks import integer
from .._base.trace import Trace
from ..fabry_perot import FabryPerotModel, calibrate, scan_from_image, scan_from_profile
from ..fabry_perot._adapt import in_words
from ..fabry_perot._calibration import QUANTITIES, USUALLY_FOUND
from ..fabry_perot._source import HERTZ
from ._fit_options import add_fit_arguments, names
from ._fitting import fit_traces, report
from ._input import add_input_arguments, read_inputs

OF_THE_SCAN = "inverted", "turns", "scan_order"


def _center(word: str) -> float | str:
    try:
        return word if word in ("auto", "image") else float(word)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a number, 'auto' or 'image', not {word!r}"
        ) from None


def _add_instrument(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("instrument")
    group.add_argument(
        "--reflectivity", type=float, metavar="R", help="of the mirrors, as 0.85; see --calibrate"
    )
    group.add_argument(
        "--fsr", type=float, default=1.0, help="free spectral range: sets the unit (default: 1)"
    )
    group.add_argument("--fsr-unit", choices=HERTZ)
    for name, text in (
        ("aperture", "the range of orders that the pinhole lets through"),
        ("bowing", "the range of orders across bowed plates"),
        ("roughness", "the full width of the Gaussian blur from rough plates"),
    ):
        group.add_argument(f"--{name}", type=float, default=0.0, metavar="ORDERS", help=text)
    group.add_argument(
        "--calibrate",
        nargs="?",
        const=",".join(USUALLY_FOUND),
        metavar="NAMES",
        help=f"fit any of {', '.join(QUANTITIES)} (default: %(const)s) to a scan of a laser, or of "
        "a line with --known-widths",
    )
    group.add_argument(
        "--known-widths",
        type=float,
        nargs=2,
        default=(0.0, 0.0),
        metavar=("LORENTZ", "DOPPLER"),
        help="the full widths of the line for --calibrate, in the unit of --fsr (default: 0 0)",
    )


def _add_scan(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "scan", "The first three are read from the data unless given."
    )
    group.add_argument(
        "--scan-order", type=int, metavar="N", help="the degree of the scan's polynomial"
    )
    group.add_argument("--turns", type=int, metavar="N", help="how often a triangular ramp turns")
    group.add_argument(
        "--inverted", action=argparse.BooleanOptionalAction, help="whether the fringes point down"
    )
    group.add_argument(
        "--rings",
        type=_center,
        nargs="?",
        const=0.0,
        metavar="CENTER",
        help="x is an angle or position across a ring pattern: apply --range, then fit against "
        "-(x - CENTER)^2, which rises with the optical path. CENTER is 0 by default, and 'auto' "
        "finds it. With 'image', each file is an image of rings, and --range gives radii in pixels",
    )


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fabry-perot",
        help="fit Fabry-Perot scans: shifts, abundances and widths",
        description="Fit lines to Fabry-Perot scans. No starting values are needed, except "
        "scan_rate for a scan of less than one order. Measured scans often need "
        "--free background,intensity_slope,scan_curvature.",
    )
    add_input_arguments(parser)
    _add_instrument(parser)
    _add_scan(parser)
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
    reflectivity = args.reflectivity
    if reflectivity is None:
        if "reflectivity" not in names([args.calibrate or ""]):
            raise ValueError("--reflectivity is required: give it, or measure it with --calibrate")
        reflectivity = 0.9  # any will do
    given = {n: getattr(args, n) for n in (*QUANTITIES[1:], *OF_THE_SCAN, "wavelength", "fsr_unit")}
    arguments = {name: value for name, value in given.items() if value is not None}
    return FabryPerotModel(lines, reflectivity, args.fsr, mass=mass, **arguments)


def _width_ties(args: argparse.Namespace, model: FabryPerotModel) -> list[str]:
    """Return what --tie-widths stands for, as words of --tie."""
    if args.count is None:
        return [f"{kind}_fwhm_*={kind}_fwhm_1" for kind in ("doppler", "lorentz")]
    return [f"{name}={other},{factor!r}" for name, (other, factor) in model.width_ties().items()]


def _unwrapped(args: argparse.Namespace, trace: Trace) -> Trace:
    """Return the scan that a file of rings stands for."""
    meta = {key: value for key, value in trace.meta.items() if key != "x_unit"}  # x gets squared
    if args.rings == "image":
        scan = scan_from_image(trace.y, radii=args.range)
        row, column = scan.meta["center"]
        print(f"  rings about row {row:.2f}, column {column:.2f}: {scan.x.size} annuli")
        return replace(scan, meta=meta | scan.meta)
    center = args.rings
    if center == "auto":
        center = scan_from_profile(trace.x, trace.y).meta["center"]
        print(f"  rings about x = {center:.6g}")
        trace = trace.crop(*args.range) if args.range else trace
    return replace(trace, x=scan_from_profile(trace.x, trace.y, center, sigma=1.0).x, meta=meta)


def _middle_scan(trace: Trace) -> tuple[Any, Any, Any]:
    at = tuple(size // 2 for size in trace.y.shape[:-1])
    sigma = None if trace.sigma is None else np.broadcast_to(trace.sigma, trace.y.shape)[at]
    return trace.x, trace.y[at], sigma


def _adapted(args: argparse.Namespace, model: FabryPerotModel, trace: Trace) -> FabryPerotModel:
    """Return the model with what the options leave open taken from one scan, and say so."""
    shown = model.adapted_to(*_middle_scan(trace)[:2])
    found = {n: getattr(shown, n) for n in OF_THE_SCAN if getattr(args, n) is None}
    found = {name: value for name, value in found.items() if value != getattr(model, name)}
    if found:
        words = [f"--{n} {v}".replace("_", "-").removesuffix(" True") for n, v in found.items()]
        print(f"As {in_words(found)}, fitting with {' '.join(words)}")
    return replace(model, **found)


def _calibrated(args: argparse.Namespace, model: FabryPerotModel, traces: list[Trace]) -> Any:
    if len(traces) > 1 or traces[0].y.ndim > 1:
        raise ValueError("--calibrate takes one scan: give one file, and choose a scan with --y")
    if args.start or args.fix or args.bound or args.tie:
        raise ValueError("--calibrate takes no --start, --fix, --bound or --tie")
    x, y, sigma = _middle_scan(traces[0])
    found = calibrate(
        replace(model, baseline=args.baseline),
        x,
        y,
        lorentz_fwhm=args.known_widths[0],
        doppler_fwhm=args.known_widths[1],
        find=names([args.calibrate]),
        sigma=sigma,
        free=names(args.free),
    )
    print(found.summary())
    print("Use", *(f"--{name} {value:.5g}" for name, value in found.values.items() if value))
    return found.fit


def run(args: argparse.Namespace) -> int:
    model, traces = _model(args), read_inputs(args, crop=args.rings not in ("auto", "image"))
    if args.rings is not None:
        traces = [_unwrapped(args, trace) for trace in traces]
    model = _adapted(args, model, traces[len(traces) // 2])
    if args.calibrate:
        return report(args, _calibrated(args, model, traces), traces)
    if args.tie_widths:
        args.tie = _width_ties(args, model) + args.tie
    return report(args, fit_traces(args, model, traces), traces)
