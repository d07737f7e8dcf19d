"""Parse the command line, run one command, and turn its errors into an exit status.

A command is a module with ``add_parser(subparsers)``, which sets the default ``run``: a function of
the parsed arguments that returns an exit status, or None for success.
"""

import argparse
import warnings
from collections.abc import Sequence
from typing import Any

from .._base.version import __version__
from . import _atr, _fabry_perot, _info, _interferogram, _nmr, _sfg
from ._output import check_outputs, claim_standard_output
from ._streams import complain, patient_streams, tolerate_any_name

COMMANDS = [
    _sfg,
    _atr,
    _fabry_perot,
    _interferogram,
    _nmr,
    _info,
]

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``spectrakern`` with `argv` (by default the process's own) and return the exit status."""
    tolerate_any_name()
    try:
        with patient_streams(output_is_data=False):
            try:
                args = _parser().parse_args(argv)
            except SystemExit as stop:
                return int(stop.code or 0)
        return _run(args)
    except KeyboardInterrupt:
        complain("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        return BROKEN_PIPE
    except (ValueError, TypeError, OSError, ImportError, MemoryError, OverflowError) as error:
        complain(f"error: {_one_line(error)}")
        return BAD_INPUT


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="spectrakern", description="Turn spectrometer scans into physical parameters."
    )
    parser.add_argument("--version", action="version", version=f"spectrakern {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_parser(subparsers)
    return parser


def _run(args: argparse.Namespace) -> int:
    with patient_streams(claim_standard_output(args)), warnings.catch_warnings():
        warnings.showwarning = _show_warning
        check_outputs(args)
        status = args.run(args)
    return status or 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    complain(f"warning: {message}")


def _one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return " ".join(str(error).splitlines()) or type(error).__name__
