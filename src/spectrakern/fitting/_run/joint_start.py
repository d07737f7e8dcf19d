"""Find the starting values that a global fit lacks.

Candidates for the shared values come from unaided fits of a few pilot datasets, and of their mean,
which shows bands that no single one has. With a candidate held, each dataset's own parameters are
a small search. The candidate whose joint fit of the pilots is best starts the whole problem.
"""

from collections.abc import Sequence

import numpy as np

from ..._base.outcome import Outcome
from .._core.scan import Scan
from .._core.scan_array import evenly_spaced
from .._search.base import find, search_of
from .._search.ranking import ranking_chi2
from .joint_solve import Member, solve_jointly

MOST_PILOTS = 6


def with_starts(members: list[Member], names: Sequence[str]) -> list[Member]:
    """Return the members with complete starts."""
    if all(member.task.complete for member in members):
        return members
    places = evenly_spaced(len(members), MOST_PILOTS)
    chosen = sorted({*places.tolist(), *_first_owners(members, names)})
    pilots = [members[k] for k in chosen]
    trials = [_fitted_jointly(pilots, names, values) for values in _candidates(pilots, names)]
    best, outcomes = min(trials, key=lambda trial: _total(trial[1]))
    if np.isfinite(_total(outcomes)):
        best = _in_order(pilots, names, outcomes)
    values, done = _shared_values(best, names), dict(zip(chosen, best, strict=True))
    return [done.get(k) or _completed(m, names, values) for k, m in enumerate(members)]


def _in_order(
    pilots: Sequence[Member], names: Sequence[str], outcomes: Sequence[Outcome]
) -> list[Member]:
    """Start the pilots at their fits, with the bands in order unless the user placed any."""
    solved = [m.starting(out.values[0]) for m, out in zip(pilots, outcomes, strict=True)]
    ordered = [m.starting(search_of(m.task.curve).in_order(m.start)) for m in solved]
    for pilot, old, new in zip(pilots, solved, ordered, strict=True):
        moved = old.start != new.start
        allowed = pilot.constraints.admit(new.start[None], old.start[None])[0]
        if not (allowed and np.isnan(pilot.start[moved]).all()):
            return solved
    values = _shared_values(ordered, names)
    agree = all(_shared_values([m], names).items() <= values.items() for m in ordered)
    return ordered if agree else solved


def _first_owners(members: Sequence[Member], names: Sequence[str]) -> list[int]:
    return [next(k for k, m in enumerate(members) if name in m.table.index) for name in names]


def _total(outcomes: Sequence[Outcome]) -> float:
    return float(sum(ranking_chi2(out)[0] for out in outcomes))


def _shared_values(members: Sequence[Member], names: Sequence[str]) -> dict[str, float]:
    return {
        name: member.start[i]
        for member in reversed(members)
        for name, i in member.shared_leaders(names).items()
        if np.isfinite(member.start[i])
    }


def _searched(member: Member) -> Member:
    if member.task.complete:
        return member
    return member.starting(find(member.task, member.scan).values[0])


def _pooled(pilots: Sequence[Member]) -> list[Member]:
    """Return the first pilot with the mean of all, each scaled to its size, as its data."""
    scans = [scan for m in pilots if (scan := m.scan.tidied()).x.size > 1]
    if len(scans) < 2 or len({scan.y.dtype for scan in scans}) > 1:
        return []
    x = scans[0].x
    with np.errstate(all="ignore"):
        curves = [np.interp(x, s.x, s.y) / (abs(s.y).max() or 1.0) for s in scans]
        mean = np.mean(curves, axis=0) * abs(scans[0].y).max()
    return [Member(pilots[0].task, Scan(x, mean, None))]


def _candidates(pilots: Sequence[Member], names: Sequence[str]) -> list[dict[str, float]]:
    given = _shared_values(pilots, names)
    if all(name in given for member in pilots for name in member.shared_leaders(names)):
        return [given]
    alone = [_searched(member) for member in [*_pooled(pilots), *pilots]]
    fallback = _shared_values(alone, names)
    return [fallback | _shared_values([member], names) for member in alone]


def _completed(member: Member, names: Sequence[str], values: dict[str, float]) -> Member:
    """Return the member started at the shared `values`, with its own parameters found for them."""
    start, leaders = member.start.copy(), member.shared_leaders(names)
    for name, i in leaders.items():
        start[i] = values.get(name, np.nan)
    given = [i for i in leaders.values() if not np.isnan(start[i])]
    held = member.starting(member.constraints.apply_ties(start)).holding(given)
    found = _searched(held).start
    # A scan that cannot be fitted alone still needs numbers; it will have little say.
    return member.starting(member.constraints.complete(start, np.nan_to_num(found, nan=1.0)))


def _fitted_jointly(
    pilots: Sequence[Member], names: Sequence[str], values: dict[str, float]
) -> tuple[list[Member], list[Outcome]]:
    """Fit the pilots jointly, and again if their own parameters then find a better minimum."""
    best = None
    for _ in range(3):
        started = [_completed(member, names, values) for member in pilots]
        outcomes = solve_jointly(started, names)
        if best is not None and not _total(outcomes) < _total(best[1]) * (1 - 1e-4):
            break
        best = started, outcomes
        solved = [m.starting(out.values[0]) for m, out in zip(started, outcomes, strict=True)]
        values = values | _shared_values(solved, names)
    assert best is not None
    return best
