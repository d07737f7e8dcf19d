"""Files in, results out."""

from ._read import read
from ._results import load

__all__ = ["load", "read"]
