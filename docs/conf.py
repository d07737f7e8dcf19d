"""Build the manual as a web site: ``sphinx-build -W docs build/site``. It needs no network."""

import re
import sys
from pathlib import Path

from sphinx.application import Sphinx

import spectrakern

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "spectrakern"
release = spectrakern.__version__
copyright = "2026, the spectrakern developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
extensions += ["mathml", "reference"]  # in _site/

# The pages are plain Markdown that reads the same in a repository's viewer.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # they would turn --out into a dash

default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # the docstrings give types, with shapes and units
autosummary_generate = False
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False

html_theme = "furo"
html_title = f"spectrakern {release}"
html_math_renderer = "mathml"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_copy_source = False


def open_with_the_readme(app: Sphinx, page: str, source: list[str]) -> None:
    """Put the README at the top of the first page, with its links made relative to docs/."""
    if page == "index":
        readme = Path(__file__).parents[1] / "README.md"
        app.env.note_dependency(str(readme))
        text = re.sub(r"\]\((?!https?:|#)", "](../", readme.read_text("utf-8"))
        source[0] = text.replace("](../docs/", "](") + "\n" + source[0]


def setup(app: Sphinx) -> None:
    app.connect("source-read", open_with_the_readme)
