"""The ``--out`` and ``--plot`` options, and the checks made on them before any work starts."""

import argparse
import os
from pathlib import Path

from .._base.files import STANDARD_OUTPUT, descriptor_of, is_stream
from .._base.optional import require
from ..io._paths import expand

_TABLES = ("--out", "--out-spectrum")
BINARY_SUFFIXES = {".xlsx", ".xls", ".ods", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".png", ".pdf"}


class OutputPath(str):
    """The argparse type of an option that names a file to write. `check_outputs` finds them all."""


def add_output_arguments(
    parser: argparse.ArgumentParser, out_help: str = "write the results to this CSV file"
) -> None:
    """Add ``--out`` and ``--plot``, each a path or None."""
    group = parser.add_argument_group("output")
    group.add_argument(
        "--out", type=OutputPath, metavar="FILE", help=f"{out_help}; - is standard output"
    )
    group.add_argument(
        "--plot", type=OutputPath, metavar="FILE", help="draw a figure (.png, .pdf or .svg)"
    )


def claim_standard_output(args: argparse.Namespace) -> bool:
    """Say whether an output goes to standard output, and give it the name ``-`` if it does."""
    names = [
        name
        for name, value in vars(args).items()
        if isinstance(value, OutputPath) and descriptor_of(value) == 1
    ]
    if len(names) > 1:
        raise ValueError(f"{' and '.join(map(_flag, names))} both name standard output")
    for name in names:
        setattr(args, name, OutputPath(STANDARD_OUTPUT))
    return bool(names)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output.

    `main` calls this before every command. The inputs are ``FILE...`` and every option of type
    `pathlib.Path`; the outputs are the options of type `OutputPath`.
    """
    outputs = {
        _flag(name): value for name, value in vars(args).items() if isinstance(value, OutputPath)
    }
    if not outputs:
        return
    inputs = expand(args.files) if hasattr(args, "files") else []
    for value in vars(args).values():
        inputs += [
            v for v in (value if isinstance(value, list) else [value]) if isinstance(v, Path)
        ]
    taken: dict[Path, str] = {}
    for option, name in outputs.items():
        if is_stream(name):
            continue
        path = Path(name)
        _check_writable(option, path)
        if path.exists() and any(_belongs_to(path, source) for source in inputs):
            raise ValueError(f"{option} {path} would overwrite an input: choose another name")
        if taken.setdefault(path.resolve(), option) != option:
            raise ValueError(f"{taken[path.resolve()]} and {option} both name {path}")
    for option, name in outputs.items():
        if option in _TABLES and Path(name).suffix.lower() in BINARY_SUFFIXES:
            raise ValueError(f"{option} {name}: the table is CSV text, so name it .csv")
        if option.startswith("--plot"):
            _check_figure_format(option, Path(name))


def announce(*paths: str | None) -> None:
    """Say which files were written; None stands for an output that was not asked for."""
    for path in filter(None, paths):
        print(f"Wrote {'standard output' if path == STANDARD_OUTPUT else path}")


def _check_writable(option: str, path: Path) -> None:
    folder = path.resolve().parent
    if path.is_dir():
        raise ValueError(f"{option} {path} is a folder: give the name of a file")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"{option} {path} is write-protected: choose another name")
    if not folder.is_dir():
        raise ValueError(f"{option} {path}: the folder {path.parent} does not exist")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"{option} {path}: no permission to write in {folder}")


def _belongs_to(path: Path, source: Path) -> bool:
    """Say whether `path` is `source`, or one of the extensionless files of its NMR folder."""
    if not source.exists():
        return False
    folder = source.parent if source.name in ("fid", "ser") else source
    return path.samefile(source) or (not path.suffix and folder.resolve() in path.resolve().parents)


def _check_figure_format(option: str, path: Path) -> None:
    canvas = require("matplotlib.backend_bases", "plot").FigureCanvasBase
    if path.suffix and path.suffix[1:].lower() not in canvas.get_supported_filetypes():
        raise ValueError(f"{option} {path}: unknown figure format; use .png, .pdf or .svg")
