"""Files in, results out."""

from ..fitting._load import load
from ._read import read

__all__ = ["load", "read"]
