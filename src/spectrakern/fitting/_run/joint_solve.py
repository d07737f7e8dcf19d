"""Hand the datasets of a global fit to the block solver, like with like."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.outcome import Outcome
from ..._base.typing import FloatArray
from .._blocks import descent as reference
from .._blocks.system import Group
from .._core.backend import make_group, real_data
from .._core.constraints import Constraints
from .._core.parameters import ParameterTable
from .._core.scan import Scan
from .._core.task import Task

POINTS_PER_GROUP = 1 << 14  # so that a group's Jacobian stays in the cache


class Member(NamedTuple):
    """One checked dataset."""

    task: Task
    scan: Scan

    @property
    def table(self) -> ParameterTable:
        return self.task.problem.curve.table

    @property
    def constraints(self) -> Constraints:
        return self.task.constraints

    @property
    def start(self) -> FloatArray:
        return self.task.start

    def starting(self, start: FloatArray) -> "Member":
        return Member(self.task._replace(start=start), self.scan)

    def holding(self, more: Collection[int]) -> "Member":
        if not more:
            return self
        return Member(self.task.constrained(self.constraints.holding(more)), self.scan)

    def shared_leaders(self, names: Sequence[str]) -> dict[str, int]:
        """Return the index of each shared parameter that is free here."""
        leaders = {self.table.names[i]: int(i) for i in self.constraints.variables.leader}
        return {name: leaders[name] for name in names if name in leaders}


def likes(members: Sequence[Member]) -> list[list[int]]:
    """Return the numbers of the members that have the same model, constraints and length."""
    found: dict[Any, list[int]] = {}
    for k, member in enumerate(members):
        structure = b"".join(array.tobytes() for array in member.constraints.variables)
        counts = member.task.problem.noise.counts
        key = member.task.curve.model, member.scan.x.size, structure, counts
        found.setdefault(key, []).append(k)
    return list(found.values())


def _parts(members: Sequence[Member]) -> list[list[int]]:
    """Return the numbers of the members to evaluate in each call."""
    parts = []
    for like in likes(members):
        size = max(POINTS_PER_GROUP // members[like[0]].scan.x.size, 1)
        parts += [like[first : first + size] for first in range(0, len(like), size)]
    return parts


def _group(members: Sequence[Member], stepping: dict[str, bool]) -> Group:
    curve, variables = members[0].task.curve, members[0].constraints.variables
    names, numbers = members[0].table.names, {name: k for k, name in enumerate(stepping)}
    shared = np.array([numbers.get(names[i], -1) for i in variables.leader], np.intp)
    allowed = np.array([stepping.get(names[i], True) for i in variables.leader], np.uint8)
    x, y, sigma = (
        None if arrays[0] is None else np.stack(arrays)
        for arrays in zip(*(member.scan for member in members), strict=True)
    )
    assert x is not None and y is not None
    group = make_group(
        curve,
        variables._replace(step_squared=variables.step_squared & allowed),
        real_data(curve, x, y, sigma),
        np.stack([member.start for member in members]),
        shared,
    )
    group.poisson = members[0].task.problem.noise.counts
    return group


def solve_jointly(members: Sequence[Member], names: Sequence[str]) -> list[Outcome]:
    """Fit from complete starts. Return one outcome a member."""
    parts = _parts(members)
    # For each free, shared parameter: whether every dataset lets the solver step in its square.
    stepping: dict[str, bool] = {}
    for like in parts:
        variables = members[like[0]].constraints.variables
        for name, i in members[like[0]].shared_leaders(names).items():
            squared = bool(variables.step_squared[variables.follows[i]])
            stepping[name] = stepping.get(name, True) and squared
    problems = [members[like[0]].task.problem for like in parts]
    solved = reference.solve(
        [_group([members[k] for k in like], stepping) for like in parts],
        problems[0].solver._options(),
        any(member.scan.sigma is not None for member in members),
        all(problem.needs_signal for problem in problems),
    )
    outcomes = {
        k: out.take(slice(row, row + 1))
        for like, out in zip(parts, solved, strict=True)
        for row, k in enumerate(like)
    }
    return [outcomes[k] for k in range(len(members))]


def shares_of(dof: int, sizes: Sequence[int]) -> list[int]:
    """Return each dataset's share of the degrees of freedom, in proportion to its points."""
    total = max(sum(sizes), 1)
    return [round(dof * size / total) for size in sizes]
