"""A file whose format is not known yet: what the readers look at to recognise their own."""

import os
import zipfile
from functools import cached_property
from pathlib import Path

from ._errors import as_damage
from ._text.encoding import as_utf8

# Enough for every signature, and for the fixed header of the formats that have none.
START_BYTES = 8192


class Source:
    """A regular file or a folder. Each view of it is read when first used, and only once."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.is_folder = path.is_dir()
        self._encoding = encoding
        self.start, self.size = b"", 0
        if not self.is_folder:
            with open(path, "rb", buffering=0) as file:
                self.start = file.read(START_BYTES)
                self.size = file.seek(0, os.SEEK_END)

    @cached_property
    def members(self) -> list[str]:
        """The names in a ZIP archive. Any other file has none."""
        if not self.start.startswith(b"PK\x03\x04"):
            return []
        with as_damage("workbook or archive"), zipfile.ZipFile(self.path) as archive:
            return archive.namelist()

    @property
    def text(self) -> bytes:
        """The content as UTF-8 with line feeds. Raises ValueError if it is not text."""
        return self._decoded[0]

    @property
    def encoding(self) -> str:
        """The encoding that the text has in the file."""
        return self._decoded[1]

    @cached_property
    def _decoded(self) -> tuple[bytes, str]:
        is_whole = len(self.start) == self.size
        return as_utf8(self.start if is_whole else self.path.read_bytes(), self._encoding)
