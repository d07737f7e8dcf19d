"""Results as a table with one row a scan."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._base.csv import write_table
from ..._base.typing import PathLike

Columns = dict[str, NDArray[Any]]


class Estimates(Protocol):
    """A fit or a batch."""

    @property
    def values(self) -> Mapping[str, Any]: ...
    @property
    def errors(self) -> Mapping[str, Any]: ...
    @property
    def derived(self) -> Mapping[str, Any]: ...


def columns_of(result: Estimates) -> Columns:
    """Return the columns of a fit or a batch, as views where possible."""
    columns = {name: getattr(result, name) for name in ("status", "chi2", "reduced_chi2")}
    estimates = {name: (result.values[name], result.errors[name]) for name in result.values}
    for name, (value, error) in {**estimates, **result.derived}.items():
        columns |= {name: value, f"{name}_error": error}
    return {name: np.reshape(column, -1) for name, column in columns.items()}


def stacked(tables: Sequence[Columns]) -> Columns:
    """Return the tables one below the other, with NaN where one lacks a column."""
    widest_first = sorted(tables, key=len, reverse=True)
    return {
        name: np.concatenate([t.get(name, np.full(len(t["chi2"]), np.nan)) for t in tables])
        for name in dict.fromkeys(name for table in widest_first for name in table)
    }


def write_columns(
    path: PathLike, columns: Columns, shape: tuple[int, ...], names: Sequence[str] | None = None
) -> None:
    """Write the columns of scans of this leading `shape`, after their numbers and any `names`."""
    numbers = np.arange(len(columns["chi2"]))
    labels: dict[str, Any] = {"scan": numbers}
    if len(shape) > 1:
        indices = np.unravel_index(numbers, shape)
        labels |= {f"index_{axis}": index for axis, index in enumerate(indices)}
    if names is not None:
        labels["name"] = np.array(names)
    write_table(path, [*labels.items(), *columns.items()])
