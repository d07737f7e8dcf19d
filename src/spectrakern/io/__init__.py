"""Files in, results out."""

from ..fitting._results.saving import load
from ._read import read

__all__ = ["load", "read"]
