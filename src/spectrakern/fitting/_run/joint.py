"""Global fits: the public face, and the rules by which datasets share parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._reference.problem import NO_DATA, Outcome
from .._compose import ScaledModel
from .._core.constraints import Bounds, Ties
from .._core.parameters import ParameterTable
from .._core.problem import confined, named_start, pose, single
from .._core.scan import check_scan
from .._core.solvers import Solver
from .._model import Model
from .._results.fit import FitResult
from .._results.joint import GlobalResult
from .joint_solve import Member, solve_jointly
from .joint_start import with_starts


@dataclass(frozen=True, eq=False)
class Dataset:
    """One scan of a global fit, with its own model, axis, weights and constraints.

    Parameters
    ----------
    model : Model
    x, y : array_like, shape (n,)
    start, sigma, fixed, free, bounds, tie
        As for `Model.fit`.
    """

    model: Model
    x: ArrayLike
    y: ArrayLike
    start: Mapping[str, float] | ArrayLike | None = None
    sigma: ArrayLike | None = None
    fixed: Mapping[str, float] | None = None
    free: Iterable[str] | None = None
    bounds: Bounds | None = None
    tie: Ties | None = None


def fit_global(
    datasets: Iterable[Dataset],
    shared: str | Iterable[str] = (),
    *,
    scale: bool = False,
    solver: Solver | None = None,
) -> GlobalResult:
    """Fit several scans as one problem, at a cost that is linear in their number.

    Parameters
    ----------
    datasets : list of Dataset
        Either all have `sigma`, or none has and they are taken to be equally noisy.
    shared : list of str
        Names or patterns, such as ``"center_*"``, of the parameters that have one value in all
        datasets that have them. Such a parameter takes its start from the first dataset that gives
        one, is fixed if any dataset fixes it, and obeys the bounds of all.
    scale : bool
        Multiply each model by a parameter ``scale`` of its own, which is held at 1 in the first
        dataset. With ``shared="*"`` this fits repeats that differ only in overall intensity.
    solver : LevenbergMarquardt or GaussNewton, optional

    Returns
    -------
    GlobalResult
    """
    sets = list(datasets) if isinstance(datasets, Iterable) else [datasets]
    if not sets:
        raise ValueError("datasets is empty: give at least one Dataset")
    scaled: dict[int, Model] = {}
    members = [_member(k, d, scaled if scale else None, solver) for k, d in enumerate(sets)]
    if len({member.scan.sigma is None for member in members}) > 1:
        raise ValueError("only some datasets have sigma: give it for all of them, or for none")
    names = _shared_names(members, shared, scale)
    members = _share_values(members, names)
    axes = [member.scan.x for member in members]
    members = [Member(confined(request, axes), scan) for request, scan in members]
    members = with_starts(members, names)
    outcomes = solve_jointly(members, names)
    _standardise(members, outcomes, names)
    dof = int(outcomes[0].dof[0])
    return GlobalResult(_results(members, outcomes, dof), names, dof)


def _member(k: int, d: Dataset, scaled: dict[int, Model] | None, solver: Solver | None) -> Member:
    if not (isinstance(d, Dataset) and isinstance(d.model, Model)):
        raise TypeError(f"datasets must hold Dataset(model, x, y) objects, but number {k} does not")
    model, start, fixed = d.model._for_data(d.y), d.start, d.fixed
    try:
        scan = check_scan(d.x, d.y, d.sigma, model._is_complex)
        model._check_data(scan.x, scan.y)
        if scaled is not None:
            start = named_start(model._table, start)
            model = scaled.setdefault(id(model), ScaledModel(model))
            fixed = fixed if k else {"scale": 1.0, **(fixed or {})}
        return Member(single(pose(model, start, fixed, d.free, d.bounds, d.tie, solver)), scan)
    except (ValueError, TypeError) as error:
        raise type(error)(f"dataset {k}: {error}") from None


def _shared_names(members: Sequence[Member], shared: Any, scale: bool) -> list[str]:
    tables = {id(m.table): m.table for m in members}.values()
    known = {p.name: p for table in tables for p in table.parameters}
    if scale:
        del known["scale"]
    every = ParameterTable(known.values())
    return [every.names[i] for i in sorted(every.match("shared", shared))]


def _share_values(members: list[Member], names: Sequence[str]) -> list[Member]:
    """Give each shared parameter one start or held value, and one set of bounds, everywhere."""
    held: list[set[int]] = [set() for _ in members]
    for name in names:
        places = [(k, m.table.index[name]) for k, m in enumerate(members) if name in m.table.index]
        if _is_tied(members, places, name, names):
            continue
        holding = [members[k].known[i] for k, i in places if i in members[k].constraints.held]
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
        given = holding or [v for k, i in places if not np.isnan(v := members[k].known[i])]
        for k, i in places:
            members[k].known[i] = np.clip(given[0], low, high) if given else np.nan
            if holding and i not in members[k].constraints.held:
                held[k].add(i)
    for member in members:
        member.constraints.apply_ties(member.known)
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
        m.request.problem.standardise(out.take([0]))
        for m, out in zip(members, outcomes, strict=True)
    ]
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
    total, fits = max(sum(sizes), 1), []
    for (request, scan), out, size in zip(members, outcomes, sizes, strict=True):
        out.dof[:] = round(dof * size / total)
        if not size:
            out.status[:] = NO_DATA
        fits.append(FitResult(request.problem, scan, request.known, out, request.notes))
    return fits
