"""Turn `fixed`, `free`, `bounds` and `tie` into the variables that the solver moves."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._base.checks import number
from ..._base.outcome import Variables
from ..._base.typing import FloatArray
from ..._kernels.driver import Plan
from .parameters import ParameterTable

Bounds: TypeAlias = Mapping[str, tuple[Any, Any]]  # each a number or None; in a batch, or an array
Ties: TypeAlias = Mapping[str, str | tuple[str, float] | tuple[str, float, float]]


class Tie(NamedTuple):
    source: int
    factor: float = 1.0
    offset: float = 0.0


class Constraints:
    """Which parameters are held, tied and bounded. The held values travel with the start."""

    def __init__(
        self,
        table: ParameterTable,
        fixed: Iterable[int] = (),
        freed: Iterable[int] = (),
        bounds: Mapping[int, tuple[float, float]] | None = None,
        ties: Mapping[int, Tie] | None = None,
    ) -> None:
        self.table, self.fixed, self.freed = table, set(fixed), set(freed)
        self.given_bounds, self.given_ties = dict(bounds or {}), dict(ties or {})
        self._refuse_overlap()
        untouched = set(range(len(table))) - self.fixed - self.freed - set(self.given_ties)
        defaults = {i: table.parameters[i] for i in untouched}
        usual = {i: Tie(table.index[p.follows]) for i, p in defaults.items() if p.follows}
        self.ties = _resolve(table, usual | self.given_ties)
        self.defaults = {
            i: p.held for i, p in defaults.items() if p.held is not None and i not in usual
        }
        self.held = self.fixed | set(self.defaults)
        self.lower, self.upper = self._limits()
        self.variables = self._variables()
        self.searches = any(table.parameters[i].position for i in self.variables.leader)

    def __reduce__(self) -> tuple[Any, ...]:
        return Constraints, (self.table, self.fixed, self.freed, self.given_bounds, self.given_ties)

    def keywords(self) -> dict[str, Any]:
        """Return `free`, `bounds` and `tie` by exact names, in forms that JSON can hold."""
        names = self.table.names
        return {
            "free": [names[i] for i in sorted(self.freed)],
            "bounds": {
                names[i]: tuple(limit if math.isfinite(limit) else None for limit in pair)
                for i, pair in self.given_bounds.items()
            },
            "tie": {
                names[i]: (names[tie.source], tie.factor, tie.offset)
                for i, tie in self.given_ties.items()
            },
        }

    def holding(self, more: Iterable[int]) -> "Constraints":
        """Return the same constraints with these free parameters fixed as well."""
        fixed = self.fixed.union(more)
        return Constraints(
            self.table, fixed, self.freed - fixed, self.given_bounds, self.given_ties
        )

    def narrowed(self, limits: Mapping[int, tuple[float, float]]) -> "Constraints":
        """Return the same constraints with these bounds on the sides that have none given."""
        bounds = dict(self.given_bounds)
        for i, limit in limits.items():
            given = self.given_bounds.get(i, (-math.inf, math.inf))
            low, high = (g if math.isfinite(g) else s for g, s in zip(given, limit, strict=True))
            if max(low, self.lower[i]) < min(high, self.upper[i]):
                bounds[i] = float(low), float(high)
        return Constraints(self.table, self.fixed, self.freed, bounds, self.given_ties)

    def restricted(self, table: ParameterTable) -> "Constraints":
        """Return what these constraints say of the first parameters, which `table` lists."""
        own = set(range(len(table)))
        bounds = {i: pair for i, pair in self.given_bounds.items() if i in own}
        ties = {i: tie for i, tie in self.given_ties.items() if {i, tie.source} <= own}
        return Constraints(table, self.fixed & own, self.freed & own, bounds, ties)

    @cached_property
    def plan(self) -> Plan:
        return Plan(*self.variables)

    def _refuse_overlap(self) -> None:
        given = {"fixed": self.fixed, "free": self.freed, "tie": set(self.given_ties)}
        for first, second in ("fixed", "free"), ("fixed", "tie"):
            for i in given[first] & given[second]:
                raise ValueError(
                    f"{self.table.names[i]} is in both {first} and {second}: drop one of them"
                )

    def _limits(self) -> tuple[FloatArray, FloatArray]:
        """Return the bounds, where those of a tied parameter also bind its source."""
        lower, upper, names = self.table.lower.copy(), self.table.upper.copy(), self.table.names
        for i, (low, high) in self.given_bounds.items():
            if high < lower[i] or low > upper[i]:
                raise ValueError(
                    f"bounds of {names[i]} lie outside its physical range "
                    f"[{lower[i]:g}, {upper[i]:g}]"
                )
            lower[i], upper[i] = max(low, lower[i]), min(high, upper[i])
        for i, (source, factor, offset) in self.ties.items():
            low, high = sorted([(lower[i] - offset) / factor, (upper[i] - offset) / factor])
            lower[source], upper[source] = max(low, lower[source]), min(high, upper[source])
            if lower[source] > upper[source]:
                raise ValueError(
                    f"no value of {names[source]} meets both its own bounds and those of "
                    f"{names[i]}, which is tied to it"
                )
        return lower, upper

    def _variables(self) -> Variables:
        p, squared = len(self.table), self.table.squared
        leader = np.array(
            [i for i in range(p) if i not in self.held and i not in self.ties], np.intp
        )
        follows, factor, offset = np.full(p, -1, np.intp), np.ones(p), np.zeros(p)
        follows[leader] = np.arange(leader.size)
        step_squared = squared.copy()
        for i, tie in self.ties.items():
            follows[i], factor[i], offset[i] = follows[tie.source], tie.factor, tie.offset
            step_squared[tie.source] &= squared[i] and tie.offset == 0
        return Variables(
            leader,
            follows,
            factor,
            offset,
            self.lower[leader],
            self.upper[leader],
            squared.astype(np.uint8),
            step_squared[leader].astype(np.uint8),
        )

    def apply_ties(self, values: FloatArray) -> FloatArray:
        """Set the tied parameters of `values` (..., p) in place, and return it."""
        for i, (source, factor, offset) in self.ties.items():
            values[..., i] = factor * values[..., source] + offset
        return values

    def held_only(self, values: FloatArray) -> FloatArray:
        """Return `values` (..., p) with NaN for every parameter that the solver moves."""
        return np.where(self.variables.follows < 0, values, np.nan)

    def complete(self, known: FloatArray, estimate: FloatArray) -> FloatArray:
        """Return starts that take what `known` has, and the rest from `estimate`, within bounds."""
        estimate = np.minimum(np.maximum(estimate, self.lower), self.upper)
        return self.apply_ties(np.where(np.isnan(known), estimate, known))

    def admit(self, new: FloatArray, old: FloatArray) -> Any:
        """Say, for each row, whether `new` obeys these constraints as `old` does."""
        allowed = ((new >= self.lower) & (new <= self.upper)).all(axis=1)
        for i in self.held:
            allowed &= new[:, i] == old[:, i]
        for i, (source, factor, offset) in self.ties.items():
            allowed &= abs(new[:, i] - factor * new[:, source] - offset) <= 1e-12 * abs(new[:, i])
        return allowed


def read_constraints(
    table: ParameterTable,
    fixed: Iterable[int] = (),
    free: Iterable[str] | None = None,
    bounds: Bounds | None = None,
    tie: Ties | None = None,
) -> Constraints:
    """Check the keywords of a fit, which name parameters by patterns."""
    freed, ties = table.match("free", free), _read_ties(table, tie)
    pairs = table.by_index("bounds", bounds)
    return Constraints(
        table, fixed, freed, {i: _read_bounds(table.names[i], p) for i, p in pairs.items()}, ties
    )


def _read_bounds(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = [pair] if isinstance(pair, str) else pair
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise TypeError(
            f"bounds of {name} must be a pair (lower, upper) of numbers or None, not {pair!r}"
        ) from None
    if not low <= high:
        raise ValueError(
            f"bounds of {name} are crossed or NaN: give (lower, upper), not ({low:g}, {high:g})"
        )
    return low, high


def _read_ties(table: ParameterTable, tie: Ties | None) -> dict[int, Tie]:
    ties = {}
    for i, rule in table.by_index("tie", tie).items():
        name = table.names[i]
        rule = (rule,) if isinstance(rule, str) else rule
        if not isinstance(rule, tuple | list) or not 1 <= len(rule) <= 3:
            raise TypeError(f"tie of {name} must be a name or (name, factor, offset), not {rule!r}")
        source = table.find(f"tie of {name}", rule[0])
        if source == i and tie and name not in tie:
            continue  # a pattern such as {"gamma_*": "gamma_1"} covers its own source
        ties[i] = Tie(source, *(number(f"a term in the tie of {name}", v) for v in rule[1:]))
        if ties[i].factor == 0:
            raise ValueError(f"tie of {name} has the factor 0: use fixed instead")
    return ties


def _resolve(table: ParameterTable, ties: dict[int, Tie]) -> dict[int, Tie]:
    """Follow each chain of ties to its end."""
    resolved = {}
    for i, (source, factor, offset) in ties.items():
        chain = [i]
        while source in ties:
            if source in chain:
                circle = " -> ".join(table.names[k] for k in [*chain, source])
                raise ValueError(f"tie is circular ({circle}): leave one of them free")
            chain.append(source)
            link = ties[source]
            source, factor, offset = (
                link.source,
                factor * link.factor,
                offset + factor * link.offset,
            )
        resolved[i] = Tie(source, factor, offset)
    return resolved
