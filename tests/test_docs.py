"""Run the examples of the manual and of the docstrings, and check the manual's links."""

import doctest
import importlib
import importlib.util
import inspect
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import spectrakern as sk
from spectrakern.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    return "\n".join(b for b in blocks if "numba" not in b or importlib.util.find_spec("numba"))


def commands_of(page):
    """Return the lines of `sh` blocks that call spectrakern, without any steps that install it."""
    blocks = re.findall(r"^```sh\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    steps = re.split(r"\n| && ", "".join(blocks).replace("\\\n", " "))
    steps = [step.strip().removeprefix(".venv/bin/") for step in steps]
    return [step for step in steps if re.search(r"(^|\| )spectrakern ", step)]


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)


def run(command):
    """Run a plain command in this process, which is quicker, and any other in a shell."""
    words = shlex.split(command, comments=True)
    if not {"|", "<", ">"} & set(words):
        return main(words[1:])
    if sys.platform == "win32":
        pytest.skip("the example needs a POSIX shell")
    define = f'spectrakern() {{ {shlex.quote(sys.executable)} -m spectrakern "$@"; }}'
    return subprocess.run(["bash", "-o", "pipefail", "-c", f"{define}\n{command}"]).returncode


@pytest.mark.parametrize("page", [p for p in PAGES if commands_of(p)], ids=lambda page: page.name)
def test_the_commands_of_a_page_run(page, in_a_clone):
    for command in commands_of(page):
        assert run(command) == 0, command


@pytest.mark.parametrize("page", [p for p in PAGES if code_of(p)], ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, in_a_clone):
    namespace = {"__name__": "example"}
    exec(compile(code_of(page), str(page), "exec"), namespace)
    assert namespace["sk"] is sk


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`.*?`|\$\$.*?\$\$", "", page.read_text("utf-8"), flags=re.S)
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_docstring_examples_run():
    """Go by the file that defines an example, since public classes name their public module."""
    finder, runner = doctest.DocTestFinder(recurse=False), doctest.DocTestRunner()
    for found in pkgutil.walk_packages(sk.__path__, "spectrakern."):
        if re.search(r"\._kernels\.|__main__|cython_api", found.name):
            continue
        module = importlib.import_module(found.name)
        for name in re.findall(
            r"^(?:class|def) (\w+)", Path(module.__file__).read_text("utf-8"), re.M
        ):
            item = getattr(module, name)
            for own in item, *filter(inspect.isfunction, vars(item).values()):
                for test in finder.find(own, name, False, vars(module) | {"sk": sk, "np": np}):
                    runner.run(test)
    assert runner.tries > 0 and not runner.failures
