"""A Sphinx extension that writes docs/reference/: a page for each public name and each command."""

import contextlib
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from textwrap import indent
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx

import spectrakern
from spectrakern import cli

COMMANDS = ["sfg", "atr", "fabry-perot", "interferogram", "nmr"]
INTRODUCTION = """\
These pages are made from the docstrings, which ``help()`` also shows. The examples assume
``import numpy as np`` and ``import spectrakern as sk``. :doc:`../api` says what is promised of
these names.
"""


def heading(text: str, rule: str = "=") -> str:
    return f"{text}\n{rule * len(text)}\n"


def packages(package: ModuleType, seen: set[int]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each public package with the names that no package before it has."""
    items = {name: getattr(package, name) for name in package.__all__}
    own = {name: item for name, item in items.items() if callable(item) and id(item) not in seen}
    seen.update(map(id, own.values()))
    if own:
        yield package.__name__, own
    for item in items.values():
        if isinstance(item, ModuleType):
            yield from packages(item, seen)


def page_of(package: str, name: str, item: Any) -> str:
    short = f"{package}.{name}".replace("spectrakern", "sk", 1)
    directive = f".. autofunction:: {name}\n"
    if isinstance(item, type):
        # Results are returned to the user, and their constructors are private.
        signature = "()" if name.endswith("Result") else ""
        directive = (
            f".. autoclass:: {name}{signature}\n   :members:\n   :inherited-members: tuple\n"
        )
    return f"{heading(short)}\n.. currentmodule:: {package}\n\n{directive}"


def help_of(command: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        cli.main([command, "--help"])
    title = heading(f"spectrakern {command}", "-")
    return f"{title}\n.. code-block:: text\n\n{indent(text.getvalue(), '   ')}"


def toctree(entries: Iterable[str]) -> str:
    return ".. toctree::\n   :hidden:\n\n" + "".join(f"   {entry}\n" for entry in entries)


def pages() -> Iterator[tuple[str, str]]:
    public = dict(packages(spectrakern, set()))
    index = [heading("Classes and functions"), INTRODUCTION, toctree(public)]
    for package, items in public.items():
        # A class and a function may differ only in case, which many file systems ignore.
        files = {
            name: f"{package}.{name}{'-class' if isinstance(item, type) else ''}"
            for name, item in items.items()
        }
        table = f".. currentmodule:: {package}\n\n.. autosummary::\n   :nosignatures:\n\n"
        table += "".join(f"   {name}\n" for name in items)
        index += [heading(package, "-"), table]
        contents = toctree(f"{name} <{file}>" for name, file in files.items())
        yield f"{package}.rst", "\n".join([heading(package), table, contents])
        for name, item in items.items():
            yield f"{files[name]}.rst", page_of(package, name, item)
    yield "index.rst", "\n".join(index)
    yield "commands.rst", "\n".join([heading("Commands"), *map(help_of, COMMANDS)])


def write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir) / "reference"
    folder.mkdir(exist_ok=True)
    wanted = {folder / name: text for name, text in pages()}
    for path in set(folder.iterdir()) - set(wanted):
        path.unlink()
    for path, text in wanted.items():
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")


def escape_bars(
    app: Sphinx, what: str, name: str, item: Any, options: Any, lines: list[str]
) -> None:
    """Keep a modulus such as |E| from being read as a substitution."""
    for k, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[k] = re.sub(r"``.*?``|\|", lambda m: r"\|" if m[0] == "|" else m[0], line)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-docstring", escape_bars)
    return {"parallel_read_safe": True}
