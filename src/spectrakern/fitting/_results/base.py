"""What all results share: their files, and the saved form that a pickle holds too."""

import abc
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Generic, Self

import numpy as np
from numpy.typing import NDArray

from ..._base.optional import require
from ..._base.outcome import FITTED, Outcome
from ..._base.typing import FloatArray, PathLike
from ..._csv import write_table
from .._core.curve import Curve, M
from .._core.problem import Problem
from .._core.record import describe, problem_from
from .html import as_html
from .saving import VERSION, Part, write_result
from .table import Columns, labelled


class Result(abc.ABC):
    """The ways to keep a result, and what it knows of its scans from their `Trace`."""

    names: tuple[str, ...] = ()
    coords: Mapping[str, NDArray[Any]] = MappingProxyType({})
    _x_unit = ""

    def save(self, path: PathLike) -> None:
        """Write the result, with its data and settings, to a file that `spectrakern.load` reads."""
        header, parts = self._saved(for_file=True)
        write_result(path, {"kind": type(self).__name__, **header}, parts)

    def to_csv(self, path: PathLike) -> None:
        """Write one row a scan: status, χ², and each value and derived quantity with its error."""
        write_table(path, self._table())

    def to_dataframe(self) -> Any:
        """Return the table of `to_csv` as a `pandas.DataFrame`, indexed by the scans' numbers."""
        table = self._table()
        index = require("pandas", "table").Index(table.pop(next(iter(table))), name="scan")
        return require("pandas", "table").DataFrame(table, index)

    def _table(self) -> Columns:
        return labelled(self._columns(), getattr(self, "shape", ()), self.names, self.coords)

    def _label(self, names: Iterable[str], coords: Mapping[str, Any], x_unit: str) -> Self:
        """Say which scans these are. Each coordinate has one value a scan."""
        self.names, self._x_unit = tuple(names), x_unit
        self.coords = {name: np.asarray(values) for name, values in coords.items()}
        return self

    def _repr_html_(self) -> str:
        return as_html(self._lines())

    @abc.abstractmethod
    def _lines(self) -> list[str]:
        """Return the summary."""

    @abc.abstractmethod
    def _parts(self) -> Sequence["Fits[Any]"]: ...

    @abc.abstractmethod
    def _columns(self) -> Columns: ...

    def _header(self) -> dict[str, Any]:
        """Return what is saved beside the parts."""
        return {}

    @abc.abstractmethod
    def _restore(self, header: dict[str, Any], parts: Sequence[tuple[Curve[Any], Part]]) -> None:
        """Fill an empty instance from its header and parts."""

    def _saved(self, for_file: bool) -> tuple[dict[str, Any], list[Part]]:
        """Return the header and the parts. The scans' labels go with the first part."""
        parts = [fits._part(for_file) for fits in self._parts()]
        parts[0].arrays["names"] = np.array(self.names) if self.names else None
        parts[0].arrays.update((f"coordinate {k}", v) for k, v in enumerate(self.coords.values()))
        return self._header() | {"coords": list(self.coords), "x_unit": self._x_unit}, parts

    def _load(self, header: dict[str, Any], parts: Sequence[tuple[Curve[Any], Part]]) -> None:
        """Undo `_saved`, on an empty instance."""
        self._restore(header, parts)
        arrays = parts[0][1].arrays
        coords = {
            name: arrays[f"coordinate {k}"] for k, name in enumerate(header.get("coords", ()))
        }
        names = () if arrays.get("names") is None else arrays["names"].tolist()
        self._label(names, coords, header.get("x_unit", ""))

    def __getstate__(self) -> dict[str, Any]:
        header, parts = self._saved(for_file=False)
        own = [(fits.model, *part) for fits, part in zip(self._parts(), parts, strict=True)]
        return {"version": VERSION, "header": header, "parts": own}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > VERSION:
            raise ValueError("this result was pickled by a later spectrakern: upgrade this one")
        self._load(
            state["header"], [(model._curve, Part(*part)) for model, *part in state["parts"]]
        )


class Fits(Result, Generic[M]):
    """The fits of one problem: to one scan, or to each of many."""

    x: Any
    y: Any
    sigma: Any

    def __init__(
        self, problem: Problem, start: FloatArray, out: Outcome, notes: Iterable[str]
    ) -> None:
        self._problem, self._start, self._out, self._notes = problem, start, out, tuple(notes)
        self._curve = problem.curve

    @property
    def model(self) -> M:
        """The model that was fitted."""
        return self._curve.model

    @property
    def correlation(self) -> FloatArray:
        """The correlations, shaped like `covariance`; NaN for a parameter with no error."""
        fitted, covariance = self._out.flags == FITTED, self._out.covariance
        errors = np.sqrt(abs(np.diagonal(covariance, axis1=1, axis2=2)))
        errors = np.where(fitted & (errors > 0), errors, np.nan)
        found = np.clip(covariance / errors[:, :, None] / errors[:, None, :], -1, 1)
        return found.reshape(*getattr(self, "shape", ()), *found.shape[1:])

    def _parts(self) -> Sequence["Fits[Any]"]:
        return [self]

    def _part(self, for_file: bool) -> Part:
        """Return the saved form. A file holds no code, so it may need the curves as well."""
        arrays = {"x": self.x, "y": self.y, "sigma": self.sigma, "start": self._start}
        arrays |= self._out._asdict()
        if for_file:
            curve = self._curve.within(self._problem.constraints.variables)
            arrays |= curve.saved_arrays(self.x, self._out.values, len(self.y.shape) == 1)
        return Part(describe(self._problem) | {"notes": self._notes}, arrays)

    def _restore(self, header: dict[str, Any], parts: Sequence[tuple[Curve[Any], Part]]) -> None:
        ((curve, (record, arrays)),) = parts
        names = [name for name in Outcome._fields if arrays.get(name) is not None]
        out = Outcome(**{name: np.ascontiguousarray(arrays[name]) for name in names})
        Fits.__init__(self, problem_from(record, curve), arrays["start"], out, record["notes"])
        self._take_data(arrays["x"], arrays["y"], arrays.get("sigma"))

    @abc.abstractmethod
    def _take_data(self, x: Any, y: Any, sigma: Any) -> None: ...

    def _settings(self, start: FloatArray) -> dict[str, Any]:
        """Return the keywords that make the same problem again, from `start` (..., p)."""
        constraints, names = self._problem.constraints, self._curve.table.names
        columns = start.tolist() if start.ndim == 1 else np.moveaxis(start, -1, 0)
        return {
            "start": {
                names[i]: columns[i]
                for i in constraints.variables.leader
                if np.isfinite(columns[i]).any()
            },
            "fixed": {names[i]: columns[i] for i in sorted(constraints.fixed)},
            **constraints.keywords(),
            "solver": self._problem.solver,
            **self._problem.noise.keywords(),
        }
