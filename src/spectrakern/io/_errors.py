"""The errors that readers raise. `read` adds the name of the file."""

from collections.abc import Iterator
from contextlib import contextmanager


class LineError(ValueError):
    """A fault at one line of a file, counted from 1."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


def quoted(text: str) -> str:
    """Return a piece of a file, short and printable enough for a one-line message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


@contextmanager
def as_damage(kind: str) -> Iterator[None]:
    """Report whatever another library's parser raises as a damaged file."""
    try:
        yield
    except MemoryError as error:
        if str(error):  # NumPy says how much it wanted
            raise
        raise ValueError(f"this {kind} is damaged, or too large for the memory") from error
    except Exception as error:
        raise ValueError(f"this {kind} is damaged or cut short ({error})") from error
