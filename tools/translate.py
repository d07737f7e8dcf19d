"""Translate Cython modules to C, all in one process. The build runs this.

Cython spends about two seconds on its lexer and its templates each time that it starts, which is
several times what a typical kernel takes to translate. A module is translated again only if one of
the files that it reads has changed.
"""

import argparse
import gc
import json
import sys
from pathlib import Path

import Cython
from Cython.Compiler.Main import compile as cython_compile

SOURCE_ROOT = Path(__file__).resolve().parents[1] / "src"
DIRECTIVES = {
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    # No caller inspects a compiled function or pickles a compiled class. The support for that is
    # most of the C of a small module.
    "binding": False,
    "auto_pickle": False,
}


def rule_of(output: Path) -> Path:
    """Return the file in which Cython lists what it read, as a rule for make."""
    return output.with_name(output.name + ".dep")


def is_current(output: Path) -> bool:
    if not (output.exists() and rule_of(output).exists()):
        return False
    lines = rule_of(output).read_text("utf-8").splitlines()[1:]
    read = [Path(line.removesuffix("\\").strip().replace("\\ ", " ")) for line in lines]
    written = output.stat().st_mtime_ns
    return all(path.exists() and path.stat().st_mtime_ns <= written for path in read)


def translate(source: Path, output: Path, directives: dict[str, bool]) -> None:
    result = cython_compile(
        str(source),
        output_file=str(output),
        include_path=[str(SOURCE_ROOT)],
        language_level=3,
        compiler_directives=dict(directives),
        depfile=True,
    )
    if result.num_errors:
        output.unlink(missing_ok=True)
        sys.exit(f"{source} could not be translated")


def write_depfile(depfile: Path, first_output: Path) -> None:
    """Tell Ninja to run this script when any Cython header changes."""
    paths = [first_output, *sorted(SOURCE_ROOT.rglob("*.pxd"))]
    target, *headers = (path.as_posix().replace(" ", "\\ ") for path in paths)
    depfile.write_text(f"{target}: {' '.join(headers)}\n", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", type=Path)
    parser.add_argument("--folder", required=True, type=Path, help="where the C files go")
    parser.add_argument("--depfile", required=True, type=Path)
    parser.add_argument("--boundscheck", action="store_true")
    args = parser.parse_args()

    directives = DIRECTIVES | {"boundscheck": args.boundscheck}
    settings, record = json.dumps([Cython.__version__, directives]), args.folder / "settings.json"
    outputs = [args.folder / f"{source.stem}.c" for source in args.sources]
    if not record.exists() or record.read_text() != settings:
        for output in outputs:
            output.unlink(missing_ok=True)
        record.write_text(settings)

    gc.disable()  # the collector would walk the syntax trees over and over
    for source, output in zip(args.sources, outputs, strict=True):
        if not is_current(output):
            translate(source, output, directives)
    write_depfile(args.depfile, outputs[0])


if __name__ == "__main__":
    main()
