"""Check the keywords of a fit, and gather what they say about each parameter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._base.checks import real_array
from ..._base.typing import FloatArray
from .backend import Problem
from .constraints import Bounds, Constraints, Ties
from .parameters import ParameterTable
from .solvers import Solver, check_solver

if TYPE_CHECKING:
    from .._model import Model


class Request(NamedTuple):
    """A checked problem, and the starting and held values that came with it."""

    problem: Problem
    known: FloatArray  # (..., p), NaN where the data has to supply a start
    notes: tuple[str, ...] = ()

    @property
    def complete(self) -> bool:
        """Whether every parameter has a value, in at least one scan."""
        missing = np.isnan(self.known)
        return not (
            np.count_nonzero(missing) and missing.reshape(-1, missing.shape[-1]).all(axis=0).any()
        )


def pose(
    model: Model,
    start: Any = None,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] | None = None,
    bounds: Bounds | None = None,
    tie: Ties | None = None,
    solver: Solver | None = None,
) -> Request:
    table = model._table
    starts = table.by_index("start", named_start(table, start))
    held = table.by_index("fixed", fixed)
    if held or free is not None or bounds is not None or tie is not None:
        constraints = Constraints(table, held, free, bounds, tie)
    else:
        constraints = model._default_constraints
    for argument, values in ("start", starts), ("fixed", held):
        _refuse_non_finite(table, argument, values)
    notes = tuple(
        f"{table.names[i]} is held at {value:g}, so its start was not used: "
        "list it in free, or give the value in fixed"
        for i, value in constraints.defaults.items()
        if i in starts and np.any(starts[i] != value)
    )
    # A released parameter starts from its default. A tied one can start its source.
    columns: dict[int, Any] = {
        i: value for i in constraints.freed if (value := table.parameters[i].held) is not None
    }
    for i, value in columns.items():
        columns[i] = min(max(value, constraints.lower[i]), constraints.upper[i])
    for i, (source, factor, offset) in constraints.ties.items():
        if i in starts and source not in starts:
            columns[source] = (real_array("start", starts[i]) - offset) / factor
    known = table.stack("start and fixed", columns | starts | constraints.defaults | held)
    _refuse_outside(constraints, constraints.apply_ties(known))
    return Request(Problem(model, constraints, check_solver(solver)), known, notes)


def confined(request: Request, axes: Iterable[FloatArray]) -> Request:
    """Keep the parameters that have no start within the model's limits for data on `axes`."""
    if request.complete or not (limits := request.problem.model._search_limits(axes)):
        return request
    old, known = request.problem.constraints, request.known
    unknown: Any = np.isnan(known).reshape(-1, known.shape[-1]).all(axis=0)
    for i, (_, factor, offset) in old.ties.items():
        unknown[i] &= factor == 1 and offset == 0
    kinds = old.table.kinds
    new = old.narrowed({i: limits[k] for i, k in enumerate(kinds) if unknown[i] and k in limits})
    return request._replace(problem=request.problem._replace(constraints=new))


def named_start(table: ParameterTable, start: Any) -> Any:
    """Return a start that is an array (..., p) as a mapping, and any other as it is."""
    if start is None or hasattr(start, "items"):
        return start
    array = real_array("start", start)
    if array.shape[-1:] != (len(table),):
        raise ValueError(
            f"start must map names to values, or hold all {len(table)} parameters along its last "
            f"axis, but has shape {array.shape}"
        )
    return dict(zip(table.names, np.moveaxis(array, -1, 0), strict=True))


def _refuse_non_finite(table: ParameterTable, argument: str, values: dict[int, Any]) -> None:
    """Among values given scan by scan, one that is not finite costs only its scan."""
    for i, value in values.items():
        if isinstance(value, float) and value - value == 0:
            continue
        if not np.isfinite(real_array(f"{argument}[{table.names[i]!r}]", value)).any():
            raise ValueError(f"{argument} of {table.names[i]} must be finite, not {value}")


def _refuse_outside(constraints: Constraints, known: FloatArray) -> None:
    outside = (known < constraints.lower) | (known > constraints.upper)
    if not np.count_nonzero(outside):
        return
    outside[..., list(constraints.ties)] = False  # their sources' bounds stand for theirs
    for where in np.argwhere(outside)[:1]:
        i = where[-1]
        raise ValueError(
            f"{'the held value' if i in constraints.held else 'start'} of "
            f"{constraints.table.names[i]}, {known[tuple(where)]:g}, lies outside its bounds "
            f"[{constraints.lower[i]:g}, {constraints.upper[i]:g}]"
        )


def single(request: Request) -> Request:
    """Refuse values given scan by scan."""
    if request.known.ndim > 1:
        raise ValueError(
            "start and fixed take one number a parameter here; fit_batch takes one a scan"
        )
    return request
