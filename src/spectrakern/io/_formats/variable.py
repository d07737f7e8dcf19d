"""One named array of a container, with what the file says about it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# From this size on, scans stay on disk and are paged in as they are used.
MAPPED_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Variable:
    """An array that is loaded only when used. Its name is a path, such as ``entry/counts``."""

    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], np.ndarray]
    unit: str = ""
    # A name for each dimension, if the file has them. An array of that name is its axis.
    dimensions: tuple[str, ...] = ()
    is_signal: bool = False  # the file names it as the one to plot
    identity: Hashable = field(default_factory=object)  # the same for all links to one array

    @classmethod
    def of(cls, array: np.ndarray) -> "Variable":
        """Wrap an array that is already in memory."""
        return cls(array.shape, array.dtype, lambda: array)


def leaf(name: str) -> str:
    """Return a name without the groups that it lies in."""
    return name.rpartition("/")[2]


def folder(name: str) -> str:
    """Return the groups of a name with their last slash, which is nothing at the top."""
    return name[: name.rfind("/") + 1]


def texts(value: Any) -> list[str]:
    """Return the strings in an attribute or an array, which may hold one or many, or bytes."""
    items = np.ravel(value).tolist()
    return [
        item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items
    ]
