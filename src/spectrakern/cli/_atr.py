"""``spectrakern atr``: optical constants from ATR spectra."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from .._base.csv import write_table
from .._base.trace import Trace
from ..atr import ATRModel, cauchy_index, optical_constants, reflectance
from ..atr._units import UNITS
from ..fitting import FitResult
from ._fit_options import add_fit_arguments
from ._fitting import fit_traces, report
from ._input import add_input_arguments, read_inputs
from ._output import OutputPath, announce


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "atr",
        help="find the complex refractive index from ATR spectra",
        description="Fit Lorentz bands to ATR reflectance, and give the sample's refractive index.",
    )
    add_input_arguments(parser)
    _add_sample_arguments(parser.add_argument_group("sample"))
    group = parser.add_argument_group("geometry")
    for option, default, text in (
        ("--crystal", "diamond", "diamond (the default), ZnSe, Ge or a refractive index"),
        ("--polarization", "unpolarized", "unpolarized (the default), s, p or the share of s"),
    ):
        group.add_argument(option, type=_name_or_number, default=default, help=text)
    group.add_argument("--angle", type=float, default=45.0, help="in degrees (default: 45)")
    group.add_argument("--reflections", type=int, default=1, metavar="N", help="default: 1")
    add_fit_arguments(parser)
    parser.add_argument(
        "--nk",
        type=OutputPath,
        metavar="FILE",
        help="write the optical constants as CSV, or for refractiveindex.info if FILE ends in .yml",
    )
    parser.set_defaults(run=run)


def _add_sample_arguments(group: Any) -> None:
    group.add_argument("--n0", type=float, help="the refractive index without the bands")
    group.add_argument(
        "--visible",
        action="append",
        metavar="NM=INDEX",
        help="instead of --n0, a visible index; repeat it for Cauchy's equation",
    )
    group.add_argument("--n0-error", type=float, default=0.0, help="adds to the errors in --nk")
    group.add_argument("--unit", help=f"of y: {', '.join(UNITS)} (default: as the file states)")
    group.add_argument(
        "--no-outside", action="store_true", help="assume no absorption beyond the range"
    )


def _name_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _n0(args: argparse.Namespace) -> float:
    if (args.n0 is None) == (args.visible is None):
        raise ValueError("give the sample's index as either --n0 INDEX or --visible NM=INDEX")
    if args.n0 is not None:
        return args.n0
    try:
        wavelengths, indices = np.array([word.split("=") for word in args.visible], float).T
    except ValueError:
        given = " ".join(args.visible)
        raise ValueError(f"--visible takes NM=INDEX, such as 589.3=1.36, not {given!r}") from None
    n0 = cauchy_index(wavelengths, indices)
    print(f"n0 = {n0:.5f} by Cauchy's equation at 5000 cm-1")
    return n0


def _as_reflectance(trace: Trace, unit: str | None) -> Trace:
    try:
        if (x_unit := trace.meta.get("x_unit", "cm-1")) != "cm-1":
            raise ValueError(f"x is in {x_unit}, not cm-1: convert a wavelength with --x-unit auto")
        return reflectance(trace, unit)
    except ValueError as error:
        raise ValueError(f"{trace.meta['path']}: {error}") from None


def _is_yaml(path: str | None) -> bool:
    return Path(path or "").suffix.lower() in (".yml", ".yaml")


def _write_constants(args: argparse.Namespace, result: Any) -> None:
    """Write one scan's constants, or those of several one below the other."""
    if isinstance(result, FitResult):
        constants = optical_constants(result, n0_error=args.n0_error)
        (constants.to_yaml if _is_yaml(args.nk) else constants.to_csv)(args.nk)
        return
    fits = getattr(result, "fits", None) or [result[i] for i in np.ndindex(result.shape)]
    tables = []
    for k, fit in enumerate(fits):
        if not np.isnan(fit.chi2):
            x = fit.x[~np.isnan(fit.y)]
            labels = {"scan": np.full(x.size, k), "status": np.full(x.size, fit.status)}
            tables.append(labels | optical_constants(fit, x, args.n0_error)._columns())
    write_table(args.nk, {name: np.concatenate([t[name] for t in tables]) for name in tables[0]})


def run(args: argparse.Namespace) -> int:
    geometry = args.crystal, args.angle, args.polarization, args.reflections
    model = ATRModel(1, _n0(args), *geometry, outside=() if args.no_outside else None)
    if _is_yaml(args.out):
        raise ValueError("--out writes the bands as CSV: use --nk for the optical constants")
    traces = [_as_reflectance(trace, args.unit) for trace in read_inputs(args)]
    if _is_yaml(args.nk) and (len(traces) > 1 or traces[0].y.ndim > 1):
        raise ValueError("a YAML file holds one scan: choose one, or give --nk a CSV file")
    result = fit_traces(args, model, traces)
    status = report(args, result, traces)
    if args.nk and status:
        print(f"{args.nk} is not written, because no fit converged")
    elif args.nk:
        _write_constants(args, result)
        announce(args.nk)
    return status
