"""Check the keywords of a fit, and gather what they say about each parameter."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._base.checks import real_array
from ..._base.typing import FloatArray
from .constraints import Bounds, Constraints, Tie, Ties, read_constraints
from .curve import Curve
from .noise import NoiseModel
from .parameters import ParameterTable
from .problem import Problem
from .scan_bounds import widest, with_bounds
from .solvers import Solver, check_solver


class Task(NamedTuple):
    """A checked problem, and the starting and held values that came with it."""

    problem: Problem
    start: FloatArray  # (..., p), NaN where the data has to supply a start
    notes: tuple[str, ...] = ()

    @property
    def curve(self) -> Curve[Any]:
        return self.problem.curve

    @property
    def constraints(self) -> Constraints:
        return self.problem.constraints

    @property
    def for_search(self) -> "Task":
        return self._replace(problem=self.problem.for_search)

    def for_batch(self) -> "tuple[Problem, FloatArray]":
        """Return what all scans share, and their starts followed by any bounds of their own."""
        return self.problem._replace(bounds=None), with_bounds(self.start, self.problem.bounds)

    def constrained(self, constraints: Constraints) -> "Task":
        return self._replace(problem=self.problem._replace(constraints=constraints))

    @property
    def is_plain(self) -> bool:
        """Whether the user has given neither a start nor a constraint."""
        curve = self.problem.curve
        plain = self.problem.constraints is curve.default_constraints
        return plain and self.start.tobytes() == _default_start(curve).tobytes()

    @property
    def complete(self) -> bool:
        """Whether every parameter has a value, in at least one scan."""
        missing = np.isnan(self.start)
        return not (
            np.count_nonzero(missing) and missing.reshape(-1, missing.shape[-1]).all(axis=0).any()
        )


def make_task(
    curve: Curve[Any],
    start: Any = None,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] | None = None,
    bounds: Bounds | None = None,
    tie: Ties | None = None,
    solver: Solver | None = None,
    noise: str = "uniform",
    robust: bool = False,
) -> Task:
    """Check the keywords of a fit."""
    table = curve.table
    starts = table.by_index("start", named_start(table, start))
    held = {i: starts[i] for i in table.conventions if i in starts} | table.by_index("fixed", fixed)
    bounds, by_scan = widest(table, bounds)
    if held or free is not None or bounds is not None or tie is not None:
        constraints = read_constraints(table, held, free, bounds, tie)
    else:
        constraints = curve.default_constraints
    for argument, values in ("start", starts), ("fixed", held):
        _refuse_non_finite(table, argument, values)
    model = NoiseModel(noise, robust, curve.bare.scatter_is_noise)
    if by_scan is not None:
        by_scan.check(constraints)
    problem = Problem(curve, constraints, check_solver(solver), model, by_scan)
    if not starts and constraints is curve.default_constraints:
        return Task(problem, _default_start(curve).copy())
    return _started(problem, starts, held)


def _started(problem: Problem, starts: dict[int, Any], held: dict[int, Any]) -> Task:
    constraints, table = problem.constraints, problem.curve.table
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
    return Task(problem, known, notes)


@lru_cache(maxsize=512)
def _default_start(curve: Curve[Any]) -> FloatArray:
    problem = Problem(curve, curve.default_constraints, check_solver(None))
    return _started(problem, {}, {}).start


def resized(task: Task, curve: Curve[Any]) -> Task:
    """Return `task` for a curve with another number of bands.

    What it says of all its bands alike carries over, and what it says of some only is dropped.
    """
    if task.is_plain:
        problem = task.problem._replace(curve=curve, constraints=curve.default_constraints)
        return Task(problem, _default_start(curve).copy())
    old, table = task.constraints, curve.table
    starts, freed = {}, list[int]()
    held, bounds, ties = dict[int, Any](), dict[int, tuple[float, float]](), dict[int, Tie]()
    for kind in dict.fromkeys(table.kinds):
        peers, own = old.table.of_kind(kind), table.of_kind(kind)
        if not peers:
            continue
        values, first = task.start[peers], peers[0]
        if np.all(values == values[0]):
            if old.fixed.issuperset(peers):
                held |= dict.fromkeys(own, values[0])
            elif not table.band[own[0]] and first in old.variables.leader:
                starts[own[0]] = values[0]
        if old.freed.issuperset(peers):
            freed += own
        if old.given_bounds.keys() >= set(peers):
            limits = float(old.lower[peers].min()), float(old.upper[peers].max())
            bounds |= dict.fromkeys(own, limits)
        alike = len(peers) > 1 and all(old.given_ties.get(k) == (first, 1, 0) for k in peers[1:])
        if alike and own[0] not in held:
            ties |= dict.fromkeys(own[1:], Tie(own[0]))
    common = {
        k: table.index[name]
        for k, name in enumerate(old.table.names)
        if name in table.index and not old.table.band[k]
    }
    for k, tie in old.given_ties.items():
        if k in common and tie.source in common:
            ties[common[k]] = tie._replace(source=common[tie.source])
    constraints = Constraints(table, held, freed, bounds, ties)
    return _started(task.problem._replace(curve=curve, constraints=constraints), starts, held)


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


def require_scalar(task: Task) -> Task:
    """Refuse values given scan by scan."""
    if task.start.ndim > 1 or task.problem.bounds is not None:
        raise ValueError(
            "start, fixed and bounds take one number a parameter here; fit_batch takes one a scan"
        )
    return task
