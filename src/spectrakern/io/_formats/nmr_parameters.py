"""A spectrometer's parameters, with errors that name the file and the parameter."""

import math
import re
from collections.abc import Mapping
from typing import Any

from .._errors import quoted


class Parameters:
    """Values by name. As in JCAMP-DX, a name's case, spaces and underscores do not count."""

    def __init__(self, source: str, values: Mapping[str, Any]) -> None:
        self.source = source
        self.values = {_key(name): value for name, value in values.items()}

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


def _key(name: str) -> str:
    return re.sub(r"[ _]", "", name).upper()
