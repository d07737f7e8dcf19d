"""Standard output and error that may be closed, full or cut off, at no cost to the files."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any


class _Patient:
    """A stream that keeps its first failure for later, and from then on drops what it is given."""

    def __init__(self, stream: Any, failures: list[OSError]) -> None:
        self._stream, self._failures = stream, failures

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, content: Any) -> int:
        self._attempt("write", content)
        return len(content)

    def flush(self) -> None:
        self._attempt("flush")

    def isatty(self) -> bool:
        return self._stream is not None and bool(self._stream.isatty())

    def _attempt(self, method: str, *arguments: Any) -> None:
        if self._stream is not None and not self._failures:
            try:
                getattr(self._stream, method)(*arguments)
            except OSError as error:
                self._failures.append(error)
                discard(self._stream)


@contextmanager
def patient_streams(output_is_data: bool) -> Iterator[None]:
    """Let a command finish its files whatever becomes of its messages, and only then fail.

    If `output_is_data`, what is printed goes to standard error, and only what is written to
    ``sys.stdout.buffer`` goes to standard output.
    """
    failures: list[OSError] = []
    errors = _Patient(sys.stderr, [])
    messages: Any = _Patient(sys.stderr, []) if output_is_data else _Patient(sys.stdout, failures)
    if output_is_data:
        if not hasattr(sys.stdout, "buffer"):
            raise ValueError("standard output is closed: give the name of a file")
        messages.buffer = _Patient(sys.stdout.buffer, failures)
    with redirect_stdout(messages), redirect_stderr(errors):  # type: ignore[type-var]
        try:
            yield
        finally:
            messages.flush()
    if failures:
        raise OSError(failures[0].errno, failures[0].strerror, "standard output")


def discard(stream: Any) -> None:
    """Send a broken stream to nowhere, because Python flushes it once more as it exits."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def complain(message: str) -> None:
    """Print one line on standard error, if there is one."""
    _Patient(sys.stderr, []).write(f"spectrakern: {message}\n")


def tolerate_any_name() -> None:
    """Escape, rather than fail on, a character that the terminal's encoding lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
