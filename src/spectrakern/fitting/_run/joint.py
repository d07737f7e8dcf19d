"""Run a global fit, by the rules by which datasets share parameters."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._base.outcome import NO_DATA, Outcome
from .._core.noise import PLAIN
from .._core.parameters import ParameterTable
from .._results.fit import FitResult
from .._results.joint import GlobalResult
from .._search.base import standardise, with_search_bounds
from .drift import without_drift
from .joint_noise import for_search, solve_under_noise
from .joint_solve import Member, shares_of, solve_jointly
from .joint_start import with_starts
from .signs import share_one_sign


def fit_jointly(members: list[Member], shared: str | Iterable[str], scale: bool) -> GlobalResult:
    """Fit checked datasets as one problem. With `scale`, no pattern shares their scales."""
    uniform = [member for member in members if member.task.problem.noise.kind == "uniform"]
    if len({member.scan.sigma is None for member in uniform}) > 1:
        raise ValueError("only some datasets have sigma: give it for all of them, or for none")
    names = _shared_names(members, shared, scale)
    members = _share_values(members, names)
    axes = [member.scan.x for member in members]
    members = [Member(with_search_bounds(task, axes), scan) for task, scan in members]
    searched = with_starts(members if _are_plain(members) else for_search(members), names)
    solved = partial(_solved, members, searched, names)
    fits, dof = solved([set()] * len(members))
    if not all(member.task.complete for member in members):
        tasks = [member.task for member in members]
        fits = without_drift(tasks, fits, lambda held: solved(held)[0], names)
    return GlobalResult(fits, names, dof)


def _are_plain(members: Sequence[Member]) -> bool:
    return all(member.task.problem.noise == PLAIN for member in members)


def _solved(
    members: Sequence[Member],
    searched: Sequence[Member],
    names: Sequence[str],
    held: Sequence[set[int]],
) -> tuple[list[FitResult], int]:
    """Fit from the starts of `searched`, with these parameters `held`. Return the dof too."""
    searched = [*map(Member.holding, searched, held)]
    members = [
        Member(task._replace(start=found.start, notes=found.task.notes), scan).holding(own)
        for (task, scan), found, own in zip(members, searched, held, strict=True)
    ]
    if _are_plain(members):
        outcomes = solve_jointly(members, names)
    else:
        outcomes = solve_under_noise(members, searched, names)
    _standardise(members, outcomes, names)
    dof = int(outcomes[0].dof[0])
    return _results(members, outcomes, dof), dof


def _shared_names(members: Sequence[Member], shared: Any, scale: bool) -> list[str]:
    tables = {id(m.table): m.table for m in members}.values()
    named = {p.name: p for table in tables for p in table.parameters}
    if scale:
        del named["scale"]
    every = ParameterTable(named.values())
    return [every.names[i] for i in sorted(every.match("shared", shared))]


def _share_values(members: list[Member], names: Sequence[str]) -> list[Member]:
    """Give each shared parameter one start or held value, and one set of bounds, everywhere."""
    held: list[set[int]] = [set() for _ in members]
    for name in names:
        places = [(k, m.table.index[name]) for k, m in enumerate(members) if name in m.table.index]
        if _is_tied(members, places, name, names):
            continue
        holding = [members[k].start[i] for k, i in places if i in members[k].constraints.held]
        if len(set(holding)) > 1:
            raise ValueError(f"{name} is shared, but the datasets hold it at different values")
        low = max(members[k].constraints.lower[i] for k, i in places)
        high = min(members[k].constraints.upper[i] for k, i in places)
        if low > high or (holding and not low <= holding[0] <= high):
            raise ValueError(f"{name} is shared, but no value of it meets every dataset's bounds")
        if any(i in members[k].constraints.defaults for k, i in places) and any(
            i in members[k].constraints.freed for k, i in places
        ):
            raise ValueError(f"{name} is shared, so list it in free for every dataset or for none")
        given = holding or [v for k, i in places if not np.isnan(v := members[k].start[i])]
        for k, i in places:
            members[k].start[i] = np.clip(given[0], low, high) if given else np.nan
            if holding and i not in members[k].constraints.held:
                held[k].add(i)
    for member in members:
        member.constraints.apply_ties(member.start)
    return [member.holding(more) for member, more in zip(members, held, strict=True)]


def _is_tied(
    members: Sequence[Member], places: list[tuple[int, int]], name: str, names: Sequence[str]
) -> bool:
    """Say whether a shared parameter is tied, which it must be alike in all datasets."""
    rules = set()
    for k, i in places:
        tie = members[k].constraints.ties.get(i)
        rules.add(tie and (members[k].table.names[tie.source], tie.factor, tie.offset))
    if len(rules) > 1:
        raise ValueError(f"{name} is shared, so give its tie in every dataset or in none")
    rule = rules.pop()
    if rule and rule[0] not in names:
        raise ValueError(f"{name} is shared and tied to {rule[0]}, so share {rule[0]} as well")
    return rule is not None


def _standardise(members: Sequence[Member], outcomes: list[Outcome], names: Sequence[str]) -> None:
    """Put the fits in standard form, unless the datasets would then disagree on a shared value."""
    trials = [
        standardise(m.task.problem, out.take([0])) for m, out in zip(members, outcomes, strict=True)
    ]
    with np.errstate(all="ignore"):
        share_one_sign([member.task.problem for member in members], trials)
    agreed: dict[str, float] = {}
    for member, out in zip(members, trials, strict=True):
        for name in names:
            if name in member.table.index:
                value = out.values[0, member.table.index[name]]
                if agreed.setdefault(name, value) != value:
                    return
    outcomes[:] = trials


def _results(members: Sequence[Member], outcomes: Sequence[Outcome], dof: int) -> list[FitResult]:
    """Give each fit its share of the degrees of freedom, in proportion to its points.

    A scan without any has had no part in the fit, and its status says so.
    """
    sizes = [member.scan.size for member in members]
    shares = shares_of(dof, sizes)
    fits: list[FitResult[Any]] = []
    for (task, scan), out, size, share in zip(members, outcomes, sizes, shares, strict=True):
        out.dof[:] = share
        if not size:
            out.status[:] = NO_DATA
        fits.append(FitResult(task.problem, scan, task.start, out, task.notes))
    return fits
