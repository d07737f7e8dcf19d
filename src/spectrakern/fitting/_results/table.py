"""Results as a table with one row a scan."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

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


def labelled(
    columns: Columns, shape: tuple[int, ...], names: Sequence[str], coords: Mapping[str, Any]
) -> Columns:
    """Put the numbers, names and coordinates of scans of this leading `shape` before `columns`."""
    labels: Columns = {"scan": np.arange(len(columns["chi2"]))}
    if len(shape) > 1:
        indices = np.unravel_index(labels["scan"], shape)
        labels |= {f"index_{axis}": index for axis, index in enumerate(indices)}
    if len(names):
        labels["name"] = np.array(names)
    for name, values in coords.items():
        labels[f"{name} (coordinate)" if name in labels or name in columns else name] = np.ravel(
            values
        )
    clashes = {name: f"{name} (label)" for name in labels if name in columns}
    return {clashes.get(name, name): values for name, values in labels.items()} | columns
