"""Files in, results out."""

from ._read import read

__all__ = ["read"]
