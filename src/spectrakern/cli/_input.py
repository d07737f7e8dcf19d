"""The ``FILE...`` argument and the reading options that all commands share."""

import argparse
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._base.trace import Trace
from ..io._paths import expand
from ..io._read import read
from ..io._text.dialect import DELIMITERS

# Among more files than this, one is described only if it differs from the one before.
_FILES_LISTED = 10

# Each is stored as read_<name>, so that a command may have an option of its own by that name.
_OPTIONS: dict[str, dict[str, Any]] = {
    "x": {"metavar": "COLUMN", "help": "the axis, or 'index' if the file has none"},
    "y": {
        "metavar": "COLUMN",
        "action": "append",
        "help": "a scan to read (default: all); repeat it, or write 1,3 or 1-4 or 'ssp_*'",
    },
    "sigma": {
        "metavar": "COLUMN",
        "action": "append",
        "help": "the standard deviations (default: those headed as errors), or 'none'",
    },
    "by": {
        "metavar": "COLUMN",
        "action": "append",
        "help": "a column that labels the scans of a long table (default: found), or 'none'",
    },
    "layout": {"choices": ("columns", "rows"), "help": "whether a scan is a column or a row"},
    "x_file": {"metavar": "FILE", "type": Path, "help": "a file that holds the axis alone"},
    "x_unit": {"metavar": "UNIT", "help": "convert x to cm-1 from nm, um, or auto (as stated)"},
    "delimiter": {"metavar": "NAME", "help": ", ".join(DELIMITERS)},
    "decimal": {"metavar": "MARK", "help": "the decimal mark, '.' or ','"},
    "encoding": {"metavar": "NAME", "help": "such as utf-8, cp1252, cp932 or gbk"},
    "lines": {
        "metavar": ("FIRST", "LAST"),
        "nargs": 2,
        "type": int,
        "help": "read only these lines, counted from 1",
    },
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "block": {"metavar": "NAME", "help": "the block of an OPUS or OMNIC file, or an SPE region"},
}


def add_input_arguments(parser: argparse.ArgumentParser, *, range_help: str | None = None) -> None:
    """Add ``FILE...``, ``--range LO HI`` and the options of `spectrakern.read`."""
    # argparse would take -1e-3 for an option.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="data files, a folder, a glob, or - for standard input",
    )
    parser.add_argument(
        "--range",
        nargs=2,
        type=float,
        metavar=("LO", "HI"),
        help=range_help or "use only the points with x between LO and HI",
    )
    group = parser.add_argument_group(
        "reading", "Most files need none of these. A COLUMN is a name, or a number from 0."
    )
    for name, settings in _OPTIONS.items():
        flag = "file-lines" if name == "lines" else name.replace("_", "-")  # --lines counts bands
        group.add_argument(f"--{flag}", dest=f"read_{name}", **settings)


def read_inputs(args: argparse.Namespace, *, crop: bool = True, **options: Any) -> list[Trace]:
    """Read each file into a trace of its own, whose ``meta["path"]`` names it, and say so.

    With ``crop=False`` the command applies ``args.range`` itself, as a transform does to its
    result. `options` go to `spectrakern.read`.
    """
    options = {name: getattr(args, f"read_{name}") for name in _OPTIONS} | options
    options |= {name: _columns(options[name]) for name in ("y", "sigma", "by")}
    paths = expand(args.files, without=options["x_file"])
    traces, reported, unreported = [], "", 0
    for path in paths:
        trace = read(path, **options)
        report = describe(trace)
        if crop and args.range:
            trace = _cropped(trace, *args.range)
            report += f"\n  in range: {_extent(trace)}"
        traces.append(trace)
        content = report.removeprefix(f"Read {trace.meta['path']}")
        if len(paths) > _FILES_LISTED and content == reported:
            unreported += 1
        else:
            print(_more(unreported) + report)
            reported, unreported = content, 0
    print(_more(unreported), end="")
    return traces


def _more(count: int) -> str:
    return f"  and {count} more file{'s' * (count > 1)} like it\n" * bool(count)


def describe(trace: Trace) -> str:
    """Say what was read: how many scans and points, over what range, from which columns."""
    meta = trace.meta
    kind = [
        meta[key] for key in ("format", "block", "encoding") if meta.get(key, "utf-8") != "utf-8"
    ]
    scans = math.prod(trace.y.shape[:-1])
    text = (
        f"Read {meta['path']} ({', '.join(kind)}): "
        f"{scans} scan{'s' * (scans != 1)} of {_extent(trace)}"
    )
    if not isinstance(trace.y, np.memmap) and (missing := np.count_nonzero(np.isnan(trace.y))):
        text += f", {missing} missing"
    if source := meta.get("source"):
        text += "\n  " + "; ".join(f"{role}: {where}" for role, where in source.items())
    return re.sub(r"[\0-\t\v-\x1f\x7f-\x9f]", " ", text)  # a heading must not steer the terminal


def _extent(trace: Trace) -> str:
    unit = trace.meta.get("x_unit", trace.meta.get("stated_x_unit", ""))
    return (
        f"{trace.x.size} points, x from {np.min(trace.x):g} to {np.max(trace.x):g} {unit}".strip()
    )


def _cropped(trace: Trace, lo: float, hi: float) -> Trace:
    try:
        return trace.crop(lo, hi)
    except ValueError as error:
        raise ValueError(f"{trace.meta['path']}: --range: {error}") from None


def _columns(words: list[str] | None) -> list[int | str] | None:
    """Spell out lists and ranges of numbers. Anything else is left for the reader to match."""
    if words is None or words == ["none"]:
        return None if words is None else []
    keys: list[int | str] = []
    for word in words:
        if re.fullmatch(r"\d{1,6}([,-]\d{1,6})+", word):
            for part in word.split(","):
                ends = sorted(map(int, part.split("-")))
                keys += range(ends[0], ends[-1] + 1)
        else:
            keys.append(word)
    return keys
