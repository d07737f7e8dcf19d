"""The ``FILE...`` argument and the reading options that all commands share."""

import argparse
from typing import Any

import numpy as np

from .._trace import Trace
from ..io._paths import expand
from ..io._read import read


def add_input_arguments(parser: argparse.ArgumentParser, *, range_help: str | None = None) -> None:
    """Add ``FILE...``, ``--range LO HI`` and the options of `spectrakern.read`."""
    parser.add_argument("files", nargs="+", metavar="FILE", help="data files, or a glob")
    parser.add_argument(
        "--range",
        nargs=2,
        type=float,
        metavar=("LO", "HI"),
        help=range_help or "use only the points with x between LO and HI",
    )


def read_inputs(args: argparse.Namespace, *, crop: bool = True, **options: Any) -> list[Trace]:
    """Read each file into a trace of its own, whose ``meta["path"]`` names it, and say so.

    With ``crop=False`` the command applies ``args.range`` itself, as a transform does to its
    result. `options` go to `spectrakern.read`.
    """
    traces = []
    for path in expand(args.files):
        trace = read(path, **options)
        if crop and args.range:
            trace = trace.crop(*args.range)
        print(f"Read {path}: {trace.x.size} points, x {np.min(trace.x):g} to {np.max(trace.x):g}")
        traces.append(trace)
    return traces
