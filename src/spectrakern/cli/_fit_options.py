"""The options that every fitting command shares, and their translation into keywords."""

import argparse
from typing import Any

from ..fitting import GaussNewton, LevenbergMarquardt, Model
from ..fitting._core.noise import KINDS
from ._output import OutputPath, add_output_arguments

SOLVERS = {"levenberg-marquardt": LevenbergMarquardt, "gauss-newton": GaussNewton}


def add_fit_arguments(parser: argparse.ArgumentParser, count_option: str = "--bands") -> None:
    """Add the number of bands (as ``args.count``), constraints, the solver and the outputs."""
    things = count_option.lstrip("-")
    group = parser.add_argument_group(f"number of {things}")
    group.add_argument(
        count_option, dest="count", type=int, metavar="N", help="default: chosen from the data"
    )
    group.add_argument(
        f"--max-{things}", dest="max_count", type=int, metavar="N", help="the most to try"
    )
    group.add_argument("--tolerance", type=float, help=f"add {things} until the misfit meets this")

    parser.add_argument(
        "--baseline", type=int, metavar="DEGREE", help="fit a polynomial baseline of this degree"
    )

    group = parser.add_argument_group(
        "constraints", "Each may be repeated. A NAME may be a pattern, such as 'center_*'."
    )
    for option, metavar, text in (
        ("--start", "NAME=VALUE", "a starting value (default: found from the data)"),
        ("--fix", "NAME=VALUE", "hold a parameter"),
        ("--free", "NAME", "release a parameter that is held by default"),
        ("--bound", "NAME=LO:HI", "keep a parameter in a range; either end may be left out"),
        ("--tie", "NAME=OTHER[,FACTOR[,OFFSET]]", "set NAME = FACTOR * OTHER + OFFSET"),
        ("--share", "NAME", "fit all scans as one problem, with one value of this parameter"),
    ):
        group.add_argument(option, action="append", default=[], metavar=metavar, help=text)
    group.add_argument("--scale", action="store_true", help="with --share: a free factor per scan")

    group = parser.add_argument_group("noise")
    group.add_argument(
        "--noise",
        choices=KINDS,
        default="auto",
        help="auto (default): estimated from the data; poisson: y is counts; uniform: plain least "
        "squares",
    )
    group.add_argument(
        "--robust",
        action=argparse.BooleanOptionalAction,
        help="leave out spikes, such as cosmic rays (default: for SFG only)",
    )

    group = parser.add_argument_group("solver")
    group.add_argument("--solver", choices=SOLVERS, default="levenberg-marquardt")
    group.add_argument("--max-iterations", type=int, metavar="N")
    group.add_argument(
        "--threads", type=int, metavar="N", help="default: all cores, within a CPU quota"
    )

    group = parser.add_argument_group("long runs")
    group.add_argument(
        "--checkpoint", metavar="FOLDER", help="keep finished scans here, and resume from them"
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="fit on the Dask cluster at tcp://HOST:PORT"
    )

    add_output_arguments(parser)
    parser.add_argument(
        "--save", type=OutputPath, metavar="FILE", help="keep the whole result, for sk.load"
    )


def _assignments(option: str, words: list[str], form: str, convert: Any) -> dict[str, Any] | None:
    found = {}
    for word in words:
        name, _, value = word.partition("=")
        try:
            found[name.strip()] = convert(value)
        except ValueError:
            raise ValueError(f"{option} takes {form}, not {word!r}") from None
    return found or None


def _range(text: str) -> tuple[float | None, float | None]:
    low, high = (float(end) if end.strip() else None for end in text.split(":"))
    return low, high


def _tie(text: str) -> tuple[Any, ...]:
    source, *terms = text.split(",")
    return (source.strip(), *map(float, terms))


def constraint_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return `start`, `fixed`, `free`, `bounds` and `tie`."""
    return {
        "start": _assignments("--start", args.start, "NAME=VALUE", float),
        "fixed": _assignments("--fix", args.fix, "NAME=VALUE", float),
        "free": names(args.free) or None,
        "bounds": _assignments("--bound", args.bound, "NAME=LO:HI", _range),
        "tie": _assignments("--tie", args.tie, "NAME=OTHER[,FACTOR[,OFFSET]]", _tie),
    }


def noise_keywords(args: argparse.Namespace, model: Model) -> dict[str, Any]:
    """Return `noise` and `robust`, with the defaults of `fit_auto`."""
    robust = model._curve.bare.has_spikes if args.robust is None else args.robust
    return {"noise": args.noise, "robust": robust}


def names(words: list[str]) -> list[str]:
    return [name.strip() for word in words for name in word.split(",")]


def solver(args: argparse.Namespace) -> Any:
    limit = {} if args.max_iterations is None else {"max_iterations": args.max_iterations}
    return SOLVERS[args.solver](**limit)
