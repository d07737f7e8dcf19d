"""The error that readers raise at a known line. `read` adds the file's name."""


class LineError(ValueError):
    """A fault at one line of a file, counted from 1."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


def quoted(text: str) -> str:
    """Return a piece of a file, short and printable enough for a one-line message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
