"""What all results share: their files, and the saved form that a pickle holds too."""

import abc
from collections.abc import Iterable, Sequence
from typing import Any, Generic

import numpy as np

from ..._base.outcome import Outcome
from ..._base.typing import FloatArray, PathLike
from .._core.curve import Curve, M
from .._core.problem import Problem
from .._core.record import describe, problem_from
from .saving import VERSION, Part, write_result
from .table import Columns, write_columns


class Result(abc.ABC):
    """The ways to keep a result."""

    def save(self, path: PathLike) -> None:
        """Write the result, with its data and settings, to a file that `spectrakern.load` reads."""
        header = {"kind": type(self).__name__, **self._header()}
        write_result(path, header, [fits._part(for_file=True) for fits in self._parts()])

    def to_csv(self, path: PathLike) -> None:
        """Write one row a scan: status, χ², and each value and derived quantity with its error."""
        write_columns(path, self._columns(), getattr(self, "shape", ()))

    @abc.abstractmethod
    def _parts(self) -> Sequence["Fits[Any]"]: ...

    @abc.abstractmethod
    def _columns(self) -> Columns: ...

    def _header(self) -> dict[str, Any]:
        """Return what is saved beside the parts."""
        return {}

    @abc.abstractmethod
    def _restore(self, header: dict[str, Any], parts: Sequence[tuple[Curve[Any], Part]]) -> None:
        """Fill an empty instance from its saved form."""

    def __getstate__(self) -> dict[str, Any]:
        parts = [(fits.model, *fits._part(for_file=False)) for fits in self._parts()]
        return {"version": VERSION, "header": self._header(), "parts": parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > VERSION:
            raise ValueError("this result was pickled by a later spectrakern: upgrade this one")
        parts = [(model._curve, Part(*part)) for model, *part in state["parts"]]
        self._restore(state["header"], parts)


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
