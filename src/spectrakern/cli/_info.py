"""``spectrakern info``: the version, the instruction set and the threads."""

import argparse
import platform
from typing import Any

import numpy as np

from .. import _kernels
from .._base.threads import default_threads
from .._base.version import __version__


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    summary = "show the version, the instruction set and the number of threads"
    subparsers.add_parser("info", help=summary, description=summary).set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Print what a bug report or a timing should state."""
    print(f"spectrakern {__version__}")
    print(f"instruction set: {_kernels.active()} (available: {', '.join(_kernels.AVAILABLE)})")
    print(f"threads: {default_threads()}")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, {platform.platform()}")
