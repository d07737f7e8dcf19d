"""``spectrakern atr``: optical constants from ATR spectra."""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.trace import Trace
from .._csv import write_table
from ..atr import (
    ATRModel,
    cauchy_index,
    kramers_kronig,
    optical_constants,
    reflectance,
    stated_crystal,
    suggest_model,
)
from ..atr._beyond import NEAR_INFRARED
from ..atr._constants import Uncertainties
from ..atr._curve import LINESHAPES
from ..atr._plot import plot_fit
from ..atr._units import UNITS
from ..fitting import FitResult
from ._fit_options import add_fit_arguments
from ._fitting import NOTHING_CONVERGED, fit_traces, report
from ._input import add_input_arguments, read_inputs
from ._output import OutputPath, announce

# The options that only a band fit has, by the names under which argparse keeps them.
BAND_OPTIONS = {"count": "--bands", "max_count": "--max-bands"} | {
    name: f"--{name.replace('_', '-')}"
    for name in (
        *("tolerance", "baseline", "lineshape", "no_outside", "start", "fix", "free", "bound"),
        *("tie", "share", "scale", "max_iterations", "checkpoint", "scheduler", "save"),
    )
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "atr",
        help="find the complex refractive index from ATR spectra",
        description="Give a sample's refractive index from its ATR reflectance, by fitting bands "
        "or by Kramers-Kronig inversion.",
    )
    add_input_arguments(parser)
    _add_sample_arguments(parser.add_argument_group("sample"))
    _add_geometry_arguments(parser.add_argument_group("geometry"))
    _add_method_arguments(parser.add_argument_group("method"))
    add_fit_arguments(parser)
    parser.add_argument(
        "--nk",
        type=OutputPath,
        metavar="FILE",
        help="write the optical constants as CSV, or for refractiveindex.info if FILE ends in .yml",
    )
    parser.set_defaults(run=run)


def _add_sample_arguments(group: Any) -> None:
    group.add_argument(
        "--n0",
        type=float,
        help="the refractive index without the bands; with --beyond or kramers-kronig, that at "
        f"{NEAR_INFRARED:g} cm-1",
    )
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
    group.add_argument(
        "--beyond",
        type=Path,
        metavar="FILE",
        help="a refractiveindex.info table of the index beyond the range",
    )


def _add_geometry_arguments(group: Any) -> None:
    group.add_argument(
        "--crystal",
        type=_name_or_number,
        help="diamond, ZnSe, Ge or a refractive index (default: as the file states, or diamond)",
    )
    group.add_argument(
        "--polarization",
        type=_name_or_number,
        default="unpolarized",
        help="unpolarized (the default), s, p or the share of s",
    )
    group.add_argument("--angle", type=float, default=45.0, help="in degrees (default: 45)")
    group.add_argument(
        "--angle-error", type=float, default=0.0, help="in degrees; adds to the errors in --nk"
    )
    group.add_argument("--reflections", type=int, default=1, metavar="N", help="default: 1")


def _add_method_arguments(group: Any) -> None:
    group.add_argument(
        "--method", choices=("bands", "kramers-kronig"), default="bands", help="default: bands"
    )
    group.add_argument(
        "--wavenumber",
        type=float,
        metavar="CM-1",
        help=f"for kramers-kronig, where the index is --n0 (default: {NEAR_INFRARED:g})",
    )
    group.add_argument(
        "--lineshape",
        choices=LINESHAPES,
        help="default: lorentz, or voigt if the bands are counted and the data calls for it",
    )
    group.add_argument(
        "--no-baseline",
        action="store_true",
        help="fit no factor on R, which is otherwise added if the data calls for it",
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
    n0 = cauchy_index(wavelengths, indices, args.wavenumber or NEAR_INFRARED)
    print(f"n0 = {n0:.5f} by Cauchy's equation at {args.wavenumber or NEAR_INFRARED:g} cm-1")
    return n0


def _as_reflectance(trace: Trace, unit: str | None) -> Trace:
    try:
        if (x_unit := trace.meta.get("x_unit", "cm-1")) != "cm-1":
            raise ValueError(f"x is in {x_unit}, not cm-1: convert a wavelength with --x-unit auto")
        return reflectance(trace, unit)
    except ValueError as error:
        raise ValueError(f"{trace.meta['path']}: {error}") from None


def _crystal(given: str | float | None, traces: Sequence[Trace]) -> str | float:
    """Return the crystal that was given, or else the one that the files name."""
    stated = sorted({name for trace in traces if (name := stated_crystal(trace))})
    if given is None and len(stated) > 1:
        raise ValueError(
            f"the files name different crystals, {' and '.join(stated)}: run them apart"
        )
    if given is None and stated:
        print(f"Crystal: {stated[0]}, as the file states")
        return stated[0]
    if isinstance(given, str) and (others := [n for n in stated if n.lower() != given.lower()]):
        warnings.warn(f"the file names the crystal {others[0]}, but {given} is used", stacklevel=1)
    return "diamond" if given is None else given


def _is_yaml(path: str | None) -> bool:
    return Path(path or "").suffix.lower() in (".yml", ".yaml")


def _write_constants(args: argparse.Namespace, result: Any) -> None:
    """Write one fit's constants, or those of several one below the other."""
    errors = args.n0_error, args.angle_error
    if isinstance(result, FitResult):
        constants = optical_constants(result, None, *errors)
        (constants.to_yaml if _is_yaml(args.nk) else constants.to_csv)(args.nk)
        return
    fits = getattr(result, "fits", None) or [result[i] for i in np.ndindex(result.shape)]
    tables = []
    for k, fit in enumerate(fits):
        if not np.isnan(fit.chi2):
            x = fit.x[~np.isnan(fit.y)]
            labels = {"scan": np.full(x.size, k), "status": np.full(x.size, fit.status)}
            tables.append(labels | optical_constants(fit, x, *errors)._columns())
    write_table(args.nk, {name: np.concatenate([t[name] for t in tables]) for name in tables[0]})


def _is_one_scan(traces: Sequence[Trace]) -> bool:
    return len(traces) == 1 and traces[0].y.ndim == 1


def _first_scan(traces: Sequence[Trace]) -> tuple[Any, Any, Any]:
    """Return x, y and sigma of the first scan that has values."""
    trace = next((trace for trace in traces if np.isfinite(trace.y).any()), traces[0])
    scan = np.unravel_index(np.argmax(np.isfinite(trace.y).any(axis=-1)), trace.y.shape[:-1])
    sigma = None if trace.sigma is None else np.broadcast_to(trace.sigma, trace.y.shape)[scan]
    return trace.x, trace.y[scan], sigma


def _model(args: argparse.Namespace, geometry: dict[str, Any], traces: Sequence[Trace]) -> ATRModel:
    if args.wavenumber is not None:
        raise ValueError("--wavenumber belongs to --method kramers-kronig")
    if args.no_outside and args.beyond:
        raise ValueError("--no-outside and --beyond contradict each other: give one")
    if args.no_baseline and args.baseline is not None:
        raise ValueError("--no-baseline and --baseline contradict each other: give one")
    model = ATRModel(
        1,
        _n0(args),
        **geometry,
        outside=() if args.no_outside else None,
        lineshape=args.lineshape or "lorentz",
        baseline=args.baseline,
        beyond=args.beyond,
    )
    x, y, sigma = _first_scan(traces)
    if args.count is None and args.tolerance is None:
        consider = ["lineshape"] * (not args.lineshape)
        consider += ["baseline"] * (not args.no_baseline and not args.scale)
        plain, model = model, suggest_model(model, x, y, sigma, consider)
        if model.lineshape != plain.lineshape:
            print("Fitting Voigt bands, which suit the data better (--lineshape lorentz does not)")
        if model.baseline != plain.baseline:
            factor = "sloping factor" if model.baseline else "factor"
            print(f"Fitting a {factor} on R, which the data calls for (--no-baseline does not)")
    if args.beyond and not (_is_one_scan(traces) and args.count is None):
        held = model.fit_auto(x, y, args.count or args.max_count, sigma=sigma).model.outside
        model = replace(model, beyond=None, outside=held or ())
    return model


def _fit(args: argparse.Namespace, geometry: dict[str, Any], traces: Sequence[Trace]) -> int:
    if _is_yaml(args.out):
        raise ValueError("--out writes the bands as CSV: use --nk for the optical constants")
    known = Uncertainties.checked(args.n0_error, args.angle_error, "--n0-error")
    model = _model(args, geometry, traces)
    result = fit_traces(args, model, traces)
    figure = args.plot if any(known) and isinstance(result, FitResult) else None
    status = report(
        argparse.Namespace(**vars(args) | {"plot": None}) if figure else args, result, traces
    )
    if figure:
        plot_fit(result, figure, known)
        announce(figure)
    if args.nk and status:
        print(f"{args.nk} is not written, because no fit converged")
    elif args.nk:
        _write_constants(args, result)
        announce(args.nk)
    return status


def _on_one_axis(traces: Sequence[Trace]) -> tuple[Any, Any, Any]:
    """Return x, y and sigma of all scans. Each lacks the points of any other file's axis."""
    if len(traces) == 1:
        return traces[0].x, traces[0].y, traces[0].sigma
    if len({trace.sigma is None for trace in traces}) > 1:
        raise ValueError("only some of the files have errors: pass --sigma none to ignore them")
    axes = {trace.x.tobytes(): trace.x for trace in traces}

    def spread(trace: Trace, array: Any) -> Any:
        rows = np.broadcast_to(array, trace.y.shape).reshape(-1, trace.x.size)
        own = trace.x.tobytes()
        return np.hstack(
            [
                rows if key == own else np.full((len(rows), x.size), np.nan)
                for key, x in axes.items()
            ]
        )

    x, y = np.concatenate(list(axes.values())), np.vstack([spread(t, t.y) for t in traces])
    return (
        x,
        y,
        None if traces[0].sigma is None else np.vstack([spread(t, t.sigma) for t in traces]),
    )


def _invert(args: argparse.Namespace, geometry: dict[str, Any], traces: Sequence[Trace]) -> int:
    for name, option in BAND_OPTIONS.items():
        if (value := getattr(args, name)) is not None and value is not False and value != []:
            raise ValueError(f"{option} belongs to a fit of bands, not to --method kramers-kronig")
    from_table = args.beyond and args.n0 is None and args.visible is None
    x, y, sigma = _on_one_axis(traces)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the summary has them
        constants = kramers_kronig(
            x,
            y,
            None if from_table else _n0(args),
            NEAR_INFRARED if args.wavenumber is None else args.wavenumber,
            **geometry,
            beyond=args.beyond,
            sigma=sigma,
            eta_error=args.n0_error,
            angle_error=args.angle_error,
        )
    print(constants.summary())
    for path in filter(None, (args.nk, args.out)):
        (constants.to_yaml if _is_yaml(path) else constants.to_csv)(path)
    if args.plot:
        constants.plot(args.plot)
    announce(args.nk, args.out, args.plot)
    return 0 if np.any(constants.success) else NOTHING_CONVERGED


def run(args: argparse.Namespace) -> int:
    traces = [_as_reflectance(trace, args.unit) for trace in read_inputs(args)]
    if _is_yaml(args.nk) and not _is_one_scan(traces):
        raise ValueError("a YAML file holds one scan: choose one, or give --nk a CSV file")
    geometry = {name: getattr(args, name) for name in ("angle", "polarization", "reflections")}
    geometry["crystal"] = _crystal(args.crystal, traces)
    return (_fit if args.method == "bands" else _invert)(args, geometry, traces)
