"""Results as a table with one row a scan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.csv import write_table
from ..._base.typing import PathLike
from .. import BatchResult

Columns = dict[str, NDArray[Any]]


def _columns(result: Any) -> Columns:
    """Return the columns of a fit or a batch, as views where possible."""
    columns = {name: getattr(result, name) for name in ("status", "chi2", "reduced_chi2")}
    estimates = {name: (result.values[name], result.errors[name]) for name in result.values}
    for name, (value, error) in (estimates | result.derived).items():
        columns |= {name: value, f"{name}_error": error}
    return {name: np.reshape(column, -1) for name, column in columns.items()}


def gather(result: Any) -> Columns:
    """Return the columns of any result, with NaN where a dataset's model lacks a parameter."""
    tables = [_columns(part) for part in getattr(result, "fits", [result])]
    if len(tables) == 1:
        return tables[0]
    widest_first = sorted(tables, key=len, reverse=True)
    return {
        name: np.concatenate([t.get(name, np.full(len(t["chi2"]), np.nan)) for t in tables])
        for name in dict.fromkeys(name for table in widest_first for name in table)
    }


def write_results(result: Any, path: PathLike, names: Sequence[str] | None = None) -> None:
    """Write a result's columns after the scans' numbers and any `names`."""
    columns = gather(result)
    numbers = np.arange(len(columns["chi2"]))
    labels: dict[str, Any] = {"scan": numbers}
    if isinstance(result, BatchResult) and len(result.shape) > 1:
        indices = np.unravel_index(numbers, result.shape)
        labels |= {f"index_{axis}": index for axis, index in enumerate(indices)}
    if names is not None:
        labels["name"] = np.array(names)
    write_table(path, [*labels.items(), *columns.items()])
