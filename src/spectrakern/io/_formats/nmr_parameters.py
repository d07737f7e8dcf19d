"""A spectrometer's parameters, with errors that name the file and the parameter."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._errors import quoted

_RECORD = re.compile(r"^##\$(\w+)=(.*?)(?:\$\$.*)?$", re.MULTILINE)


class Parameters:
    """Values by name. As in JCAMP-DX, a name's case, spaces and underscores do not count.

    It also gathers the notes on the settings that a reader cannot pass on.
    """

    def __init__(self, source: str, values: Mapping[str, Any]) -> None:
        self.source = source
        self.values = {_key(name): value for name, value in values.items()}
        self._notes: list[str] = []

    def __contains__(self, name: str) -> bool:
        return _key(name) in self.values

    def text(self, name: str) -> str:
        """Return a value as text, which is empty if the parameter is missing."""
        return str(self.values.get(_key(name), "")).strip("<> ")

    def number(self, name: str, default: float | None = None) -> float:
        """Return a finite number. Without a default, the parameter has to be there."""
        if name not in self:
            if default is None:
                raise ValueError(f"{self.source} lacks the parameter {name}")
            return default
        try:
            value = float(self.text(name))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{name} in {self.source} is {quoted(self.text(name))}, not a number")
        return value

    def positive(self, name: str) -> float:
        """Return a number above zero."""
        value = self.number(name)
        if value <= 0:
            raise ValueError(f"{name} in {self.source} must be positive, not {value:g}")
        return value

    def flag(self, name: str) -> bool:
        """Say whether a switch is on. A missing one is off."""
        return self.text(name).lower() in ("yes", "y", "true", "1")

    def note(self, text: str) -> None:
        """Keep a sentence for `read` to warn with."""
        self._notes.append(text)

    def not_applied(self, name: str, what: str) -> None:
        """Note that the setting `name`, which asks for `what`, is left out."""
        value = self.text(name)
        shown = value if re.fullmatch(r"[\w.+-]{1,20}", value) else quoted(value)
        self.note(f"the stored {what} ({name} {shown}) is not applied")

    def noted(self) -> dict[str, list[str]]:
        """Return the ``notes`` entry of `Trace.meta`, if there is anything to say."""
        return {"notes": list(self._notes)} if self._notes else {}


def bruker_records(file: Path) -> dict[str, str]:
    """Return the scalar values in one of Bruker's parameter files."""
    # Not nmrglue's parser, which never returns from a file that stops inside an array.
    text = file.read_text(encoding="latin-1")
    if "##END" not in text:
        raise ValueError(f"{file.name} is truncated or is no parameter file: it lacks ##END=")
    return {name: value.strip() for name, value in _RECORD.findall(text)}


def _key(name: str) -> str:
    return re.sub(r"[ _]", "", name).upper()
