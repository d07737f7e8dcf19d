"""netCDF's packed and missing values, and its classic files. netCDF-4 is HDF5.

The attributes are those of the netCDF User Guide (appendix A) and the CF conventions.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.trace import Trace
from .._errors import as_damage
from .._options import Options
from .._source import Source
from .variable import Variable, texts
from .variables import from_variables

_GAPS = ("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")
_ENCODING = ("scale_factor", "add_offset", "_Unsigned", *_GAPS)
# What the netCDF library leaves where nothing was written. A byte has no value to spare.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def is_classic(source: Source) -> bool:
    """Say whether a file is netCDF 3, with offsets of 32 or 64 bits."""
    return source.start.startswith((b"CDF\x01", b"CDF\x02"))


def read_classic(source: Source, options: Options) -> Trace:
    """Read a netCDF 3 file."""
    from scipy.io import netcdf_file

    with as_damage("netCDF file"), netcdf_file(source.path, mmap=False) as file:
        variables = {
            name: replace(
                decoded(Variable.of(item.data), item._attributes, is_netcdf=True),
                unit=" ".join(texts(item._attributes.get("units", ""))),
                dimensions=item.dimensions,
            )
            for name, item in file.variables.items()
        }
    return from_variables(variables, options)


def decoded(variable: Variable, attributes: Mapping[str, Any], is_netcdf: bool) -> Variable:
    """Return the variable with NaN for its missing values, and scaled as its attributes say."""
    encoding = {name: attributes[name] for name in _ENCODING if name in attributes}
    if is_netcdf and variable.dtype.str[1:] in _DEFAULT_FILL:
        encoding.setdefault("_FillValue", _DEFAULT_FILL[variable.dtype.str[1:]])
    if variable.dtype.kind not in "fiu" or not encoding:
        return variable
    return replace(variable, load=lambda: _unpacked(variable.load(), encoding))


def _unpacked(stored: np.ndarray, encoding: Mapping[str, Any]) -> np.ndarray:
    """Missing values are given as stored, so they are found before the scale is applied."""
    kind = stored.dtype
    if kind.kind == "i" and texts(encoding.get("_Unsigned", ""))[0].lower() == "true":
        stored = stored.view(kind.str.replace("i", "u"))

    def given(name: str) -> np.ndarray:
        values = np.ravel(encoding.get(name, ()))
        if values.dtype.kind not in "fiu":
            raise ValueError(f"the attribute {name} of an array is not a number")
        as_stored = kind.kind == "f" or (values.dtype.kind == "i" and stored.dtype != kind)
        return values.astype(stored.dtype) if as_stored and name in _GAPS else values

    marks = [mark for name in _GAPS[:2] for mark in given(name) if not np.isnan(mark)]
    lows = [*given("valid_range")[:1], *given("valid_min")]
    highs = [*given("valid_range")[1:], *given("valid_max")]

    def missing(part: np.ndarray) -> np.ndarray:
        found = np.isin(part, marks)
        return found | (part < max(lows, default=-np.inf)) | (part > min(highs, default=np.inf))

    scale, offset = (
        np.prod(given("scale_factor"), dtype=float),
        np.sum(given("add_offset"), dtype=float),
    )
    if scale == 1 and offset == 0:  # an array with nothing to decode may stay on disk
        parts = np.array_split(stored.reshape(-1), stored.nbytes // 2**24 + 1)
        if not (marks or lows or highs) or not any(missing(part).any() for part in parts):
            return stored
    values = np.array(stored, float)
    values *= scale
    values += offset
    values[missing(stored)] = np.nan
    return values
