"""Make and save Matplotlib figures."""

from pathlib import Path
from typing import Any

from .files import atomic_write
from .optional import require
from .typing import PathLike


def new_figure(path: PathLike | None, size: tuple[float, float]) -> Any:
    """Return an empty figure: off screen if it goes to `path`, else one that pyplot shows."""
    if path is None:
        return require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    return require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")


def finish(figure: Any, path: PathLike | None) -> Any:
    """Save `figure` to `path`, if given, in the format of its extension, and return it."""
    if path is not None:
        with atomic_write(path) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower() or "png", dpi=130)
    return figure


def plain(text: str) -> str:
    """Return a user's text so that Matplotlib neither parses it as maths nor hides it."""
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
